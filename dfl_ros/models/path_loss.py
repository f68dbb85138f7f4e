"""The log-distance path-loss model, and each link's fade level against it."""

from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import distances
from dfl_ros.site import Site

SHORTEST_LINK = 0.1  # m; the model has no meaning in the near field
FREE_SPACE_EXPONENT = 2.0


@dataclass(frozen=True)
class PathLoss:
    """P(d) = P₀ - 10 n log₁₀(d / 1 m), with ``power`` P₀ in dBm and ``exponent`` n."""

    power: float
    exponent: float

    def level(self, lengths: Array) -> Array:
        """The expected RSS (dBm) of links of these lengths (m)."""
        return self.power - self.exponent * _decibel_metres(lengths)

    @classmethod
    def fit(cls, lengths: Array, levels: Array) -> "PathLoss":
        """The least-squares line through the finite ``levels`` (dBm) at ``lengths`` (m)."""
        heard = np.isfinite(levels)
        if not heard.any():
            return cls(np.nan, FREE_SPACE_EXPONENT)
        reach, level = _decibel_metres(lengths[heard]), levels[heard]
        offset = reach - reach.mean()
        has_slope = offset.std() > 1e-3
        exponent = -(offset @ level) / (offset @ offset) if has_slope else FREE_SPACE_EXPONENT
        return cls(float(level.mean() + exponent * reach.mean()), float(exponent))


def fade_levels(site: Site, baseline: Baseline) -> Array:
    """(C, N, N) dB by which each link's baseline exceeds its channel's fitted path loss.

    Deep fades are negative, and links that were not heard are NaN.
    """
    lengths = distances(site.positions, site.positions)
    levels = np.where(np.eye(site.node_count, dtype=bool), np.nan, baseline.mean)
    return np.stack([each - PathLoss.fit(lengths, each).level(lengths) for each in levels])


def _decibel_metres(lengths: Array) -> Array:
    return 10 * np.log10(np.maximum(lengths, SHORTEST_LINK))
