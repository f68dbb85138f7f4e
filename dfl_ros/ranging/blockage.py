"""Whether the path from a tag to one anchor is blocked, which makes its ranges too long."""

import math

import numpy as np

from dfl_ros.arrays import Array

BLOCKED_SHARE, BLOCKED_SECONDS = 0.1, 5.0
DETOUR = 1.0  # m that a blocked path adds on average
LASTING = 0.8  # chance that a path which stays blocked keeps its detour for the next reading
DETOUR_DRIFT = 0.1  # m/√s


class Blockage:
    """A two-state Markov chain, with the length of the detour while the path is blocked.

    A detour that is remembered explains its readings almost as well as a clear path would. Else a
    wrong place that happens to fit one more range would soon outweigh the right one.
    """

    def __init__(self, time: float) -> None:
        self._time, self._blocked = time, BLOCKED_SHARE
        self._detour = self._variance = 0.0

    def expect(
        self, time: float, misses: Array, usual: float, noises: Array
    ) -> tuple[float, Array]:
        """P(clear), and P(blocked) times the density of (M,) ``misses`` if blocked.

        On a clear path a range's error is ``usual`` (m), with (M,) white variances ``noises``.
        """
        elapsed, self._time = max(time - self._time, 0.01), time
        kept = math.exp(-elapsed / BLOCKED_SECONDS)
        blocked = kept * self._blocked + (1 - kept) * BLOCKED_SHARE
        lasting = LASTING * kept * self._blocked
        scale = max(DETOUR, 3 * usual)
        fresh = np.exp(-np.abs(misses) / scale) / scale
        # Wider than a clear path's spread, so that a block is never the better fit of the two.
        self._variance = variance = 1.5 * usual**2 + float(noises.max()) + DETOUR_DRIFT**2 * elapsed
        same = np.exp(-0.5 * (misses - self._detour) ** 2 / variance)
        density = (blocked - lasting) * fresh + lasting * same / math.sqrt(2 * math.pi * variance)
        # A detour shorter than the usual errors can't be told from a clear path, and needn't be.
        return 1 - blocked, density * np.clip(misses / (3 * usual), 0, 1)

    def learn(self, blocked: float, miss: float) -> None:
        """After ``expect``: the posterior chance of a block, and the range's excess (m)."""
        is_same = (miss - self._detour) ** 2 < 9 * self._variance
        self._blocked, self._detour = blocked, (miss + self._detour) / 2 if is_same else miss
