"""People, robots and furniture: anything that stands in the radios' way."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.tracks import Truth

PERSON_RADIUS = 0.2  # m
FOREVER = 1e9  # s


@dataclass(frozen=True, eq=False)
class Body:
    """An upright cylinder that moves straight between (K, 2) ``points`` at (K,) rising ``times``.

    It is absent before the first time and after the last. ``opacity`` is the share of the field
    that it stops, and ``echo`` scales what it reflects.
    """

    times: Array
    points: Array
    radius: float = PERSON_RADIUS
    opacity: float = 1.0
    echo: float = 1.0

    def at(self, times: Array) -> Array:
        """(T, 2) positions at (T,) rising times; NaN while absent."""
        # Interpolating on the few waypoints in reach keeps the cost flat over a long day.
        first, last = np.searchsorted(self.times, (times[0], times[-1]))
        near = slice(max(first - 1, 0), last + 1)
        axes = [
            np.interp(times, self.times[near], axis, np.nan, np.nan) for axis in self.points[near].T
        ]
        return np.column_stack(axes)

    def is_present(self, start: float, end: float) -> bool:
        return bool(self.times[0] <= end and start <= self.times[-1])


def scripted(waypoints: Sequence[Sequence[float]], radius: float = PERSON_RADIUS) -> Body:
    """A body from ``(time, x, y)`` rows. Repeat a place at a later time to stand still."""
    rows = np.array(waypoints, dtype=float)
    if rows.ndim != 2 or rows.shape[0] < 2 or rows.shape[1] != 3 or not np.isfinite(rows).all():
        raise DflError("a walk needs at least two waypoints of time, x and y")
    if (np.diff(rows[:, 0]) <= 0).any():
        raise DflError("the times of a walk's waypoints must rise")
    return Body(rows[:, 0].copy(), rows[:, 1:].copy(), radius)


def moved_furniture(
    before: Sequence[float],
    after: Sequence[float],
    time: float,
    radius: float = 0.25,
    opacity: float = 0.5,
) -> Body:
    """A chair that is pushed from one place to another in the second after ``time``."""
    times = np.array([-FOREVER, time, time + 1.0, FOREVER])
    return Body(times, np.array([before, before, after, after], dtype=float), radius, opacity)


def truth_of(people: Sequence[Body], times: Array) -> Truth:
    """Who is where at (T,) rising times. People are named from 1."""
    places = np.empty((len(times), len(people), 2))
    for index, person in enumerate(people if len(times) else ()):
        places[:, index] = person.at(times)
    present = np.isfinite(places[..., 0])
    names = [str(index + 1) for index in range(len(people))]
    ids = tuple(tuple(itertools.compress(names, row)) for row in present.tolist())
    return Truth(times, ids, tuple(at[row] for at, row in zip(places, present, strict=True)))
