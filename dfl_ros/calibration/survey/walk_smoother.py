"""Where the walker was at each stride: a hidden Markov model on a grid."""

from collections.abc import Generator

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import Grid, inside
from dfl_ros.site import Site

CELL = 0.33  # m
MOST_CELLS = 2500
STRIDE = 0.55  # m, standard deviation on each axis
LEAP = 1e-7  # chance of landing in any one cell, as when another walker takes over
LEAST_LOG_LIKELIHOOD = -12.0  # of a cell against the best, so that no one stride decides
STRIDES_AT_ONCE = 200


class WalkSmoother:
    """``points`` (G, 2) are the cells of the site's area, or round its nodes if it gives none."""

    def __init__(self, site: Site) -> None:
        # A default area is the bounding box of guessed nodes, and no better known than they are.
        margin = 0.0 if site.area_given else min(float(site.sigmas.max()), 0.5)
        extent = np.ptp(site.area, axis=0) + 2 * margin
        self.cell = float(max(CELL, np.sqrt(extent.prod() / MOST_CELLS), extent.max() / 200))
        grid = Grid.over(site.area, self.cell, margin)
        within = inside(grid.centres(), site.area)
        self._used = within if site.area_given and within.any() else np.ones_like(within)
        self.points, self._shape = grid.centres()[self._used], grid.shape
        self._blurs = [self._blur(count) for count in grid.shape]

    def smooth(self, log_likelihood: Array) -> Generator[None, None, Array]:
        """The (S, G) posterior for (S, G) log likelihoods. It pauses between pieces of work."""
        relative = log_likelihood - log_likelihood.max(axis=1, keepdims=True)
        likelihood = np.zeros((len(relative), len(self._used)), dtype=np.float32)
        likelihood[:, self._used] = np.exp(np.maximum(relative, LEAST_LOG_LIKELIHOOD))
        yield
        # The motion is the same both ways in time, so one loop runs both passes.
        seen = np.stack([likelihood, likelihood[::-1]], axis=1).reshape(-1, 2, *self._shape)
        predicted, belief = np.empty_like(seen), np.ones_like(seen[0])
        for stride, cells in enumerate(seen):
            predicted[stride] = belief
            belief = belief * cells
            belief /= belief.sum(axis=(1, 2), keepdims=True)
            belief = self._blurs[0] @ belief @ self._blurs[1] + LEAP
            if (stride + 1) % STRIDES_AT_ONCE == 0:
                yield
        both = (predicted[:, 0] * predicted[::-1, 1]).reshape(likelihood.shape)
        posterior = (both * likelihood)[:, self._used]
        return posterior / posterior.sum(axis=1, keepdims=True)

    def _blur(self, count: int) -> Array:
        steps = np.subtract.outer(np.arange(count), np.arange(count)) * self.cell
        kernel = np.exp(np.maximum(-0.5 * (steps / max(STRIDE, self.cell / 2)) ** 2, -25.0))
        return (kernel / kernel.sum(axis=0).max()).astype(np.float32)
