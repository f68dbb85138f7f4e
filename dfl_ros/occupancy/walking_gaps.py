"""How far each spot is from blocked floor, for somebody who has to walk round the walls."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from dfl_ros.arrays import Array
from dfl_ros.models.frames import cell_indices, grid_outline, points_to_frame
from dfl_ros.models.geometry import Grid, inside
from dfl_ros.models.walkways import Walkways
from dfl_ros.site import Origin, Site

CELL = 0.1  # m
REACH = 4.0  # m beyond which a gap counts as infinite
LASTING = 3.5  # s after which blocked floor is worth a detour
JITTER = 0.2  # m by which it may move meanwhile
FADE = 0.6  # m over which the cost falls to nothing


class WalkingGaps:
    """Everything is in the sites' common frame. At first, all their floor is closed."""

    def __init__(self, sites: Sequence[Site]) -> None:
        areas = [points_to_frame(site.area, site.origin) for site in sites]
        walls = np.concatenate([points_to_frame(site.walls, site.origin) for site in sites])
        self.grid = grid = Grid.over(np.concatenate(areas), CELL, REACH)
        surroundings = replace(sites[0], area=grid_outline(grid, Origin()), walls=walls)
        self._ways = Walkways(surroundings, grid)
        self._floor = np.flatnonzero(np.any([inside(self._ways.centres, a) for a in areas], axis=0))
        self.close()

    def close(self) -> None:
        """Somebody may be anywhere on the sites' floor."""
        self._gaps, self._nearest = self._walks_from(self._floor)
        self._since = np.where(self._gaps == 0, -np.inf, np.inf)

    def block(self, points: Array) -> None:
        """Only the floor at (K, 2) points is blocked."""
        cells = np.unique(cell_indices(self.grid, points[np.isfinite(points).all(axis=1)]))
        self._gaps, self._nearest = self._walks_from(cells[cells < self.grid.size])

    def unfolded(self, place: Array) -> Array:
        """The nearest blocked spot as (1, 2), or (0, 2) if there is none within reach.

        It is moved away from the (2,) ``place`` until it is as far as the walk to it, so that a
        circle round the robot measures that walk.
        """
        cell = cell_indices(self.grid, place[None])[0]
        if cell < self.grid.size and not self._ways.open[cell]:
            cell = self._ways.cell_of(place)
        if cell == self.grid.size or np.isinf(self._gaps[cell]):
            return np.empty((0, 2))
        towards = self._ways.centres[self._nearest[cell]] - place
        return place + towards[None] * self._gaps[cell] / max(np.hypot(*towards), 1e-9)

    def costs(self, time: float, clearance: float, highest: int) -> Array:
        """(rows, columns) int8: ``highest`` within ``clearance`` m, then falling; -1 for none.

        Only floor that stays blocked counts, so ask after each change. A detour round a walker
        takes longer than waiting for them.
        """
        self._since = np.where(self._gaps <= JITTER, np.minimum(self._since, time), np.inf)
        lasting = np.flatnonzero((self._gaps == 0) & (time - self._since >= LASTING))
        gaps, _ = self._walks_from(lasting)
        costs = np.rint(highest * np.clip(1 - (gaps - clearance) / FADE, 0, 1))
        return np.where(costs > 0, costs, -1).astype(np.int8).reshape(self.grid.shape)

    def _walks_from(self, cells: Array) -> tuple[Array, Array]:
        """Each cell's walk in m to the nearest of ``cells``, and which one that is."""
        if not len(cells):
            return np.full(self.grid.size, np.inf), cells
        walks, _, nearest = csgraph.dijkstra(
            self._ways.steps, indices=cells, limit=REACH, min_only=True, return_predecessors=True
        )
        return walks, nearest


def redrawn(cells: Array, source: Grid, target: Grid) -> Array:
    """The source's cells on a target that may be huge, and -1 where they do not reach."""
    x = target.left + (np.arange(target.columns) + 0.5) * target.cell - source.left
    y = target.bottom + (np.arange(target.rows) + 0.5) * target.cell - source.bottom
    columns, rows = ((each // source.cell).astype(int) + 1 for each in (x, y))
    framed = np.pad(cells, 1, constant_values=-1)
    return framed.take(rows, axis=0, mode="clip").take(columns, axis=1, mode="clip")
