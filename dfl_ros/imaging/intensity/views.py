"""How the links of a site see its floor: the kernels that project between the two."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid, crosses, edges, inside, node_pairs, segment_distances
from dfl_ros.site import Site

CELL = 0.3  # m
MARGIN = 0.45  # m round the area, in which people are seen to come and go
MOST_CELLS = 12_000
MOST_VALUES = 8_000_000  # cells × links
SHADOW_WIDTHS = (0.03, 0.15, 0.8)  # m of excess path
NEAR_FIELD = 0.5  # m
THROUGH_A_WALL = 0.4  # of an echo's amplitude
KERNELS = len(SHADOW_WIDTHS) + 1


class LinkGeometry:
    """The links between nodes ``first`` and ``second``, both (L,): all, or the ``chosen``."""

    def __init__(self, site: Site, chosen: Array | slice = slice(None)) -> None:
        self.first, self.second = (end[chosen] for end in node_pairs(site.node_count))
        self._nodes, self._walls = site.positions, site.walls
        starts, ends = site.positions[self.first], site.positions[self.second]
        self.lengths = np.hypot(*(starts - ends).T).astype(np.float32)
        self.walls_crossed = crosses(starts, ends, site.walls).sum(axis=1)

    def paths(self, points: Array, links: Array | slice = slice(None)) -> tuple[Array, Array]:
        """(P, L) excess path Δ = d₁ + d₂ - d in m, and echo (d + 1) / ((d₁ + ½) (d₂ + ½)).

        The echo is the amplitude by way of a body at each of (P, 2) points, over the direct one's.
        """
        offsets = (points.T[:, None] - self._nodes.T[:, :, None]).astype(np.float32)
        reach = np.sqrt(offsets[0] ** 2 + offsets[1] ** 2)
        near = 1 / (reach + np.float32(NEAR_FIELD))
        if len(self._walls):
            hidden = crosses(self._nodes[:, None], points, self._walls).any(axis=-1)
            near[hidden] *= THROUGH_A_WALL
        first, second, lengths = self.first[links], self.second[links], self.lengths[links, None]
        excess = reach.take(first, axis=0) + reach.take(second, axis=0) - lengths
        echo = near.take(first, axis=0) * near.take(second, axis=0)
        return excess.T, (echo * (lengths + np.float32(2 * NEAR_FIELD))).T

    def kernels(self, points: Array) -> Array:
        """(4, P, L): exp(-Δ / width) for each of the shadow's widths, and the echo's power."""
        excess, echo = self.paths(points)
        kernels = np.empty((KERNELS, *excess.shape), np.float32)
        for kernel, width in zip(kernels, SHADOW_WIDTHS, strict=False):
            # Anything smaller would soon be subnormal, which is very slow.
            np.exp(np.maximum(excess * np.float32(-1 / width), -20), out=kernel)
        np.multiply(echo, echo, out=kernels[-1])
        return kernels


class View:
    """``kernels`` is (4, cells, L) for the ``links`` chosen, which on a large site are a sample.

    ``seen`` (cells,) is the area and its margin. ``incidence`` (N, L) is 1 at a link's two nodes.
    """

    def __init__(self, site: Site) -> None:
        cell = max(CELL, float(np.sqrt(np.ptp(site.area, axis=0).prod() / MOST_CELLS)))
        self.grid = Grid.over(site.area, cell, MARGIN)
        self.centres = centres = self.grid.centres()
        count = site.node_count * (site.node_count - 1) // 2
        sample = np.random.default_rng(0).permutation(count)[: MOST_VALUES // len(centres)]
        self.links = np.sort(sample) if len(sample) < count else slice(None)
        self.geometry = geometry = LinkGeometry(site, self.links)
        self.kernels = np.empty((KERNELS, len(centres), len(sample)), np.float32)
        for start in range(0, len(centres), 1000):
            self.kernels[:, start : start + 1000] = geometry.kernels(centres[start : start + 1000])
        nodes = np.arange(site.node_count)[:, None]
        self.incidence = ((nodes == geometry.first) | (nodes == geometry.second)).astype(np.float32)

        self.inside = inside(centres, site.area)
        edge, wall = (_distance(centres, each) for each in (edges(site.area), site.walls))
        self.seen = self.inside | (edge <= MARGIN + cell / 2)
        radio = _distance(centres, np.stack([site.positions] * 2, axis=1))
        planes = self.seen, np.tanh(np.where(self.inside, edge, -edge)), np.exp(-3 * wall)
        self.planes = np.column_stack([*planes, np.exp(-radio)]).astype(np.float32)

    def squares(self, place: Array) -> Array:
        """(cells,) squared distances from a (2,) place."""
        x, y = self.centres[: self.grid.columns, 0], self.centres[:: self.grid.columns, 1]
        return ((x - place[0]) ** 2 + (y[:, None] - place[1]) ** 2).ravel()


def _distance(points: Array, segments: Array) -> Array:
    return segment_distances(points, segments[:, 0], segments[:, 1]).min(axis=1, initial=9.0)
