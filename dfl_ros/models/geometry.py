"""Links, polygons and grids on the floor. All lengths are metres."""

from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError

MAX_GRID_CELLS = 4_000_000


def distances(points: Array, others: Array) -> Array:
    """(P, Q) distances from (P, 2) points to (Q, 2) others."""
    return np.hypot(points[:, :1] - others[:, 0], points[:, 1:] - others[:, 1])


def node_pairs(node_count: int) -> tuple[Array, Array]:
    """The two ends, i < j, of each of the N (N - 1) / 2 undirected links."""
    first, second = np.triu_indices(node_count, 1)
    return first, second


def excess_path(points: Array, nodes: Array, first: Array, second: Array) -> Array:
    """(P, L) excess path Δ = |p - a| + |p - b| - |a - b| for links between the indexed nodes."""
    reach = distances(points, nodes)
    lengths = np.linalg.norm(nodes[first] - nodes[second], axis=-1)
    return np.maximum(reach[:, first] + reach[:, second] - lengths, 0.0)


def segment_distances(points: Array, starts: Array, ends: Array) -> Array:
    """(P, S) distances from (P, 2) points to the segments between (S, 2) starts and ends."""
    along = ends - starts
    dx, dy = points[:, :1] - starts[:, 0], points[:, 1:] - starts[:, 1]
    share = (dx * along[:, 0] + dy * along[:, 1]) / np.maximum((along**2).sum(axis=1), 1e-12)
    share = np.clip(share, 0.0, 1.0)
    return np.hypot(dx - share * along[:, 0], dy - share * along[:, 1])


def crosses(starts: Array, ends: Array, segments: Array) -> Array:
    """(..., S) whether each step from (..., 2) starts to ends crosses each (S, 2, 2) segment.

    A step that only starts or ends on a segment does not cross it, so a radio may hang on a wall.
    """
    starts, ends = starts[..., None, :], ends[..., None, :]
    first, second = segments[:, 0], segments[:, 1]
    parted = _side(first, second, starts) * _side(first, second, ends) < -1e-12
    return parted & (_side(starts, ends, first) * _side(starts, ends, second) <= 1e-12)


def _side(start: Array, end: Array, point: Array) -> Array:
    along, offset = end - start, point - start
    return along[..., 0] * offset[..., 1] - along[..., 1] * offset[..., 0]


def edges(polygon: Array) -> Array:
    """The (K, 2, 2) sides of a (K, 2) polygon."""
    return np.stack([polygon, np.roll(polygon, -1, axis=0)], axis=1)


def inside(points: Array, polygon: Array) -> Array:
    """(P,) whether each point lies in the (K, 2) polygon or on its edge, by the even-odd rule."""
    x, y = points[:, 0], points[:, 1]
    odd = np.zeros(len(points), dtype=bool)
    on_edge = odd.copy()
    for start, end in zip(polygon, np.roll(polygon, -1, axis=0), strict=True):
        on_edge |= segment_distances(points, start[None], end[None])[:, 0] < 1e-9
        if start[1] != end[1]:
            crossing = start[0] + (y - start[1]) * (end[0] - start[0]) / (end[1] - start[1])
            odd ^= ((start[1] > y) != (end[1] > y)) & (x < crossing)
    return odd | on_edge


@dataclass(frozen=True)
class Grid:
    """Square cells from the corner (``left``, ``bottom``), x varying fastest, as in ROS."""

    left: float
    bottom: float
    cell: float
    columns: int
    rows: int

    @classmethod
    def over(cls, points: Array, cell: float, margin: float = 0.0) -> "Grid":
        """The smallest grid centred on the bounding box of (K, 2) points that covers it."""
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        counts = np.maximum(np.ceil((high - low) / cell - 1e-9), 1)
        if counts.prod() > MAX_GRID_CELLS:
            width, height = high - low
            raise DflError(
                f"an area of {width:.0f} × {height:.0f} m needs more than {MAX_GRID_CELLS} cells "
                f"of {cell:g} m; use larger cells, or split it into zones"
            )
        left, bottom = (low + high - counts * cell) / 2
        return cls(float(left), float(bottom), float(cell), int(counts[0]), int(counts[1]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def nearest(self, points: Array) -> Array:
        """(...,) flat index of the cell under, or else nearest to, each of (..., 2) points."""
        column = np.clip((points[..., 0] - self.left) / self.cell, 0, self.columns - 1)
        row = np.clip((points[..., 1] - self.bottom) / self.cell, 0, self.rows - 1)
        return row.astype(np.intp) * self.columns + column.astype(np.intp)

    def centres(self) -> Array:
        """(rows × columns, 2) cell centres."""
        x = self.left + (np.arange(self.columns) + 0.5) * self.cell
        y = self.bottom + (np.arange(self.rows) + 0.5) * self.cell
        return np.column_stack([np.tile(x, self.rows), np.repeat(y, self.columns)])
