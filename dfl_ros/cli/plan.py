"""`dfl plan`: how well a site's radios cover it, where to put them, and how to teach it."""

import argparse
import math
import re
import shlex
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.boards.firmware import NODE_COUNTS
from dfl_ros.cli.common import add_force_argument, text_stream
from dfl_ros.coverage import picture
from dfl_ros.coverage.assessment import Assessment, assess, within_outline
from dfl_ros.coverage.bound import PAPER_LINKS, BoundModel
from dfl_ros.coverage.placement import propose
from dfl_ros.coverage.teaching_route import describe, propose_route
from dfl_ros.coverage.zoning import zone_areas
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.atomic import STANDARD_OUTPUT, check_outputs
from dfl_ros.files.map_file import Backdrop, load_backdrop
from dfl_ros.files.map_walls import map_area, map_walls
from dfl_ros.files.model_file import load_model
from dfl_ros.files.picture_file import picture_format
from dfl_ros.files.route_file import write_route
from dfl_ros.files.site_checks import check_area, check_site_for_links
from dfl_ros.files.site_file import load_site, save_site
from dfl_ros.files.site_walls import LEAST_REACHED, with_walls
from dfl_ros.models.floor import Floor
from dfl_ros.models.route import Route
from dfl_ros.site import Site

SPOTS_LISTED = 5
SMALLEST_SPOT = 0.1  # m²


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--site", help="the site to map or, with --radios, whose floor to use")
    parser.add_argument(
        "--area", help='the floor in metres: "9x8", or corners in order, "0,0 9,0 9,8 0,8"'
    )
    parser.add_argument(
        "--map", metavar="YAML", help="a map_server map: the walls and, if alone, the floor"
    )
    parser.add_argument("--radios", type=int, metavar="N", help="propose places for N radios")
    parser.add_argument(
        "--walls", metavar="1,2,…", help="the walls for radios, as --plot numbers them"
    )
    parser.add_argument("--out", metavar="SITE.yaml", help="where to write the proposed site")
    parser.add_argument("--route", metavar="ROUTE.csv", help="where to write the teaching route")
    parser.add_argument("--plot", metavar="MAP.png", help="draw the bound, blind spots and route")
    parser.add_argument("--model", help="map with the link responses from `dfl train`")
    add_force_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    _check_flags(arguments)
    outputs = arguments.out, arguments.route, arguments.plot
    check_outputs(outputs, [arguments.site, arguments.model, arguments.map])
    if arguments.plot:
        picture_format(arguments.plot)
    site, plan = _floor(arguments)
    check_outputs(outputs, [plan.image_path if plan else None])
    route, about_route = _route(site, wanted=bool(arguments.route))
    if arguments.radios is not None:
        site = propose(site, arguments.radios, _wall_numbers(arguments.walls))
    check_site_for_links(site, arguments.site)
    links = _links(arguments.model, site)
    assessment = assess(site, links)
    check_outputs(outputs[:2], [], overwrite=arguments.force)  # a picture holds nobody's work

    if arguments.plot:
        picture.draw(site, assessment, route, plan).save(arguments.plot)
    if arguments.out:
        save_site(arguments.out, site)
    if route and arguments.route:
        write_route(arguments.route, route)
    for name, value in [
        *_summary(site, assessment),
        *_other_walls(site, links, assessment),
        ("teaching route", about_route),
        *_unwritten(arguments, site, route),
        *_next_steps(arguments, site, assessment.floor),
    ]:
        print(f"{name:<17}{value}", file=text_stream(*outputs))
    if written := [path for path in outputs if path and path != STANDARD_OUTPUT]:
        print(f"wrote {', '.join(written)}", file=sys.stderr)
    return 0


def _check_flags(arguments: argparse.Namespace) -> None:
    if not (arguments.site or arguments.area or arguments.map):
        raise DflError("give the floor by --site, --area or --map")
    if arguments.radios is None:
        for flag in ("area", "walls", "out"):
            if getattr(arguments, flag) is not None:
                hint = "; --plot writes the picture, and --route the route" if flag == "out" else ""
                raise DflError(f"--{flag} is for proposing places, and needs --radios{hint}")
        if not arguments.site:
            raise DflError("--map needs --radios to propose places, or --site for yours")
    elif arguments.model:
        raise DflError("a model holds for its own site's places, so it cannot go with --radios")


def _floor(arguments: argparse.Namespace) -> tuple[Site, Backdrop | None]:
    """A site with the area and its walls, and the map on the same axes."""
    site = load_site(arguments.site) if arguments.site else None
    if arguments.area or not site:
        area = _area(arguments.area) if arguments.area else map_area(load_backdrop(arguments.map))
        check_area(area, None if arguments.area else arguments.map)
        # Without the doors, which would close the edges that this area shares with the rest.
        site = site or Site.from_positions(area)
        site = replace(site, area=area, doors=site.doors[:0])
    plan = load_backdrop(arguments.map, site) if arguments.map else None
    if plan and not len(site.walls):
        walls = map_walls(plan, site.area)
        site = with_walls(site, walls, np.full(len(walls), np.nan), site.doors)
    return site, plan


