"""Tracks a recording again as target_tracker did, from the notes that it holds. Needs no ROS."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.live.notes import CHECKPOINT, RESET, Note
from dfl_ros.measurements import Cycle, Robot
from dfl_ros.models.baseline import Calibrator
from dfl_ros.parameters.base import PLUGIN, Settings, all_parameters
from dfl_ros.pipeline import Pipeline
from dfl_ros.radio.formats import recorder
from dfl_ros.radio.recording import Recording
from dfl_ros.radio.screening.clock import running_on
from dfl_ros.radio.sync.synchronizer import Synchronizer
from dfl_ros.site import Site
from dfl_ros.timing import BURST, OUTAGE
from dfl_ros.tracking.methods import METHODS
from dfl_ros.tracking.stage import TrackingStage
from dfl_ros.tracks import TrackUpdate

MOST_WAITING = 4096  # cycles whose notes may still come; more than the nodes' queues hold
FEW_MISSED = 0.02  # of the cycles, as at either end of every recording


@dataclass(frozen=True, eq=False)
class NotedCycle(Cycle):
    """``notes`` ends with the cycle's own, if it ``was_given`` to the tracker.

    The others are of cycles before it that the recording lacks. ``robots`` and the (P, 2) ``known``
    positions are those of the latest note, unless that is old.
    """

    notes: Sequence[Note] = ()
    was_given: bool = False
    robots: Sequence[Robot] = ()
    known: Array | None = None


def first_note(recording: Recording) -> Note | None:
    """The first that says how a tracker began; None for a recording that holds radio data only."""
    if not all(map(recorder.may_hold_notes, recording.sources)):
        return None
    return next((r for r in _records(recording) if isinstance(r, Note) and r.begins), None)


def noted_cycles(recording: Recording) -> Iterator[NotedCycle]:
    latest = Note(-math.inf)
    for cycle in running_on(_with_notes(recording), recording.sources[0]):
        assert isinstance(cycle, NotedCycle)
        latest = cycle.notes[-1] if cycle.notes else latest
        is_fresh = cycle.was_given or abs(cycle.end - latest.time) < OUTAGE
        yield replace(cycle, robots=latest.robots, known=latest.known) if is_fresh else cycle


class Rerun(Pipeline):
    """A pipeline for ``cycles()``, which starts, restarts and skips where the live tracker did.

    ``settings`` overrides the recorded ones. With ``empty`` or ``model`` it tracks every cycle
    from that baseline, and takes only the robots, known positions and empty spots from the notes.
    """

    def __init__(self, recording: Recording, first: Note, settings: Settings, **options: Any):
        self._recording, self._chosen = recording, settings.values
        self._follows = options.get("empty") is None and options.get("model") is None
        self._doubts: set[str] = set()
        self._earlier: list[TrackUpdate] = []  # smoothed, of the trackers before the present one
        self._given = self._missed = 0
        super().__init__(recording.site, settings=self._settings_of(first), **options)
        if self._follows:
            self._await_baseline()

    def cycles(self) -> Iterator[Cycle]:
        for cycle in noted_cycles(self._recording):
            if cycle.was_given or not self._follows:
                self._given += 1
                yield cycle
            else:
                self._missed += 1

    def feed(
        self, cycle: Cycle, robots: Sequence[Robot] = (), known_positions: Array | None = None
    ) -> TrackUpdate | None:
        """``robots``, if there are any, take the place of the recorded ones."""
        assert isinstance(cycle, NotedCycle)
        for note in cycle.notes:
            self._take_up(note)
        return super().feed(cycle, robots or cycle.robots, cycle.known)

    def smoothed(self) -> Iterable[TrackUpdate]:
        return [*self._earlier, *super().smoothed()]

    def warnings(self) -> list[str]:
        doubts = sorted(self._doubts)
        if self._missed > FEW_MISSED * self._given:
            doubts.append(
                f"the live tracker did not get {self._missed} of {self._missed + self._given} "
                "cycles, so they are left out here too; with --empty or --model all are tracked"
            )
        return [*doubts, *super().warnings()]

    def _take_up(self, note: Note) -> None:
        if self._tracking:
            for x, y, radius in note.emptied:
                self._tracking.declare_empty(np.array([x, y]), radius)
        if not self._follows:
            return
        begins = note.begins and not (note.begins == CHECKPOINT and self._tracking)
        if begins or not note.has_baseline:
            self._end_tracker()
        if note.settings is not None:
            self._settings = self._settings_of(note)
            if self._planner:
                self._planner.set_settings(self._settings)
        if note.survey and note.survey.positions.shape == self.site.positions.shape:
            self._move_radios(note.survey.improve(self._guess))
        elif begins and self.site is not self._guess:
            self._move_radios(self._guess)
        if begins:
            self._model = note.calibration(self.site, self._recording.path)
            if note.begins != RESET or self.baseline is None:
                self._calibrator = Calibrator(self.site.node_count, self._model.baseline)
        elif not note.has_baseline and self.baseline:
            self._await_baseline()

    def _await_baseline(self) -> None:
        self._calibrator = Calibrator(self.site.node_count, math.inf)

    def _end_tracker(self) -> None:
        if self._tracking and self._smooth:
            self._earlier = list(self.smoothed())
        self._tracking = None
        if self._planner:
            self._planner.look_again()

    def _move_radios(self, site: Site) -> None:
        self.site = site
        if self._tracking:
            self._tracking.set_site(site)
        if self._planner:
            self._planner.set_site(site)

    def _start(self) -> TrackingStage:
        stage = super()._start()
        if self._follows:
            self._localizer = None  # the notes hold what node_localizer found
        return stage

    def _settings_of(self, note: Note) -> Settings:
        """A file must not choose code to run, and may be from a version with other parameters."""
        recorded = dict(note.settings or {})
        for name, value in list(recorded.items()):
            is_known = name in all_parameters() or name.startswith(f"{PLUGIN}.")
            if not is_known or (name == "method" and str(value) not in METHODS):
                del recorded[name]
                if name not in self._chosen:
                    self._doubts.add(f"the live tracker had {name}={value}, which is not used here")
        return Settings({**recorded, **self._chosen})


def _records(recording: Recording) -> Iterator[Any]:
    """Batches and notes, from the files in the order of their first times."""

    def start_of(source: Any) -> float:
        batches = recorder.READER.read(source, recording.site)
        return next((float(batch.time[0]) for batch in batches), math.inf)

    for source in sorted(recording.sources, key=start_of):
        source.restart()
        for record in recorder.read_records(source, recording.site):
            try:
                yield Note.decode(record) if isinstance(record, bytes) else record
            except DflError as error:
                source.doubt(error.cause)


def _with_notes(recording: Recording) -> Iterator[NotedCycle]:
    """A note is written some time after the packets of its cycle, so cycles wait for theirs."""
    waiting: deque[NotedCycle] = deque()
    notes: list[Note] = []
    for item in _regrouped(recording):
        if isinstance(item, Cycle):
            waiting.append(NotedCycle(item.channel, item.time, item.tx, item.rss))
            if len(waiting) > MOST_WAITING:
                yield waiting.popleft()
            continue
        notes.append(item)
        gaps = [abs(cycle.end - item.time) for cycle in waiting]
        if gaps and min(gaps) < BURST:
            yield from (waiting.popleft() for _ in range(gaps.index(min(gaps))))
            yield replace(waiting.popleft(), notes=notes, was_given=True)
            notes = []
    yield from waiting


def _regrouped(recording: Recording) -> Iterator[Cycle | Note]:
    """Notes are held back by one batch, as a note can overtake the batch that ended its cycle."""
    synchronizer = Synchronizer(recording.site.node_count)
    notes: list[Note] = []
    for record in _records(recording):
        if isinstance(record, Note):
            notes.append(record)
        else:
            yield from synchronizer.push(record)
            yield from notes
            notes = []
    yield from synchronizer.flush()
    yield from notes
