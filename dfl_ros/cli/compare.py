"""`dfl compare`: several methods on one recording, side by side."""

import argparse
import json
import sys
import time
from collections.abc import Iterator

from dfl_ros.cli.common import add_recording_arguments, settings_from, warn, with_bar
from dfl_ros.cli.inputs import columns_for, empty_from, recording_from, site_from
from dfl_ros.coverage.picture import picture_format
from dfl_ros.errors import DflError
from dfl_ros.evaluation.comparison import draw_errors, table
from dfl_ros.evaluation.score import mismatch, score
from dfl_ros.files.atomic import atomic_write, check_outputs
from dfl_ros.files.model_file import load_model
from dfl_ros.files.robot_table import read_robots
from dfl_ros.files.track_files import read_truth
from dfl_ros.live.recorded_robots import RecordedRobots
from dfl_ros.parameters.base import Settings
from dfl_ros.pipeline import Pipeline
from dfl_ros.radio.recording import Recording
from dfl_ros.ranging.methods import tag_tracker
from dfl_ros.tracks import TrackUpdate, one_at_a_time

JSON_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add = parser.add_argument
    add("--truth", required=True, help="a table of time,id,x,y; no method sees it")
    names = 'names or module:factory, each with any parameters of its own: auto ff "auto seed=1"'
    add("--methods", required=True, nargs="+", metavar="METHOD", help=names)
    add("--model", help="from dfl train, for every method")
    add("--robots", metavar="FILE", help="a table time,id,x,y[,radius] of robots")
    add("--smooth", action="store_true", help="revise the tracks with hindsight")
    add("--plot", metavar="PNG", help="draw the distribution of each method's errors")
    add("--json", action="store_true", help="print the figures as JSON")


def run(arguments: argparse.Namespace) -> int:
    inputs = (vars(arguments)[name] for name in ("site", "empty", "truth", "model", "robots"))
    check_outputs([arguments.plot], [*arguments.recording, *inputs])
    kind = arguments.plot and picture_format(arguments.plot)
    entries = {entry: _settings(entry, arguments) for entry in arguments.methods}
    recording = recording_from(arguments, site_from(arguments))
    truth = read_truth(arguments.truth, columns_for(arguments, "truth"))
    scores, seconds, warnings = {}, {}, list[str]()
    for entry, settings in entries.items():
        try:
            start = time.process_time()
            updates = list(one_at_a_time(_follow(entry, recording, settings, arguments, warnings)))
        except DflError as error:  # the other methods' figures are still worth having
            print(f"dfl compare: {entry}: {error}", file=sys.stderr)
            continue
        seconds[entry], scores[entry] = time.process_time() - start, score(updates, truth)
        warnings += filter(None, [mismatch(scores[entry], updates, truth)])
    warn(dict.fromkeys([*recording.warnings, *warnings]))
    if arguments.json:
        rows = {name: {**scores[name].figures(), "seconds": seconds[name]} for name in scores}
        print(json.dumps({"version": JSON_VERSION, "methods": rows}, indent=2))
    elif scores:
        print(table(scores, seconds))
    if arguments.plot and scores:
        with atomic_write(arguments.plot, binary=True) as stream:
            draw_errors(scores).savefig(stream, format=kind)
    return int(len(scores) < len(entries))


def _settings(entry: str, arguments: argparse.Namespace) -> Settings:
    method, *own = entry.split() or [""]
    if not method or not all("=" in each for each in own):
        raise DflError(f'--methods takes entries like auto or "auto seed=1", not {entry!r}')
    return settings_from(argparse.Namespace(set=[*arguments.set, *own], method=method))


def _follow(
    entry: str,
    recording: Recording,
    settings: Settings,
    arguments: argparse.Namespace,
    warnings: list[str],
) -> Iterator[TrackUpdate]:
    """As `dfl track` would. Adds to ``warnings``."""
    site, smooth = recording.site, arguments.smooth
    if recording.kind == "ranges":
        if arguments.model or arguments.robots:
            raise DflError(
                "holds ranges to tags, which take no --model or --robots", recording.path
            )
        tags = tag_tracker(site, settings, smooth)
        updates = [
            each
            for one in with_bar(recording.ranges(), recording, entry)
            for each in tags.update(one)
        ]
        return iter(tags.smoothed() if smooth else updates)
    paths = arguments.robots and read_robots(arguments.robots, columns_for(arguments, "robots"))
    robots = RecordedRobots(paths or [], settings)
    model = load_model(arguments.model, site) if arguments.model else None
    empty = empty_from(arguments, site)
    pipeline = Pipeline(site, empty=empty, model=model, settings=settings, smooth=smooth)
    cycles = with_bar(recording.cycles(), recording, entry)
    fed = [pipeline.feed(cycle, robots.at(cycle.end)) for cycle in cycles]
    warnings += [*pipeline.warnings(), *robots.warnings(site)]
    return iter(pipeline.smoothed()) if smooth else filter(None, fed)
