"""Variance that nobody explains: an old baseline, a nudged radio, wind, people next door."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.tracking.auto.background import Observation
from dfl_ros.tracking.auto.design import Design
from dfl_ros.tracking.auto.likelihood import surprise
from dfl_ros.tracking.auto.links import Links

FADE_SLOPE = -0.15  # of the log variance; links in a fade are the more easily disturbed
LEAST, MOST = 0.005, 50.0  # dB²
NOISE_TIME, SITE_TIME, NODE_TIME = 20.0, 1.0, 5.0  # s
FALL_TIME = 5.0  # s at most, since too high a floor hides people
FEWEST_LINKS = 5  # for a median
STIR_TIME = 1.0  # s
STIRRING = 0.22  # share of the change that is new: 1 if all is, 0 for a fixed offset
NOISE, SITE = 0, 1  # rows of the levels; the nodes follow


class Floor:
    """Levels in dB², followed by Fisher scoring: of noise, of the site, and of each node.

    In a cluttered room one person disturbs nearly every link, and a floor that rose freely would
    hide them. So only the noise may absorb what keeps moving, and slowly; the other levels are for
    offsets that stay put.
    """

    def __init__(self, links: Links, noise_known: bool, design: Design) -> None:
        self._design = design
        self._members = np.vstack([np.ones((2, links.count), np.float32), links.ends])
        noise_time = NOISE_TIME if noise_known else SITE_TIME
        self._times = np.array([noise_time, SITE_TIME] + [NODE_TIME] * links.node_count)
        self.levels = np.full(len(self._members), LEAST, np.float32)
        self._stir = np.zeros((2, len(self._members)), np.float32)
        self._started = not design.learn_floor

    def variance(self, seen: Observation) -> Array:
        """(L,) squared scale of each link's change with nobody there."""
        sensitivity = np.exp(FADE_SLOPE * seen.fade)
        if not self._started:
            self._start((seen.change**2 - seen.noise) / sensitivity, seen.weight > 0)
        return seen.noise + sensitivity * (self.levels @ self._members)

    def learn(self, seen: Observation, residual: Array, variance: Array, dt: float) -> None:
        """``residual`` and ``variance`` are (L,), with everyone who is tracked allowed for."""
        if not self._design.learn_floor:
            return
        slope = np.exp(FADE_SLOPE * seen.fade) / variance
        score = self._members @ (
            seen.weight * slope * surprise(residual, variance, self._design.tail)
        )
        information = self._members @ (seen.weight * slope**2)
        times = np.where(score > 0, self._times, np.minimum(self._times, FALL_TIME))
        step = np.minimum(dt / times, 1.0) * score / (information + 1e-6)
        stirring = self._stirring(seen, dt)
        stirring[NOISE] = False
        step = np.where(stirring, np.minimum(step, -self.levels * dt / STIR_TIME), step)
        self.levels[:] = np.clip(self.levels + step, np.maximum(self.levels / 2, LEAST), MOST)

    def _stirring(self, seen: Observation, dt: float) -> Array:
        """For each level, whether much of its links' change is new since the last measurement."""
        before = seen.change - seen.step
        energy = seen.change**2 + before**2
        weight = seen.weight * seen.repeated / np.sqrt(energy + 8 * seen.noise)
        moving = np.maximum(seen.step**2 - 4 * seen.noise, 0)
        self._stir *= np.float32(np.exp(-dt / STIR_TIME))
        self._stir += np.stack([weight * moving, weight * energy]) @ self._members.T
        return self._stir[0] > STIRRING * self._stir[1]

    def _start(self, excess: Array, heard: Array) -> None:
        """Medians, which a person moves little, since most links do not pass them."""
        self._started = True
        for row in range(SITE, len(self._members)):
            values = excess[heard & (self._members[row] > 0)]
            if len(values) >= FEWEST_LINKS:
                above_site = np.median(values) - (2 * self.levels[SITE] if row > SITE else 0.0)
                self.levels[row] = np.clip(above_site, LEAST, MOST)
