"""Runs any tracker the same way, offline and in the target_tracker node."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.measurements import Cycle, Fixes, Robot
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.link_model import LinkModel
from dfl_ros.models.robots import shadowed_by
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.pipeline import PipelineParameters
from dfl_ros.site import Site
from dfl_ros.tracking import interface
from dfl_ros.tracking.methods import METHODS, find_tracker
from dfl_ros.tracks import Track, TrackUpdate


class TrackingStage:
    """The tracker that ``settings`` chooses, with a fallback for each ability that it lacks."""

    def __init__(
        self,
        site: Site,
        baseline: Baseline,
        settings: Settings,
        model: LinkModel | None = None,
        smooth: bool = False,
        refits: bool = True,
    ) -> None:
        choice = settings.get(PipelineParameters)
        self._site, self._baseline, self._model = site, baseline, model or LinkModel()
        rng = np.random.default_rng(choice.seed)
        setup = interface.TrackerSetup(site, baseline, self._model, settings, rng, smooth, refits)
        self.tracker = tracker = find_tracker(choice.method)(setup)
        if smooth and not isinstance(tracker, interface.Smooths):
            raise DflError(f"method {choice.method} has no smoother")
        self._plug_in = None if choice.method in METHODS else choice.method
        # Protocol checks are too slow to repeat for every cycle.
        self._fuser = tracker if isinstance(tracker, interface.UsesFixes) else None
        self._robot_aware = tracker if isinstance(tracker, interface.KnowsRobots) else None
        self._learner = tracker if isinstance(tracker, interface.Learns) else None
        self._clearer = tracker if isinstance(tracker, interface.RulesOut) else None
        self._deferrer = tracker if isinstance(tracker, interface.Defers) else None
        self._unfinished = False
        self._watcher = tracker if isinstance(tracker, interface.WatchesRadios) else None

    @property
    def uses_fixes(self) -> bool:
        return self._fuser is not None

    def update(
        self,
        cycle: Cycle,
        fixes: Fixes | None = None,
        robots: Sequence[Robot] = (),
        known_positions: Array | None = None,
    ) -> TrackUpdate:
        """``known_positions`` (P, 2) teach the links; they never move a track."""
        self.catch_up()
        self._unfinished = True
        if self._robot_aware:
            self._robot_aware.set_robots(robots)
        elif robots:
            cycle, fixes = mask_robots(cycle, self._site, robots), None
        if self._learner and known_positions is not None:
            self._learner.teach(known_positions)
        if self._fuser and fixes is not None:
            tracks = self._fuser.fuse(cycle, fixes)
        else:
            tracks = self.tracker.update(cycle)
        if self._plug_in:
            tracks = _checked(tracks, self._plug_in)
        return TrackUpdate(cycle.end, tuple(tracks))

    def catch_up(self) -> None:
        """Finishes the last cycle now, and not when the next one is waiting for its tracks."""
        if self._deferrer and self._unfinished:
            self._deferrer.catch_up()
        self._unfinished = False

    def set_site(self, site: Site) -> None:
        self.catch_up()
        self._site = site
        if isinstance(self.tracker, interface.FollowsSite):
            self.tracker.set_site(site)

    def smoothed(self) -> Iterable[TrackUpdate]:
        assert isinstance(self.tracker, interface.Smooths)
        return self.tracker.smoothed()

    def clearance(self) -> interface.Clearance | None:
        """Where nobody is. None for a tracker that knows of its tracks alone."""
        self.catch_up()
        return self._clearer.clearance() if self._clearer else None

    def declare_empty(self, place: Array, radius: float) -> None:
        """A user vouches that nobody is within ``radius`` (m) of the (2,) place."""
        if isinstance(self.tracker, interface.Forgets):
            self.tracker.declare_empty(place, radius)

    def changed_radios(self) -> Mapping[int, float]:
        """For each node whose links changed all at once, the time at which they last did."""
        return self._watcher.changed_radios() if self._watcher else {}

    def model(self, with_tracks: bool = False) -> LinkModel:
        """The calibration and all that has been learned, to save; for a restart, with tracks."""
        self.catch_up()
        learned = self._learner.learned() if self._learner else self._model.learned
        if with_tracks and isinstance(self.tracker, interface.Resumes):
            learned = {**learned, **self.tracker.resumable()}
        return replace(self._model, baseline=self._baseline, learned=learned)


def _checked(tracks: object, method: str) -> list[Track]:
    """Copies of a plug-in's tracks, since a filter may go on to change its state in place."""
    if not isinstance(tracks, Iterable):
        raise DflError(f"method {method} must return a list of tracks, not {tracks!r}")
    copies = []
    for track in tracks:
        if not isinstance(track, Track):
            raise DflError(f"method {method} must return a Track, not a {type(track).__name__}")
        state, covariance = np.array(track.state, float), np.array(track.covariance, float)
        if state.shape != (4,) or covariance.shape != (4, 4):
            raise DflError(
                f"method {method} must return a state (x, y, vx, vy) and its 4 × 4 covariance, "
                f"not shapes {state.shape} and {covariance.shape}"
            )
        if not (np.isfinite(state).all() and np.isfinite(covariance).all()):
            raise DflError(f"method {method} returned a track that is NaN or infinite")
        copies.append(replace(track, state=state, covariance=covariance))
    return copies


def mask_robots(cycle: Cycle, site: Site, robots: Sequence[Robot]) -> Cycle:
    """The cycle without the measurements of links that pass a robot."""
    starts = np.repeat(site.positions[cycle.tx], site.node_count, axis=0)
    ends = np.tile(site.positions, (len(cycle.tx), 1))
    shadowed = shadowed_by(robots, starts, ends).reshape(cycle.rss.shape)
    return replace(cycle, rss=np.where(shadowed, np.float32(np.nan), cycle.rss))
