"""The recent past of every undirected link on every channel."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline, is_stray
from dfl_ros.models.geometry import node_pairs
from dfl_ros.models.path_loss import fade_levels
from dfl_ros.site import Site

USUAL_NOISE = 0.5  # dB², where the baseline is too short to tell
ROUNDING = 1 / 12  # dB²
NOISE_PRIOR_COUNT = 4
WILD = 30.0  # dB; a greater change is a corrupt value
MEMORY = 1.2  # s, of the running means
LEAN_MEMORY = 8.0  # s
SLOWEST = 2.5  # s, of the rounds that the network learned from
SCALE = 1.5  # dB beyond which a change counts by its logarithm


class LinkHistory:
    """All arrays are (C, L) float32, for the baseline's channels and the links of ``node_pairs``.

    ``latest`` and its running mean ``steady`` are dB from the baseline, with both directions
    pooled. ``absorbed`` is the part of that which now counts as the empty room. ``flicker`` is the
    running mean square of the steps, ``noise`` the variance of one packet, and ``fade`` the dB by
    which the link exceeds its peers. ``lean`` (L,) is half of one direction less the other.
    """

    def __init__(self, site: Site, baseline: Baseline) -> None:
        self.baseline, count = baseline, site.node_count
        self.ends = first, second = node_pairs(count)
        self._directions = np.stack([first * count + second, second * count + first])
        self._mean = self._both_ways(baseline.mean).astype(np.float32)
        spread, counts = self._both_ways(baseline.spread), self._both_ways(baseline.count)
        self.noise = _shrunk_noise(spread**2, counts, baseline.empty).astype(np.float32)
        zeros = np.zeros((7, *self.noise.shape), np.float32)
        self.latest, self.previous, self.steady, self.absorbed = zeros[:4]
        self.flicker, self._split, self._count = zeros[4:]
        self.lean = np.zeros(len(first), np.float32)
        self.heard_at = np.full(self.noise.shape, -np.inf)
        self.time, self.round = -np.inf, 0.2  # s from one measurement of a channel to the next
        self._visits = np.full(len(baseline.channels), -np.inf)
        self.set_site(site)

    def set_site(self, site: Site) -> None:
        fade = _pooled(self._both_ways(fade_levels(site, self.baseline)))[0]
        self.fade = fade.clip(-15, 15).astype(np.float32)

    def add(self, cycle: Cycle) -> None:
        """A channel that the baseline lacks is ignored."""
        if cycle.channel not in self.baseline.channels:
            return
        row = self.baseline.channels.index(cycle.channel)
        matrix = np.full((cycle.rss.shape[1],) * 2, np.nan, np.float32)
        matrix[cycle.tx] = cycle.rss
        levels = matrix.ravel().take(self._directions)
        changes = np.minimum(np.maximum(levels - self._mean[row], -WILD), WILD)
        changes[is_stray(levels, self._mean[row])] = np.nan
        changes[0] -= self.lean
        changes[1] += self.lean
        change, heard = _pooled(changes)
        split = changes[0] - changes[1]
        split[np.isnan(split)] = 0

        if not 0 <= (waited := cycle.end - self._visits[row]) <= 4 * max(self.round, MEMORY):
            self._count[row], waited = 0, self.round  # after a gap, or a jump of the clock
        self.round += 0.3 * (waited - self.round)
        self._visits[row] = self.time = cycle.end
        first = self._count[row] == 0
        self._count[row] += heard
        rate = heard * np.maximum(1 / np.maximum(self._count[row], 1), min(waited / MEMORY, 0.5))
        np.copyto(self.previous[row], np.where(first, change, self.latest[row]), where=heard)
        np.copyto(self.latest[row], change, where=heard)
        step = np.where(first, self.noise[row], (change - self.previous[row]) ** 2)
        self.flicker[row] += rate * (np.minimum(step, 50) - self.flicker[row])
        self.steady[row] += rate * (change - self.steady[row])
        self.lean += split.clip(-3, 3) * min(waited / len(self._visits) / LEAN_MEMORY / 2, 0.2)
        self._split[row] = split
        self.heard_at[row, heard] = cycle.end

    def is_live(self) -> Array:
        """(C, L) whether each was heard in its last three turns."""
        return np.abs(self.time - self.heard_at) <= 3 * self.round

    def features(self, links: Array | slice) -> tuple[Array, Array]:
        """The network's (C, L, 10) inputs for some links, and their (C, L) weights in a mean."""
        past = np.stack([self.latest, self.previous, self.steady])[:, :, links]
        latest, previous, steady = past - self.absorbed[:, links]
        sizes = np.abs([latest - previous, latest - steady, self._split[:, links]])
        sizes = np.concatenate([[latest, previous, steady, np.sqrt(self.flicker[:, links])], sizes])
        age = np.minimum(np.abs(self.time - self.heard_at[:, links]), 2).astype(np.float32)
        rest = np.log(self.noise[:, links]) / 2, self.fade[:, links] / 6, 2 * np.sqrt(age)
        features = np.concatenate([np.arcsinh(sizes / SCALE), rest]).transpose(1, 2, 0)
        live = self.is_live()[:, links].astype(np.float32)
        if self.round > SLOWEST:  # the older channels show where people were some strides ago
            live *= age <= age.min(axis=0) + MEMORY / 2
        return features, live / np.maximum(live.sum(axis=0), 1)

    def _both_ways(self, matrix: Array) -> Array:
        """(C, 2, L) values in each direction, from (C, N, N) indexed [tx, rx]."""
        return matrix.reshape(len(matrix), -1).take(self._directions, axis=-1)


def _pooled(values: Array) -> tuple[Array, Array]:
    """The (..., L) mean of (..., 2, L) directions, 0 if both are missing, and which are known."""
    one, other = values[..., 0, :], values[..., 1, :]
    mean = (np.fmin(one, other) + np.fmax(one, other)) / 2
    known = np.isfinite(mean)
    mean[~known] = 0
    return mean, known


def _shrunk_noise(variance: Array, count: Array, empty: bool) -> Array:
    """(C, L) variance of each link, drawn towards the site's where it rests on few samples."""
    known = np.isfinite(variance)
    typical = float(np.median(variance[known])) if known.any() else USUAL_NOISE
    # With people about, a link's own spread tells of them and not of its noise.
    freedom = np.where(known, count - 1, 0) * empty
    total = (np.nan_to_num(variance) * freedom).sum(axis=1) + NOISE_PRIOR_COUNT * typical
    return total / (freedom.sum(axis=1) + NOISE_PRIOR_COUNT) + ROUNDING
