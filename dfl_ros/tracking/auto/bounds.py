"""Where a person's centre can be, and where people come and go."""

import numpy as np
from scipy import ndimage

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid, crosses, edges, inside, segment_distances
from dfl_ros.models.walkways import entrances
from dfl_ros.site import Site

FINE_CELL = 0.1  # m
STRIDE = 0.5  # s
STRIDING = 0.3  # m/s
EXIT = 0.8  # m from an entrance, within which somebody may leave by it


class Bounds:
    def __init__(self, site: Site) -> None:
        self._walls, self._doors = site.walls, site.doors
        cell = max(FINE_CELL, float(np.ptp(site.area, axis=0).max()) / 1000)
        self._grid = Grid.over(site.area, cell, margin=2 * cell)
        self._centres = self._grid.centres()
        outside = ~inside(self._centres, site.area).reshape(self._grid.shape)
        rows, columns = ndimage.distance_transform_edt(outside, None, False, True)
        self._nearest = (rows * self._grid.columns + columns).ravel()
        ways_in = entrances(site)
        # A plan that is walled all round has left its doors out, so they may be anywhere.
        self._entrances = np.stack([ways_in] * 2, axis=1) if len(ways_in) else edges(site.area)

    def reached(self, start: Array, end: Array) -> Array:
        """Where a step between two (2,) points ends: in the area, and on this side of the walls."""
        cell = self._grid.nearest(end)
        if self._nearest[cell] != cell:
            end = self._centres[self._nearest[cell]]
        return end if self.sees(start, end) else start

    def sees(self, starts: Array, ends: Array) -> Array:
        """(...,) whether no wall parts (..., 2) points."""
        if not len(self._walls):
            return np.ones(ends.shape[:-1], bool)
        return np.asarray(~crosses(starts, ends, self._walls).any(axis=-1))

    def to_entrance(self, place: Array) -> float:
        """Metres from a (2,) place."""
        return float(segment_distances(place[None], *self._entrances.swapaxes(0, 1)).min())

    def is_leaving(self, place: Array, velocity: Array) -> bool:
        """Whether somebody is about to step out by an entrance."""
        cell = self._grid.nearest(place + velocity * STRIDE)
        return (
            self._nearest[cell] != cell
            and np.hypot(*velocity) > STRIDING
            and self.to_entrance(place) < EXIT
        )

    def entrance_name(self, place: Array) -> str:
        if not len(self._doors):
            return "the edge"
        return f"door {segment_distances(place[None], *self._doors.swapaxes(0, 1)).argmin() + 1}"
