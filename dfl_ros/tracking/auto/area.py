"""Where a person's centre can be: inside the site's area, and not on top of a radio."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid, inside

CELL = 0.2  # m
MOST_CELLS = 25_000
# Every link of a node passes through it, so a person placed there would explain a nudged radio.
NODE_CLEARANCE = 0.25  # m
THRESHOLD = 1.0  # m from the edge, within which those who enter are found
_COMPASS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


class Area:
    """``cells`` is (G, 2) places, ``cell`` metres apart, that cover the area."""

    def __init__(self, polygon: Array, nodes: Array) -> None:
        self.cell = max(CELL, float(np.sqrt(np.ptp(polygon, axis=0).prod() / MOST_CELLS)))
        self._grid = grid = Grid.over(polygon, self.cell / 4, margin=self.cell / 4)
        self._corner = np.array([grid.left, grid.bottom])
        self._last = np.array([grid.columns - 1, grid.rows - 1])
        self._polygon = inside(grid.centres(), polygon).reshape(grid.shape)
        self._centres = Grid.over(polygon, self.cell).centres()
        self.set_nodes(nodes)
        allowed = self.contains(self._centres)
        self.cells = self._centres[allowed] if allowed.any() else polygon[:1]

    def set_nodes(self, nodes: Array) -> None:
        self._mask = self._polygon.copy()
        steps = np.arange(-NODE_CLEARANCE, NODE_CLEARANCE, self._grid.cell / 2)
        disc = np.array([(x, y) for x in steps for y in steps if np.hypot(x, y) < NODE_CLEARANCE])
        self._mask[self._index((nodes[:, None] + disc).reshape(-1, 2))] = False

    def contains(self, points: Array) -> Array:
        return self._mask[self._index(points)]

    def is_deep_inside(self, point: Array) -> bool:
        """Whether nobody can have stepped in from outside to stand at this (2,) point."""
        return bool(self._polygon[self._index(point + THRESHOLD * _COMPASS)].all())

    def _index(self, points: Array) -> tuple[Array, Array]:
        index = ((points - self._corner) / self._grid.cell).astype(int)
        index = np.minimum(np.maximum(index, 0), self._last)
        return index[:, 1], index[:, 0]
