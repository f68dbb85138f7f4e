"""What the links would measure with nobody there, kept up to date while people are."""

from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.path_loss import fade_levels
from dfl_ros.site import Site
from dfl_ros.tracking.auto.design import Design
from dfl_ros.tracking.auto.links import Links

DEFAULT_NOISE = 0.5  # dB², where the baseline is too short to tell
LEAST_NOISE = 0.08  # dB², the variance of rounding to whole dB
STUDENT_SCALE = 0.4  # squared scale of two pooled directions, for a variance of 1 in each
NOISE_PRIOR_COUNT = 4
MOST_WEIGHT = 0.5
FADE_RANGE = 12.0  # dB
WILD = 10.0  # dB, so that one corrupt value hardly moves the baseline
RECENT_TIME = 3.0  # s


@dataclass(frozen=True, eq=False)
class Observation:
    """One cycle on the L undirected links; every array is (L,) float32.

    ``change`` is dB from the baseline, ``sway`` dB from the last few seconds' mean, and ``step``
    dB from this channel's previous cycle, if it is ``repeated``.
    ``weight`` is the share of an independent measurement that each is worth, 0 if missing.
    ``noise`` (dB²) is the empty room's, and ``fade`` (dB) the link's level above its peers'.
    """

    channel: int
    change: Array
    sway: Array
    step: Array
    repeated: bool
    weight: Array
    noise: Array
    fade: Array


@dataclass
class _Channel:
    mean: Array  # (2, L) dBm in each direction, NaN until heard
    age: Array  # (L,) s of undisturbed data behind the mean
    noise: Array
    fade: Array
    change: Array
    recent: Array
    time: float = np.nan


class Background:
    def __init__(self, site: Site, links: Links, baseline: Baseline, design: Design) -> None:
        self._links, self._design = links, design
        self._heard = np.full(links.count, -np.inf)
        mean, count = links.both_ways(baseline.mean), links.both_ways(baseline.count)
        variance = links.both_ways(baseline.spread) ** 2
        noise = _shrunk_noise(variance, count, baseline.empty)
        self._typical_noise = float(np.median(noise))
        fade = _pooled(links.both_ways(fade_levels(site, baseline)))[0]
        fade = np.clip(fade, -FADE_RANGE, FADE_RANGE) * design.use_fade
        age = design.drift_time if baseline.empty else 1.0
        self._channels = {
            channel: self._channel(mean[c], age, noise[c], fade[c])
            for c, channel in enumerate(baseline.channels)
        }
        self._elapsed = 0.0
        self.noise_known = baseline.empty and bool(np.median(count[count > 0]) > NOISE_PRIOR_COUNT)

    def observe(self, cycle: Cycle) -> Observation:
        links, time = self._links, cycle.end
        matrix = np.full((links.node_count,) * 2, np.nan, np.float32)
        matrix[cycle.tx] = cycle.rss
        rss = links.both_ways(matrix)
        if cycle.channel not in self._channels:
            unheard = np.full((2, links.count), np.nan)
            self._channels[cycle.channel] = self._channel(unheard, 1.0, self._typical_noise, 0.0)
        state = self._channels[cycle.channel]

        change, heard = _pooled(rss - state.mean)
        new = np.isfinite(rss) & np.isnan(state.mean)
        if new.any():
            state.mean[new] = (rss - change)[new]
            state.age[new.any(axis=0) & ~heard] = 1.0

        waited = np.clip((time - self._heard) / self._design.memory, 0.0, MOST_WEIGHT)
        self._heard[heard] = time
        repeated = not np.isnan(state.time)
        step = np.where(heard, change - state.change, np.float32(0))
        state.change += step
        self._elapsed = min(time - state.time, RECENT_TIME) if time > state.time else 0.0
        state.time = time
        sway = state.change - state.recent
        state.recent += sway * np.float32(self._elapsed / RECENT_TIME)
        weight = (waited * heard).astype(np.float32)
        return Observation(
            cycle.channel, change, sway, step, repeated, weight, state.noise, state.fade
        )

    def follow_drift(self, seen: Observation, undisturbed: Array) -> None:
        """Move the baseline towards the last observation, on each link by ``undisturbed`` (0-1)."""
        state = self._channels[seen.channel]
        elapsed = self._elapsed * undisturbed * (seen.weight > 0)
        state.age = np.minimum(state.age + elapsed, self._design.drift_time)
        shift = np.clip(seen.change, -WILD, WILD) * elapsed / state.age
        # Links that a person covers drift as the others do, as when the room warms up.
        shared = shift.sum() / max(float(undisturbed @ (seen.weight > 0)), 1.0)
        self._shift(state, shift + shared * (1 - undisturbed))

    def absorb(self, share: Array) -> None:
        """Take ``share`` (0-1 for each link) of the lasting change as the new empty room."""
        for state in self._channels.values():
            self._shift(state, state.recent * share)

    @staticmethod
    def _shift(state: _Channel, shift: Array) -> None:
        state.mean += shift
        state.change -= shift
        state.recent -= shift

    def _channel(
        self, mean: Array, age: float, noise: Array | float, fade: Array | float
    ) -> _Channel:
        def per_link(value: Array | float) -> Array:
            return np.full(self._links.count, value, np.float32)

        levels = per_link(age), per_link(noise), per_link(fade)
        return _Channel(mean.astype(np.float32), *levels, per_link(0.0), per_link(0.0))


def _pooled(values: Array) -> tuple[Array, Array]:
    """The (..., L) mean of (..., 2, L) directions, 0 if both are missing, and which are known."""
    known = np.isfinite(values)
    directions = known.sum(axis=-2, dtype=np.float32)
    total = np.where(known, values, np.float32(0)).sum(axis=-2)
    return total / np.maximum(directions, 1), directions > 0


def _shrunk_noise(variance: Array, count: Array, empty: bool) -> Array:
    """(C, L) variance of each link, drawn towards the site's where it rests on few samples."""
    known = np.isfinite(variance)
    typical = float(np.median(variance[known])) if known.any() else DEFAULT_NOISE
    # With people about, a link's own spread tells of them and not of its noise.
    freedom = np.where(known, count - 1, 0) * empty
    total = (np.nan_to_num(variance) * freedom).sum(axis=1) + NOISE_PRIOR_COUNT * typical
    return STUDENT_SCALE * total / (freedom.sum(axis=1) + NOISE_PRIOR_COUNT) + LEAST_NOISE
