"""What every mapped link shows for a person in each cell, and the likelihood of a frame.

A frame has (C + 1, L) features: each channel's compressed change, and each link's log energy.
Their mean over the floor is a ridge regression on shadow and scatter (the trend) plus a Gaussian
process (the detail). Their covariance is that of the residuals with each patch left out in turn,
kept as a diagonal plus a few common factors.
"""

import numpy as np

from dfl_ros.arrays import Array, mean_of_known
from dfl_ros.models.geometry import Grid, distances, excess_path
from dfl_ros.tracking.taught.lessons import PATCH, patches

CHANGE_SCALE = 1.5  # dB beyond which a change counts by its logarithm
ENERGY_FLOOR = 0.3  # dB²
SHADOW_WIDTHS = (0.05, 0.4)  # m of excess path
NEAR_FIELD = 0.5  # m
RIDGE = 0.5  # weight of the site's trend in each link's, in links' worth of evidence
KERNEL_LENGTH = 0.45  # m, of the exponential kernel
NUGGET = 0.4  # variance of a lesson's noise, as a share of the detail's
FACTORS = 24
FACTOR_SHARE = 0.6  # of the factors' variance that is believed; the rest goes to the diagonal
FAMILIAR = (0.4, 0.9)  # m from a lesson at which floor is fully taught, and not at all
CELL = 0.2  # m
MOST_PATCHES = 1200
MOST_VALUES = 6_000_000  # cells × features
FEWEST_LESSONS = 30


def features(change: Array) -> Array:
    """(..., C + 1, L) float32 from (..., C, L) dB."""
    change = change.astype(np.float32)
    energy = np.log(ENERGY_FLOOR + mean_of_known(change**2, -2))
    return np.concatenate([np.arcsinh(change / CHANGE_SCALE), energy[..., None, :]], axis=-2)


def familiarity(points: Array, places: Array) -> Array:
    """(P,) how well (P, 2) points are taught by lessons at (K, 2) places, from 0 to 1."""
    from scipy.spatial import cKDTree

    if not len(places):
        return np.zeros(len(points))
    return np.interp(cKDTree(places).query(points)[0], FAMILIAR, (1.0, 0.0))


class LinkMap:
    """``mean`` and ``detail`` are (cells, C + 1, L), and ``familiarity`` is (cells,)."""

    def __init__(self, places: Array, changes: Array, nodes: Array, ends: tuple[Array, Array]):
        seen = features(changes)
        extent = np.ptp(places, axis=0) + 2 * FAMILIAR[1]
        cell = max(CELL, float(np.sqrt(extent.prod() * seen[0].size / MOST_VALUES)))
        self.grid = Grid.over(places, cell, FAMILIAR[1] + cell)
        centres = self.grid.centres()
        trend = _Trend(places, seen, nodes, ends)
        detail, left_out = _detail(places, (seen - trend(places)).reshape(len(seen), -1), centres)
        self.detail = detail.reshape(-1, *seen.shape[1:])
        self.mean = trend(centres) + self.detail
        self.familiarity = familiarity(centres, places)
        self._precision, self._factors = _covariance(left_out)
        self._quiet = np.exp(np.percentile(self.mean[:, -1], 5, axis=0)).astype(np.float32)

    def added_energy(self, mean: Array) -> Array:
        """(..., L) dB² that a body with (..., C + 1, L) mean features adds to each link."""
        return np.maximum(np.exp(mean[..., -1, :]) - self._quiet, 0)

    def log_likelihood(self, seen: Array, means: Array, weights: Array) -> Array:
        """(P,) for (C + 1, L) features and their weights, given (P, C + 1, L) means.

        It is -n/2 log(rᵀ Σ⁻¹ r), as for noise of unknown scale, so a frame that fits nowhere
        says little. Σ⁻¹ is by Woodbury's identity, which lets features be left out exactly.
        """
        root = np.sqrt(weights).ravel()
        residuals = (seen - means).reshape(len(means), -1)
        residuals *= root * np.sqrt(self._precision)
        factors = self._factors * root[:, None]
        common = residuals @ factors
        inner = np.eye(factors.shape[1]) + factors.T @ factors
        misfit = np.einsum("pd,pd->p", residuals, residuals)
        misfit = misfit - np.einsum("pk,kp->p", common, np.linalg.solve(inner, common.T))
        count = float(weights.sum())
        return -0.5 * count * np.log(np.maximum(misfit, 0) + 0.1 * count + 1e-9)

    def agreement(self, residual: Array, detail: Array, weights: Array) -> Array:
        """(2,) sums, whose ratio is the share of the predicted detail that a frame shows.

        Energy is left out: it fits tolerably even where the room's fading has changed.
        """
        weighted = (weights * detail * self._precision.reshape(detail.shape))[:-1]
        return np.array([np.vdot(weighted, each[:-1]) for each in (residual + detail, detail)])


