"""How this site's links answer a body, inferred while tracking."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.tracking.auto.background import Observation
from dfl_ros.tracking.auto.design import Design
from dfl_ros.tracking.auto.likelihood import Effect
from dfl_ros.tracking.auto.links import Links

# Each row is the prior's mean and standard deviation, then the least and greatest value.
_PRIOR = np.array(
    [
        [np.log(0.04), 0.5, np.log(0.012), np.log(0.2)],  # log of the shadow's width, m
        [-4.0, 2.0, -14.0, -1.0],  # mean change on the link line, dB
        [-0.3, 0.2, -1.0, 0.0],  # its slope with fade level
        [np.log(8.0), 0.6, np.log(2.0), np.log(40.0)],  # log variance on the link line, dB²
        [np.log(0.7), 1.5, np.log(0.02), np.log(20.0)],  # log variance from scattering, dB²
        [-0.15, 0.05, -0.25, 0.0],  # slope of that log variance with fade level
    ]
)
SHADOW_FADE_SLOPE = -0.05
FORGETTING_TIME = 300.0  # s
FLOOR_RANGE = (0.01, 50.0)  # dB²


class SiteResponse:
    """Six site-wide numbers, found by recursive Fisher scoring, and the floor.

    The floor is the variance that nobody explains: error in the baseline, wind, people next door.
    """

    def __init__(self, links: Links, design: Design) -> None:
        self.links, self._design = links, design
        self.values = _PRIOR[:, 0].copy()
        self.information = np.zeros((len(_PRIOR), len(_PRIOR)))
        self.floor: float | None = None

    @property
    def width(self) -> float:
        return float(np.exp(self.values[0]))

    def effect(self, seen: Observation) -> Effect:
        _, gain, gain_slope, log_shadow, log_scatter, scatter_slope = self.values.tolist()
        return Effect(
            gain + gain_slope * seen.fade,
            np.exp(log_shadow + SHADOW_FADE_SLOPE * seen.fade),
            np.exp(log_scatter + scatter_slope * seen.fade) * self._design.use_scatter,
        )

    def empty_variance(self, seen: Observation) -> Array:
        """(L,) squared scale of the change with nobody there."""
        sensitivity = np.exp(-0.15 * seen.fade)
        if self.floor is None:
            excess = ((seen.change**2 - seen.noise) / sensitivity)[seen.weight > 0]
            first = float(np.median(excess)) if len(excess) and self._design.learn_floor else 0.0
            self.floor = float(np.clip(first, *FLOOR_RANGE))
        return seen.noise + self.floor * sensitivity

    def learn_floor(
        self, seen: Observation, residual: Array, empty: Array, variance: Array, dt: float
    ) -> None:
        """One scoring step on the floor, given the (L,) residual and its whole ``variance``."""
        assert self.floor is not None
        slope = (empty - seen.noise) / (self.floor * variance)
        information = float(seen.weight @ slope**2)
        if information > 0 and self._design.learn_floor:
            surprise = self._robust(residual, variance) * residual**2 / variance - 1
            step = float(seen.weight @ (slope * surprise)) / information
            rate = min(dt / self._design.floor_time, 1.0)
            self.floor = min(max(self.floor + rate * step, self.floor / 2, FLOOR_RANGE[0]), 50.0)

    def learn(
        self, seen: Observation, effect: Effect, positions: Array, rest: Array, dt: float
    ) -> None:
        """One step from people at (K, 2) ``positions``; ``rest`` is all other (L,) variance."""
        shadows, scatters = self.links.footprint(positions, self.width)
        shadow, scatter = shadows.sum(axis=0), scatters.sum(axis=0)
        widening = -(shadows * np.log(shadows)).sum(axis=0)  # ∂ shadow / ∂ log width
        mean, variance = effect.moments(shadow, scatter)
        variance += rest
        residual = seen.change - mean
        robust = self._robust(residual, variance)

        on_mean = np.zeros((len(_PRIOR), len(mean)), np.float32)
        on_mean[0], on_mean[1], on_mean[2] = effect.gain * widening, shadow, seen.fade * shadow
        on_variance = np.zeros_like(on_mean)
        on_variance[0] = effect.shadow_variance * widening
        on_variance[3] = effect.shadow_variance * shadow
        on_variance[4] = effect.scatter_variance * scatter
        on_variance[5] = on_variance[4] * seen.fade
        on_variance /= variance

        weight = seen.weight * self._design.learn_rate
        score = on_mean @ (weight * robust * residual / variance)
        score += on_variance @ (weight * 0.5 * (robust * residual**2 / variance - 1))
        self.information *= np.exp(-dt / FORGETTING_TIME)
        self.information += 0.75 * (on_mean * (weight / variance)) @ on_mean.T
        self.information += 0.3 * (on_variance * weight) @ on_variance.T
        step = np.linalg.solve(self.information + np.diag(_PRIOR[:, 1] ** -2), score)
        self.values = np.clip(self.values + step, _PRIOR[:, 2], _PRIOR[:, 3])

    def _robust(self, residual: Array, variance: Array) -> Array:
        tail = self._design.tail
        return (tail + 1) / (tail + residual**2 / variance)
