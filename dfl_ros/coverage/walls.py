"""The walls that radios may go on, as one line measured in metres."""

from collections.abc import Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError


class Walls:
    """Some sides of the (K, 2) polygon ``area``. Wall k, from 1, joins corner k to the next."""

    def __init__(self, area: Array, permitted: Sequence[int] | None = None) -> None:
        numbers = sorted(set(range(1, len(area) + 1) if permitted is None else permitted))
        for number in numbers:
            if not 1 <= number <= len(area):
                raise DflError(f"there is no wall {number}; the area has walls 1 to {len(area)}")
        chosen = np.array(numbers, dtype=int) - 1
        starts, ends = area[chosen], np.roll(area, -1, axis=0)[chosen]
        lengths = np.linalg.norm(ends - starts, axis=1)
        real = lengths > 0  # a corner may be listed twice
        self.area, self.starts, self.ends = area, starts[real], ends[real]
        corners = np.concatenate([self.starts, self.ends])
        if not real.any() or np.linalg.matrix_rank(corners - corners[0], tol=1e-3) < 2:
            raise DflError("the permitted walls lie in one line, so no link would cross the area")
        self._lengths = lengths[real]
        self._reached = np.cumsum(self._lengths) - self._lengths
        self.length = float(self._lengths.sum())

    def points(self, along: Array) -> Array:
        """(P, 2) positions at (P,) distances along the walls, wrapping round."""
        along = along % self.length
        wall = np.searchsorted(self._reached, along, side="right") - 1
        share = (along - self._reached[wall]) / self._lengths[wall]
        return self.starts[wall] + share[:, None] * (self.ends - self.starts)[wall]

    def evenly(self, count: int, phase: float = 0.5) -> Array:
        """(count,) equally spaced distances, the first ``phase`` of a spacing from the start."""
        return (np.arange(count) + phase) * self.length / count
