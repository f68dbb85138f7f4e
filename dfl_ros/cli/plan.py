"""`dfl plan`: how well a site's radios cover it, where to put them, and how to teach it."""

import argparse
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from tqdm import tqdm

from dfl_ros.arrays import Array
from dfl_ros.cli.common import add_force_argument, text_stream
from dfl_ros.coverage import floor_plan, picture
from dfl_ros.coverage.assessment import Assessment, assess, floor_size
from dfl_ros.coverage.bound import PAPER_LINKS, BoundModel
from dfl_ros.coverage.floor import WalkableFloor
from dfl_ros.coverage.placement import behind_opaque_walls, even_spacing, propose
from dfl_ros.coverage.teaching_route import describe_length, propose_route
from dfl_ros.coverage.walls import Walls
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.atomic import STANDARD_OUTPUT, atomic_write, check_outputs
from dfl_ros.files.map_file import Backdrop, load_backdrop
from dfl_ros.files.model_file import load_model
from dfl_ros.files.route_file import write_route
from dfl_ros.files.site_checks import check_area, check_site_for_links
from dfl_ros.files.site_file import load_site, save_site
from dfl_ros.models.route import Route
from dfl_ros.site import Site

SPOTS_LISTED = 5
SMALLEST_SPOT = 0.1  # m²


def add_arguments(parser: argparse.ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--site", help="the site to map or, with --radios, whose area to use")
    place.add_argument(
        "--area", help='the floor in metres: "9x8", or corners in order, "0,0 9,0 9,8 0,8"'
    )
    parser.add_argument(
        "--map",
        metavar="YAML",
        help="a map_server map: obstacles for the route and, without --site or --area, the walls",
    )
    parser.add_argument("--radios", type=int, metavar="N", help="propose places for N radios")
    parser.add_argument(
        "--walls",
        metavar="1,2,…",
        help="the walls that radios may go on; wall 1 joins corners 1 and 2 (default: all)",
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
    kind = arguments.plot and picture.picture_format(arguments.plot)
    old = load_site(arguments.site) if arguments.site else None
    area, plan = _floor(arguments, old)
    check_outputs(outputs, [plan.image_path if plan else None])
    if old and arguments.radios is None:
        check_site_for_links(old, arguments.site)
        site, others = old, dict[str, Assessment]()
    else:
        site, others = _proposed(arguments, area, old)
    assessment = assess(site, _links(arguments.model, site))
    route, about_route = _route(area, plan, wanted=bool(arguments.route))
    check_outputs(outputs[:2], [], overwrite=arguments.force)  # a picture holds nobody's work

    if arguments.plot:
        drawn = picture.draw(site, assessment, kind, route, plan.picture if plan else None)
        with atomic_write(arguments.plot, binary=True) as stream:
            stream.write(drawn)
    if arguments.out:
        save_site(arguments.out, site)
    if route and arguments.route:
        write_route(arguments.route, route)
    lines = [*_summary(site, assessment, others), ("teaching route", about_route)]
    for name, value in [*lines, *_unwritten(arguments, site, route)]:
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


def _floor(arguments: argparse.Namespace, old: Site | None) -> tuple[Array, Backdrop | None]:
    """The area's (K, 2) corners, and the floor plan on the same axes."""
    if old:
        return old.area, load_backdrop(arguments.map, old) if arguments.map else None
    if arguments.area:
        area = _area(arguments.area)
        bare = Site.from_positions(area, area=area)
        return area, load_backdrop(arguments.map, bare) if arguments.map else None
    plan = load_backdrop(arguments.map)
    area = floor_plan.outline(plan)
    check_area(area, arguments.map)
    return area, plan


def _route(area: Array, plan: Backdrop | None, wanted: bool) -> tuple[Route | None, str]:
    """The teaching route, and a line about it. Unless it is ``wanted``, there need be none."""
    try:
        floor = WalkableFloor(area, partial(floor_plan.obstacles, plan) if plan else None)
        route = propose_route(floor)
    except DflError as error:
        if wanted:
            raise
        return None, f"none: {error}"
    missed = floor.unreachable_share
    cut_off = f"; it cannot reach {missed:.0%} of the free floor" if missed >= 0.01 else ""
    return route, describe_length(route) + cut_off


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


def _proposed(
    arguments: argparse.Namespace, area: Array, old: Site | None
) -> tuple[Site, dict[str, Assessment]]:
    """The proposal, and what to compare it with."""
    walls = Walls(area, _wall_numbers(arguments.walls))

    def site_of(positions: Array) -> Site:
        site = Site.from_positions(positions.round(3), area=area)
        if old:
            return replace(
                site, frame_id=old.frame_id, origin=old.origin, tag_height=old.tag_height
            )
        return site

    even = site_of(even_spacing(walls, arguments.radios))
    check_site_for_links(even)
    site = site_of(propose(walls, arguments.radios, np.random.default_rng(0), _progress))
    others = {"evenly spaced": assess(even)}
    if walls.crossed(site.positions, site.positions).any():
        others["opaque walls"] = assess(site, behind_opaque_walls(walls, site.positions))
    return site, others


def _progress(rounds: Array) -> Iterable[float]:
    return tqdm(rounds, desc="placing", unit="round", delay=2, disable=None, leave=False)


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
    check_area(area, None)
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


def _summary(
    site: Site, own: Assessment, others: dict[str, Assessment]
) -> Iterator[tuple[str, str]]:
    def bound(assessment: Assessment) -> str:
        median, worst = assessment.percentile(50), assessment.percentile(95)
        return f"median {median:.3f} m, 95th percentile {worst:.3f} m"

    yield "radios", f"{site.node_count}, for {floor_size(site.area):.0f} m²"
    yield "error bound", bound(own)
    yield "blind", f"{own.blind_share:.1%} of the area"
    spots = [spot for spot in own.blind_spots() if spot.size >= SMALLEST_SPOT]
    for spot in spots[:SPOTS_LISTED]:
        yield "", f"{spot.size:.1f} m² around ({spot.x:.1f}, {spot.y:.1f})"
    if len(spots) > SPOTS_LISTED:
        yield "", f"and {len(spots) - SPOTS_LISTED} smaller spots"
    radio, share = max(own.blind_without.items(), key=lambda entry: entry[1])
    yield "one radio dead", f"at worst {share:.1%} blind, without radio {radio}"
    for name, other in others.items():
        yield name, f"{bound(other)}, {other.blind_share:.1%} blind"
