"""Outlines of rooms, and radios along them. All lengths are metres."""

import numpy as np

from dfl_ros.arrays import Array


def rectangle(width: float, depth: float) -> Array:
    return np.array([[0.0, 0.0], [width, 0.0], [width, depth], [0.0, depth]])


def along_outline(polygon: Array, shares: Array) -> Array:
    """(P, 2) points at the given shares of the way round a (K, 2) polygon."""
    closed = np.vstack([polygon, polygon[:1]])
    travelled = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(closed, axis=0), axis=1)))
    wanted = shares % 1.0 * travelled[-1]
    return np.column_stack([np.interp(wanted, travelled, axis) for axis in closed.T])


def scattered_nodes(polygon: Array, count: int, rng: np.random.Generator) -> Array:
    """(N, 2) radios round the outline, as unevenly as doors and cupboards make them."""
    shares = (np.arange(count) + rng.random() + rng.uniform(-0.25, 0.25, count)) / count
    return np.round(along_outline(polygon, shares), 3)


def grown(polygon: Array, margin: float) -> Array:
    """The polygon with each edge moved outwards by ``margin``."""
    polygon = polygon[(polygon != np.roll(polygon, 1, axis=0)).any(axis=1)]
    edges = np.roll(polygon, -1, axis=0) - polygon
    turn = np.sign((polygon[:, 0] * edges[:, 1] - polygon[:, 1] * edges[:, 0]).sum())
    after = turn * edges[:, ::-1] * [1, -1] / np.linalg.norm(edges, axis=1, keepdims=True)
    before = np.roll(after, 1, axis=0)
    mitre = np.maximum(1 + (before * after).sum(axis=1, keepdims=True), 0.2)
    return polygon + margin * (before + after) / mitre
