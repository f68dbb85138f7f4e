"""One person, or one who may be there: a cloud of particles and the odds that they exist."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.sampling import systematic
from dfl_ros.tracking.auto.area import Area

WALKING_SPEED = 0.7  # m/s on each axis, on setting off
TOP_SPEED = 2.5  # m/s
SLOWING_TIME = 4.0  # s
ACCELERATION = 1.0  # m²/s³
WANDER = 0.12  # m/√s, walking or not
SWITCH_RATE = 0.5  # 1/s, between walking and standing
LEAST_ODDS = -30.0


class Person:
    """``states`` is (P, 4): x, y, vx, vy. A particle either walks or stands, with no velocity."""

    def __init__(self) -> None:
        self.id = 0
        self.log_odds = LEAST_ODDS
        self.states = np.empty((0, 4))
        self.weights = np.empty(0)
        self.mean = np.zeros(4)

    @property
    def position(self) -> Array:
        return self.mean[:2]

    def add_particles(self, places: Array, odds: Array, rng: np.random.Generator) -> None:
        """Further (K, 2) places where the person may be, each with its own odds."""
        velocity = WALKING_SPEED * rng.standard_normal(places.shape)
        velocity[::3] = 0.0
        self.states = np.concatenate([self.states, np.hstack([places, velocity])])
        odds = np.concatenate([self.weights * np.exp(self.log_odds), odds])
        self.log_odds = float(np.log(odds.sum()))
        self.weights = odds / odds.sum()

    def resample(self, count: int, rng: np.random.Generator) -> None:
        self.states = self.states[systematic(self.weights, count, rng)]
        self.weights = np.full(count, 1 / count)

    def move(self, dt: float, area: Area, rng: np.random.Generator) -> None:
        position, velocity = self.states[:, :2], self.states[:, 2:]
        noise = rng.standard_normal((3, len(position), 2))
        walking = velocity[:, :1] != 0
        switching = rng.random((len(position), 1)) < -np.expm1(-SWITCH_RATE * dt)
        kept = velocity * np.exp(-dt / SLOWING_TIME) + np.sqrt(ACCELERATION * dt) * noise[0]
        fresh = WALKING_SPEED * noise[1]
        new = np.where(walking, kept, fresh) * (walking != switching)
        new *= TOP_SPEED / np.maximum(np.hypot(new[:, :1], new[:, 1:]), TOP_SPEED)
        moved = position + (velocity + new) * (dt / 2) + WANDER * np.sqrt(dt) * noise[2]
        allowed = area.contains(moved)[:, None]
        self.states = np.hstack([np.where(allowed, moved, position), new * allowed])

    def weigh(self, log_ratios: Array) -> float:
        """Applies each particle's log likelihood ratio, and returns the whole cloud's."""
        logs = np.log(self.weights + 1e-300) + log_ratios
        best = logs.max()
        weights = np.exp(np.maximum(logs - best, -30))
        total = weights.sum()
        self.weights = weights / total
        self.mean = self.weights @ self.states
        return float(best + np.log(total))

    def average(self, cloud: tuple[Array, Array]) -> tuple[Array, Array]:
        """The weighted (L,) means of two (P, L) arrays."""
        weights = self.weights.astype(np.float32)
        return weights @ cloud[0], weights @ cloud[1]

    def covariance(self) -> Array:
        offsets = self.states - self.mean
        return (offsets.T * self.weights) @ offsets
