"""The links' own likelihood. The image says who is there; the shadows say more exactly where.

A link's change is Student-t. With shadow g = exp(-Δ / width), echo e and fade level F, its mean is
(depth + slope F) g, and its squared scale is noise + v g + scatter exp(slope' F) e³.
"""

from collections.abc import Mapping

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.links import LinkHistory
from dfl_ros.imaging.intensity.views import LinkGeometry
from dfl_ros.tracking.auto.saved import LinkVariances, checked

TAIL = 5.0  # ν, the degrees of freedom
INDEPENDENT = 0.33  # s in which a link brings one independent measurement
MOST_LINKS = 48
FORGETTING_TIME = 300.0  # s
SHARPENING = 0.5  # share of the learned scatter that places a person; the rest is misfit
# Points that stand for a normal distribution.
_RING = np.array([(0, 0), *((1.6 * np.cos(a), 1.6 * np.sin(a)) for a in np.arange(6) * np.pi / 3)])
# The site's response, in the order of a stored model: its prior mean and deviation, and its limits.
_PRIOR = np.array(
    [
        [np.log(0.04), 0.3, np.log(0.02), np.log(0.08)],  # log width, m
        [-4.0, 1.0, -10.0, -0.5],  # depth, dB
        [-0.3, 0.1, -1.0, 0.0],  # its slope
        [np.log(10.0), 0.3, np.log(2.0), np.log(40.0)],  # log v, dB²
        [np.log(5.0), 0.7, np.log(0.02), np.log(20.0)],  # log scatter, dB²
        [-0.18, 0.02, -0.3, -0.05],  # slope'
    ]
)


class Shadows:
    """``response`` (6,) is inferred while tracking, by recursive Fisher scoring."""

    def __init__(
        self, history: LinkHistory, links: LinkGeometry, saved: Mapping[str, Array]
    ) -> None:
        self._history, self.links = history, links
        self.response, self.information = _PRIOR[:, 0].copy(), np.zeros((len(_PRIOR),) * 2)
        if saved.keys() & {"site", "site_information"}:
            self.response = checked(saved, "site", 6)
            self.information = checked(saved, "site_information", 6, 6)
        self._taught = LinkVariances(saved, len(links.lengths)) if "map" in saved else None

    def footprints(self, places: Array) -> Array:
        """(P, L) about the dB² that a body adds, anywhere near each of (P, 2) places."""
        excess, echo = self.links.paths(places)
        return 12 * np.exp(np.maximum(excess * np.float32(-1 / 0.15), -20)) + 4 * echo * echo

    def effects(self, places: Array, covariances: Array) -> Array:
        """(K, 2, L) mean shadow g and echo e³ of bodies about (K, 2) places."""
        points = places[:, None] + _RING @ np.linalg.cholesky(covariances).swapaxes(1, 2)
        effects = np.stack(self._effects(points.reshape(-1, 2), slice(None)), axis=1)
        return effects.reshape(len(places), len(_RING), 2, len(self.links.lengths)).mean(axis=1)

    def _effects(self, places: Array, links: Array | slice) -> tuple[Array, Array]:
        excess, echo = self.links.paths(places, links)
        return np.exp(
            np.maximum(excess * np.float32(-np.exp(-self.response[0])), -20)
        ), echo * echo * echo

    def log_likelihood(self, places: Array, footprint: Array, others: Array, dt: float) -> Array:
        """(P,) for a body at (P, 2) places, from the last ``dt`` s of the links it touches most.

        ``footprint`` is this body's, and ``others`` the sum of all the others' ``effects``.
        """
        near = np.argsort(-footprint / (1 + 20 * others[0] + 4 * others[1]))[:MOST_LINKS]
        _, _, misses, parts, rest, weights = self._model(places, near, others, dt)
        variance = parts[0] + parts[1] * np.float32(SHARPENING)
        if self._taught:
            variance *= self._taught.factors(places)[:, near]
        variance += rest
        logs = TAIL * np.log(variance) - (TAIL + 1) * np.log(variance + misses * misses / TAIL)
        return (logs * weights).sum(axis=(0, 2)) / 2

    def learn(self, place: Array, others: Array, dt: float) -> None:
        """One step, from somebody at a (2,) place."""
        shadow, fade, misses, parts, rest, weights = self._model(
            place[None], slice(None), others, dt
        )
        variance, zero = sum(parts) + rest, 0 * misses
        robust = (TAIL + 1) / (TAIL + misses**2 / variance)
        # The width is learned from the mean alone: echoes would stretch it to cover them.
        widening = -(self.response[1] + self.response[2] * fade) * shadow * np.log(shadow)
        on_mean = (
            np.array([widening, shadow + zero, fade * shadow, zero, zero, zero]) / variance**0.5
        )
        on_scale = (
            np.array([zero, zero, zero, parts[0] + zero, parts[1], fade * parts[1]]) / variance
        )
        slopes = np.stack([on_mean, on_scale / 2**0.5], axis=1).reshape(len(_PRIOR), -1)
        surprises = robust * misses / variance**0.5, (robust * misses**2 / variance - 1) / 2**0.5
        weighted = slopes * np.tile(weights.ravel(), 2) / 10  # one stride is seen many times
        self.information = self.information * np.exp(-dt / FORGETTING_TIME) + weighted @ slopes.T
        step = np.linalg.solve(
            self.information + np.diag(_PRIOR[:, 1] ** -2), weighted @ np.ravel(surprises)
        )
        self.response = np.clip(self.response + step, _PRIOR[:, 2], _PRIOR[:, 3])

    def _model(self, places: Array, links: Array | slice, others: Array, dt: float) -> tuple:
        """Arrays that broadcast to (fresh channels, P, links)."""
        history = self._history
        _, depth, slope, on_line, scatter, scatter_slope = self.response.tolist()
        fresh = np.abs(history.time - history.heard_at[:, links]) < dt
        fresh &= self.links.walls_crossed[links] == 0  # or echoes carry the link, not its line
        rows = fresh.any(axis=1)
        fade, latest, absorbed, noise = (
            each[rows][:, None, links]
            for each in (history.fade, history.latest, history.absorbed, history.noise)
        )
        shadow, echo = self._effects(places, links)
        gain, on_line, scatter = (
            depth + slope * fade,
            np.float32(np.exp(on_line)),
            np.exp(scatter + scatter_slope * fade),
        )
        misses = latest - absorbed - gain * (shadow + others[0, links])
        rest = noise / 2 + 0.05 + on_line * others[0, links] + scatter * others[1, links]
        weights = fresh[rows, None] * np.float32(min(dt / max(rows.sum(), 1) / INDEPENDENT, 1))
        return shadow, fade, misses, (on_line * shadow, scatter * echo), rest, weights
