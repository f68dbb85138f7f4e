"""Whether anybody is there. The papers assume so; this test is ours.

Changes count in units of each link's own noise, and two signs are looked for. The links through
one spot stand out from the rest, by the size of their change or by their attenuation: this finds
someone standing, and needs no known noise. Or links all over the site flicker more than they did
while it was empty: this finds someone moving in clutter. Slow drift does neither.
"""

import math

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.pixel_filter import is_gap
from dfl_ros.imaging.pixels import Pixels
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import node_pairs

MEMORY = 0.5  # s over which evidence is averaged, and for which a person outlasts it
LEAST_NOISE = 0.4  # dB; radios report whole dB
POOLED_SAMPLES = 4  # weight of the site's noise in each link's
FEWEST_SAMPLES = 3  # in a baseline whose spread means something
ZONE = 0.05  # m of excess path that count as through a spot
LEAST_SCATTER = 0.25  # of the links' mean |change|, in units of their noise
LEAST_SCATTER_DB = 0.5  # the same in dB: quiet links still drift by this much
MOST_SAY = 4.0  # standard deviations that one link can contribute, so no link decides alone
CHANCE_CONTRAST = 1.2  # × ln(links): more links give chance more spots to choose from
CHANCE_FLICKER = 3.0  # ÷ √differences, four standard errors
FLICKER_MARGIN = 0.25  # for the error in a noise that was measured briefly
SHARE_TO_STAY = 0.7  # of the evidence that it takes to enter
FEWEST_DIFFERENCES = 50  # from which flicker is judged
MEAN_DIFFERENCE = 2 / math.sqrt(math.pi)  # E|a - b| for standard normal a and b
MAD_TO_SIGMA = 1.4826


class Presence:
    """``present`` follows the cycles given to ``update``, and holds while nothing is heard."""

    def __init__(self, baseline: Baseline, pixels: Pixels, nodes: Array) -> None:
        self.present = False
        self.contrast = self.flicker = 0.0
        self._pixels = pixels
        self._places = {channel: place for place, channel in enumerate(baseline.channels)}
        self._noise, self._noise_known = _link_noise(baseline)
        self._least_scatter = max(LEAST_SCATTER, LEAST_SCATTER_DB / float(np.median(self._noise)))
        self._calm = 1.0 if self._noise_known else math.inf  # the flicker of noise alone
        self._previous = np.full(baseline.mean.shape, np.nan)
        self._sums = np.zeros((3, len(nodes), len(nodes)))  # of |change| / σ, -change / σ and 1
        self._differences = np.zeros(2)  # likewise, for successive differences
        self._pairs = node_pairs(len(nodes))
        self._time = self._last_seen = -math.inf
        self.set_nodes(nodes)

    def set_nodes(self, nodes: Array) -> None:
        first, second = self._pairs
        spots = self._pixels.closeness(nodes, first, second, np.full(len(first), ZONE))
        # Where hardly a link passes, distant ones must not be scaled up to speak for the spot.
        self._spots = spots / np.maximum(np.linalg.norm(spots, axis=0), 1)

    def update(self, cycle: Cycle, change: Array) -> bool:
        """``change`` is the cycle's (T, N) RSS minus the baseline, in dB."""
        heard = np.isfinite(change)
        if cycle.channel not in self._places or not heard.any():
            return self.present
        self._accumulate(cycle, change, heard)
        self.contrast, self.flicker = self._contrast(), self._flicker()
        if max(self.contrast, self.flicker) > (SHARE_TO_STAY if self.present else 1.0):
            self._last_seen = cycle.end
        self.present = abs(cycle.end - self._last_seen) < MEMORY
        return self.present

    def _accumulate(self, cycle: Cycle, change: Array, heard: Array) -> None:
        if is_gap(self._time, float(cycle.time[0])):
            self._previous[:] = np.nan  # drift over a gap is not flicker
        kept = math.exp(-abs(cycle.end - self._time) / MEMORY)
        self._time = cycle.end
        place = self._places[cycle.channel]
        scaled = change / self._noise[place, cycle.tx]
        self._sums *= kept
        finite = np.where(heard, scaled, 0.0)
        self._sums[:, cycle.tx] += (np.abs(finite), -finite, heard)
        steps = np.abs(scaled - self._previous[place, cycle.tx])
        steps = np.minimum(steps[np.isfinite(steps)], MOST_SAY * MEAN_DIFFERENCE)
        self._differences = kept * self._differences + (steps.sum(), len(steps))
        self._previous[place, cycle.tx] = scaled

    def _contrast(self) -> float:
        """How far the links through the best spot stand out; 1 is beyond chance."""
        first, second = self._pairs
        sums = self._sums[:, first, second] + self._sums[:, second, first]
        live = sums[2] > 0.1
        if not live.any():
            return 0.0
        # Size serves where links may rise or fall; a signed mean sees through more noise.
        sums = sums[:, live]
        sizes = sums[:2] / sums[2]
        sizes -= _middle(sizes)
        scatter = np.maximum(MAD_TO_SIGMA * _middle(np.abs(sizes)), self._least_scatter)
        say = np.minimum(sizes / scatter, MOST_SAY)
        scores = np.zeros((2, len(live)), dtype=np.float32)
        scores[:, live] = say - say.mean(axis=1, keepdims=True)
        chance = max(CHANCE_CONTRAST * math.log(sums.shape[1]), MOST_SAY)
        return float((scores @ self._spots).max()) / chance

    def _flicker(self) -> float:
        """How far successive measurements differ by more than noise; 1 is beyond chance."""
        total, count = self._differences.tolist()
        if count < FEWEST_DIFFERENCES:
            return 0.0
        level, chance = total / count / MEAN_DIFFERENCE, CHANCE_FLICKER / math.sqrt(count)
        if not self._noise_known:  # the calmest spell so far stands in for the empty room
            self._calm = min(self._calm, max(level * (1 + chance), LEAST_NOISE))
        return (level / self._calm - 1) / (FLICKER_MARGIN + chance)


def _middle(values: Array) -> Array:
    """(R, 1) upper median of each row: several times quicker than ``np.median`` at this size."""
    half = values.shape[1] // 2
    return np.partition(values, half, axis=1)[:, half, None]


def _link_noise(baseline: Baseline) -> tuple[Array, bool]:
    """(C, N, N) σ in dB, drawn towards the site's, and whether the baseline could tell it."""
    known = (baseline.count >= FEWEST_SAMPLES) & np.isfinite(baseline.spread)
    if 2 * known.sum() <= (baseline.count > 0).sum():
        return np.ones(baseline.mean.shape), False
    variance = np.where(known, baseline.spread, 0.0) ** 2
    samples = np.where(known, baseline.count - 1, 0)
    pooled = POOLED_SAMPLES * variance[known].mean()
    noise = np.sqrt((samples * variance + pooled) / (samples + POOLED_SAMPLES))
    return np.maximum(noise, LEAST_NOISE), True
