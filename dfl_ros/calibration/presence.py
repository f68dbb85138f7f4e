"""Whether anybody is there, for the methods whose papers assume that somebody is."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.calibration.floor import Floor
from dfl_ros.calibration.links import Links
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.site import Site

MEMORY = 0.4  # s over which attenuation and stir are averaged
LOOK_INTERVAL = 0.2  # s
HOLD = 1.5  # s for which a person outlasts the last sign of them
SHADOW_THRESHOLD = 5.5  # standard deviations; the best of a few thousand cells reaches about 4
STIR_THRESHOLD = 1.5  # times the empty room's
LEAST_NOISE = 0.3  # dB, about that of rounding to whole dB


class Presence:
    """Somebody is there if the links through one place are shadowed, or if links stir.

    The shadow at a place is Σ g z / (σ |g|), for attenuations z, closeness g, and σ the scatter of
    z about that fit, so drift that is spread over all links casts none. Stir is the squared change
    between successive measurements of a link, in units of the empty room's.
    """

    def __init__(self, site: Site, baseline: Baseline) -> None:
        self.floor = Floor(site.area, finest=0.2, most=1600)
        self.shadows = np.zeros(len(self.floor.points))
        self._links, self._baseline = Links(site.node_count), baseline
        self._attenuation = np.zeros((2, self._links.count))  # fading sums: values, weights
        self._stir = np.zeros(2)
        self._previous = np.full(baseline.mean.shape, np.nan)
        self._quiet = 2 * empty_variance(baseline)
        self._time = self._looked = self._seen = -np.inf
        self.set_nodes(site.positions)

    def set_nodes(self, nodes: Array) -> None:
        self._nodes, self._templates = nodes, None

    def update(self, cycle: Cycle, attenuation: Array) -> bool:
        """Takes a cycle and its (L,) attenuation in dB."""
        if cycle.end < self._time:
            self._time = self._looked = self._seen = -np.inf
        fading = np.exp((self._time - cycle.end) / MEMORY)
        self._time = cycle.end
        heard = np.isfinite(attenuation)
        self._attenuation = fading * self._attenuation + [np.where(heard, attenuation, 0), heard]
        self._stir = fading * self._stir + self._measure_stir(cycle)
        if cycle.end - self._looked >= LOOK_INTERVAL:
            self._looked, self.shadows = cycle.end, self._measure_shadows()
            if self.shadows.max() > SHADOW_THRESHOLD or self._is_stirring():
                self._seen = cycle.end
        return cycle.end - self._seen < HOLD

    def scatter(self, count: int, rng: np.random.Generator) -> Array:
        """(count, 2) places to start particles from, most of them in the deepest shadows."""
        return self.floor.scatter(count, rng, np.exp(self.shadows - self.shadows.max()))

    def _measure_stir(self, cycle: Cycle) -> Array:
        if cycle.channel not in self._baseline.channels:
            return np.zeros(2)
        rows = self._baseline.channels.index(cycle.channel), cycle.tx
        stir = (cycle.rss - self._previous[rows]) ** 2 / self._quiet[rows]
        self._previous[rows] = cycle.rss
        stir = stir[np.isfinite(stir)]
        return np.array([np.minimum(stir, 16.0).sum(), len(stir)])

    def _is_stirring(self) -> bool:
        total, count = self._stir
        return bool(total > STIR_THRESHOLD * count + 5 * np.sqrt(count) + 16)

    def _measure_shadows(self) -> Array:
        if self._templates is None:
            decay = max(0.04, 0.15 * self.floor.grid.cell)
            closeness = self._links.closeness(self.floor.points, self._nodes, decay)
            closeness -= closeness.mean(axis=0)
            self._templates = closeness / np.maximum(np.linalg.norm(closeness, axis=0), 0.5)
        total, weight = self._attenuation
        live = weight > 0.05
        if live.sum() < 3:
            return np.zeros(len(self.floor.points))
        loss = total / np.maximum(weight, 0.05)
        loss = np.where(live, loss - loss[live].mean(), 0.0)
        fit = (loss.astype(np.float32) @ self._templates).astype(float)
        return fit / np.sqrt(np.maximum((loss @ loss - fit**2) / live.sum(), LEAST_NOISE**2))


def empty_variance(baseline: Baseline) -> Array:
    """(C, N, N) dB² of noise on each link, at least the typical link's; NaN if never measured."""
    variance = baseline.spread**2
    if not np.isfinite(variance).any():
        return variance
    return np.fmax(variance, max(np.nanmean(np.minimum(variance, 9.0)), LEAST_NOISE**2))
