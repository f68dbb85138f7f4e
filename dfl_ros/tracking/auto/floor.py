"""Variance that nobody explains: an old baseline, wind, a nudged radio, people next door."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.tracking.auto.background import Observation
from dfl_ros.tracking.auto.design import Design
from dfl_ros.tracking.auto.likelihood import robust_weight
from dfl_ros.tracking.auto.links import Links

FADE_SLOPE = -0.15  # of the log variance; links in a fade are the more easily disturbed
SITE_TIME = 1.0  # s
LEAST, MOST = 0.005, 50.0  # dB²


class Floor:
    """One level for the site and one for each node, in dB², followed by Fisher scoring."""

    def __init__(self, links: Links, design: Design) -> None:
        self._design = design
        self._members = np.vstack([np.ones(links.count, np.float32), links.ends])
        self._times = np.array([SITE_TIME] + [design.node_time] * links.node_count)
        self.levels = np.full(len(self._members), LEAST, np.float32)
        self._started = not design.learn_floor

    def variance(self, seen: Observation) -> Array:
        """(L,) squared scale of each link's change with nobody there."""
        sensitivity = np.exp(FADE_SLOPE * seen.fade)
        if not self._started:
            self._start((seen.change**2 - seen.noise) / sensitivity, seen.weight > 0)
        return seen.noise + sensitivity * (self.levels @ self._members)

    def learn(
        self, seen: Observation, residual: Array, variance: Array, occupied: bool, dt: float
    ) -> None:
        """``residual`` and ``variance`` are (L,), with everyone who is tracked allowed for."""
        if not self._design.learn_floor:
            return
        slope = np.exp(FADE_SLOPE * seen.fade) / variance
        surprise = robust_weight(residual, variance, self._design.tail) * residual**2 / variance - 1
        score = self._members @ (seen.weight * slope * surprise)
        information = self._members @ (seen.weight * slope**2)
        step = np.minimum(dt / self._times, 1.0) * score / (information + 1e-6)
        if occupied:
            # One node's links stirring together is what tells that a person is near it.
            step[1:] = np.minimum(step[1:], 0.0)
        self.levels[:] = np.clip(self.levels + step, np.maximum(self.levels / 2, LEAST), MOST)

    def _start(self, excess: Array, heard: Array) -> None:
        """Medians, which a person moves little, since most links do not pass them."""
        self._started = True
        for row, members in enumerate(self._members):
            values = excess[heard & (members > 0)]
            if len(values):
                above_site = np.median(values) - (2 * self.levels[0] if row else 0.0)
                self.levels[row] = np.clip(above_site, LEAST, MOST)
