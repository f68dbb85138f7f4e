"""The floor that a person takes up, now and within the horizon.

Each region is convex, so it is kept as its extent h(d) from the person's position in a fan of
directions d. A point p then lies max_d (d·p - h(d)) outside it, which errs towards the person.
"""

import math
from collections.abc import Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid, crosses, segment_distances
from dfl_ros.occupancy.detours import detours, walls_within
from dfl_ros.parameters.occupancy import OccupancyParameters
from dfl_ros.tracks import CHI2_95, Track

UNKNOWN, FREE, REACHABLE, OCCUPIED = -1, 0, 50, 100
ELLIPSE_95 = math.sqrt(CHI2_95)
CLOUD_SIGMAS = 1.0  # a robot keeps a margin of its own round the cloud
MAX_SIGMA = 5.0  # m; also stands in for a covariance that is not a number
POINT_SPACING = 0.1  # m
POINT_HEIGHT = 0.25  # m; Nav2's collision monitor keeps 0.05 to 0.5 m unless told otherwise
_MAX_POINTS_ACROSS = 60
NO_WALLS = np.empty((0, 2, 2))
WALL_SIGMA = 0.1  # m by which a wall may be misplaced

_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_DIRECTION_PRODUCTS = np.einsum("di,dj->ijd", _DIRECTIONS, _DIRECTIONS).reshape(4, -1)


def mark_person(
    cells: Array,
    grid: Grid,
    walkable: Array,
    track: Track,
    parameters: OccupancyParameters,
    walls: Array = NO_WALLS,
) -> None:
    """Raises the (rows, columns) ``cells`` that the person takes up or can reach.

    The body, the 95% ellipse and their path at the present velocity are OCCUPIED wherever they
    are. Around that, ``walkable`` cells fall from 99 to REACHABLE at the limit of their reach.
    All of it is measured round the (W, 2, 2) walls. What they cut off the ellipse is REACHABLE.
    """
    body = _extents([track], parameters.body_radius)[0] + grid.cell / math.sqrt(2)
    velocity = np.where(np.isfinite(track.velocity), track.velocity, 0.0)
    path = body + np.maximum(_DIRECTIONS @ velocity, 0.0) * parameters.horizon
    reach = max(parameters.walking_speed, math.hypot(*velocity)) * parameters.horizon
    radius = float(body.max()) + reach
    rows, dy = window(track.position[1] - grid.bottom, radius, grid.cell, grid.rows)
    columns, dx = window(track.position[0] - grid.left, radius, grid.cell, grid.columns)

    beyond_body, beyond_path = _outside(dx, dy, body), _outside(dx, dy, path)
    # A person beyond the grid's edge still marks the nearest cell.
    nearest, in_ellipse = beyond_body == beyond_body.min(), beyond_body <= -parameters.body_radius
    if len(walls := _hiding(walls, track, radius)):
        near = beyond_body <= reach
        row, column = np.nonzero(near)
        offsets = np.column_stack([dx[column], dy[row]])
        extra = detours(np.zeros(2), offsets, walls - track.position, radius).clip(max=radius * 2)
        beyond_body[near] += extra
        beyond_path[near] += extra
    fading = OCCUPIED - 1 - (OCCUPIED - 1 - REACHABLE) * beyond_path / max(reach, grid.cell)
    values = np.where((beyond_body <= reach) & walkable[rows, columns], fading, UNKNOWN)
    values[in_ellipse & (values < REACHABLE)] = REACHABLE
    values[(beyond_path <= 0) | nearest] = OCCUPIED
    cells[rows, columns] = np.maximum(cells[rows, columns], np.rint(values).astype(np.int8))


def obstacle_points(
    tracks: tuple[Track, ...], body_radius: float, walls: Array = NO_WALLS
) -> Array:
    """(K, 3) float32 points on each body, anywhere within CLOUD_SIGMAS, up to the walls."""
    places = np.reshape([track.position for track in tracks], (-1, 2))
    bodies = _extents(tracks, body_radius, CLOUD_SIGMAS)
    # People whose points fit the same lattice are filled together: a merger has hundreds.
    sizes = np.ceil(bodies.max(axis=1) / POINT_SPACING).clip(min=1)
    clouds = [np.empty((0, 3))]
    for size in np.unique(sizes).tolist():
        half, alike = min(int(size), _MAX_POINTS_ACROSS // 2), sizes == size
        spacing = POINT_SPACING * size / half
        steps = np.arange(-half, half + 1) * spacing
        lattice = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        reach = (_DIRECTIONS @ lattice.T - spacing / 2).astype(np.float32)
        within = (reach <= bodies[alike, :, None].astype(np.float32)).all(axis=1)
        for row, index in enumerate(np.flatnonzero(alike) if len(walls) else ()):
            if len(hiding := _hiding(walls, tracks[index], bodies[index].max())):
                within[row] &= ~crosses(places[index], places[index] + lattice, hiding).any(axis=1)
        person, point = np.nonzero(within)
        points = places[alike][person] + lattice[point]
        clouds.append(np.column_stack([points, np.full(len(points), POINT_HEIGHT)]))
    return np.concatenate(clouds).astype(np.float32)


def _hiding(walls: Array, track: Track, radius: float) -> Array:
    """The walls within ``radius``, but for those within one sigma, whose side is in doubt."""
    if not len(walls) or not len(walls := walls_within(walls, track.position, radius)):
        return walls
    variances, axes = np.linalg.eigh(_covariances([track])[0])
    in_sigmas = (walls - track.position) @ axes / np.sqrt(variances.clip(0) + WALL_SIGMA**2)
    return walls[segment_distances(np.zeros((1, 2)), in_sigmas[:, 0], in_sigmas[:, 1])[0] > 1]


def _covariances(tracks: Sequence[Track]) -> Array:
    covariances = np.reshape([track.covariance[:2, :2] for track in tracks], (-1, 2, 2))
    covariances = covariances.astype(float)
    covariances[~np.isfinite(covariances).all(axis=(1, 2))] = MAX_SIGMA**2 * np.eye(2)
    return covariances


def _extents(tracks: Sequence[Track], body_radius: float, sigmas: float = ELLIPSE_95) -> Array:
    """(T, D) h(d) = r + k √(dᵀ P d): each body, anywhere within k ``sigmas``."""
    variances = _covariances(tracks).reshape(-1, 4) @ _DIRECTION_PRODUCTS
    return body_radius + sigmas * np.sqrt(variances.clip(0.0, MAX_SIGMA**2))


def _outside(dx: Array, dy: Array, extent: Array) -> Array:
    """(len(dy), len(dx)) how far each offset lies outside the region; negative within it."""
    across = (_DIRECTIONS[:, :1] * dx - extent[:, None]).astype(np.float32)
    upward = (_DIRECTIONS[:, 1:] * dy).astype(np.float32)
    return (across[:, None, :] + upward[:, :, None]).max(axis=0)


def window(at: float, radius: float, cell: float, count: int) -> tuple[slice, Array]:
    """The cells within ``radius`` of ``at`` on one axis, at least one, and their offsets."""
    first = int(min(max((at - radius) / cell, 0), count - 1))
    last = int(min(max((at + radius) / cell, 0), count - 1))
    return slice(first, last + 1), (np.arange(first, last + 1) + 0.5) * cell - at
