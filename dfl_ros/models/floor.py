"""The floor on which people can be: a site's area, without the inside of its racks."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.geometry import Grid, crosses
from dfl_ros.models.walkways import Walkways, entrances
from dfl_ros.site import Site

CELLS = 20_000
FINEST_CELL = 0.05  # m
DOORSTEP = 1.0  # m from the floor within which a door leads onto it


class Floor:
    """Walls may cut the area into parts. ``cells`` (rows, columns) marks, on ``grid``, the largest
    part and those that people can enter. ``entered`` is the share of the area that they can enter.
    """

    def __init__(self, site: Site) -> None:
        cell = max(math.sqrt(np.ptp(site.area, axis=0).prod() / CELLS), FINEST_CELL)
        self.grid, self._walls = Grid.over(site.area, cell), site.walls
        ways = Walkways(site, self.grid)
        if not ways.open.any():
            raise DflError("the area has no floor; give corners that enclose one")
        parts = np.where(ways.open, connected_components(ways.steps)[1], -1)
        doorsteps = self._beside(entrances(site, max(0.2, cell)), ways.open, DOORSTEP + cell)
        entered = np.isin(parts, parts[doorsteps[doorsteps >= 0]])
        self.entered = float(entered[ways.open].mean())
        largest = parts == np.bincount(parts[ways.open]).argmax()
        self.cells = (entered | largest).reshape(self.grid.shape)
        x, y = (site.area - site.area[0]).T
        whole = abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
        self.size = float(whole * self.cells.sum() / ways.open.sum())  # m²

    @property
    def points(self) -> Array:
        """(P, 2) centres of its cells."""
        return self.grid.centres()[self.cells.ravel()]

    def touches(self, points: Array) -> Array:
        """(P,) whether each of (P, 2) points is on the floor or its edge, and behind no wall."""
        return self._beside(points, self.cells.ravel(), 2 * self.grid.cell) >= 0

    def _beside(self, points: Array, chosen: Array, limit: float) -> Array:
        """(P,) for each point a chosen cell that is near and in sight, or -1."""
        from scipy.spatial import cKDTree

        cells = np.flatnonzero(chosen)
        centres = self.grid.centres()[cells]
        gaps, near = cKDTree(centres).query(points, k=[1, 2, 3, 4])
        near = near.clip(max=len(cells) - 1)
        fits = (gaps < limit) & ~crosses(points[:, None], centres[near], self._walls).any(axis=2)
        first = near[np.arange(len(points)), fits.argmax(axis=1)]
        return np.where(fits.any(axis=1), cells[first], -1)
