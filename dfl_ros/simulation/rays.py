"""The paths by which a signal gets from one radio to another in an empty room."""

from dataclasses import dataclass, field

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import crosses, distances, edges, inside

RAYS_KEPT = 10  # the direct one, and the strongest others of each link
WALL_REFLECTION = (0.2, 0.5)  # range of the amplitude coefficient
OUTER_WALL_LOSS = 20 * np.log10(2)  # dB
CLUTTER_DENSITY = 0.3  # scatterers per m²
CLUTTER_CROSS_SECTION = (1.0, 6.0)  # m²
NEAR_FIELD = 0.7  # m, within which a scatterer gets no stronger
_NO_PARTITIONS = np.empty((0, 2, 2))


@dataclass(frozen=True, eq=False)
class Rays:
    """R rays for each ordered pair of N nodes; ray 0 is the direct one.

    A ray goes from the transmitter to its ``bounce`` (N, N, R, 2) and on to the receiver. The
    direct ray's bounce is the receiver. ``length`` (m) and the complex ``amplitude`` (1/m, without
    the phase of the path) are (N, N, R). The (W, 2, 2) ``partitions`` each take (W,) ``losses`` dB.
    """

    bounce: Array
    length: Array
    amplitude: Array
    partitions: Array = field(default_factory=lambda: _NO_PARTITIONS)
    losses: Array = field(default_factory=lambda: np.empty(0))


def trace_rays(
    nodes: Array,
    walls: Array,
    clutter: float,
    rng: np.random.Generator,
    partitions: Array = _NO_PARTITIONS,
    losses: Array = _NO_PARTITIONS[:, 0, 0],
) -> Rays:
    """Rays between (N, 2) nodes within the ``walls`` polygon, and through the ``partitions``.

    ``clutter`` scales the amplitude of everything but the direct ray; 0 is an open field.
    """
    count = len(nodes)
    first, second = np.triu_indices(count, 1)
    start, end = nodes[first], nodes[second]
    faces = np.concatenate([edges(walls), partitions])
    face_losses = np.r_[np.full(len(walls), OUTER_WALL_LOSS), losses]
    direct = 1 / np.maximum(np.linalg.norm(end - start, axis=1), 0.1)
    indirect = [_reflections(start, end, faces, rng), _scattering(nodes, first, second, walls, rng)]
    bounce, amplitude = (np.concatenate(part, axis=1) for part in zip(*indirect, strict=True))
    strength = np.abs(amplitude)
    for node in (start[:, None], end[:, None]) if len(partitions) else ():
        strength *= transmission(node, bounce, partitions, losses)
    strongest = np.argsort(-strength, axis=1, kind="stable")[:, : RAYS_KEPT - 1]
    links = np.arange(len(first))[:, None]
    bounce = np.concatenate([end[:, None], bounce[links, strongest]], axis=1)
    amplitude = np.column_stack([direct, clutter * amplitude[links, strongest]])
    length = np.zeros(amplitude.shape)
    for node in (start[:, None], end[:, None]):
        length += np.linalg.norm(bounce - node, axis=-1)
        amplitude *= transmission(node, bounce, faces, face_losses)

    def both_ways(values: Array) -> Array:
        full = np.zeros((count, count, *values.shape[1:]), values.dtype)
        full[first, second] = full[second, first] = values
        return full

    rays = Rays(both_ways(bounce), both_ways(length), both_ways(amplitude), partitions, losses)
    rays.bounce[:, :, 0] = nodes
    return rays


def transmission(starts: Array, ends: Array, walls: Array, losses: Array) -> Array:
    """(...,) amplitude that (W, 2, 2) walls of (W,) dB leave between (..., 2) points."""
    return 10 ** (crosses(starts, ends, walls) @ losses / -20)


def _reflections(
    start: Array, end: Array, faces: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """(L, K, 2) points and (L, K) amplitudes of one bounce off each wall, by mirror images."""
    walls, spans = faces[:, 0], faces[:, 1] - faces[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    along = spans / lengths[:, None]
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


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
