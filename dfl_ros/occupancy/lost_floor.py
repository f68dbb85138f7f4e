"""Floor that live links passed and no longer do, as against floor that none ever did."""

import numpy as np
from scipy import ndimage

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid
from dfl_ros.occupancy.regions import without_slivers
from dfl_ros.parameters.occupancy import OccupancyParameters
from dfl_ros.tracking.interface import Cause


class LostFloor:
    """A cell that was once covered for ``lost_after`` on end is lost when bare for as long."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._covered, self._known, self._lost = np.zeros((3, *grid.shape), dtype=bool)
        self._since = np.full(grid.shape, np.inf)  # when each cell last changed

    def update(self, time: float, covered: Array, parameters: OccupancyParameters) -> Array:
        """(rows, columns) the lost floor, given what is ``covered`` at ``time``."""
        self._since[(covered != self._covered) | (self._since > time)] = time
        lasting = self._since <= time - parameters.lost_after
        self._covered, self._known = covered, self._known | (covered & lasting)
        # The edge of a blind spot comes and goes with its weakest links.
        lost = self._known & ~covered & lasting
        self._lost = without_slivers(lost, self._grid, 2 * parameters.body_radius)
        return self._lost

    def causes(self) -> list[Cause]:
        """One for each patch, as of the last update."""
        if not self._lost.any():
            return []
        (patches, count), causes = ndimage.label(self._lost), []
        for patch in (patches == number for number in range(1, count + 1)):
            places = self._grid.centres()[patch.ravel()]
            middle, since = places.mean(axis=0), float(self._since[patch].min())
            radius = float(np.hypot(*(places - middle).T).max())
            causes.append(
                Cause("lost floor", middle, radius, since, "its radios fell silent", True)
            )
        return causes
