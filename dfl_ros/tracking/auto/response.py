"""How this site's links answer a body, inferred while tracking."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.tracking.auto.background import Observation
from dfl_ros.tracking.auto.design import Design
from dfl_ros.tracking.auto.likelihood import Effect, robust_weight

# Each row is the prior's mean and standard deviation, then the least and greatest value.
_PRIOR = np.array(
    [
        [np.log(0.04), 0.5, np.log(0.012), np.log(0.075)],  # log of the shadow's width, m
        [-4.0, 2.0, -14.0, -0.5],  # mean change on the link line, dB
        [-0.3, 0.2, -1.0, 0.0],  # its slope with fade level
        [np.log(8.0), 0.6, np.log(2.0), np.log(40.0)],  # log variance on the link line, dB²
        [np.log(2.0), 1.5, np.log(0.02), np.log(20.0)],  # log variance from scattering, dB²
        [-0.18, 0.04, -0.3, -0.05],  # slope of that log variance with fade level
    ]
)
_FAINT = np.array([np.log(0.06), -0.8, -0.2, np.log(4.0), np.log(0.05), -0.18])
SHADOW_FADE_SLOPE = -0.05
BIAS_PER_SCATTER = 1.1
MOST_BIAS = 4.0
INDEPENDENT_SHARE = 0.1  # of the measurements, since one stride is seen many times
FORGETTING_TIME = 300.0  # s
# Log width and log variances rise slowly, or they would grow to cover people not yet found.
_WIDENING, FASTEST_RISE = [0, 3, 4], np.array([0.1, 0.1, 0.3])  # 1/s


class SiteResponse:
    """Six site-wide numbers, found by recursive Fisher scoring."""

    def __init__(self, design: Design, faint: bool = False) -> None:
        self._design = design
        self.values = (_FAINT if faint else _PRIOR[:, 0]).copy()
        self.information = np.zeros((len(_PRIOR), len(_PRIOR)))

    @property
    def is_new(self) -> bool:
        return not self.information.any()

    @property
    def width(self) -> float:
        return float(np.exp(self.values[0]))

    @property
    def gain(self) -> float:
        return float(self.values[1])

    @property
    def bias(self) -> float:
        """Variance of the error that lasts, as a multiple of a particle cloud's own.

        Shadows place a person truly. Scatter depends on walls that the model knows nothing of.
        """
        scatter_to_shadow = float(np.exp(self.values[4]) / max(self.gain**2, 1.0))
        return min(BIAS_PER_SCATTER * scatter_to_shadow, MOST_BIAS)

    def effect(self, seen: Observation) -> Effect:
        _, gain, gain_slope, log_shadow, log_scatter, scatter_slope = self.values.tolist()
        return Effect(
            gain + gain_slope * seen.fade,
            np.exp(log_shadow + SHADOW_FADE_SLOPE * seen.fade),
            np.exp(log_scatter + scatter_slope * seen.fade) * self._design.use_scatter,
        )

    def learn(
        self, seen: Observation, shadows: Array, scatters: Array, rest: Array, dt: float
    ) -> None:
        """One step from K people's (K, L) footprints; ``rest`` is all other (L,) variance."""
        effect = self.effect(seen)
        shadow, scatter = shadows.sum(axis=0), scatters.sum(axis=0)
        widening = -(shadows * np.log(shadows)).sum(axis=0)  # ∂ shadow / ∂ log width
        mean, variance = effect.moments(shadow, scatter)
        variance += rest
        residual = seen.change - mean
        robust = robust_weight(residual, variance, self._design.tail)

        # The width is learned from the mean alone: echoes would stretch it to cover them.
        on_mean, on_variance = np.zeros((2, len(_PRIOR), len(mean)))
        on_mean[0], on_mean[1], on_mean[2] = effect.gain * widening, shadow, seen.fade * shadow
        on_variance[3] = effect.shadow_variance * shadow / variance
        on_variance[4] = effect.scatter_variance * scatter / variance
        on_variance[5] = on_variance[4] * seen.fade

        weight = seen.weight * INDEPENDENT_SHARE
        score = on_mean @ (weight * robust * residual / variance)
        score += on_variance @ (weight * 0.5 * (robust * residual**2 / variance - 1))
        tail = self._design.tail
        self.information *= np.exp(-dt / FORGETTING_TIME)
        self.information += (tail + 1) / (tail + 3) * (on_mean * (weight / variance)) @ on_mean.T
        self.information += tail / (2 * tail + 6) * (on_variance * weight) @ on_variance.T
        step = np.linalg.solve(self.information + np.diag(_PRIOR[:, 1] ** -2), score)
        step[_WIDENING] = np.minimum(step[_WIDENING], FASTEST_RISE * dt)
        self.values = np.clip(self.values + step, _PRIOR[:, 2], _PRIOR[:, 3])
