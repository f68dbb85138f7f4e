"""Those who move: each takes one person's worth of the image, and what is left is somebody new."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.image import Image
from dfl_ros.imaging.intensity.views import View
from dfl_ros.tracking.auto.floor import Floor
from dfl_ros.tracking.auto.bodies import Walker
from dfl_ros.tracking.auto.motion import Motion

SPREAD = 2.0
STAY = 0.9
STILL = 0.7
GATE = 0.4  # m beyond a walker's own spread, within which the image is theirs
LOOKS = 5.0  # independent images a second
CONFUSED = 0.15  # share of the image that takes standing for moving, or the reverse
VELOCITY_GAIN, VELOCITY_SIGMA = 3.0, 1.8  # m/s, of the image's
WANT = 2.0
FAR = 0.5
BIRTH = 0.2
LEAVING = 3.0
WIDE = 2.5
GAIT = 2.0
POWER = 1.0
COUNTS = 5.0
EVEN_MASS, EVEN_NEW = 0.15, 0.35  # people, which speaks neither for a walker nor against
EVEN_LEAVING = 0.5
CONFIRMED, CERTAIN = 3.0, 8.0  # log odds of existence


class Association:
    """Shares one image out among walkers, ``dt`` seconds after the last."""

    def __init__(self, image: Image, view: View, floor: Floor, dt: float) -> None:
        self._velocity, self._view, self._floor, self._dt = image.velocity, view, floor, dt
        self._left = np.stack([image.moving, image.still]) * view.grid.cell**2  # people

    def shares(self, walkers: Sequence[Walker]) -> list[Array]:
        """For each, the (cells,) share of the image that is theirs. Only the confirmed are rivals."""
        claims = []
        for walker in walkers:
            variance = walker.spread / 2 + 0.04
            claims.append(
                (1 + self._view.squares(walker.position) / (6 * variance)) ** -4 / variance
            )
        rivals = sum(claim for claim, each in zip(claims, walkers, strict=True) if each.confirmed)
        return [
            self._reach(each)
            * self._gate(each.position, each.spread + 0.2)
            * claim
            / (rivals + claim * (not each.confirmed))
            for claim, each in zip(claims, walkers, strict=True)
        ]

    def follow(self, walker: Walker, share: Array, logs: Array, power: float) -> None:
        """Updates by the image to that ``power``, and other (3, P) ``logs`` of its sample places."""
        moving, still = (self._left * share).sum(axis=1) + 1e-9
        looks = POWER * power * min(LOOKS * self._dt, 2.0) * min((moving + still) / EVEN_NEW, 1)
        weights, centre, blur = self._spot(share)
        walker.blur += (blur - walker.blur) * min(self._dt * (moving + still), 1.0)
        misses = walker.motion.places - centre
        fits = -3 * np.log1p((misses @ np.linalg.inv(blur) * misses).sum(axis=-1) / 4)
        fits[0] += GAIT * math.log((still + CONFUSED * moving) / (moving + CONFUSED * still))
        velocity = VELOCITY_GAIN * (self._left[0] * share[0]) @ self._velocity / (moving + still)
        walker.motion.update(logs + looks * fits, velocity, VELOCITY_SIGMA**2 / (looks + 1e-6))

    def count(self, walkers: Sequence[Walker]) -> None:
        """Existence: a second track on one body finds nothing left, and so does a track on none.

        Each takes up to one person, the surest first: from nearby, and then from further off.
        """
        walkers = sorted(walkers, key=lambda walker: -walker.existence)
        near = [
            self._take(self._reach(walker) * self._gate(walker.position, walker.spread), 1.0)
            for walker in walkers
        ]
        for walker, (moving, still) in zip(walkers, near, strict=True):
            wanted = min(1 - moving - still, WANT * (moving + still))
            mass = (
                moving
                + still * (1 if walker.who.has_walked else STILL)
                + FAR
                * self._take(
                    self._reach(walker) * self._gate(walker.position, walker.spread + WIDE), wanted
                ).sum()
            )
            leaving = self._floor.is_leaving(walker.position, walker.motion.mean[2:])
            even = EVEN_LEAVING if leaving else EVEN_MASS if walker.who.has_walked else EVEN_NEW
            evidence = math.log((mass + 0.05) / (even + 0.05))
            walker.existence = min(
                walker.existence + min(COUNTS * self._dt, 2.0) * evidence,
                LEAVING if leaving else CERTAIN,
            )
            walker.still = max(walker.still + self._dt * (1 if still > moving else -3), 0.0)
            is_lively = 2 * moving > still or walker.who.person_odds > 0
            walker.confirmed |= walker.existence > CONFIRMED and is_lively
            if moving > max(still, EVEN_MASS):
                walker.anchor = walker.position
            if evidence > 0:
                walker.last_seen = walker.motion.mean

    def newcomer(self) -> Motion | None:
        """On the most that is left in one place, if that speaks for somebody."""
        view, left = self._view, self._left.sum(axis=0)
        if left.sum() < BIRTH:
            return None
        smooth = ndimage.gaussian_filter(left.reshape(view.grid.shape), 1.0).ravel()
        peak = view.centres[(smooth * view.inside).argmax()]
        spread = np.trace(self._spot(self._gate(peak, 0.05))[2])
        gate = self._gate(peak, spread)
        if left @ gate < BIRTH:
            return None
        _, centre, blur = self._spot(gate)
        self._take(gate, 1.0)
        return Motion(self._floor.reached(peak, centre), blur)

    def _spot(self, share: Array) -> tuple[Array, Array, Array]:
        """The (cells,) weights of a share of the image, their (2,) mean and (2, 2) covariance."""
        weights = ((self._left + 1e-12) * share).sum(axis=0)
        weights /= weights.sum()
        centre = weights @ self._view.centres
        offsets = self._view.centres - centre
        return weights, centre, (offsets.T * weights) @ offsets + 0.01 * np.eye(2)

    def _take(self, gate: Array, most: float) -> Array:
        """Up to so many people from round a place. Returns how many of them move, and are still."""
        masses = (self._left * gate).sum(axis=1)
        share = min(most / (masses.sum() + 1e-9), 1.0)
        self._left *= 1 - share * gate
        return share * masses

    def _reach(self, walker: Walker) -> Array:
        """(2, cells): somebody may move to anywhere, but is still only where they last moved."""
        stays = np.exp(-0.5 * np.minimum(self._view.squares(walker.anchor) / STAY**2, 5) ** 2)
        return np.stack([np.ones_like(stays), stays])

    def _gate(self, place: Array, spread: float = 0.0) -> Array:
        """(cells,) from 1 near a place of that variance (m²), to 0 far off or behind a wall."""
        squares = self._view.squares(place) / (GATE**2 + SPREAD * spread)
        gate = np.exp(-0.5 * np.minimum(squares, 6) ** 2)
        near = np.flatnonzero(squares < 3)
        gate[near] *= self._floor.sees(place, self._view.centres[near])
        return gate
