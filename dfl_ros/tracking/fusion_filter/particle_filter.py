"""The sequential importance resampling filter of the Fusion Filter paper, section 6.2."""

import math

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle, Fixes
from dfl_ros.models.exponential import ExponentialModel
from dfl_ros.models.geometry import inside
from dfl_ros.models.sampling import systematic
from dfl_ros.parameters.imaging import ParticleParameters
from dfl_ros.tracking.fusion_filter.image_started import ImageStartedTracker, Posterior
from dfl_ros.tracking.interface import TrackerSetup

EXTRA_VARIANCE = 1.0  # dB² added to every link's, against sample depletion
FEWEST_EFFECTIVE = 0.1  # share of the particles; below it they are resampled
OUT_OF_REACH = 12.0  # decay lengths, where a link's change is 6 millionths of its gain
LEAST_LOG_WEIGHT = -40.0  # keeps weights clear of slow subnormal numbers
LEAST_VARIANCE = 1e-6  # m² and (m/s)², so that a collapsed cloud still has a covariance


class ParticleFilter(ImageStartedTracker):
    """``particles`` is (4, M) float32, with rows x, y, vx and vy."""

    def __init__(self, setup: TrackerSetup) -> None:
        parameters = setup.settings.get(ParticleParameters)
        super().__init__(setup, parameters.process_noise)
        self._count, self._rng = parameters.particles, setup.rng

    def _use(self, model: ExponentialModel) -> None:
        self._model = model
        # Single precision needs coordinates that are small, which surveyed ones may not be.
        self._origin = np.append(self._setup.site.area.mean(axis=0), [0.0, 0.0])
        self._nodes = (model.nodes - self._origin[:2]).astype(np.float32)

    def _begin(self, time: float, state: Array, covariance: Array) -> None:
        cloud = self._rng.multivariate_normal(
            state - self._origin, covariance, self._count, method="cholesky"
        )
        self.particles = np.ascontiguousarray(cloud.T, dtype=np.float32)
        self._log_weights = np.zeros(self._count, dtype=np.float32)
        self._clock = time

    def _follow(self, cycle: Cycle, change: Array, fixes: Fixes | None) -> Posterior:
        for time, tx, row in zip(cycle.time.tolist(), cycle.tx.tolist(), change, strict=True):
            self._move(time)
            self._log_weights += self.log_likelihood(cycle.channel, tx, row)
            self._resample_if_depleted()
        self._keep_to_area()
        return self._estimate()

    def log_likelihood(self, channel: int, tx: int, change: Array) -> Array:
        """(M,) Σ (z h - h² / 2) / σ² over the links: -Σ (z - h)² / 2σ² but for a constant."""
        gain, decay, noise = (part[tx] for part in self._model.links(channel))
        lengths = self._model.lengths[tx]
        rx = np.flatnonzero(np.isfinite(change) & (self._least_excess(tx) < OUT_OF_REACH * decay))
        rx = rx[rx != tx]
        nodes = self._nodes[np.append(tx, rx), :, None]
        x, y = self.particles[:2]
        reach = np.sqrt((x - nodes[:, 0]) ** 2 + (y - nodes[:, 1]) ** 2)
        closeness = reach[1:]
        closeness += reach[0]
        closeness -= lengths[rx, None].astype(np.float32)
        closeness *= (-1 / decay[rx, None]).astype(np.float32)
        np.maximum(closeness, -OUT_OF_REACH, out=closeness)
        np.exp(closeness, out=closeness)
        weight = gain[rx] / (noise[rx] ** 2 + EXTRA_VARIANCE)
        linear = (weight * change[rx]).astype(np.float32) @ closeness
        closeness *= closeness
        return linear - (weight * gain[rx] / 2).astype(np.float32) @ closeness

    def _least_excess(self, tx: int) -> Array:
        """(N,) a lower bound on each link's excess path over all particles."""
        low, high = self.particles[:2].min(axis=1), self.particles[:2].max(axis=1)
        reach = np.linalg.norm(self._nodes - (low + high) / 2, axis=1)
        return reach[tx] + reach - self._model.lengths[tx] - math.dist(low, high)

    def _move(self, time: float) -> None:
        """x = F x + w, with w drawn through the Cholesky factor of Q."""
        dt = time - self._clock
        if dt <= 0:
            return
        self._clock = time
        kick, jitter = self._normals().reshape(2, 2, -1)
        kick *= math.sqrt(self._density * dt)
        jitter *= math.sqrt(self._density * dt**3 / 12)
        self.particles[:2] += dt * (self.particles[2:] + kick / 2) + jitter
        self.particles[2:] += kick

    def _normals(self) -> Array:
        """(4 M,) standard normal numbers by Box-Muller, which NumPy vectorises, unlike its own."""
        radius, angle = self._rng.random((2, 2 * self._count), dtype=np.float32)
        radius = np.sqrt(-2 * np.log(1 - radius))
        angle *= 2 * math.pi
        return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])

    def _weights(self) -> Array:
        self._log_weights -= self._log_weights.max()
        return np.exp(np.maximum(self._log_weights, LEAST_LOG_WEIGHT))

    def _resample_if_depleted(self) -> None:
        weights = self._weights()
        if weights.sum() ** 2 >= FEWEST_EFFECTIVE * self._count * (weights @ weights):
            return
        self.particles = self.particles.take(systematic(weights, self._count, self._rng), axis=1)
        self._log_weights[:] = 0.0

    def _keep_to_area(self) -> None:
        """Particles outside lose their weight. If that is all of them, the cloud is moved back."""
        fence = self._person.fence
        points = self.particles[:2].T + self._origin[:2]
        low, high = self.particles[:2].min(axis=1), self.particles[:2].max(axis=1)
        if fence.clearance((low + high) / 2 + self._origin[:2]) > math.dist(low, high) / 2:
            return
        within = inside(points, fence.area)
        if within.any():
            self._log_weights[~within] = self._log_weights[within].max() + LEAST_LOG_WEIGHT
        else:
            state = self._estimate().state
            self.particles += (fence.confine(state) - state).astype(np.float32)[:, None]

    def _estimate(self) -> Posterior:
        weights = self._weights().astype(float)
        weights /= weights.sum()
        mean = self.particles @ weights
        offsets = self.particles - mean[:, None]
        covariance = (offsets * weights) @ offsets.T + LEAST_VARIANCE * np.eye(4)
        return Posterior(mean + self._origin, covariance)
