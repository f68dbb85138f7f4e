"""``dfl train``: a walk in, a model of the site's links out."""

import argparse
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.calibration.route import picture
from dfl_ros.calibration.route.alignment import Alignment, RouteMismatch, align_walk
from dfl_ros.calibration.training import train_model
from dfl_ros.cli.common import counted, settings_from
from dfl_ros.cli.inputs import site_from, truth_from
from dfl_ros.cli.walk import add_walk_arguments, route_from, walk_from
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import check_outputs
from dfl_ros.files.map_file import load_backdrop
from dfl_ros.files.model_file import save_model
from dfl_ros.files.picture_file import picture_format
from dfl_ros.models.link_model import LinkModel
from dfl_ros.models.route import Route
from dfl_ros.site import Site
from dfl_ros.tracking.taught.lessons import taught_places
from dfl_ros.tracking.taught.link_map import FEWEST_LESSONS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_walk_arguments(parser)
    parser.add_argument("--out", required=True, help="the model to write (.npz)")
    teacher = parser.add_mutually_exclusive_group()
    teacher.add_argument("--route", help="the corners of the walk in order: a table x,y")
    teacher.add_argument("--truth", help="where people really were, and when")
    parser.add_argument("--plot", metavar="PNG", help="draw the aligned walk and the taught floor")
    parser.add_argument("--map", metavar="YAML", help="a map_server map to draw them on")


def run(arguments: argparse.Namespace) -> int:
    if arguments.plot and not (arguments.route or arguments.truth):
        raise DflError("--plot draws what --route or --truth taught; add one of them")
    if arguments.map and not arguments.plot:
        raise DflError("--map is only a backdrop; add --plot")
    outputs = arguments.out, arguments.plot
    inputs = ("site", "empty", "truth", "route", "robots", "map")
    check_outputs(outputs, [*arguments.recording, *(vars(arguments)[name] for name in inputs)])
    if arguments.plot:
        picture_format(arguments.plot)
    site, settings = site_from(arguments), settings_from(arguments)
    plan = load_backdrop(arguments.map, site) if arguments.map else None
    check_outputs(outputs, [plan.image_path if plan else None])
    route, truth = route_from(arguments, site), truth_from(arguments)

    baseline, walk = walk_from(arguments, site)
    aligned = None
    if route:
        try:
            watch = partial(counted, label="aligning")
            aligned = route, align_walk(site, baseline, walk, route, settings, watch)
        except RouteMismatch as mismatch:
            cause = mismatch.cause
            if arguments.plot:
                picture.draw_mismatch(site, route, mismatch, plan).save(arguments.plot)
                cause += f" (drawn in {arguments.plot})"
            raise DflError(cause, arguments.route) from None
        truth = aligned[1].truth()
    watch = partial(counted, label="learning")
    model = train_model(site, walk, empty=baseline, truth=truth, settings=settings, watch=watch)
    save_model(arguments.out, model, site)

    places = taught_places(model.learned)
    if arguments.plot:
        picture.draw_taught(site, places, aligned, plan).save(arguments.plot)
    summary = "\n".join(_summary(site, model, places, aligned, walk[0].end))
    print(f"{summary}; wrote {', '.join(filter(None, outputs))}", file=sys.stderr)
    return 0


def _summary(
    site: Site,
    model: LinkModel,
    places: Array,
    aligned: tuple[Route, Alignment] | None,
    start: float,
) -> Iterator[str]:
    assert model.baseline and model.responses
    if aligned:
        first, last = aligned[1].times[[0, -1]] - start
        when = f"from {first:.0f} s to {last:.0f} s after the empty period"
        yield f"the route's {aligned[0].length:.0f} m were walked {when}"
    if len(places) >= FEWEST_LESSONS:
        yield f"{picture.taught_share(site, places):.0%} of the area is taught"
    else:
        yield "no floor is taught: that takes --route or --truth, and a walk over the floor"
    crossed, heard = np.isfinite(model.responses.gain).sum(), (model.baseline.count > 0).sum()
    yield f"people crossed {crossed} of {heard} links (each channel and way)"
