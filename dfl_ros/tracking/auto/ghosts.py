"""Telling a person who stands still from a chair or door that was moved."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.tracking.auto.background import Observation

STILL_RADIUS = 0.7  # m
WALKED = 1.5  # m from where the track began
NEWS_TIME = 20.0  # s
AVERAGING_TIME = 8.0  # s
MOST_JITTER = 50.0  # times the noise, so that one wild link does not decide
LIVELY = 1.6  # times the other links' jitter
BODY_LIKE = 0.6  # of a person's usual shadow
PERSON_PATIENCE = 900.0  # s
FURNITURE_PATIENCE = 60.0  # s
HOLLOW_PATIENCE = 4.0  # s


class Vitals:
    """One track's signs of life."""

    def __init__(self, position: Array) -> None:
        self._age = self._lifeless = self._arrived = 0.0
        self._start = self._anchor = position
        self._left_behind = self.walked = False
        self._jitter = np.zeros((2, 2))  # on its own links and the others: the sum, and its weight
        self._depth = np.zeros(2)  # the shadow that is seen, and the usual one

    def part(self, position: Array) -> None:
        """Two tracks have come of one here, so each must walk again to count as a person."""
        self._start, self._left_behind, self.walked = position, True, False

    def update(
        self, seen: Observation, position: Array, dip: Array, own: Array, whole: Array, dt: float
    ) -> None:
        """All (L,): a person's usual ``dip`` here (dB), this body's variance and the whole."""
        self._age += dt
        kept = np.exp(-dt / AVERAGING_TIME)
        covered = seen.weight * (own / whole) ** 4
        jitter = np.minimum(seen.sway**2 / seen.noise, MOST_JITTER)
        self._jitter *= kept
        self._jitter += [
            (links @ jitter, links.sum()) for links in (covered, seen.weight - covered)
        ]
        weighted_dip = seen.weight * dip / whole
        self._depth = kept * self._depth + (weighted_dip @ seen.change, weighted_dip @ dip)

        self._lifeless = 0.0 if self._is_lively() else self._lifeless + dt
        self.walked |= bool(np.hypot(*(position - self._start)) > WALKED)
        if np.hypot(*(position - self._anchor)) > STILL_RADIUS:
            self._anchor, self._arrived, self._lifeless = position, self._age, 0.0

    def is_news(self) -> bool:
        """Whether it came here lately. Learning from it for longer would fit the site to a spot."""
        return self._age - self._arrived < NEWS_TIME

    def is_ghost(self) -> bool:
        return self._lifeless > self._patience()

    def _is_lively(self) -> bool:
        """Whether this body's links jitter more than the rest, as with breathing or swaying."""
        (own, own_weight), (others, others_weight) = self._jitter
        return bool(own * others_weight > LIVELY * others * own_weight)

    def _patience(self) -> float:
        if self.walked:
            return PERSON_PATIENCE
        found, usual = self._depth
        if found < 0:
            # Links that grew stronger: something that stood in the baseline has gone.
            return HOLLOW_PATIENCE
        body_like = found > BODY_LIKE * usual and not self._left_behind
        return PERSON_PATIENCE if body_like else FURNITURE_PATIENCE
