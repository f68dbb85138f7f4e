"""Parts of the floor as (rows, columns) masks on a grid."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid
from dfl_ros.occupancy.footprints import POINT_HEIGHT, window


def discs(grid: Grid, circles: Iterable[tuple[Array, float]]) -> Array:
    """The cells whose centres lie in any circle, each a (2,) centre and a radius."""
    region = np.zeros(grid.shape, dtype=bool)
    for (x, y), radius in circles:
        rows, dy = window(y - grid.bottom, radius, grid.cell, grid.rows)
        columns, dx = window(x - grid.left, radius, grid.cell, grid.columns)
        region[rows, columns] |= dx**2 + dy[:, None] ** 2 < radius**2
    return region


def without_slivers(region: Array, grid: Grid, width: float) -> Array:
    """The parts of the region in which a square of side ``width`` fits: a morphological opening."""
    if not region.any():
        return region
    size = int(width / grid.cell + 1e-6) | 1
    cores = ndimage.minimum_filter(region, size)
    return ndimage.maximum_filter(cores, size) if cores.any() else cores


def points_on(region: Array, grid: Grid, spacing: float) -> Array:
    """(K, 3) float32 points for an obstacle cloud, at most ``spacing`` or one cell apart."""
    step = max(int(spacing / grid.cell + 1e-6), 1)
    row, column = np.nonzero(region[::step, ::step])
    x = grid.left + (column * step + 0.5) * grid.cell
    y = grid.bottom + (row * step + 0.5) * grid.cell
    return np.column_stack([x, y, np.full(len(x), POINT_HEIGHT)]).astype(np.float32)
