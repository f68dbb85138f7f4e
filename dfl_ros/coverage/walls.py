"""The walls that radios may go on, as one line measured in metres."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.coverage.assessment import MAP_CELLS, floor_cells
from dfl_ros.errors import DflError
from dfl_ros.models.geometry import Grid

_SHARES = np.linspace(0, 1, 34)[1:-1, None, None, None]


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

    def crossed(self, places: Array, others: Array) -> Array:
        """(P, Q) whether the link from each of (P, 2) places to (Q, 2) others passes a wall."""
        grid, floor = self._floor
        points = places[:, None] + _SHARES * (others - places[:, None])
        cells = ((points - (grid.left, grid.bottom)) / grid.cell).astype(int)
        rows, columns = (
            cells[..., 1].clip(0, grid.rows - 1),
            cells[..., 0].clip(0, grid.columns - 1),
        )
        return ~floor[rows, columns].all(axis=0)

    @cached_property
    def _floor(self) -> tuple[Grid, Array]:
        """The area, grown by a cell so that a link along a wall stays within it."""
        from scipy.ndimage import binary_dilation

        grid, floor = floor_cells(self.area, MAP_CELLS)
        return grid, binary_dilation(floor, np.ones((3, 3)))
