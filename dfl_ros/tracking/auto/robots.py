"""What robots do to the links. Their make is unknown, so they add variance and no mean."""

from collections.abc import Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Robot
from dfl_ros.models.geometry import segment_distances
from dfl_ros.tracking.auto.background import Observation
from dfl_ros.tracking.auto.likelihood import log_density, surprise
from dfl_ros.tracking.auto.links import Links

BLOCKED_VARIANCE = 60.0  # dB² on a link through a robot
FRINGE = 0.2  # m beyond its edge in which that falls to a third
FADE_SLOPE = -0.18  # of the log variance
FIRST_STRENGTH, LEAST_STRENGTH, MOST_STRENGTH = 20.0, 1.0, 200.0  # dB² for each m of radius
STRONGER = 1.5  # times their variance again
RISE_TIME, FALL_TIME = 0.3, 3.0  # s; too weak a robot would be reported as a person


class RobotEffect:
    def __init__(self) -> None:
        self._strength = FIRST_STRENGTH
        self._scatter: Array = np.zeros(0, np.float32)
        self._variance = self._scatter

    def variance(self, robots: Sequence[Robot], links: Links, seen: Observation) -> Array:
        """(L,) variance (dB²) that the robots add, by blocking links and by scattering."""
        places = np.array([robot.position for robot in robots], dtype=float)
        radii = np.array([robot.radius + 2 * robot.sigma for robot in robots], np.float32)
        gaps = segment_distances(places, links.nodes[links.first], links.nodes[links.second])
        beyond = np.maximum(gaps - radii[:, None], 0) / FRINGE
        blocked = np.exp(-np.minimum(beyond**2, 20)).sum(axis=0, dtype=np.float32)
        scatter = radii @ links.footprint(places, FRINGE)[1]
        self._scatter = self._strength * np.exp(FADE_SLOPE * seen.fade) * scatter
        self._variance = BLOCKED_VARIANCE * blocked + self._scatter
        return self._variance

    def alibi(self, seen: Observation, residual: Array, variance: Array, tail: float) -> float:
        """The log odds that stronger robots would gain, which are no sign of a person."""
        stronger = variance + STRONGER * self._variance
        gain = log_density(residual, stronger, tail) - log_density(residual, variance, tail)
        return max(float(gain @ seen.weight), 0.0)

    def learn(
        self, seen: Observation, residual: Array, variance: Array, tail: float, dt: float
    ) -> None:
        """One Fisher scoring step on the strength of the scatter."""
        part = self._scatter / variance
        score = float((seen.weight * part) @ surprise(residual, variance, tail))
        step = score / (float(seen.weight @ part**2) + 0.1)
        step *= min(dt / (RISE_TIME if step > 0 else FALL_TIME), 1.0)
        self._strength = min(max(self._strength * (1 + step), LEAST_STRENGTH), MOST_STRENGTH)
