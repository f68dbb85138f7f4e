"""Breathing: a small oscillation that many links share, and that none shows by itself."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.image import IntensityImager

FREQUENCIES = np.arange(0.04, 0.62, 0.025)  # Hz; the outermost only frame a peak
COHERENT_TIME = 10.0  # s
LEVEL_TIME = 4.0  # s
POOLING_TIME = 15.0  # s
SEEN = 4.5  # deviations of the pooled spectrum, at the place where it is plainest


class Breathing:
    """The (L, F) spectrum of each link, pooled over its channels and over time.

    Each link and channel has Z(f) = Σ uₖ exp(-(t - tₖ) / τ - 2πi f tₖ), of its swings u. Noise
    gives the same |Z|² at every f, and breathing gives the links near a person a peak at one.
    """

    def __init__(self, imager: IntensityImager) -> None:
        self._imager, history, links = imager, imager.history, imager.view.links
        self._level = history.latest[:, links].copy()
        self._heard = np.full(len(self._level), history.time)
        self._sums = np.zeros((*self._level.shape, len(FREQUENCIES)), np.complex64)
        self._spectra = np.zeros(self._sums.shape[1:], np.float32)

    def listen(self, movement: Array) -> None:
        """Takes in what is new, on links to which walkers and robots add (L,) dB²."""
        history, links = self._imager.history, self._imager.view.links
        times = history.heard_at[:, links]
        now = times.max(axis=1)
        for row in np.flatnonzero(np.isfinite(now) & (now != self._heard)):
            waited, self._heard[row] = abs(now[row] - self._heard[row]), now[row]
            swings = (history.latest[row, links] - self._level[row]) * (times[row] == now[row])
            # A step, as when somebody sits down, is no swing, and the level jumps to it.
            most = 3 * np.sqrt(history.noise[row, links] + history.flicker[row, links] / 2)
            self._level[row] += swings - swings.clip(-most, most) * max(
                1 - waited / LEVEL_TIME, 0.85
            )
            variance = history.noise[row, links] + np.maximum(movement[links], 0)
            swings = (
                (swings / np.sqrt(variance)).clip(-2.5, 2.5) * history.noise[row, links] / variance
            )
            swings -= swings.mean()  # what all links share is the radios' doing
            turn = np.exp(-2j * np.pi * now[row] * FREQUENCIES).astype(np.complex64)
            self._sums[row] *= np.float32(np.exp(-waited / COHERENT_TIME))
            self._sums[row] += swings[:, None] * turn

    def peaks(self, places: Array, dt: float) -> Array:
        """(1 + K, F) deviations: the greatest anywhere, then those at (K, 2) places.

        Ask about once a second.
        """
        view, power = self._imager.view, (self._sums.real**2 + self._sums.imag**2).sum(axis=0)
        usual = np.median(power, axis=1, keepdims=True)
        excess = np.minimum(power / (usual + np.median(usual) + 1e-3) * 2, 10) - 1
        self._spectra += (excess - self._spectra) * np.float32(min(dt / POOLING_TIME, 1))
        cells = view.grid.nearest(places)
        templates = np.sqrt(view.kernels[-1]) + view.kernels[1]
        templates = np.maximum(templates - templates.mean(axis=1, keepdims=True), 0)
        spectra = (
            templates @ self._spectra / np.linalg.norm(templates + 1e-6, axis=1, keepdims=True)
        )
        spectra *= min(len(self._sums), 3) ** 0.5
        # A peak stands above frequencies on both sides, so the slope that drift leaves is none.
        below = (
            np.minimum.accumulate(spectra, 1),
            np.minimum.accumulate(spectra[:, ::-1], 1)[:, ::-1],
        )
        peaks = spectra - np.maximum(np.maximum(*below), 0)
        peaks *= FREQUENCIES * self._imager.history.round < 0.6  # what is faster folds back
        return np.vstack([peaks.max(axis=0), peaks[cells]])