def _route(site: Site, wanted: bool) -> tuple[Route | None, str]:
    """The teaching route, and a line about it. Unless it is ``wanted``, there need be none."""
    try:
        route, missed = propose_route(site)
    except DflError as error:
        if wanted:
            raise DflError(f"{error}. Leave out --route to get the rest of the plan") from None
        return None, f"none: {error}"
    cut_off = f"; it cannot reach {missed:.0%} of the free floor" if missed >= 0.01 else ""
    return route, describe(route) + cut_off


def _unwritten(
    arguments: argparse.Namespace, site: Site, route: Route | None
) -> Iterator[tuple[str, str]]:
    """The parts of the proposal that go to no file."""

    def listed(name: str, points: Array, flag: str) -> Iterator[tuple[str, str]]:
        text = " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
        for row, line in enumerate([*textwrap.wrap(text, 80), f"({flag} writes these)"]):
            yield "" if row else name, line

    if route and not arguments.route:
        yield from listed("route's corners", route.corners, "--route")
    if arguments.radios is not None and not arguments.out:
        yield from listed("radios' places", site.positions, "--out")


def _next_steps(
    arguments: argparse.Namespace, site: Site, floor: Floor
) -> Iterator[tuple[str, str]]:
    if floor.entered < LEAST_REACHED:
        yield "doors", "walls close this floor all round; add its `doors` to the site file"
    count = math.ceil(site.node_count / NODE_COUNTS[-1])
    if count == 1:
        return
    yield "zones", f"dfl flash takes at most {NODE_COUNTS[-1]} boards, so plan {count} zones:"
    given = {"--site": arguments.site, "--map": arguments.map}
    sources = "".join(f" {flag} {shlex.quote(path)}" for flag, path in given.items() if path)
    for index, area in enumerate(zone_areas(site.area, floor.points, count)):
        corners = " ".join(f"{x:g},{y:g}" for x, y in area)
        rest = f"--radios {(site.node_count + index) // count} --out zone{index + 1}.yaml"
        rest += f" --route zone{index + 1}_route.csv" if arguments.route else ""
        yield "", f'dfl plan{sources} --area="{corners}" {rest}'


def _area(text: str) -> Array:
    sides = re.split("[x×]", text.lower())
    try:
        if len(sides) == 2:
            area = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * [float(side) for side in sides]
        else:
            numbers = [float(word) for word in re.split(r"[\s,;()\[\]]+", text) if word]
            area = np.reshape(numbers, (-1, 2))
    except ValueError:
        area = np.array(np.nan)
    if not np.isfinite(area).all():
        raise DflError(f'--area takes "9x8" or corners like "0,0 9,0 9,8", not {text[:40]!r}')
    if len(area) > limits.MAX_AREA_CORNERS:
        raise DflError(f"the area has {len(area)} corners; the limit is {limits.MAX_AREA_CORNERS}")
    return area


def _wall_numbers(text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise DflError(f"--walls takes numbers like 1,2,4, not {text!r}") from None


def _links(path: str | None, site: Site) -> BoundModel:
    if not path:
        return PAPER_LINKS
    responses = load_model(path, site).responses
    if responses is None:
        raise DflError("holds no link responses; make one with `dfl train`", path)
    return BoundModel(responses.gain, responses.decay, responses.noise)


def _summary(site: Site, own: Assessment) -> Iterator[tuple[str, str]]:
    yield "radios", f"{site.node_count}, for {own.floor.size:.0f} m²"
    yield "error bound", _bound(own)
    yield "blind", f"{own.blind_share:.1%} of the area"
    spots = [spot for spot in own.blind_spots() if spot[0] >= SMALLEST_SPOT]
    for size, x, y in spots[:SPOTS_LISTED]:
        yield "", f"{size:.1f} m² around ({x:.1f}, {y:.1f})"
    if len(spots) > SPOTS_LISTED:
        yield "", f"and {len(spots) - SPOTS_LISTED} smaller spots"
    radio, share = max(own.blind_without.items(), key=lambda entry: entry[1])
    yield "one radio dead", f"at worst {share:.1%} blind, without radio {radio}"


def _other_walls(site: Site, links: BoundModel, own: Assessment) -> Iterator[tuple[str, str]]:
    """The figures if no link passed the area's outline, and if links passed every wall."""
    others = {
        "opaque walls": assess(site, within_outline(site, links)),
        "thin walls": assess(replace(site, wall_losses=np.zeros(len(site.walls))), links),
    }
    for name, other in others.items():
        if not np.array_equal(other.bound, own.bound, equal_nan=True):
            yield name, f"{_bound(other)}, {other.blind_share:.1%} blind"


def _bound(assessment: Assessment) -> str:
    median, worst = assessment.percentile(50), assessment.percentile(95)
    return f"median {median:.3f} m, 95th percentile {worst:.3f} m"
