"""Measurements on the L undirected links, in the order of ``node_pairs``."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import distances, node_pairs


class Links:
    """The links between nodes ``first`` and ``second``, both (L,)."""

    def __init__(self, node_count: int) -> None:
        self.first, self.second = node_pairs(node_count)
        self.count = len(self.first)
        self._index = np.full((node_count, node_count), self.count)
        self._index[self.first, self.second] = np.arange(self.count)
        self._index[self.second, self.first] = np.arange(self.count)

    def total(self, tx: Array, values: Array) -> Array:
        """(L,) sums over both directions of the finite (T, N) values of transmitters ``tx``."""
        finite = np.where(np.isfinite(values), values, 0.0)
        return np.bincount(self._index[tx].ravel(), finite.ravel(), self.count + 1)[:-1]

    def mean(self, tx: Array, values: Array) -> Array:
        """(L,) means over both directions; NaN where neither was heard."""
        heard = self.total(tx, np.isfinite(values))
        return self.total(tx, values) / np.where(heard > 0, heard, np.nan)

    def attenuation(self, cycle: Cycle, baseline: Baseline) -> Array:
        """(L,) dB by which each link is weaker than in the empty room."""
        return -self.mean(cycle.tx, baseline.change(cycle))

    def lengths(self, nodes: Array) -> Array:
        return np.linalg.norm(nodes[self.first] - nodes[self.second], axis=1)

    def excess(self, points: Array, nodes: Array) -> Array:
        """(L, P) excess paths: ``excess_path`` in float32, laid out to copy whole rows."""
        reach = distances(nodes, points).astype(np.float32)
        excess = reach[self.first]
        excess += reach[self.second]
        excess -= self.lengths(nodes).astype(np.float32)[:, None]
        return np.maximum(excess, 0.0, out=excess)

    def closeness(self, points: Array, nodes: Array, decay: float) -> Array:
        """(L, P) g = exp(-Δ / decay) for excess paths Δ."""
        exponent = self.excess(points, nodes)
        exponent *= -1.0 / decay
        # Squares of anything smaller are denormal, which makes float32 products very slow.
        return np.exp(np.maximum(exponent, -30.0, out=exponent), out=exponent)
