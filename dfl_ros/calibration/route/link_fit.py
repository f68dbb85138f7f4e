"""How far a walker on a route dips the links: one response, fitted for the whole site.

It has too few parameters to learn the walk's timing errors, or the nodes' errors, by heart. So it
can say how to correct both. Only dips are used: in real rooms, how much a link stirs is not centred
on its line, and would pull timing and nodes aside.
"""

from collections.abc import Iterable

import numpy as np

from dfl_ros.arrays import Array, mean_of_known
from dfl_ros.calibration.survey.walk_log import DIP_SCALE, RISE, channel_weights
from dfl_ros.imaging.intensity.links import LinkHistory
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import distances, excess_path
from dfl_ros.site import Site
from dfl_ros.tracking.taught.lessons import MappedLinks

MOST_LINKS = 800
LOOK = (0.12, 0.7)  # s; between these, a look at the links lasts one round of the channels
SHADOW_WIDTHS = np.array([0.05, 0.25, 1.2], np.float32)  # m of excess path
GAIN_PRIOR = 0.5  # weight of a gain of 1, in links' worth of evidence


class Dips:
    """(T, L) ``values`` at (T,) ``times``, of the links between (L, 2) ``ends``; NaN if unheard."""

    def __init__(self, site: Site, baseline: Baseline, cycles: Iterable[Cycle]) -> None:
        links = MappedLinks.choose(baseline, MOST_LINKS)
        first, second = links.ends(baseline.mean.shape[1])
        self.ends = np.column_stack([first, second])
        weights = channel_weights(baseline)
        weights = np.maximum(weights[:, first, second], weights[:, second, first])
        history, times, dips, last = LinkHistory(site, baseline), [], [], -np.inf
        for cycle in cycles:
            history.add(cycle)
            if abs(look := cycle.end - last) < 0.95 * np.clip(history.round, *LOOK):
                continue
            change = np.where(history.heard_at > last, history.latest, np.nan)[:, links.indices]
            fall, last = -np.minimum(change, RISE * change), cycle.end
            dips.append(mean_of_known(weights * fall, 0) / mean_of_known(weights + 0 * fall, 0))
            times.append(cycle.end - min(abs(look), history.round) / 2)
        self.times = np.array(times)
        self.values = np.arcsinh(np.array(dips, np.float32).reshape(-1, len(first)) / DIP_SCALE)


def pooled(values: Array, bins: Array, count: int) -> Array:
    """(count, ...) means of the known (T, ...) values in each of their (T,) bins, from 0."""
    from scipy.sparse import csr_matrix

    used = np.flatnonzero((bins >= 0) & (bins < count))
    members = csr_matrix((np.ones(len(used), np.float32), (bins[used], used)), (count, len(bins)))
    flat = values.reshape(len(bins), -1)
    known = members @ np.isfinite(flat).astype(np.float32)
    means = members @ np.nan_to_num(flat) / np.where(known > 0, known, np.nan)
    return means.reshape(count, *values.shape[1:])


class LinkFit:
    """dip = offset + gain × Σ depth × exp(-Δ / width) + noise, for (K, L) dips at (K, 2) places.

    The site sets the depth for each width, and the noise; each link has its own offset and gain.
    """

    def __init__(self, dips: Array, places: Array, nodes: Array, ends: Array) -> None:
        self._nodes, self.ends, self._places = nodes, ends, places
        self._heard = np.isfinite(dips).astype(np.float32)
        self._counts = np.maximum(self._heard.sum(axis=0), 1)
        known, shadows = np.nan_to_num(dips), self._shadows(places)
        seen, shapes = self._centred(known), self._centred(shadows).reshape(len(shadows), -1)
        gram = shapes @ shapes.T + 1e-2 * np.eye(len(shapes), dtype=np.float32)
        self._depths = np.linalg.solve(gram, shapes @ seen.ravel())
        expected = (self._depths @ shapes).reshape(seen.shape)
        match, energy = (expected * seen).sum(axis=0), (expected**2).sum(axis=0)
        self._seen = seen
        self._prior = prior = GAIN_PRIOR * energy.mean() + 1e-9
        self._gains = np.maximum((match + prior) / (energy + prior), 0.05)
        left = (known - self._expected(shadows)) * self._heard
        self._offsets = left.sum(axis=0) / self._counts
        self._variance = float((self._centred(left) ** 2).sum() / self._counts.sum()) + 1e-4

    def log_likelihood(self, dips: Array, points: Array) -> Array:
        """(S, P) of (S, L) dips for a walker at each of (P, 2) points, but for a constant."""
        expected, heard = self._expected(self._shadows(points)), np.isfinite(dips)
        match = np.nan_to_num(dips - self._offsets) @ expected.T
        return (match - 0.5 * heard.astype(np.float32) @ (expected**2).T) / self._variance

    def node_log_likelihood(self, node: int, nodes: Array, options: Array) -> Array:
        """(P,) for one of (N, 2) nodes at each of (P, 2) options, its links' gains refitted."""
        links = np.flatnonzero((self.ends == node).any(axis=1))
        others = nodes[self.ends[links].sum(axis=1) - node]
        near, far = (distances(each, self._places).astype("f4") for each in (options, others))
        logs = np.zeros(len(options))
        for link, reach, length in zip(links, far, distances(others, options), strict=True):
            excess, heard = near + reach - length[:, None].astype("f4"), self._heard[:, link]
            expected = np.tensordot(self._depths, _profiles(excess), 1)
            match = expected @ self._seen[:, link] + self._prior
            energy = expected**2 @ heard - (expected @ heard) ** 2 / self._counts[link]
            logs += np.maximum(match, 0) ** 2 / (energy + self._prior)
        return 0.5 * logs / self._variance

    def _centred(self, values: Array) -> Array:
        """(..., K, L) less each link's mean, and 0 where it was not heard."""
        means = (values * self._heard).sum(axis=-2, keepdims=True) / self._counts
        return (values - means) * self._heard

    def _expected(self, shadows: Array) -> Array:
        return self._gains * np.tensordot(self._depths, shadows, 1)

    def _shadows(self, points: Array) -> Array:
        """(widths, P, L)"""
        return _profiles(excess_path(points, self._nodes, *self.ends.T).astype(np.float32))


def _profiles(excess: Array) -> Array:
    return np.exp(-np.minimum(excess / SHADOW_WIDTHS[:, None, None], 15))
