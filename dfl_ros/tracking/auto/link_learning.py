"""How each link differs from the site's typical one, learned from the people who cross it."""

from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.tracking.auto.background import Observation
from dfl_ros.tracking.auto.design import Design
from dfl_ros.tracking.auto.likelihood import Effect, log_density, robust_weight

REPEATABLE = 0.4  # share of the variance on a link's line that is the same at each crossing
DELAY = 4.0  # s; applied at once, a lesson would confirm the track that it came from
FORGETTING_TIME = 1800.0  # s
TRIAL_TIME = 60.0  # s
SCATTER_PRIOR = 10.0  # measurements that say a link scatters as the site does


class LinkLearning:
    """Each link's own mean change on each channel, and its own strength of scatter.

    Both are ratios of two running sums, shrunk towards the site's value. They are used only while
    they predict fresh measurements better than the site's values do.
    """

    def __init__(self, link_count: int, design: Design) -> None:
        self._design = design
        self._shape = (2, link_count)
        self.gains: dict[int, Array] = {}
        self.scatter = np.zeros(self._shape, np.float32)
        self.advantage = 0.0
        self._pending: dict[int, Array] = {}
        self._pending_scatter = np.zeros(self._shape, np.float32)
        self._waited = 0.0

    def effect(self, channel: int, typical: Effect) -> Effect:
        return self._own(channel, typical) if self.advantage > 0 else typical

    def learn(
        self,
        seen: Observation,
        typical: Effect,
        footprint: tuple[Array, Array],
        rest: Array,
        trust: float,
        dt: float,
    ) -> None:
        """``footprint`` is everyone's (L,) shadow and scatter, and ``trust`` its weight, 0 to 1."""
        shadow, scatter = footprint
        tail, weight = self._design.tail, seen.weight * trust
        usual_mean, usual_variance = typical.moments(shadow, scatter)
        mean, variance = self._own(seen.channel, typical).moments(shadow, scatter)
        variance += rest
        residual = seen.change - mean
        better = log_density(residual, variance, tail)
        better -= log_density(seen.change - usual_mean, usual_variance + rest, tail)
        self.advantage = self.advantage * float(np.exp(-dt / TRIAL_TIME)) + float(weight @ better)

        robust = robust_weight(residual, variance, tail)
        pull = weight * robust * shadow / variance
        sums = self._pending.setdefault(seen.channel, np.zeros(self._shape, np.float32))
        sums += (pull * (seen.change - usual_mean), pull * shadow)
        strength = self._strength()
        part = typical.scatter_variance * strength * scatter / variance
        surprise = robust * residual**2 / variance - 1
        self._pending_scatter += (weight * part * (part + surprise) * strength, weight * part**2)

        self._waited += dt
        if self._waited > DELAY:
            self.settle()

    def settle(self) -> None:
        """Put the lessons that are waiting to use."""
        kept = np.float32(np.exp(-self._waited / FORGETTING_TIME))
        for channel, sums in self._pending.items():
            self.gains[channel] = kept * self.gains.get(channel, 0.0) + sums
        self.scatter = kept * self.scatter + self._pending_scatter
        self._pending, self._waited = {}, 0.0
        self._pending_scatter[:] = 0.0

    def _strength(self) -> Array:
        observed, expected = self.scatter + SCATTER_PRIOR
        return np.clip(observed / expected, 0.1, 10.0)

    def _own(self, channel: int, typical: Effect) -> Effect:
        effect = replace(typical, scatter_variance=typical.scatter_variance * self._strength())
        if channel not in self.gains:
            return effect
        total, information = self.gains[channel]
        unknown = 1 / (information + 1 / (REPEATABLE * typical.shadow_variance))
        remaining = (1 - REPEATABLE) * typical.shadow_variance + unknown
        return replace(effect, gain=typical.gain + total * unknown, shadow_variance=remaining)
