"""How many links pass each cell of a grid."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid

# A body whose centre is this near a link reaches into its first Fresnel zone at 2.4 GHz.
LINK_REACH = 0.5  # m
END_REACH = 0.2  # m beyond a radio, where the zone has closed and only the body is left
_SPANS_AT_ONCE = 100_000


def count_links(grid: Grid, starts: Array, ends: Array) -> Array:
    """(rows, columns) how many of the links between (L, 2) starts and ends pass each cell.

    A link's strip meets each row in one span, so marking the spans' ends and summing along the
    rows costs links × rows, not links × cells.
    """
    size = grid.rows * (grid.columns + 1)
    steps = np.zeros(size, dtype=np.int64)
    row_start = np.arange(grid.rows) * (grid.columns + 1)
    chunk = max(_SPANS_AT_ONCE // grid.rows, 1)
    for at in range(0, len(starts), chunk):
        first, stop = _spans(grid, starts[at : at + chunk], ends[at : at + chunk])
        met = first < stop
        steps += np.bincount((first + row_start)[met], minlength=size)
        steps -= np.bincount((stop + row_start)[met], minlength=size)
    return np.cumsum(steps.reshape(grid.rows, -1)[:, :-1], axis=1)


def _spans(grid: Grid, starts: Array, ends: Array) -> tuple[Array, Array]:
    """(L, rows) the first column within each link's strip, and the first beyond it."""
    along, middle = ends - starts, (starts + ends) / 2
    angle = np.arctan2(along[:, 1:], along[:, :1])
    cos, sin = np.cos(angle), np.sin(angle)
    half_length = np.hypot(along[:, :1], along[:, 1:]) / 2 + END_REACH
    dy = grid.bottom + (np.arange(grid.rows) + 0.5) * grid.cell - middle[:, 1:]
    low_along, high_along = _within(cos, sin * dy, half_length)
    low_across, high_across = _within(-sin, cos * dy, LINK_REACH)
    shift = (middle[:, :1] - grid.left) / grid.cell - 0.5
    first = np.ceil(np.maximum(low_along, low_across) / grid.cell + shift)
    stop = np.floor(np.minimum(high_along, high_across) / grid.cell + shift) + 1
    return first.clip(0, grid.columns).astype(int), stop.clip(0, grid.columns).astype(int)


def _within(slope: Array, offset: Array, limit: Array | float) -> tuple[Array, Array]:
    """The interval of x in which |slope x + offset| ≤ limit."""
    slope = np.where(np.abs(slope) < 1e-9, 1e-9, slope)
    centre, half = -offset / slope, limit / np.abs(slope)
    return centre - half, centre + half
