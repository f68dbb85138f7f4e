"""`tag-wls` and `tag-kf`: ranges and RSS made linear through estimated angles of arrival.

From J. Sens. Actuator Netw. 2019, 8, 30, whose equation numbers are used here.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.parameters.tags import TagParameters
from dfl_ros.ranging.estimate import Estimate
from dfl_ros.ranging.readings import Anchors, Reading
from dfl_ros.ranging.trilateration import Circles

ROUND_SECONDS = 1.0  # the longest that one round of anchors may take
PATIENCE = 100  # readings without a range before we say that nothing can come of them
SHORTEST_BASELINE = 0.05  # m between two anchors that are to form a triangle with the tag


class Distances(NamedTuple):
    """One kind of distance to K anchors: index, estimate (10) and its error (m), and λ of (13)."""

    heard: Array
    radii: Array
    errors: Array
    scales: Array


class Rows(NamedTuple):
    """The linear model A x = b of (17), with each row's weight (18) and noise variance."""

    matrix: Array
    targets: Array
    weights: Array
    variances: Array


class WeightedLeastSquares:
    """Solves (19) afresh for each round of anchors."""

    def __init__(self, anchors: Anchors, parameters: TagParameters) -> None:
        self._anchors, self._parameters = anchors, parameters
        self._round: dict[int, Reading] = {}
        self._estimate: Estimate | None = None
        self._unusable = 0

    def add(self, reading: Reading) -> None:
        if not reading.has_range and not self._parameters.exponent:
            self._unusable += 1
            if self._estimate is None and self._unusable > PATIENCE:
                raise DflError("to use RSS alone, set tag.power and tag.exponent or choose auto")
            return
        first = next(iter(self._round.values()), reading)
        if reading.anchor in self._round or reading.time - first.time > ROUND_SECONDS:
            self._end_round()
        self._round[reading.anchor] = reading
        if len(self._round) == len(self._anchors.positions):
            self._end_round()

    def estimate(self) -> Estimate | None:
        return self._estimate

    def _end_round(self) -> None:
        readings, self._round = list(self._round.values()), {}
        kinds = [kind for kind in self._distances(readings) if self._has_baseline(kind.heard)]
        if kinds:
            self._estimate = self._solve(max(reading.time for reading in readings), kinds)

    def _solve(self, time: float, kinds: list[Distances]) -> Estimate:
        rows = self._rows(kinds, self._coarse_position(kinds))
        weighted = rows.matrix.T * rows.weights
        solver = np.linalg.solve(weighted @ rows.matrix, weighted)
        covariance = np.eye(4)  # it knows nothing of the velocity
        covariance[:2, :2] = (solver * rows.variances) @ solver.T
        return Estimate(time, np.append(solver @ rows.targets, (0.0, 0.0)), covariance, 0.0)

    def _distances(self, readings: list[Reading]) -> list[Distances]:
        """(10), with a bias that is uniform up to its bound counted as noise."""
        given = self._parameters
        _, anchors, ranges, levels = np.array(readings).T
        anchors, timed = anchors.astype(int), np.isfinite(ranges)
        radii = self._anchors.on_floor(ranges[timed] - given.range_bias / 2, anchors[timed])
        error = math.sqrt(given.range_noise**2 + given.range_bias**2 / 12)
        kinds = [Distances(anchors[timed], radii, np.full(len(radii), error), np.ones(len(radii)))]
        if given.exponent:
            heard, decade = np.isfinite(levels), 10 * given.exponent
            scales = 10 ** ((levels[heard] + given.rss_bias / 2) / decade)
            radii = self._anchors.on_floor(10 ** (given.power / decade) / scales, anchors[heard])
            share = math.sqrt(given.rss_noise**2 + given.rss_bias**2 / 12) * math.log(10) / decade
            kinds.append(Distances(anchors[heard], radii, share * radii, scales))
        return kinds

    def _has_baseline(self, heard: Array) -> bool:
        positions = self._anchors.positions[heard]
        return len(heard) > 1 and bool(np.ptp(positions, axis=0).max() > 2 * SHORTEST_BASELINE)

    def _coarse_position(self, kinds: list[Distances]) -> Array:
        """By trilateration. Between mirror images that fit alike, the nearer to the last fix."""
        heard, radii, errors, _ = (np.concatenate(part) for part in zip(*kinds, strict=True))
        places = Circles(self._anchors, heard, radii, errors).places()
        alike = [place.position for place in places if place.cost < places[0].cost + 1]
        last = alike[0] if self._estimate is None else self._estimate.mean[:2]
        return min(alike, key=lambda position: math.dist(position, last))

    def _rows(self, kinds: list[Distances], guess: Array) -> Rows:
        parts = [linear_rows(self._anchors.positions[kind.heard], kind, guess) for kind in kinds]
        return Rows(*(np.concatenate(part) for part in zip(*parts, strict=True)))


class KalmanFilter(WeightedLeastSquares):
    """Algorithm 1: starts at the WLS fix, then filters the same rows."""

    def _solve(self, time: float, kinds: list[Distances]) -> Estimate:
        if self._estimate is None:
            first = super()._solve(time, kinds)
            return replace(first, covariance=np.eye(4), density=self._parameters.process_noise)
        prior = self._estimate.predicted(time)
        astray = self._anchors.are_astray(prior.mean[None, :2])[0]
        rows = self._rows(kinds, self._coarse_position(kinds) if astray else prior.mean[:2])
        # (22) and (23) in information form, which inverts 4 × 4 in place of 4N × 4N.
        model = np.pad(rows.matrix, ((0, 0), (0, 2)))
        weighted = model.T / rows.variances
        covariance = np.linalg.inv(np.linalg.inv(prior.covariance) + weighted @ model)
        mean = prior.mean + covariance @ weighted @ (rows.targets - model @ prior.mean)
        return replace(prior, mean=mean, covariance=covariance)


def linear_rows(centres: Array, kind: Distances, guess: Array) -> Rows:
    """For each of K anchors one row along the angle of arrival (16) and one across it (14).

    Each anchor i pairs with the anchor j that makes the widest triangle with ``guess``, and the
    side of that baseline on which ``guess`` lies settles the sign in (12).
    """
    baselines = centres - centres[:, None]
    lengths = np.linalg.norm(baselines, axis=-1)
    towards = (guess - centres)[:, None]
    sides = baselines[..., 0] * towards[..., 1] - baselines[..., 1] * towards[..., 0]
    quality = np.where(lengths > SHORTEST_BASELINE, np.abs(sides) / kind.radii, -1.0)
    i, j = np.arange(len(centres)), quality.argmax(axis=1)
    own, other, length = kind.radii, kind.radii[j], lengths[i, j]
    opening = np.arccos(np.clip((length**2 + own**2 - other**2) / (2 * length * own), -1, 1))
    azimuth = np.arctan2(baselines[i, j, 1], baselines[i, j, 0]) + np.copysign(opening, sides[i, j])
    along = kind.scales[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    across = np.column_stack([-np.sin(azimuth), np.cos(azimuth)])

    # The noise across is d_i σ_β, from differentiating (11); a flat triangle is bounded by √(σ d).
    by_own, by_other = (own - length * np.cos(opening)) * kind.errors, other * kind.errors[j]
    shift = np.hypot(by_own, by_other) / length
    sideways = shift**2 / np.maximum(np.sin(opening) ** 2, shift / own)
    return Rows(
        np.vstack([along, across]),
        np.append((along * centres).sum(1) + kind.scales * own, (across * centres).sum(1)),
        np.tile(1 - own / own.sum(), 2),
        np.append((kind.scales * kind.errors) ** 2, sideways),
    )
