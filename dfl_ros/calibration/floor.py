"""The places where a person can be, as the cells of a grid."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid, distances, inside


class Floor:
    """About ``most`` cells, no smaller than ``finest`` metres, over the (K, 2) polygon ``area``.

    ``allowed`` marks the grid's cells that lie in the area, and ``points`` (G, 2) their centres.
    """

    def __init__(self, area: Array, finest: float, most: int) -> None:
        self.area = area
        extent = np.ptp(area, axis=0)
        cell = max(finest, float(np.sqrt(extent.prod() / most)), float(extent.max() / most))
        self.grid = Grid.over(area, cell)
        centres = self.grid.centres()
        self.allowed = inside(centres, area)
        if not self.allowed.any():  # an area narrower than a cell
            self.allowed[distances(area, centres).argmin(axis=1)] = True
        self.points = centres[self.allowed]

    def scatter(self, count: int, rng: np.random.Generator, odds: Array | None = None) -> Array:
        """(count, 2) random points, in cells drawn evenly or by their (G,) ``odds``."""
        shares = None if odds is None else odds / odds.sum()
        centres = self.points[rng.choice(len(self.points), count, p=shares)]
        return self.step(centres, centres + self.grid.cell * rng.uniform(-0.5, 0.5, (count, 2)))

    def step(self, start: Array, end: Array) -> Array:
        """The (P, 2) ``end`` of each step, or its ``start`` if it would leave the area."""
        return np.where(inside(end, self.area)[:, None], end, start)

    def confine(self, point: Array) -> Array:
        """The (2,) point, or the nearest cell if it is outside, as a mean can be in an L shape."""
        if inside(point[None], self.area)[0]:
            return point
        return self.points[distances(point[None], self.points).argmin()]
