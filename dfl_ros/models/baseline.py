"""What each link measures while nobody is there."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.measurements import Cycle

PROVISIONAL_SECONDS = 1.0
# Some receivers now and then report their noise floor for a packet that was far stronger.
STRAY_LEVEL, STRONG_LEVEL = -90.0, -82.0  # dBm


@dataclass(frozen=True, eq=False)
class Baseline:
    """Statistics of every link, each (C, N, N) and indexed [channel's place, tx, rx].

    ``mean`` (dBm) is NaN where ``count`` is 0, and ``spread`` (standard deviation, dB) where it is
    below 2. ``empty`` is False if nobody vouched that the area was empty.
    """

    channels: tuple[int, ...]
    mean: Array
    spread: Array
    count: Array
    empty: bool = True

    def change(self, cycle: Cycle) -> Array:
        """(T, N) measurement minus mean in dB; NaN where either is missing."""
        if cycle.channel not in self.channels:
            return np.full(cycle.rss.shape, np.nan)
        return cycle.rss - self.mean[self.channels.index(cycle.channel), cycle.tx]


def is_stray(rss: Array, usual: Array) -> Array:
    """Whether each level (dBm) is a false reading on a link of the ``usual`` level."""
    return (rss <= STRAY_LEVEL) & (usual > STRONG_LEVEL)


class LinkStatistics:
    """Running count, mean and spread of every link on every channel, without its strays."""

    def __init__(self, node_count: int) -> None:
        self._node_count = node_count
        self._sums: dict[int, Array] = {}

    def add(self, cycle: Cycle) -> None:
        if cycle.channel not in self._sums:
            self._sums[cycle.channel] = np.zeros((3, 2, self._node_count, self._node_count))
        heard = np.stack([cycle.rss > STRAY_LEVEL, cycle.rss <= STRAY_LEVEL])
        rss = np.where(heard, cycle.rss, 0.0).astype(float)
        self._sums[cycle.channel][:, :, cycle.tx] += np.stack([heard, rss, rss**2])

    def has_heard(self, channel: int) -> bool:
        return channel in self._sums

    def baseline(self, empty: bool = True) -> Baseline:
        if not any(sums[0].any() for sums in self._sums.values()):
            raise DflError("no link was heard while the area was empty")
        channels = tuple(sorted(self._sums))
        strong, faint = np.stack([self._sums[each] for each in channels], axis=2).swapaxes(0, 1)
        are_strays = (strong[0] > faint[0]) & (strong[1] > STRONG_LEVEL * strong[0])
        count, total, squares = strong + faint * ~are_strays
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = total / count
            variance = np.maximum(squares - total * mean, 0.0) / (count - 1)
        spread = np.sqrt(np.where(count > 1, variance, np.nan))
        return Baseline(channels, mean, spread, count.astype(np.int64), empty)


def measure_baseline(cycles: Iterable[Cycle], node_count: int) -> Baseline:
    """The baseline of a recording in which nobody is there."""
    statistics = LinkStatistics(node_count)
    for cycle in cycles:
        statistics.add(cycle)
    return statistics.baseline()


class Calibrator:
    """Takes the baseline from the start of a stream.

    ``empty`` is the number of seconds in which nobody is there, or a baseline that is known
    already. With None or 0, the first second and at least one round of channels stand in for it.
    """

    def __init__(self, node_count: int, empty: float | Baseline | None) -> None:
        self.baseline = empty if isinstance(empty, Baseline) else None
        self._seconds = 0.0 if isinstance(empty, Baseline) else float(empty or 0.0)
        self._statistics = LinkStatistics(node_count)
        self._start: float | None = None

    def absorb(self, cycle: Cycle) -> bool:
        """Whether the cycle went into the baseline. Once this is False, ``baseline`` is set."""
        if self.baseline is not None:
            return False
        if self._start is not None and self._is_complete(cycle, cycle.end - self._start):
            self.baseline = self._statistics.baseline(empty=self._seconds > 0)
            return False
        if self._start is None and np.isfinite(cycle.rss).any():
            self._start = float(cycle.time[0])
        self._statistics.add(cycle)
        return True

    def _is_complete(self, cycle: Cycle, elapsed: float) -> bool:
        if self._seconds > 0:
            return elapsed > self._seconds
        return elapsed > PROVISIONAL_SECONDS and self._statistics.has_heard(cycle.channel)
