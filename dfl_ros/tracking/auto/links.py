"""The undirected links of a site, and how a body at a point touches each of them."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import distances, node_pairs

NEAR_FIELD = 0.5  # m; keeps scattering finite beside a node
PATH_EXPONENT = 2.5


class Links:
    """The L = N (N - 1) / 2 links between (N, 2) nodes."""

    def __init__(self, nodes: Array) -> None:
        # Single precision is ample near the site, but not at map coordinates far from the origin.
        self._centre = nodes.mean(axis=0)
        self._nodes = (nodes - self._centre).astype(np.float32)
        self.nodes, self.node_count = nodes, len(nodes)
        self.first, self.second = node_pairs(len(nodes))
        self.count = len(self.first)
        self.lengths = np.linalg.norm(nodes[self.first] - nodes[self.second], axis=1)
        # Summing over a link's two ends is a matrix product; the last row adds a constant.
        ends = np.zeros((len(nodes), self.count))
        ends[self.first, np.arange(self.count)] = ends[self.second, np.arange(self.count)] = 1
        self.ends = ends.astype(np.float32)
        direct = PATH_EXPONENT * np.log(self.lengths + 2 * NEAR_FIELD)
        self._excess = np.vstack([ends, -self.lengths]).astype(np.float32)
        self._log_scatter = np.vstack([-PATH_EXPONENT * ends, direct]).astype(np.float32)

    def excess(self, points: Array) -> Array:
        """(P, L) excess path Δ = d₁ + d₂ - d in m, for (P, 2) points."""
        return self._reach(points) @ self._excess

    def footprint(self, points: Array, width: float) -> tuple[Array, Array]:
        """(P, L) shadow exp(-Δ / width) and scatter ((d + 1) / ((d₁ + ½) (d₂ + ½)))^2.5.

        The scatter is the power that reaches the receiver by way of the body, relative to the
        direct path's.
        """
        reach = self._reach(points)
        shadow = (reach * np.float32(-1 / width)) @ self._excess
        np.maximum(shadow, np.float32(-20), out=shadow)  # denormal numbers are very slow
        reach[:, :-1] = np.log(reach[:, :-1] + np.float32(NEAR_FIELD))
        scatter = reach @ self._log_scatter
        return np.exp(shadow, out=shadow), np.exp(scatter, out=scatter)

    def both_ways(self, matrix: Array) -> Array:
        """(..., 2, L) values in each direction, from (..., N, N) indexed [tx, rx]."""
        return np.stack(
            [matrix[..., self.first, self.second], matrix[..., self.second, self.first]], axis=-2
        )

    def _reach(self, points: Array) -> Array:
        reach = np.ones((len(points), self.node_count + 1), np.float32)
        reach[:, :-1] = distances((points - self._centre).astype(np.float32), self._nodes)
        return reach
