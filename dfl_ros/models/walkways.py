"""Where people can walk on a site: the cells of a grid, joined unless a wall parts them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid, crosses, edges, inside, segment_distances
from dfl_ros.site import Site

ON_A_WALL = 0.15  # m within which a stretch of the area's edge is taken to be that wall
_STEPS = ((0, 1), (1, 0), (1, 1), (1, -1))  # rows and columns to a neighbour


class Walkways:
    """``open`` (cells,) is the floor that is ``clearance`` m from every wall, at ``centres``.

    ``steps`` is the symmetric, sparse (cells, cells) length in m of each step to a neighbour.
    """

    def __init__(self, site: Site, grid: Grid, clearance: float = 0.0) -> None:
        self.grid, self._site, self._clearance = grid, site, clearance
        self.centres = centres = grid.centres()
        self.open = inside(centres, site.area)
        for wall in site.walls:
            self.open &= segment_distances(centres, wall[:1], wall[1:])[:, 0] > clearance + 1e-6
        row, column = np.divmod(np.flatnonzero(self.open), grid.columns)
        pairs = []
        for up, right in _STEPS:
            exists = (
                (row + up < grid.rows) & (column + right >= 0) & (column + right < grid.columns)
            )
            here = row[exists] * grid.columns + column[exists]
            pairs.append(np.column_stack([here, here + up * grid.columns + right]))
        ends = np.concatenate(pairs)
        ends = ends[self.open[ends[:, 1]]]
        for wall in site.walls:
            ends = ends[~crosses(centres[ends[:, 0]], centres[ends[:, 1]], wall[None])[:, 0]]
        lengths = np.hypot(*(centres[ends[:, 0]] - centres[ends[:, 1]]).T)
        steps = sparse.csr_matrix((lengths, tuple(ends.T)), shape=(grid.size, grid.size))
        self.steps = steps + steps.T

    def cell_of(self, point: Array) -> int:
        """The nearest open cell to a (2,) point, on its side of the walls if there is one."""
        cells = np.flatnonzero(self.open)
        cells = cells[np.argsort(np.hypot(*(self.centres[cells] - point).T))[:32]]
        return int(
            cells[crosses(point, self.centres[cells], self._site.walls).any(axis=1).argmin()]
        )

    def distances(self, point: Array, limit: float = np.inf) -> Array:
        """(cells,) m of walking from a (2,) point; infinite beyond ``limit`` or out of reach."""
        return csgraph.dijkstra(self.steps, indices=self.cell_of(point), limit=limit)

    def route(self, start: Array, end: Array) -> Array | None:
        """The (K, 2) corners of a short way between two points, or None if there is none."""
        goal, cells = self.cell_of(end), [self.cell_of(start)]
        _, towards = csgraph.dijkstra(self.steps, indices=goal, return_predecessors=True)
        while cells[-1] != goal:
            if towards[cells[-1]] < 0:
                return None
            cells.append(towards[cells[-1]])
        points, corners = np.vstack([start, self.centres[cells], end]), [0]
        while (last := corners[-1]) < len(points) - 1:
            direct = np.flatnonzero(self._is_direct(points[last], points[last + 1 :]))
            corners.append(last + 1 + int(direct.max(initial=0)))
        return points[corners]

    def _is_direct(self, start: Array, ends: Array) -> Array:
        """(K,) whether the way to each of (K, 2) ends stays in the area, clear of the walls."""
        walls, outline = self._site.walls, edges(self._site.area)
        blocked = crosses(start, ends, np.concatenate([walls, outline])).any(axis=1)
        gaps = segment_distances(walls.reshape(-1, 2), np.broadcast_to(start, ends.shape), ends)
        return ~blocked & (gaps.min(axis=0, initial=np.inf) >= 0.9 * self._clearance)


def entrances(site: Site, spacing: float = 0.2) -> Array:
    """(K, 2) points where people come and go: along the doors, or else the open edges."""
    openings = site.doors if len(site.doors) else edges(site.area)
    counts = np.ceil(np.linalg.norm(openings[:, 1] - openings[:, 0], axis=1) / spacing).astype(int)
    lines = [np.linspace(a, b, 2 * n + 1)[1::2] for (a, b), n in zip(openings, counts, strict=True)]
    points = np.concatenate(lines)
    if len(site.doors):
        return points
    gaps = segment_distances(points, site.walls[:, 0], site.walls[:, 1])
    return points[gaps.min(axis=1, initial=np.inf) > ON_A_WALL]
