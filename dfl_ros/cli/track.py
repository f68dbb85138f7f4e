"""``dfl track``: a recording in, tracks out."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dfl_ros.cli.common import (
    add_recording_arguments,
    settings_from,
    text_stream,
    warn,
    with_progress,
)
from dfl_ros.cli.inputs import empty_from, recording_from, robots_from, site_from, truth_from
from dfl_ros.cli.window import Window
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import check_outputs
from dfl_ros.files.model_file import load_model
from dfl_ros.files.picture_file import picture_format
from dfl_ros.files.track_files import write_tracks
from dfl_ros.live.recorded_robots import RecordedRobots
from dfl_ros.live.rerun import Rerun, first_note
from dfl_ros.pipeline import Pipeline
from dfl_ros.radio.empty import parse_empty
from dfl_ros.radio.recording import Recording
from dfl_ros.tracking.methods import METHODS
from dfl_ros.tracks import TrackUpdate, one_at_a_time

if TYPE_CHECKING:
    from dfl_ros.cli.grids import GridOutputs
    from dfl_ros.report.page import Report

DEFAULT_OUT = "tracks.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    parser.add_argument(
        "--out", help=f"the tracks to write; {DEFAULT_OUT} unless a report or plot is asked for"
    )
    parser.add_argument(
        "--method",
        help=f"{', '.join(METHODS)}; for tags auto, tag-wls, tag-kf; or your own module:factory",
    )
    parser.add_argument("--model", help="from dfl train, or a calibration that the nodes saved")
    parser.add_argument("--robots", metavar="FILE", help="a table time,id,x,y[,radius] of robots")
    parser.add_argument("--grids", metavar="NPZ", help="write the occupancy grids of a live run")
    parser.add_argument("--smooth", action="store_true", help="revise the tracks with hindsight")
    parser.add_argument("--report", metavar="HTML", help="write a page that plays the run back")
    parser.add_argument("--plot", metavar="PNG", help="write a picture of the tracks")
    parser.add_argument("--truth", help="to score and draw; the tracker never sees it")
    parser.add_argument("--map", metavar="YAML", help="a map_server map to draw the tracks on")
    when = "seconds, a time of day such as 14:32, or a date and time"
    parser.add_argument("--from", dest="first", metavar="TIME", help=f"write from here on: {when}")
    parser.add_argument("--to", dest="last", metavar="TIME", help="stop here")


def run(arguments: argparse.Namespace) -> int:
    drawn = arguments.report or arguments.plot
    if arguments.map and not drawn:
        raise DflError("--map is only a backdrop; add --report or --plot")
    out = arguments.out or (None if drawn else DEFAULT_OUT)
    inputs = ("site", "empty", "model", "truth", "map", "robots")
    outputs = out, arguments.grids, arguments.report, arguments.plot
    check_outputs(outputs, [*arguments.recording, *(vars(arguments)[name] for name in inputs)])
    site, window = site_from(arguments), Window(arguments.first, arguments.last)
    recording = recording_from(arguments, site)
    truth = truth_from(arguments)
    paths = robots_from(arguments)
    robots = RecordedRobots(paths, settings_from(arguments))
    # Modules are slow to load, so only those who ask for them wait.
    backdrop = report = None
    if arguments.map:
        from dfl_ros.files.map_file import load_backdrop

        backdrop = load_backdrop(arguments.map, site)
        check_outputs(outputs, [backdrop.image_path])
    if arguments.plot:
        picture_format(arguments.plot)  # a bad name must not wait for the end of the run
    if arguments.report:
        from dfl_ros.report.page import Report

        report = Report(site, Path(recording.path).name, backdrop)

    tally, pipeline, grids = _Tally(), None, None
    kept: list[TrackUpdate] = []
    with ExitStack() as files:
        if recording.kind == "ranges":
            followed = follow_tags(recording, arguments, window, report)
        else:
            pipeline = pipeline_for(recording, arguments)
            if _needs_grids(arguments):
                from dfl_ros.cli.grids import GridOutputs

                grids = GridOutputs(pipeline, settings_from(arguments), truth, window, report)
                if arguments.grids:
                    files.enter_context(grids.written_to(arguments.grids))
            followed = follow_people(recording, pipeline, robots, arguments.smooth, window, grids)
        updates: Iterable[TrackUpdate] = tally.count(one_at_a_time(followed), window)
        if drawn or truth:
            updates = kept = list(updates)
        if out:
            write_tracks(out, updates)
    warnings = [*pipeline.warnings(), *robots.warnings(site)] if pipeline else []
    if pipeline and window.is_whole and not tally.saw_anybody:
        from dfl_ros.health.examination import reasons_to_doubt_nobody

        empty = parse_empty(arguments.empty)
        warnings += reasons_to_doubt_nobody(recording, empty if isinstance(empty, float) else None)
    result = None
    if truth:
        from dfl_ros.evaluation.score import mismatch, score

        result = score(kept, truth := window.cut(truth))
        warnings += filter(None, [mismatch(result, kept, truth)])
    warn(warnings)
    floor = grids.score() if grids else None
    if report:
        report.write(arguments.report, kept, truth, floor, [*recording.warnings, *warnings])
    if arguments.plot:
        from dfl_ros.report.plot import write_plot

        write_plot(arguments.plot, site, kept, truth, backdrop, paths)
    is_doubted = not tally.saw_anybody and (warnings or recording.warnings)
    doubt = ", but see the warnings above" if is_doubted else ""
    print(f"{tally}{doubt}; wrote {', '.join(filter(None, outputs))}", file=sys.stderr)
    for figures in filter(None, (result, floor)):
        print(figures, file=text_stream(*outputs))
    return 0


def _needs_grids(arguments: argparse.Namespace) -> bool:
    return bool(arguments.grids or arguments.truth or arguments.report)


def pipeline_for(recording: Recording, arguments: argparse.Namespace) -> Pipeline:
    model = load_model(arguments.model, recording.site) if arguments.model else None
    first = first_note(recording)
    make = partial(Rerun, recording, first) if first else partial(Pipeline, recording.site)
    return make(
        empty=empty_from(arguments, recording.site),
        model=model,
        settings=settings_from(arguments),
        smooth=arguments.smooth,
        grids=_needs_grids(arguments),
    )


def follow_people(
    recording: Recording,
    pipeline: Pipeline,
    robots: RecordedRobots,
    smooth: bool,
    window: Window,
    grids: "GridOutputs | None",
) -> Iterator[TrackUpdate]:
    has_tracked = False
    cycles = pipeline.cycles() if isinstance(pipeline, Rerun) else recording.cycles()
    for cycle in with_progress(cycles, recording, "tracking"):
        if window.is_over(cycle.end):
            break
        # What came before the window is tracked too, as the tracker remembers it.
        update = pipeline.feed(cycle, robots.at(cycle.end))
        has_tracked |= update is not None
        if grids:
            grids.follow(cycle, update)
        if update and not smooth:
            yield update
    if not has_tracked and window.is_whole:
        raise DflError(
            "ends before its empty period does; nothing is left to track", recording.path
        )
    if smooth:
        yield from pipeline.smoothed()


def follow_tags(
    recording: Recording, arguments: argparse.Namespace, window: Window, report: "Report | None"
) -> Iterator[TrackUpdate]:
    from dfl_ros.ranging.methods import tag_tracker

    for flag in ("model", "robots", "grids"):
        if vars(arguments)[flag]:
            raise DflError(f"holds ranges to tags, which take no --{flag}", recording.path)
    if arguments.empty:
        warn(["tags need no empty period, so --empty was not used"])
    tracker = tag_tracker(recording.site, settings_from(arguments), smooth=arguments.smooth)
    for ranges in with_progress(recording.ranges(), recording, "tracking"):
        if window.is_over(float(ranges.time[0])):
            break
        updates = tracker.update(ranges)
        if report and ranges.time[0] in window:
            report.add_ranges(ranges)
        if not arguments.smooth:
            yield from updates
    if arguments.smooth:
        yield from tracker.smoothed()


class _Tally:
    """What a stream of updates held, for one line at the end."""

    def __init__(self) -> None:
        self._ids: set[int | str] = set()
        self._updates = self._most = 0

    @property
    def saw_anybody(self) -> bool:
        return bool(self._ids)

    def count(self, updates: Iterable[TrackUpdate], window: Window) -> Iterator[TrackUpdate]:
        """Passes on those in the window."""
        for update in (each for each in updates if each.time in window):
            self._updates += 1
            self._most = max(self._most, len(update.tracks))
            self._ids.update(track.label for track in update.tracks)
            yield update
        if not (self._updates or window.is_whole):
            raise DflError(window.why_empty())

    def __str__(self) -> str:
        if not self._ids:
            return f"nobody seen in {self._updates} updates"
        tracks = "1 track" if len(self._ids) == 1 else f"{len(self._ids)} tracks"
        return f"{tracks} in {self._updates} updates, at most {self._most} at once"