class _Trend:
    """Each feature as a sum of its link's shadows and scatter, drawn towards the site's."""

    def __init__(self, places: Array, seen: Array, nodes: Array, ends: tuple[Array, Array]):
        self._nodes, self._ends = nodes, ends
        self._level = np.nan_to_num(mean_of_known(seen, 0))
        known = np.isfinite(seen).transpose(2, 0, 1)  # (L, K, C + 1)
        centred = np.nan_to_num(seen - self._level).transpose(2, 0, 1)
        shapes = self._shapes(places)
        self._centre = shapes.mean(axis=1, keepdims=True)
        shapes -= self._centre
        size = shapes.shape[-1]
        products = (shapes[..., None] * shapes[..., None, :]).reshape(*shapes.shape[:2], -1)
        gram = (known.swapaxes(1, 2) @ products).reshape(len(shapes), -1, size, size).astype(float)
        overlap = (centred.swapaxes(1, 2) @ shapes)[..., None]  # (L, C + 1, B, 1)
        ridge = np.eye(size) * (RIDGE * gram.mean(axis=0) + 1e-3)
        site = np.linalg.solve(gram.sum(axis=0) + ridge, overlap.sum(axis=0))
        gains = np.linalg.solve(gram + ridge, overlap + ridge @ site)
        self._gains = gains[..., 0].swapaxes(1, 2).astype(np.float32)

    def __call__(self, points: Array) -> Array:
        values = (self._shapes(points) - self._centre) @ self._gains
        return np.ascontiguousarray(values.transpose(1, 2, 0)) + self._level

    def _shapes(self, points: Array) -> Array:
        """(L, P, B): exp(-Δ / width) for each width, and (d + 1) / ((d₁ + ½) (d₂ + ½))."""
        first, second = self._ends
        excess = excess_path(points, self._nodes, first, second)
        reach = distances(points, self._nodes) + NEAR_FIELD
        lengths = np.linalg.norm(self._nodes[first] - self._nodes[second], axis=1)
        scatter = (lengths + 2 * NEAR_FIELD) / (reach[:, first] * reach[:, second])
        shadows = [np.exp(-np.minimum(excess / width, 15.0)) for width in SHADOW_WIDTHS]
        return np.stack([*shadows, scatter], axis=-1).swapaxes(0, 1).astype(np.float32)


def _detail(places: Array, residuals: Array, points: Array) -> tuple[Array, Array]:
    """The process's (P, D) mean at the points, and (K, D) residuals with their patch left out."""
    side = PATCH
    while (patch := patches(places, side)).max() >= MOST_PATCHES:
        side *= 1.1
    order, counts = np.argsort(patch, kind="stable"), np.bincount(patch)

    def sums(values: Array) -> Array:
        return np.add.reduceat(values[order], np.cumsum(counts) - counts)

    def kernel(these: Array) -> Array:
        return np.exp(-np.minimum(distances(these, centres) / KERNEL_LENGTH, 20.0))

    centres = sums(places) / counts[:, None]
    known = sums(np.isfinite(residuals).astype(np.float32))
    means = sums(np.nan_to_num(residuals)) / np.maximum(known, 1)
    inverse = np.linalg.inv(kernel(centres) + np.diag(NUGGET * (0.5 + 1 / counts)))
    inverse = np.where(np.abs(inverse) > 1e-12, inverse, 0).astype(np.float32)  # no subnormals
    weights = inverse @ means
    predicted = means - weights / np.diag(inverse)[:, None]
    return kernel(points).astype(np.float32) @ weights, residuals - predicted[patch]


def _covariance(residuals: Array) -> tuple[Array, Array]:
    """The (D,) precision Ψ⁻¹ and (D, k) whitened factors Ψ^-½ U of Σ = Ψ + U Uᵀ."""
    variance = mean_of_known(residuals**2, 0)
    known = np.isfinite(variance)
    variance = np.where(known, variance + 0.1 * variance[known].mean() + 1e-4, np.inf)
    scaled = np.nan_to_num(residuals) / np.sqrt(variance * len(residuals))
    # Subspace iteration finds the leading factors at a fraction of the cost of all of them.
    basis = scaled[np.linspace(0, len(scaled) - 1, FACTORS).astype(int)].T
    for _ in range(3):
        basis = np.linalg.qr(scaled.T @ (scaled @ basis))[0]
    factors = np.sqrt(FACTOR_SHARE) * basis @ np.linalg.qr(scaled @ basis)[1].T
    own = np.maximum(1 - (factors**2).sum(axis=1), 1 - FACTOR_SHARE)
    whitened = factors / np.sqrt(own)[:, None]
    return (1 / (variance * own)).astype(np.float32), whitened.astype(np.float32)
