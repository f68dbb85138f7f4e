"""What a map_server map says of the floor: where one cannot walk, and the room's outline."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.coverage.floor import largest_part
from dfl_ros.errors import DflError
from dfl_ros.files.limits import MAX_AREA_CORNERS
from dfl_ros.files.map_file import FREE, Backdrop
from dfl_ros.files.map_walls import TOLERANCE, outlines
from dfl_ros.models.frames import cell_indices, points_to_frame, points_to_site
from dfl_ros.models.geometry import Grid

OUTLINE_CELL = 0.05  # m at least
NARROWEST = 0.5  # m; a laser sees out through narrower gaps, but nobody walks there


def obstacles(plan: Backdrop, points: Array, side: float) -> Array:
    """(P,) whether a square of that side about each of (P, 2) points has any floor not free."""
    from scipy.ndimage import maximum_filter

    size = 2 * int(np.ceil(side / plan.cell / 2)) + 1 if side > plan.cell else 1
    blocked = maximum_filter(plan.cells != FREE, size)
    grid = Grid(0.0, 0.0, plan.cell, blocked.shape[1], blocked.shape[0])
    return np.append(blocked.ravel(), True)[cell_indices(grid, points_to_site(points, plan.pose))]


def outline(plan: Backdrop) -> Array:
    """The (K, 2) corners round the largest free part, with whatever stands within it."""
    from scipy import ndimage

    pooled = max(int(OUTLINE_CELL / plan.cell + 1e-6), 1)
    cell = plan.cell * pooled
    free = np.pad(ndimage.minimum_filter(plan.cells == FREE, pooled)[::pooled, ::pooled], 1)
    size = 2 * int(NARROWEST / cell / 2) + 1
    free = ndimage.maximum_filter(ndimage.minimum_filter(free, size), size)
    if not free.any():
        raise DflError("shows no free floor; check its negate and free_thresh", plan.image_path)
    room = ndimage.binary_fill_holes(largest_part(free))
    tolerance = max(TOLERANCE / cell, 1.0)
    while len(corners := max(outlines(room, tolerance), key=len)) > MAX_AREA_CORNERS:
        tolerance *= 1.5
    return points_to_frame((corners - 0.5) * cell, plan.pose).round(2)
