"""The paths by which a signal gets from one radio to another in an empty room."""

from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import distances, inside

RAYS_KEPT = 10  # the direct one, and the strongest others of each link
WALL_REFLECTION = (0.2, 0.5)  # range of the amplitude coefficient
WALL_TRANSMISSION = 0.5  # amplitude left after passing a wall
CLUTTER_DENSITY = 0.3  # scatterers per m²
CLUTTER_CROSS_SECTION = (1.0, 6.0)  # m²
NEAR_FIELD = 0.7  # m, within which a scatterer gets no stronger


@dataclass(frozen=True, eq=False)
class Rays:
    """R rays for each ordered pair of N nodes; ray 0 is the direct one.

    A ray goes from the transmitter to its ``bounce`` (N, N, R, 2) and on to the receiver. The
    direct ray's bounce is the receiver. ``length`` (m) and the complex ``amplitude`` (1/m, without
    the phase of the path) are (N, N, R).
    """

    bounce: Array
    length: Array
    amplitude: Array


def trace_rays(nodes: Array, walls: Array, clutter: float, rng: np.random.Generator) -> Rays:
    """Rays between (N, 2) nodes within the ``walls`` polygon.

    ``clutter`` scales the amplitude of everything but the direct ray; 0 is an open field.
    """
    count = len(nodes)
    first, second = np.triu_indices(count, 1)
    start, end = nodes[first], nodes[second]
    direct = 1 / np.maximum(np.linalg.norm(end - start, axis=1), 0.1)
    indirect = [_reflections(start, end, walls, rng), _scattering(nodes, first, second, walls, rng)]
    bounce, amplitude = (np.concatenate(part, axis=1) for part in zip(*indirect, strict=True))
    strongest = np.argsort(-np.abs(amplitude), axis=1, kind="stable")[:, : RAYS_KEPT - 1]
    links = np.arange(len(first))[:, None]
    bounce = np.concatenate([end[:, None], bounce[links, strongest]], axis=1)
    amplitude = np.column_stack([direct, clutter * amplitude[links, strongest]])
    length = np.zeros(amplitude.shape)
    for node in (start[:, None], end[:, None]):
        length += np.linalg.norm(bounce - node, axis=-1)
        amplitude *= WALL_TRANSMISSION ** _walls_crossed(node, bounce, walls)

    def both_ways(values: Array) -> Array:
        full = np.zeros((count, count, *values.shape[1:]), values.dtype)
        full[first, second] = full[second, first] = values
        return full

    rays = Rays(both_ways(bounce), both_ways(length), both_ways(amplitude))
    rays.bounce[:, :, 0] = nodes
    return rays


def _reflections(
    start: Array, end: Array, walls: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """(L, K, 2) points and (L, K) amplitudes of one bounce off each wall, by mirror images."""
    edges = np.roll(walls, -1, axis=0) - walls
    lengths = np.linalg.norm(edges, axis=1)
    along = edges / lengths[:, None]
    a, b = start[:, None] - walls, end[:, None] - walls
    height_a, height_b = _cross(along, a), _cross(along, b)
    along_a, along_b = (a * along).sum(axis=-1), (b * along).sum(axis=-1)
    heights = np.maximum(np.abs(height_a) + np.abs(height_b), 1e-9)
    hit = along_a + (along_b - along_a) * np.abs(height_a) / heights
    exists = (height_a * height_b > 0) & (hit >= 0) & (hit <= lengths)
    coefficient = -rng.uniform(*WALL_REFLECTION, len(walls))
    amplitude = exists * coefficient / np.hypot(along_b - along_a, heights)
    return walls + hit[..., None] * along, amplitude.astype(complex)


def _scattering(
    nodes: Array, first: Array, second: Array, walls: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """As ``_reflections``, by the bistatic radar equation √(σ / 4π) / (d₁ d₂)."""
    low, high = walls.min(axis=0), walls.max(axis=0)
    points = rng.uniform(low, high, (min(int(CLUTTER_DENSITY * np.prod(high - low)) + 1, 400), 2))
    points = points[inside(points, walls)]
    strength = np.sqrt(rng.uniform(*CLUTTER_CROSS_SECTION, len(points)) / (4 * np.pi))
    phase = np.exp(2j * np.pi * rng.random(len(points)))
    reach = np.maximum(distances(nodes, points), NEAR_FIELD)
    amplitude = strength * phase / (reach[first] * reach[second])
    return np.broadcast_to(points, (len(first), *points.shape)), amplitude


def _walls_crossed(start: Array, end: Array, walls: Array) -> Array:
    crossed = np.zeros(end.shape[:-1], dtype=int)
    for a, b in zip(walls, np.roll(walls, -1, axis=0), strict=True):
        parts_ends = _cross(b - a, start - a) * _cross(b - a, end - a) < -1e-6
        crossed += parts_ends & (
            _cross(end - start, a - start) * _cross(end - start, b - start) < 0
        )
    return crossed


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
