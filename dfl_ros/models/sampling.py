"""Resampling, for every particle filter."""

import numpy as np

from dfl_ros.arrays import Array


def systematic(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """``count`` indices, drawn in proportion to ``weights`` by systematic resampling."""
    edges = np.cumsum(weights, dtype=float)
    return np.searchsorted(edges[:-1], (rng.random() + np.arange(count)) * (edges[-1] / count))
