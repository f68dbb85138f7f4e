"""``dfl survey``: a walk and a rough site in, a better site out."""

import argparse
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from tqdm import tqdm

from dfl_ros.calibration.localizer import NodeLocalizer
from dfl_ros.calibration.route.alignment import RouteMismatch
from dfl_ros.calibration.route.survey import survey_along_route
from dfl_ros.calibration.survey.solver import FEWEST_STRIDES
from dfl_ros.cli.common import (
    counted,
    settings_from,
    text_stream,
    warn,
)
from dfl_ros.cli.inputs import site_from
from dfl_ros.cli.walk import add_walk_arguments, route_from, walk_from
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import check_outputs
from dfl_ros.files.site_file import save_site
from dfl_ros.parameters.pipeline import PipelineParameters
from dfl_ros.parameters.smc import SurveyParameters
from dfl_ros.site import Site

FEWEST_ANCHORS = 3  # fewer leave the layout free to shear
FAR_MOVE = 3.5  # sigmas of the guess; chance misses by more once in 450 nodes
TOO_SHORT = "too little walking was seen, so only path loss was used; record a longer walk"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_walk_arguments(parser)
    parser.add_argument("--out", required=True, help="the refined site to write (YAML)")
    parser.add_argument("--route", help="the corners of the walk in order: a table x,y")


def run(arguments: argparse.Namespace) -> int:
    inputs = arguments.site, arguments.empty, arguments.route, arguments.robots
    check_outputs([arguments.out], (*arguments.recording, *inputs))
    guess = site_from(arguments)
    if not guess.sigmas.any():
        raise DflError(
            "has only anchors; give each roughly known node a sigma, in metres", arguments.site
        )
    route, settings = route_from(arguments, guess), settings_from(arguments)
    if route and settings.get(SurveyParameters).evidence == "path-loss":
        raise DflError("survey.evidence=path-loss has no use for a route; leave out one of them")
    baseline, walk = walk_from(arguments, guess)
    if route:
        try:
            watch = partial(counted, label="aligning")
            site, misfit = survey_along_route(guess, baseline, walk, route, settings, watch)
        except RouteMismatch as mismatch:
            raise DflError(mismatch.cause, arguments.route) from None
        doubts = [f"unless the guessed nodes misled the track, {misfit.cause}"] if misfit else []
    else:
        rng = np.random.default_rng(settings.get(PipelineParameters).seed)
        localizer = NodeLocalizer(guess, baseline, settings, rng)
        for cycle in counted(walk, "surveying"):
            localizer.update(cycle)
        for _ in tqdm(localizer.finish(), desc="solving", delay=2, disable=None):
            pass
        site, strides = localizer.site, localizer.strides
        doubts = [TOO_SHORT] if strides is not None and strides < FEWEST_STRIDES else []
    save_site(arguments.out, site)
    print("\n".join(_table(guess, site)), file=text_stream(arguments.out))
    warn([*doubts, *_survey_warnings(guess, site)])
    rough = np.count_nonzero(guess.sigmas)
    print(f"surveyed {rough} of {guess.node_count} nodes; wrote {arguments.out}", file=sys.stderr)
    return 0


def _table(guess: Site, site: Site) -> Iterator[str]:
    width = max(len(str(name)) for name in ("node", *site.ids))
    yield f"{'node':<{width}}       x       y   moved  sigma (m)"
    for node in np.flatnonzero(guess.sigmas):
        x, y = position = site.positions[node]
        moved = np.linalg.norm(position - guess.positions[node])
        sigmas = f"{guess.sigmas[node]:.2f} -> {site.sigmas[node]:.2f}"
        yield f"{site.ids[node]!s:<{width}} {x:7.2f} {y:7.2f} {moved:7.2f}  {sigmas}"


def _survey_warnings(guess: Site, site: Site) -> Iterator[str]:
    if np.count_nonzero(guess.sigmas == 0) < FEWEST_ANCHORS:
        yield f"under {FEWEST_ANCHORS} anchors hold the layout in place; measure four, far apart"
    moved = np.linalg.norm(site.positions - guess.positions, axis=1)
    for node in np.flatnonzero(moved > FAR_MOVE * guess.sigmas):
        yield f"node {site.ids[node]} moved further than its sigma allows; check its id and place"
