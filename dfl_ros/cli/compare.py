"""`dfl compare`: several methods on one recording, side by side."""

import argparse
import json
import sys
import time

from dfl_ros.cli.common import add_recording_arguments, settings_from, warn
from dfl_ros.cli.inputs import columns_for, recording_from, robots_from, site_from
from dfl_ros.cli.track import follow_people, follow_tags, pipeline_for
from dfl_ros.cli.window import Window
from dfl_ros.errors import DflError
from dfl_ros.evaluation.comparison import draw_errors, table
from dfl_ros.evaluation.score import mismatch, score
from dfl_ros.files.atomic import check_outputs
from dfl_ros.files.picture_file import picture_format, save_figure
from dfl_ros.files.track_files import read_truth
from dfl_ros.live.recorded_robots import RecordedRobots
from dfl_ros.radio.recording import Recording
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
    if arguments.plot:
        picture_format(arguments.plot)
    entries = {entry: _options(entry, arguments) for entry in arguments.methods}
    recording = recording_from(arguments, site_from(arguments))
    truth = read_truth(arguments.truth, columns_for(arguments, "truth"))
    scores, seconds, warnings = {}, {}, list[str]()
    for entry, options in entries.items():
        try:
            start = time.process_time()
            updates, doubts = _track(recording, options)
        except DflError as error:  # the other methods' figures are still worth having
            print(f"dfl compare: {entry}: {error}", file=sys.stderr)
            continue
        seconds[entry], scores[entry] = time.process_time() - start, score(updates, truth)
        warnings += filter(None, [*doubts, mismatch(scores[entry], updates, truth)])
    warn(dict.fromkeys(warnings))
    if arguments.json:
        rows = {name: {**scores[name].figures(), "seconds": seconds[name]} for name in scores}
        print(json.dumps({"version": JSON_VERSION, "methods": rows}, indent=2))
    elif scores:
        print(table(scores, seconds))
    if arguments.plot and scores:
        save_figure(arguments.plot, draw_errors(scores))
    return int(len(scores) < len(entries))


def _options(entry: str, arguments: argparse.Namespace) -> argparse.Namespace:
    """The arguments that `dfl track` would have for this entry."""
    method, *own = entry.split() or [""]
    if not method or not all("=" in each for each in own):
        raise DflError(f'--methods takes entries like auto or "auto seed=1", not {entry!r}')
    changed = {"set": arguments.set + own, "method": method, "grids": None, "report": None}
    options = argparse.Namespace(**vars(arguments) | changed | {"truth": None})
    options.column = [each for each in arguments.column if not each.startswith("truth.")]
    settings_from(options)  # a misspelt name must not wait for the methods before it
    return options


def _track(
    recording: Recording, options: argparse.Namespace
) -> tuple[list[TrackUpdate], list[str]]:
    """The updates, and the reasons to doubt them."""
    whole = Window(None, None)
    if recording.kind == "ranges":
        return list(one_at_a_time(follow_tags(recording, options, whole, None))), []
    robots = RecordedRobots(robots_from(options), settings_from(options))
    pipeline = pipeline_for(recording, options)
    followed = follow_people(recording, pipeline, robots, options.smooth, whole, None)
    return list(one_at_a_time(followed)), [*pipeline.warnings(), *robots.warnings(recording.site)]
