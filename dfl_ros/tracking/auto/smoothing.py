"""Smoothing each person's track with what came after."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.motion import process_noise, transition
from dfl_ros.tracking.common.smoothers import rts_smooth
from dfl_ros.tracks import Track, TrackUpdate

ACCELERATION = 3.0  # m²/s³
WANDER = 0.1  # m²/s
LEAST_VARIANCE = 1e-4


def _motion(dt: float) -> tuple[Array, Array]:
    """F and Q, with about the variance that the particles' leaps add."""
    leaps = np.diag([1.0, 1.0, 0.0, 0.0]) * (WANDER * dt)
    return transition(dt), process_noise(dt, ACCELERATION) + leaps


def smooth_tracks(updates: Sequence[TrackUpdate], allowance: float) -> list[TrackUpdate]:
    """The Rauch-Tung-Striebel smoother on each id's means.

    ``allowance`` is a variance on the covariances' diagonal that is no part of the filter's. The
    covariances stay as they were: most of what remains is bias, which hindsight cannot see.
    """
    histories: dict[int, list[tuple[int, Track]]] = defaultdict(list)
    for index, update in enumerate(updates):
        for track in update.tracks:
            histories[track.id].append((index, track))
    excess = (allowance - LEAST_VARIANCE) * np.eye(4)
    smoothed: list[list[Track]] = [[] for _ in updates]
    for history in histories.values():
        means, _ = rts_smooth(
            np.array([updates[index].time for index, _ in history]),
            np.array([track.state for _, track in history]),
            np.array([track.covariance for _, track in history]) - excess,
            _motion,
        )
        for (index, track), mean in zip(history, means, strict=True):
            smoothed[index].append(Track(track.id, mean, track.covariance))
    return [TrackUpdate(old.time, tuple(new)) for old, new in zip(updates, smoothed, strict=True)]
