"""One walker's state: interacting multiple models for standing, dawdling and walking.

The likelihood of a place has any shape, so each model is updated at sample points, and the
velocity follows by regression on the place.
"""

import numpy as np

from dfl_ros.arrays import Array

PACES = np.array([0.01, 0.2, 1.8])  # m/s on each axis, in each gait
COURSE_TIMES = np.array([0.1, 4.0, 8.0])  # s for which a velocity is remembered
RATES = np.array(
    [[0.0, 0.05, 0.3], [0.05, 0.0, 0.05], [0.05, 0.01, 0.0]]
)  # 1/s, from row to column
WANDER = 0.1  # m/√s
POINTS = 64  # for each gait


def _sunflower() -> Array:
    """(POINTS, 2) evenly spread points of a normal distribution, with exactly its moments."""
    index = np.arange(POINTS // 2) + 0.5
    half = np.sqrt(-2 * np.log(index / len(index))) * np.exp(1j * np.pi * (3 - 5**0.5) * index)
    points = np.column_stack([np.r_[half, -half].real, np.r_[half, -half].imag])
    return points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / POINTS)).T


_SAMPLES = _sunflower()


class Motion:
    """(4,) ``mean`` x, y, vx, vy and its ``covariance``, over the gaits' (3,) ``chances``."""

    mean: Array
    covariance: Array

    def __init__(self, place: Array, spread: Array) -> None:
        self.chances = np.array([0.3, 0.2, 0.5])
        self._means = np.tile(np.r_[place, 0.0, 0.0], (len(PACES), 1))
        self._covariances = PACES[:, None, None] ** 2 * np.eye(4)
        self._covariances[:, :2, :2] = spread
        self._summarise()

    def predict(self, dt: float) -> None:
        """Moves on, and sets the (3, POINTS, 2) ``places`` at which ``update`` needs logs."""
        flows = RATES * min(dt, 1.0)
        joint = (flows + np.diag(1 - flows.sum(axis=1))) * self.chances[:, None]
        self.chances = joint.sum(axis=0)
        means, covariances = self._mixed((joint / self.chances).T)
        kept = np.exp(-dt / COURSE_TIMES)
        step = np.tile(np.eye(4), (len(PACES), 1, 1))
        step[:, [0, 1], [2, 3]], step[:, [2, 3], [2, 3]] = (
            (dt * (1 + kept) / 2)[:, None],
            kept[:, None],
        )
        kick = np.array(
            [
                [dt**2 / 3, 0, dt / 2, 0],
                [0, dt**2 / 3, 0, dt / 2],
                [dt / 2, 0, 1, 0],
                [0, dt / 2, 0, 1],
            ]
        )
        noise = (PACES**2 * (1 - kept**2))[:, None, None] * kick + np.diag(
            [WANDER**2 * dt] * 2 + [0, 0]
        )
        self._means = (step @ means[..., None])[..., 0]
        self._covariances = step @ covariances @ step.swapaxes(1, 2) + noise
        self._summarise()
        roots = np.linalg.cholesky(self._covariances[:, :2, :2])
        self.places = self._means[:, None, :2] + _SAMPLES @ roots.swapaxes(1, 2)

    def update(self, logs: Array, velocity: Array, variance: float) -> None:
        """By the (3, POINTS) log likelihood of the places, and a measured (2,) velocity."""
        weights = np.exp(np.maximum(logs - logs.max(), -30))
        evidence = weights.sum(axis=1)
        weights /= evidence[:, None]
        centres = np.einsum("gp,gpd->gd", weights, self.places)
        offsets = self.places - centres[:, None]
        prior = self._covariances[:, :2, :2]
        # A likelihood that is sharper than the points are dense must not leave a single one.
        spreads = (offsets.swapaxes(1, 2) * weights[:, None]) @ offsets
        spreads += prior * (weights**2).sum(axis=1)[:, None, None] / 4
        gains = self._covariances[:, :, :2] @ np.linalg.inv(prior)
        self._means += (gains @ (centres - self._means[:, :2])[..., None])[..., 0]
        self._covariances += gains @ (spreads - prior) @ gains.swapaxes(1, 2)

        misses = velocity - self._means[:, 2:]
        precisions = np.linalg.inv(self._covariances[:, 2:, 2:] + variance * np.eye(2))
        evidence *= (
            np.exp(-0.5 * np.einsum("gi,gij,gj->g", misses, precisions, misses))
            * np.linalg.det(precisions) ** 0.5
        )
        gains = self._covariances[:, :, 2:] @ precisions
        self._means += (gains @ misses[..., None])[..., 0]
        self._covariances -= gains @ self._covariances[:, 2:]
        self.chances = self.chances * evidence / (self.chances @ evidence) + 1e-6
        self._summarise()

    def move_to(self, place: Array) -> None:
        self._means[:, :2] += place - self.mean[:2]
        self.mean = np.concatenate([place, self.mean[2:]])

    def _mixed(self, shares: Array) -> tuple[Array, Array]:
        """The (K, 4) means and (K, 4, 4) covariances of mixtures with (K, 3) shares."""
        means = shares @ self._means
        offsets = self._means - means[:, None]
        between = (offsets.swapaxes(1, 2) * shares[:, None]) @ offsets
        total = (shares @ self._covariances.reshape(-1, 16)).reshape(-1, 4, 4) + between
        return means, (total + total.swapaxes(1, 2)) / 2

    def _summarise(self) -> None:
        (self.mean,), (self.covariance,) = self._mixed(self.chances[None] / self.chances.sum())
