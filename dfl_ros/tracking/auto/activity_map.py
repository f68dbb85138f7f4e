"""Where each link really is sensitive, which walls and echoes decide. Learned only when taught."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid, distances
from dfl_ros.tracking.auto.design import Design

CELL = 0.25  # m
MOST_VALUES = 4_000_000  # cells × links


class ActivityMap:
    """For each cell and link, the variance that a person there causes, as a multiple of the model's.

    ``sums`` is (2, cells, L): kernel-weighted observed and expected variance.
    """

    def __init__(self, grid: Grid, sums: Array, design: Design) -> None:
        self.grid, self.sums, self._design = grid, sums, design
        self._centres = grid.centres()
        self._factors = self._ratio(sums)

    @classmethod
    def blank(cls, area: Array, link_count: int, design: Design) -> "ActivityMap":
        cell = max(CELL, float(np.sqrt(np.ptp(area, axis=0).prod() * link_count / MOST_VALUES)))
        grid = Grid.over(area, cell)
        return cls(grid, np.zeros((2, grid.size, link_count), np.float32), design)

    def factors(self, points: Array) -> Array:
        """(P, L) multiples for people at (P, 2) points."""
        grid = self.grid
        column, row = ((points - (grid.left, grid.bottom)) / grid.cell).astype(int).T
        cells = np.clip(row, 0, grid.rows - 1) * grid.columns + np.clip(column, 0, grid.columns - 1)
        return self._factors[cells]

    def learn(self, position: Array, observed: Array, weight: Array) -> None:
        """A person at (2,) ``position`` caused ``observed`` (L,) times the model's variance."""
        gaps = distances(position[None], self._centres)[0] / max(
            self._design.map_width, self.grid.cell
        )
        kernel = (1 + gaps**2) ** -1.5
        near = np.flatnonzero(kernel > 0.01)
        lesson = np.stack([weight * observed, weight])[:, None]
        self.sums[:, near] += kernel[near, None].astype(np.float32) * lesson
        self._factors[near] = self._ratio(self.sums[:, near])

    def _ratio(self, sums: Array) -> Array:
        prior = self._design.map_prior
        return np.clip((sums[0] + prior) / (sums[1] + prior), 0.03, 30.0)
