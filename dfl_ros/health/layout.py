"""Finds nodes whose signal strengths contradict their stated places.

The level between nodes i and j, averaged over channels and directions, is modelled as
L = P - 10 n log₁₀ d + gᵢ + gⱼ + noise, where g is each radio's own gain. The evidence for another
layout is the log-likelihood ratio (M / 2) ln(S / S'), with S and S' the two fits' squared errors
and M their degrees of freedom. Multipath leaves 4 to 6 dB of noise, so only errors of metres show.
"""

from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import distances
from dfl_ros.site import Site

# In units of ln(pairs), since the more pairs there are, the better one fits swapped by chance.
LIKELY_SWAP, CLEAR_SWAP = 1.3, 2.0
MOVE_EVIDENCE = 12.0
LEAST_MOVE = 2.0  # m
_NEAR_FIELD = 0.3  # m
_LEAST_NODES = 6
_LEAST_EXPONENT = 1.2  # corridors reach 1.6, and free space is 2
_SHORTLIST = 12
_MOST_SWAPS = 5


@dataclass(frozen=True)
class PathLossFit:
    error: float  # S, dB²
    exponent: float  # n
    exponent_sigma: float


class LayoutTest:
    """``levels`` is (N, N) dBm, symmetric, and NaN where a pair was not heard."""

    def __init__(self, site: Site, levels: Array) -> None:
        self.positions = site.positions.copy()
        self._sigmas = site.sigmas
        self._heard = np.isfinite(levels) & ~np.eye(len(levels), dtype=bool)
        self._degrees = self._heard.sum(axis=1)
        self._freedom = self._degrees.sum() / 2 - (self._degrees > 0).sum()
        # The ridge of 1 says that gains differ about as much as the noise, at most.
        self._gain_solver = np.linalg.inv(np.diag(self._degrees + 1.0) + self._heard)
        self._levels = np.where(self._heard, levels, 0.0)
        self._unexplained = self._without_gains(self._levels)

    @property
    def is_possible(self) -> bool:
        return bool((self._degrees > 2).sum() >= _LEAST_NODES and self._freedom > 3)

    def undo_swaps(self) -> list[tuple[int, int, bool]]:
        """The pairs that fit better when exchanged, and whether that is beyond doubt.

        ``positions`` is corrected for them.
        """
        swaps: list[tuple[int, int, bool]] = []
        chance = float(np.log(self._degrees.sum() / 2))
        while len(swaps) < _MOST_SWAPS:
            trials = [(self._evidence(self._swapped(pair)), pair) for pair in self._likely_swaps()]
            evidence, pair = max(trials, default=(0.0, (0, 0)))
            if evidence < LIKELY_SWAP * chance:
                break
            if self._best_move()[0] > max(evidence, MOVE_EVIDENCE):
                break  # a chain of swaps would only carry one misplaced node along
            swaps.append((*pair, evidence >= CLEAR_SWAP * chance))
            self.positions = self._swapped(pair)
        return swaps

    def misplaced_node(self) -> tuple[int, Array] | None:
        """The node that fits far better elsewhere, if any, and roughly where."""
        evidence, node, place = self._best_move()
        return (node, place) if evidence >= MOVE_EVIDENCE else None

    def _best_move(self) -> tuple[float, int, Array]:
        low, high = self.positions.min(axis=0), self.positions.max(axis=0)
        axes = np.linspace(low - 0.1 * (high - low), high + 0.1 * (high - low), 25).T
        spots = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        exponent = max(self.fit(self.positions).exponent, _LEAST_EXPONENT)
        expected = exponent * _closeness(distances(spots, self.positions))
        gains = self._gains(self._levels - exponent * self._regressor(self.positions))
        trials = []
        for node in np.flatnonzero(self._degrees >= _LEAST_NODES - 1):
            others = self._heard[node]
            misfit = (self._levels[node] - gains - expected)[:, others].var(axis=1)
            moved = self.positions.copy()
            moved[node] = spots[misfit.argmin()]
            if np.hypot(*(moved - self.positions)[node]) > LEAST_MOVE + 3 * self._sigmas[node]:
                trials.append((self._evidence(moved), int(node), moved[node]))
        return max(trials, key=lambda trial: trial[0], default=(0.0, 0, self.positions[0]))

    def ignores_distance(self) -> bool:
        """Whether levels clearly fall less with distance than they do in any room."""
        fit = self.fit(self.positions)
        return fit.exponent + fit.exponent_sigma < _LEAST_EXPONENT

    def fit(self, positions: Array) -> PathLossFit:
        closeness = self._regressor(positions)
        spread = max(float((closeness * self._without_gains(closeness)).sum()) / 2, 1e-9)
        shared = float((closeness * self._unexplained).sum()) / 2
        exponent = shared / spread
        error = float((self._levels * self._unexplained).sum()) / 2 - max(exponent, 0.0) * shared
        error = max(error, self._freedom)  # no model is right to better than 1 dB
        return PathLossFit(error, exponent, float(np.sqrt(error / self._freedom / spread)))

    def _evidence(self, positions: Array) -> float:
        ratio = self.fit(self.positions).error / self.fit(positions).error
        return float(self._freedom / 2 * np.log(ratio))

    def _likely_swaps(self) -> list[tuple[int, int]]:
        """Those that most raise the agreement of levels and closeness, from one matrix product."""
        gaps = distances(self.positions, self.positions)
        closeness = _closeness(gaps) * (1 - np.eye(len(gaps)))
        agreement = self._unexplained @ closeness
        own = np.diag(agreement)
        rise = agreement + agreement.T - own - own[:, None] + 2 * self._unexplained * closeness
        telling = (gaps > 3 * (self._sigmas + self._sigmas[:, None])) & np.outer(
            self._degrees > 2, self._degrees > 2
        )
        first, second = np.nonzero(np.triu(telling, 1))
        best = np.argsort(-rise[first, second], kind="stable")[:_SHORTLIST]
        return list(zip(first[best].tolist(), second[best].tolist(), strict=True))

    def _swapped(self, pair: tuple[int, int]) -> Array:
        positions = self.positions.copy()
        positions[list(pair)] = positions[list(pair[::-1])]
        return positions

    def _regressor(self, positions: Array) -> Array:
        return self._heard * _closeness(distances(positions, positions))

    def _centred(self, values: Array) -> Array:
        return self._heard * (values - values.sum() / max(self._degrees.sum(), 1))

    def _gains(self, values: Array) -> Array:
        return self._gain_solver @ self._centred(values).sum(axis=1)

    def _without_gains(self, values: Array) -> Array:
        gains = self._gains(values)
        return self._centred(self._heard * (values - gains - gains[:, None]))


def pair_levels(links: Baseline) -> Array:
    """(N, N) dBm over all channels and both directions; NaN for pairs that were never heard."""
    heard, total = (links.count > 0).sum(axis=0), np.nansum(links.mean, axis=0)
    with np.errstate(invalid="ignore"):
        return (total + total.T) / (heard + heard.T)


def _closeness(lengths: Array) -> Array:
    return -10 * np.log10(np.maximum(lengths, _NEAR_FIELD))
