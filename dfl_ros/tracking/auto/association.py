"""Shares an image out: each walker takes one person's worth, and what is left is somebody new."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.image import Image
from dfl_ros.imaging.intensity.views import View
from dfl_ros.tracking.auto.bodies import EVEN_NEW, Walker
from dfl_ros.tracking.auto.bounds import Bounds
from dfl_ros.tracking.auto.motion import Motion

LOOKS = 5.0  # independent images a second
GATE = 0.4  # m round a sharp spot, within which the image is its walker's
PULLING, FAR = 1.0, 2.5  # m² more, from which the image draws a walker, and may still be theirs
WIDE_SPOT = 0.25  # m²
STAY = 0.9  # m from where somebody last moved, within which they may be still
TAIL = 10.0  # degrees of freedom of a spot's error
CONFUSED = 0.15  # share of the image that takes standing for moving, or the reverse
# The image's velocity is a posterior mean, and so too small.
VELOCITY_GAIN, VELOCITY_SIGMA = 3.0, 1.8  # m/s
STILL_WORTH = 0.7  # of one who has not walked, since things are still too
CONFIRMED, CERTAIN = 3.0, 8.0  # log odds of existence


class Association:
    """For one image, ``dt`` seconds after the last."""

    def __init__(self, image: Image, view: View, bounds: Bounds, dt: float) -> None:
        self._velocity, self._view, self._bounds, self._dt = image.velocity, view, bounds, dt
        self._left = np.stack([image.moving, image.still]) * view.grid.cell**2  # people
        self._looks = min(LOOKS * dt, 2.0)

    def shares(self, walkers: Sequence[Walker]) -> list[Array]:
        """For each, the (2, cells) share of the image that is theirs. Candidates are no rivals."""
        claims = []
        for walker in walkers:
            variance = walker.spread / 2 + 0.04
            claims.append(
                (1 + self._view.squares(walker.position) / (6 * variance)) ** -4 / variance
            )
        rivals = sum(claim for claim, each in zip(claims, walkers, strict=True) if each.confirmed)
        return [
            self._reach(each, PULLING) * claim / (rivals + claim * (not each.confirmed))
            for claim, each in zip(claims, walkers, strict=True)
        ]

    def follow(self, walker: Walker, share: Array, logs: Array, power: float) -> None:
        """Updates by the image to that ``power``, and by other (3, P) ``logs`` of its places.

        The image gives a place, the mean of its share, a velocity, and the odds of standing.
        """
        mine = self._left * share + 1e-15
        moving, still = mine.sum(axis=1)
        looks = power * self._looks * min((moving + still) / EVEN_NEW, 1) + 1e-6
        centre, blur = self._spot(mine)
        walker.blur += (blur - walker.blur) * min(self._dt * (moving + still), 1.0)
        misses = walker.motion.places - centre
        squares = (misses @ np.linalg.inv(blur) * misses).sum(axis=-1)
        fits = -(TAIL + 2) / 2 * np.log1p(squares / TAIL)
        fits[0] += 2 * math.log((still + CONFUSED * moving) / (moving + CONFUSED * still))
        velocity = VELOCITY_GAIN * mine[0] @ self._velocity / (moving + still)
        walker.motion.update(logs + looks * fits, velocity, VELOCITY_SIGMA**2 / looks)

    def count(self, walkers: Sequence[Walker]) -> None:
        """Existence: a second track on one body finds nothing left, and so does a track on none.

        Each takes up to one person, the surest first: from nearby, and then from further off.
        """
        walkers = sorted(walkers, key=lambda walker: -walker.existence)
        near = [self._take(self._reach(walker, 0.0), 1.0) for walker in walkers]
        for walker, (moving, still) in zip(walkers, near, strict=True):
            wanted = min(1 - moving - still, 2 * (moving + still))
            further = self._take(self._reach(walker, FAR), wanted).sum() if wanted > 0.01 else 0.0
            mass = moving + still * (1 if walker.who.has_walked else STILL_WORTH) + further / 2
            walker.mass = moving + still
            existence = walker.existence + self._looks * math.log(
                (mass + 0.05) / (walker.even + 0.05)
            )
            walker.existence = min(existence, CONFIRMED + 0.1 if walker.leaving else CERTAIN)
            walker.still = max(walker.still + self._dt * (1 if still > moving else -3), 0.0)
            is_lively = 2 * moving > still or walker.who.person_odds > 0
            walker.confirmed |= walker.existence > CONFIRMED and is_lively
            if moving > max(still, EVEN_NEW):
                walker.anchor = walker.position
            if mass > walker.even:
                walker.last_seen = walker.motion.mean

    def newcomer(self) -> Motion | None:
        """On the most that is left in one place, if that may be somebody."""
        view, left = self._view, self._left.sum(axis=0)
        if left.sum() < EVEN_NEW:
            return None
        smooth = ndimage.gaussian_filter(left.reshape(view.grid.shape), 1.0).ravel()
        peak = view.centres[(smooth * view.inside).argmax()]
        gate = self._gate(peak, np.trace(self._spot(self._left * self._gate(peak, 0.05))[1]))
        if left @ gate < 0.2:
            return None
        centre, blur = self._spot(self._left * gate)
        mass = self._take(gate, 1.0).sum()
        if np.trace(blur) > WIDE_SPOT:  # only part of it has been taken
            self._take(self._gate(peak, FAR), min(1 - mass, 2 * mass))
        return Motion(self._bounds.reached(peak, centre), blur)

    def _spot(self, people: Array) -> tuple[Array, Array]:
        """The (2,) mean and (2, 2) covariance of the places of (2, cells) people."""
        weights = people.sum(axis=0) + 1e-15
        weights /= weights.sum()
        centre = weights @ self._view.centres
        offsets = self._view.centres - centre
        return centre, (offsets.T * weights) @ offsets + 0.01 * np.eye(2)

    def _take(self, gate: Array, most: float) -> Array:
        """Up to so many people from within a gate. Returns how many of them move, and are still."""
        masses = (self._left * gate).sum(axis=1)
        share = min(most / (masses.sum() + 1e-9), 1.0)
        self._left *= 1 - share * gate
        return share * masses

    def _reach(self, walker: Walker, more: float) -> Array:
        """(2, cells) gates. Nothing that is still, and nothing behind a leaver, draws them away."""
        gate = self._gate(walker.position, walker.spread + more * (not walker.leaving))
        return np.stack([gate, gate * _flat_top(self._view.squares(walker.anchor) / STAY**2)])

    def _gate(self, place: Array, spread: float) -> Array:
        """(cells,) from 1 near a place of that variance (m²), to 0 far off or behind a wall."""
        gate = _flat_top(self._view.squares(place) / (GATE**2 + 2 * spread))
        near = np.flatnonzero(gate > 0.01)
        gate[near] *= self._bounds.sees(place, self._view.centres[near])
        return gate


def _flat_top(squares: Array) -> Array:
    return np.exp(-0.5 * np.minimum(squares, 6) ** 2)
