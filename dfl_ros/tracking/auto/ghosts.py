"""Telling a person who stands still from a chair or door that was moved."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.tracking.auto.background import Observation

STILL_RADIUS = 0.7  # m
WALKED = 1.5  # m from where the track began
AVERAGING_TIME = 8.0  # s
LIVELY = 1.6  # times the other links' jitter
BODY_LIKE = 0.6  # of a person's usual shadow
HOLLOW = 0.0
PERSON_PATIENCE = 900.0  # s
FURNITURE_PATIENCE = 60.0  # s
HOLLOW_PATIENCE = 4.0  # s


class Vitals:
    """One track's signs of life. ``left_behind`` says that it began beside another."""

    def __init__(self, position: Array, left_behind: bool) -> None:
        self._start = self._anchor = position
        self._left_behind, self._walked = left_behind, False
        self.age = self._lifeless = 0.0
        self._sums = np.zeros(6)

    def update(
        self, seen: Observation, position: Array, mean: Array, own: Array, whole: Array, dt: float
    ) -> None:
        """``mean`` and ``own`` are this body's (L,) moments, and ``whole`` all (L,) variance."""
        self.age += dt
        covered = seen.weight * (own / whole) ** 4
        others = seen.weight - covered
        jitter = np.minimum(seen.step**2 / seen.noise, 50)
        depth = seen.weight * mean / whole
        self._sums *= np.exp(-dt / AVERAGING_TIME)
        self._sums += (covered @ jitter, covered.sum(), others @ jitter, others.sum()) + (
            depth @ seen.change,
            depth @ mean,
        )
        self._lifeless = 0.0 if self.is_lively() else self._lifeless + dt
        self._walked |= bool(np.hypot(*(position - self._start)) > WALKED)
        if np.hypot(*(position - self._anchor)) > STILL_RADIUS:
            self._anchor, self._lifeless = position, 0.0

    def is_lively(self) -> bool:
        """Whether this body's links jitter more than the rest, as breathing and swaying make them."""
        covered, covered_count, others, others_count = self._sums[:4]
        return bool(covered * others_count > LIVELY * others * covered_count)

    def is_ghost(self) -> bool:
        return self._lifeless > self._patience()

    def _patience(self) -> float:
        depth = self._sums[4] / max(self._sums[5], 1e-9)
        if depth < HOLLOW and not self._walked:
            # Links that grew stronger: something that stood in the baseline has gone.
            return HOLLOW_PATIENCE
        if depth > BODY_LIKE and not self._left_behind or self._walked:
            return PERSON_PATIENCE
        return FURNITURE_PATIENCE
