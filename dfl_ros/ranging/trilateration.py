"""Places that explain one round of readings, found with no prior guess."""

from typing import NamedTuple

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import distances
from dfl_ros.ranging.readings import Anchors

RING = np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)
RINGS = 3
STEPS = 12
ASTRAY_COST = 5.0  # nats for lying outside the area
TOO_LONG_COST, TOO_SHORT_COST = 4.0, 7.0  # nats at most: blocked paths only lengthen ranges
RIVAL_MARGIN = 8.0  # nats
MOST_PLACES = 3


class Place(NamedTuple):
    position: Array
    covariance: Array
    cost: float


class Circles:
    """The tag is ``radii`` ± ``errors`` (m, on the floor) from the indexed anchors; all (K,)."""

    def __init__(self, anchors: Anchors, heard: Array, radii: Array, errors: Array) -> None:
        self._anchors, self._centres = anchors, anchors.positions[heard]
        self._radii, self._errors = radii, errors

    def cost(self, points: Array) -> Array:
        """(P,) negative log-likelihood, in which no one reading can count for much."""
        misses = (self._radii - distances(points, self._centres)) / self._errors
        limits = np.where(misses > 0, TOO_LONG_COST, TOO_SHORT_COST)
        misfit = np.minimum(misses**2 / 2, limits).sum(axis=1)
        return misfit + ASTRAY_COST * self._anchors.are_astray(points)

    def places(self) -> list[Place]:
        """The best place, then rivals like its mirror image, by Gauss-Newton from many starts."""
        nearest = np.argsort(self._radii, kind="stable")[:RINGS]
        rings = self._radii[nearest, None] * RING
        points = (self._centres[nearest, None] + np.dstack([rings.real, rings.imag])).reshape(-1, 2)
        for _ in range(STEPS):
            points, information = self._step(points)
        costs = self.cost(points)
        found: list[Place] = []
        while len(found) < MOST_PLACES and np.isfinite(costs).any():
            best = int(np.argmin(costs))
            if found and costs[best] > found[0].cost + RIVAL_MARGIN:
                break
            found.append(Place(points[best], np.linalg.inv(information[best]), float(costs[best])))
            gaps = points - points[best]
            costs[((gaps @ information[best]) * gaps).sum(axis=1) < 9] = np.inf
        return found

    def _step(self, points: Array) -> tuple[Array, Array]:
        offsets = points[:, None] - self._centres
        reach = np.maximum(np.linalg.norm(offsets, axis=-1), 1e-6)
        slopes = offsets / (reach * self._errors)[..., None]
        misses = (self._radii - reach) / self._errors
        weighted = (slopes / (1 + misses[..., None] ** 2 / 4)).swapaxes(1, 2)  # Cauchy weights
        # In line with all anchors the slopes say nothing sideways, but the circles' curve does.
        curve = 0.1 / (self._errors * np.maximum(self._radii, self._errors)).max()
        information = weighted @ slopes + curve * np.eye(2)
        step = np.linalg.solve(information, weighted @ misses[..., None])[..., 0]
        return points + step, information
