"""Where each link really is sensitive, which walls and echoes decide. Learned only when taught."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid, distances

CELL = 0.25  # m
WIDTH = 0.3  # m around a person to which a lesson applies
PRIOR = 0.3  # measurements that say the model is right
MOST_VALUES = 4_000_000  # cells × links


class ActivityMap:
    """For each cell and link, the variance that a person there causes, over the model's.

    ``sums`` is (2, cells, L): kernel-weighted observed and expected variance.
    """

    def __init__(self, grid: Grid, sums: Array) -> None:
        self.grid, self.sums = grid, sums
        self._centres = grid.centres()
        self._factors = self._ratio(sums)

    @classmethod
    def blank(cls, area: Array, link_count: int) -> "ActivityMap":
        cell = max(CELL, float(np.sqrt(np.ptp(area, axis=0).prod() * link_count / MOST_VALUES)))
        grid = Grid.over(area, cell)
        return cls(grid, np.zeros((2, grid.size, link_count), np.float32))

    def factors(self, points: Array) -> Array:
        """(P, L) multiples for people at (P, 2) points."""
        return self._factors[self._cells(points)]

    def familiarity(self, point: Array) -> float:
        """How much has been taught at a (2,) point, from 0 to 1."""
        lessons = self.sums[1, self._cells(point[None])]
        return float((lessons / (lessons + PRIOR)).mean())

    def _cells(self, points: Array) -> Array:
        grid = self.grid
        column, row = ((points - (grid.left, grid.bottom)) / grid.cell).astype(int).T
        return np.clip(row, 0, grid.rows - 1) * grid.columns + np.clip(column, 0, grid.columns - 1)

    def learn(self, position: Array, observed: Array, weight: Array) -> None:
        """A person at (2,) ``position`` caused ``observed`` (L,) times the model's variance."""
        gaps = distances(position[None], self._centres)[0] / max(WIDTH, self.grid.cell)
        kernel = (1 + gaps**2) ** -1.5
        near = np.flatnonzero(kernel > 0.01)
        lesson = np.stack([weight * observed, weight])[:, None]
        self.sums[:, near] += kernel[near, None].astype(np.float32) * lesson
        self._factors[near] = self._ratio(self.sums[:, near])

    def _ratio(self, sums: Array) -> Array:
        return np.clip((sums[0] + PRIOR) / (sums[1] + PRIOR), 0.03, 30.0)
