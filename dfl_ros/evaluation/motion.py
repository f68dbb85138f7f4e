"""The truth as visits: how each person moved between coming and going."""

from dataclasses import dataclass, field

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.tracks import Track, Truth

HORIZON = 1.0  # s ahead for which a track's prediction is scored
SMOOTHING = 0.25  # s to each side over which the true velocity is taken
LONGEST_GAP = 2.0  # s between truth times across which somebody's way is still known


@dataclass(eq=False)
class Visit:
    """One person's unbroken stay. A newcomer was absent at the truth time before it."""

    is_newcomer: bool
    times: list[float] = field(default_factory=list)
    places: list[Array] = field(default_factory=list)
    matches: list[tuple[float, Track]] = field(default_factory=list)

    def motion_errors(self) -> tuple[Array, Array]:
        """The matches' errors of velocity (m/s), and of position + velocity × HORIZON (m)."""
        if not self.matches or len(self.times) < 2:
            return np.empty(0), np.empty(0)
        now = np.array([time for time, _ in self.matches])
        states = np.array([track.state for _, track in self.matches])
        before = np.maximum(now - SMOOTHING, self.times[0])
        after = np.minimum(now + SMOOTHING, self.times[-1])
        velocities = (self._at(after) - self._at(before)) / (after - before)[:, None]
        misses = states[:, :2] + HORIZON * states[:, 2:] - self._at(now + HORIZON)
        stays = now + HORIZON <= self.times[-1] + 1e-9
        return np.hypot(*(states[:, 2:] - velocities).T), np.hypot(*misses[stays].T)

    def delay(self, within: float) -> float:
        """Seconds until a track first came ``within`` m, or the whole visit if none did."""
        places = dict(zip(self.times, self.places, strict=True))
        near = (t for t, track in self.matches if np.hypot(*(track.position - places[t])) < within)
        return float(next(near, self.times[-1]) - self.times[0])

    def _at(self, times: Array) -> Array:
        axes = np.transpose(self.places)
        return np.column_stack([np.interp(times, self.times, axis) for axis in axes])


def visits(truth: Truth) -> list[list[Visit]]:
    """At each truth time, the visit of each person there."""
    found: list[list[Visit]] = []
    open_visits: dict[str, Visit] = {}
    gaps = np.diff(truth.times, prepend=-np.inf)
    for time, gap, names, people in zip(truth.times, gaps, truth.ids, truth.positions, strict=True):
        is_known = gap <= LONGEST_GAP
        earlier = open_visits if is_known else {}
        found.append([earlier.get(name) or Visit(is_known) for name in names])
        open_visits = dict(zip(names, found[-1], strict=True))
        for visit, place in zip(found[-1], people, strict=True):
            visit.times.append(time)
            visit.places.append(place)
    return found
