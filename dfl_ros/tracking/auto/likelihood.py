"""How well a body at a place explains a cycle, given everything else that is there."""

from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class Effect:
    """What a body does to each of L links on one channel; float32, in dB and dB².

    It adds ``gain × shadow`` to the mean, and ``shadow_variance × shadow + scatter_variance ×
    scatter`` to the squared scale, of a Student-t distribution.
    """

    gain: Array
    shadow_variance: Array
    scatter_variance: Array

    def moments(self, shadow: Array, scatter: Array) -> tuple[Array, Array]:
        variance = self.shadow_variance * shadow
        variance += self.scatter_variance * scatter
        return self.gain * shadow, variance


def log_density(residual: Array, variance: Array, tail: float) -> Array:
    """Student-t log density, but for a constant: -½ log v - ½ (ν + 1) log(1 + r² / (ν v))."""
    return -0.5 * np.log(variance) - 0.5 * (tail + 1) * np.log1p(residual**2 / (tail * variance))


def log_ratios(
    mean: Array, variance: Array, residual: Array, rest: Array, weight: Array, tail: float
) -> Array:
    """(P,) log likelihood ratio of a body with (P, L) moments to none; overwrites ``variance``.

    ``residual`` and ``rest`` are the (L,) change and variance that remain without this body. The
    density is rearranged as ½ ν log v - ½ (ν + 1) log(v + r² / ν), which needs no division.
    """
    variance += rest
    mean = mean - residual
    mean *= mean
    mean *= np.float32(1 / tail)
    mean += variance
    # Taking the ratio to no body first keeps float32 sums over thousands of links exact enough.
    variance *= 1 / rest
    mean *= 1 / (rest + residual**2 / np.float32(tail))
    spread, misfit = np.log(variance, out=variance) @ weight, np.log(mean, out=mean) @ weight
    return 0.5 * tail * spread - 0.5 * (tail + 1) * misfit


def expected_ratio(mean: Array, variance: Array, rest: Array, weight: Array, tail: float) -> float:
    """About the log likelihood ratio that a body with these (L,) moments gives if it is there."""
    total = rest + variance
    there = log_density(np.sqrt(total), total, tail)
    return float((there - log_density(np.sqrt(total + mean**2), rest, tail)) @ weight)


def robust_weight(residual: Array, variance: Array, tail: float) -> Array:
    """(ν + 1) / (ν + r² / v): how much the Student-t lets a residual count."""
    return (tail + 1) / (tail + residual**2 / variance)


def surprise(residual: Array, variance: Array, tail: float) -> Array:
    """Twice the score of log v: positive where a residual asks for more variance."""
    return robust_weight(residual, variance, tail) * residual**2 / variance - 1
