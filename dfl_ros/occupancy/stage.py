"""Decides the sensor's state, the grid and the cloud, offline and in the target_tracker node."""

import math
from collections.abc import Callable, Sequence
from enum import IntEnum

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.image import IntensityImager
from dfl_ros.measurements import Cycle, Robot
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import Grid
from dfl_ros.occupancy.footprints import FREE, UNKNOWN
from dfl_ros.occupancy.outputs import PlannerOutputs
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.nodes import OutputParameters
from dfl_ros.parameters.occupancy import OccupancyParameters
from dfl_ros.site import Site
from dfl_ros.timing import OUTAGE
from dfl_ros.tracking.interface import Cause, Clearance
from dfl_ros.tracks import Track

FIRST_LOOK = 1.0  # s that a tracker gets to find people who are there already
LOOKING, NO_LINKS = "having a first look", "no link is heard"
DIVERGED = "the tracker diverged, and starts afresh"


class State(IntEnum):
    """As in Tracks.msg."""

    STALE = 0
    CALIBRATING = 1
    TRACKING = 2
    BLIND = 3


class OccupancyStage:
    """``state`` and its ``reason`` follow each cycle. Grid and cloud are made only on request.

    ``time`` is the end of the last cycle. Without more data the nodes go stale at ``fresh_until``.
    """

    def __init__(self, site: Site, settings: Settings) -> None:
        self.state, self.reason = State.STALE, "starting"
        self.time, self.fresh_until = 0.0, -math.inf
        self.tracks: Sequence[Track] = ()
        self.robots: Sequence[Robot] = ()
        self._outputs = PlannerOutputs(site, settings)
        self._born: dict[int, float] = {}
        self._looking_since = -math.inf
        self._clearance: Callable[[], Clearance | None] | None = None  # until it has been asked
        self._found = Clearance(self.grid, np.ones(self.grid.shape))
        self._site = site
        self._baseline: Baseline | None = None
        self._image: IntensityImager | None = None  # only for a tracker without a clearance
        self.set_settings(settings)

    @property
    def grid(self) -> Grid:
        return self._outputs.grid

    def update(
        self,
        cycle: Cycle,
        baseline: Baseline | None,
        tracks: Sequence[Track] = (),
        robots: Sequence[Robot] = (),
        clearance: Callable[[], Clearance | None] = lambda: None,
    ) -> bool:
        """Takes what the tracker made of a cycle. False if no link measured: that is no news."""
        links, self.time = self._outputs.links, cycle.end
        in_step = 0 <= cycle.end - links.last_heard <= links.intervals.patience(OUTAGE)
        if not self._outputs.observe(cycle, baseline):
            if cycle.end > self.fresh_until:
                self.withhold(State.BLIND, NO_LINKS)
            return False
        if not in_step or self._looking_since == math.inf:
            self._looking_since = cycle.end
        self.fresh_until = cycle.end + links.intervals.patience(self._stale_after)
        self.tracks, self.robots, self._clearance = tracks, robots, clearance
        self._born = {track.id: self._born.get(track.id, cycle.end) for track in tracks}
        self._outputs.set_robots(robots)
        if baseline is not self._baseline:
            self._baseline, self._image = baseline, None
            if baseline and clearance() is None:
                self._image = IntensityImager(self._site, baseline)
        if self._image:
            self._image.update(cycle, robots)
        self.state, self.reason = self._judge(baseline)
        return True

    def withhold(self, state: State, reason: str) -> None:
        """Nothing is known until the next cycle, for a reason that only the caller sees."""
        self.state, self.reason = state, reason

    def look_again(self) -> None:
        """For a tracker that starts afresh."""
        self._looking_since = math.inf

    def set_site(self, site: Site) -> None:
        self._site = site
        self._outputs.set_site(site)
        self._outputs.covered()  # draws the links now, and not while the next tracks wait
        if self._image:
            self._image.set_site(site)

    def set_settings(self, settings: Settings) -> None:
        self._settings, self._stale_after = settings, settings.get(OutputParameters).stale_after
        self._outputs.set_settings(settings)

    def occupancy(self) -> Array:
        """(rows, columns) int8 on ``grid``. No cell is free before the first look has ended."""
        if self.state != State.TRACKING:
            return self._outputs.unknown()
        cells = self._informed().occupancy(self.tracks)
        if not self._has_looked():
            cells[cells == FREE] = UNKNOWN
        return cells

    def obstacles(self) -> Array | None:
        """(K, 3) points, or None while the cloud is to be silent. Ask several times a second."""
        return self._informed().obstacles(self.tracks) if self.state == State.TRACKING else None

    def causes(self) -> list[Cause]:
        """Everything that blocks or clouds the floor."""
        if self.state != State.TRACKING:
            return []
        outputs, known = self._informed(), {cause.track for cause in self._found.causes}
        radius = self._settings.get(OccupancyParameters).body_radius
        tracked = [
            Cause("person", t.position, radius, self._born[t.id], "is tracked", True, t.id)
            for t in self.tracks
            if t.id not in known
        ]
        return [*self._found.causes, *tracked, *outputs.lost.causes()]

    def intensity(self) -> tuple[Grid, Array]:
        """The image that decides: (rows, columns) expected people per m², on a grid of its own."""
        self._informed()
        return self._found.grid, self._found.intensity

    def doubt(self) -> str:
        """A warning, if the site is unlike those that the image learned from."""
        self._informed()
        advice = ", which is beyond what the image learned from, so less floor is called free"
        return self._found.doubt and self._found.doubt + advice

    def seen_share(self) -> float:
        return float(self._informed().seen().mean()) if self.state == State.TRACKING else 0.0

    def live_links(self) -> Array:
        """(N, N) symmetric: the pairs that measured lately."""
        return self._outputs.live_links() & (self.state != State.STALE)

    def _judge(self, baseline: Baseline | None) -> tuple[State, str]:
        if baseline is None:
            self.look_again()
            return State.CALIBRATING, "taking the baseline: keep the area empty"
        if not all(np.isfinite(t.state.sum() + t.covariance.sum()) for t in self.tracks):
            return State.BLIND, DIVERGED
        if not self._outputs.covered().any():
            self.look_again()
            return State.BLIND, "too few links are heard"
        if not self.tracks and not self._has_looked():
            return State.CALIBRATING, LOOKING
        if not self.tracks and not self._informed().seen().any():
            return State.BLIND, "people cannot be ruled out anywhere"
        return State.TRACKING, ""

    def _has_looked(self) -> bool:
        return self._outputs.links.last_heard - self._looking_since >= FIRST_LOOK

    def _informed(self) -> PlannerOutputs:
        """The outputs with the tracker's clearance, which is asked for at most once a cycle."""
        if self._clearance and self._baseline:
            if image := self._image:
                grid = image.view.grid
                self._found = Clearance(grid, image.level.reshape(grid.shape), (), image.doubt())
            else:
                self._found = self._clearance() or self._found
            self._outputs.set_clearance(self._found)
            self._clearance = None
        return self._outputs
