"""The recorded walk from which `dfl train` and `dfl survey` learn."""

import argparse

from dfl_ros.calibration.training import split_walk
from dfl_ros.cli.common import add_recording_arguments, settings_from, warn, with_progress
from dfl_ros.cli.inputs import columns_for, empty_from, recording_from, robots_from
from dfl_ros.files.route_file import read_route
from dfl_ros.health.run_warnings import RunWarnings
from dfl_ros.live.recorded_robots import RecordedRobots
from dfl_ros.live.rerun import NotedCycle, first_note, noted_cycles
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.route import Route
from dfl_ros.site import Site
from dfl_ros.tracking.stage import mask_robots


def add_walk_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    parser.add_argument("--robots", metavar="FILE", help="a table time,id,x,y[,radius] of robots")


def route_from(arguments: argparse.Namespace, site: Site) -> Route | None:
    path = arguments.route
    return read_route(path, site, columns_for(arguments, "route")) if path else None


def walk_from(arguments: argparse.Namespace, site: Site) -> tuple[Baseline, list[Cycle]]:
    """The baseline, and the cycles after it without the links that a robot stood in."""
    recording, warnings = recording_from(arguments, site), RunWarnings()
    listed = RecordedRobots(robots_from(arguments), settings_from(arguments))
    stored = noted_cycles(recording) if first_note(recording) else recording.cycles()
    cycles = with_progress(warnings.watch(stored), recording, "reading")
    baseline, walk = split_walk(site, cycles, empty_from(arguments, site))
    for place, cycle in enumerate(walk):
        if robots := listed.at(cycle.end) or isinstance(cycle, NotedCycle) and cycle.robots:
            walk[place] = mask_robots(cycle, site, robots)
    warn([*warnings.reasons(site, baseline), *listed.warnings(site)])
    return baseline, walk
