"""A cloud that looks for someone whom no track explains, and gathers evidence before any birth."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.tracking.auto.background import Observation
from dfl_ros.tracking.auto.design import Design
from dfl_ros.tracking.auto.likelihood import Effect, log_density
from dfl_ros.tracking.auto.person import Person
from dfl_ros.tracking.auto.search import Search

ARRIVAL_RATE = 0.1  # people a second, before any evidence
HINT_MEMORY = 0.25  # s
COMPACT = 0.5  # m², the greatest variance of a cloud that is in one place
WALKED = 1.0  # m


class Scout:
    def __init__(self, link_count: int, design: Design, rng: np.random.Generator) -> None:
        self._design, self._rng = design, rng
        self._hints = np.zeros(link_count, np.float32)
        self._first_seen: Array | None = None
        self.person = Person()

    def spread(
        self,
        search: Search,
        seen: Observation,
        effect: Effect,
        unexplained: tuple[Array, Array],
        dt: float,
    ) -> None:
        """Moves the cloud, and adds particles where the (L,) residual and variance suggest."""
        design, (residual, variance) = self._design, unexplained
        if design.use_search:
            crossed = residual - effect.gain, variance + effect.shadow_variance
            hint = log_density(*crossed, design.tail) - log_density(residual, variance, design.tail)
            self._hints *= np.float32(np.exp(-dt / HINT_MEMORY))
            self._hints += seen.weight * hint
        if len(self.person.states):
            self.person.resample(design.particles // 3, self._rng)
            self.person.move(dt, search.area, self._rng)
        places, chances = search.propose(self._hints, design.particles // 6, self._rng)
        self.person.add_particles(places, chances * ARRIVAL_RATE * (dt + 1e-6), self._rng)

    def is_sure(self) -> bool:
        return self.person.log_odds > self._design.birth_odds

    def has_followed(self) -> bool:
        """Whether it has been sure of one body while that walked. Call it after every cycle."""
        if not self.is_sure() or np.trace(self.person.covariance()[:2, :2]) > COMPACT:
            self._first_seen = None
            return False
        if self._first_seen is None:
            self._first_seen = self.person.position
        return bool(np.hypot(*(self.person.position - self._first_seen)) > WALKED)

    def hand_over(self) -> Person:
        found, self.person = self.person, Person()
        return found
