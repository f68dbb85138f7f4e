"""Which links are measuring now, and which floor they pass."""

import math

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.coverage.link_cover import count_links
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import Grid
from dfl_ros.timing import Intervals


class LiveLinks:
    """A pair of radios is live while either hears the other, on the source's clock.

    Once there is a baseline, only its links and channels count. ``last_heard`` is when any did.
    """

    def __init__(self, node_count: int) -> None:
        self.last_heard = self._now = -math.inf
        self.intervals = Intervals()
        self._heard = np.full((node_count, node_count), -np.inf)

    def observe(self, cycle: Cycle, baseline: Baseline | None) -> bool:
        """Whether any link measured."""
        self._now = cycle.end
        if self._now < self.last_heard:  # the clock jumped back
            self._heard[self._heard > self._now] = self.last_heard = -math.inf
        measured = np.isfinite(baseline.change(cycle) if baseline else cycle.rss)
        if not measured.any():
            return False
        if self.last_heard > -math.inf:
            self.intervals.add(self._now - self.last_heard)
        self._heard[cycle.tx] = np.where(measured, self._now, self._heard[cycle.tx])
        self.last_heard = self._now
        return True

    def live(self, timeout: float) -> Array:
        """(N, N) symmetric, as of the last cycle. Slow networks get longer than ``timeout``."""
        heard = self._heard > self._now - self.intervals.patience(timeout)
        return heard | heard.T


class LinkCover:
    """How many of the links between (L, 2) ``starts`` and ``ends`` pass each cell of a grid."""

    def __init__(self, grid: Grid, starts: Array, ends: Array) -> None:
        self.starts, self.ends, self._grid = starts, ends, grid
        self._counted = np.zeros(len(starts), dtype=bool)
        self._counts = np.zeros(grid.shape, dtype=np.int32)

    def of(self, chosen: Array) -> Array:
        """(rows, columns) counts of the (L,) ``chosen``. Draws only those that came or went."""
        for changed, sign in ((chosen & ~self._counted, 1), (self._counted & ~chosen, -1)):
            if changed.any():
                links = self.starts[changed], self.ends[changed]
                self._counts += sign * count_links(self._grid, *links)
        self._counted = chosen
        return self._counts
