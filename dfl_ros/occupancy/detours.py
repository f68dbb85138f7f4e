"""How much further walls make somebody walk. Places are complex numbers within this module."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import segment_distances

# Just past a wall's end, to either side. An odd angle, so as not to land on the next wall.
_PAST_THE_END = np.array([0.03 + 0.013j, 0.03 - 0.013j])


def walls_within(walls: Array, place: Array, radius: float) -> Array:
    return walls[segment_distances(place[None], walls[:, 0], walls[:, 1])[0] < radius]


def detours(start: Array, points: Array, walls: Array, limit: float) -> Array:
    """(P,) m by which the shortest way to (P, 2) points is longer than the straight one.

    That way bends only at the ends of the (W, 2, 2) walls. Ways over ``limit`` m may be infinite.
    """
    ends, places = (walls - start) @ (1, 1j), (points - start) @ (1, 1j)
    outward = np.exp(1j * np.angle(ends - ends[:, ::-1]))
    turns = (ends[..., None] + outward[..., None] * _PAST_THE_END).ravel()
    turns = np.append(0, turns[np.abs(turns) < limit])
    shadows = _shadows(turns, ends)
    steps = np.where(_hidden(shadows, turns), np.inf, np.abs(turns[:, None] - turns))
    walked = steps[0]
    while ((shorter := (walked[:, None] + steps).min(axis=0)) < walked).any():  # Bellman-Ford
        walked = shorter

    behind = _hidden(shadows[0], places)
    targets, ways = places[behind], np.full(behind.sum(), np.inf)
    for turn in np.flatnonzero(walked < limit)[1:]:
        via = walked[turn] + np.abs(targets - turns[turn])
        np.minimum(ways, via, out=ways, where=~_hidden(shadows[turn], targets))
    extra = np.zeros(len(points))
    extra[behind] = ways - np.abs(targets)
    return extra


def _shadows(eyes: Array, ends: Array) -> Array:
    """(K, 3, W, 3) lines a x + b y + c > 0 that bound what each wall hides from each eye."""
    eyes, first, second = np.broadcast_arrays(eyes[:, None], ends[:, 0], ends[:, 1])
    turning = np.sign(((first - eyes).conj() * (second - eyes)).imag)
    normals = 1j * turning * np.array([first - eyes, eyes - second, first - second])
    offsets = -(normals.conj() * np.array([first, second, first])).real
    offsets[:2] += 1e-9  # so that nothing shows through the joint of two walls
    return np.stack([normals.real, normals.imag, offsets], axis=-1).swapaxes(0, 1)


def _hidden(shadows: Array, places: Array) -> Array:
    """(..., P) whether each place lies in any of the (..., 3, W, 3) shadows."""
    sides = shadows @ np.array([places.real, places.imag, np.ones(len(places))])
    return (sides > 0).all(axis=-3).any(axis=-2)
