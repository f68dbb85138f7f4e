"""What `dfl check` measures as the data goes by."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.health.rhythm import Rhythm, burst_pause
from dfl_ros.measurements import Cycle, Packets
from dfl_ros.models.baseline import Baseline, LinkStatistics
from dfl_ros.radio.sync.synchronizer import Synchronizer
from dfl_ros.radio.sync.traffic import Traffic
from dfl_ros.site import Site

SILENCE_SECONDS = 1.0
_WINDOW_SECONDS, _WINDOW_ROUNDS = 2.0, 4
_STRONG_DBM = -85.0  # weaker links flicker by themselves
_RESTLESS_DB, _RESTLESS_FACTOR = 2.0, 2.5
_ODD_LINKS = 2  # the two directions of one link in a deep fade


class Movement:
    """Notes, in windows of a few seconds, the share of links that vary far more than most do.

    ``windows`` holds (start, end, share), in seconds on the data's clock.
    """

    def __init__(self, node_count: int) -> None:
        self.windows: list[tuple[float, float, float]] = []
        self.noises: list[float] = []  # dB, the median link's spread in each window
        self._node_count = node_count
        self._start: float
        self._end: float
        self._begin()

    def add(self, cycle: Cycle) -> None:
        self._start = min(self._start, float(cycle.time[0]))
        self._end = cycle.end
        self._links.add(cycle)
        self._cycles.append(cycle)
        self._visits[cycle.channel] += 1
        long_enough = self._end - self._start >= _WINDOW_SECONDS
        if long_enough and self._visits[cycle.channel] > _WINDOW_ROUNDS:
            self.close_window()

    def close_window(self) -> None:
        if max(self._visits.values(), default=0) >= _WINDOW_ROUNDS:
            links = self._links.baseline()
            judged = (links.count >= 3) & (links.mean > _STRONG_DBM)
            if judged.any():
                self.noises.append(float(np.median(links.spread[judged])))
                limit = max(_RESTLESS_DB, _RESTLESS_FACTOR * self.noises[-1])
                restless = int((self._believed_spreads(links)[judged] > limit).sum())
                share = restless / judged.sum() if restless > _ODD_LINKS else 0.0
                self.windows.append((self._start, self._end, share))
        self._begin()

    def _believed_spreads(self, links: Baseline) -> Array:
        """(C, N, N) dB. A link's oddest level counts only as far as its other direction agrees.

        One level in a hundred from an ESP32 is 3 to 12 dB off, but a body changes both directions.
        """
        oddest = np.zeros_like(links.mean)
        for cycle in self._cycles:
            rows = links.channels.index(cycle.channel), cycle.tx
            oddest[rows] = np.fmax(oddest[rows], links.change(cycle) ** 2)
        n = np.maximum(links.count, 3)
        rest = (n - 1) * links.spread**2 - oddest * n / (n - 1)  # the others' sum of squares
        both_ways = np.fmin(links.spread, links.spread.swapaxes(1, 2))
        return np.fmax(np.sqrt(np.maximum(rest, 0) / (n - 2)), both_ways)

    def _begin(self) -> None:
        self._cycles: list[Cycle] = []
        self._links = LinkStatistics(self._node_count)
        self._visits: Counter[int] = Counter()
        self._start, self._end = math.inf, -math.inf


class Survey:
    """Feed it every batch, then call ``finish``. ``empty`` seconds at the start are judged apart.

    ``last_change`` (N,) is when a level from each node and a level at it had both last changed.
    ``watch`` is given each cycle in which a link was heard.
    """

    def __init__(
        self, site: Site, empty: float = 0.0, watch: Callable[[Cycle], None] = lambda _: None
    ) -> None:
        self.site, self.empty, self._watch = site, empty, watch
        self.synchronizer = Synchronizer(site.node_count)
        self.traffic = Traffic(site.node_count, memory=math.inf)
        self.movement, self.rhythm = Movement(site.node_count), Rhythm(site.node_count)
        self._sent: dict[int, Array] = {}  # each node's transmissions, by channel
        self.cycles: Counter[int] = Counter()  # by channel
        self.silences: list[float] = []  # s
        self.start = self.end = math.nan
        self._links = LinkStatistics(site.node_count)
        self._latest: dict[int, Array] = {}
        self._first_level = np.full(site.node_count, np.nan)
        self._changed = np.full((2, site.node_count), -math.inf)

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def round_seconds(self) -> float:
        """How often each channel is visited, or without turns, how often a node usually sends."""
        if not self.rhythm.in_turn:
            sent = np.max(list(self._sent.values()), axis=0)
            return self.duration / float(np.median(sent[sent > 0]))
        return (self.duration - sum(self.silences)) / max(self.cycles.values())

    @property
    def burst_pause(self) -> float:
        """Seconds between scans, or 0 for radios that send all the time."""
        return burst_pause(self.silences, self.duration)

    @property
    def outages(self) -> list[float]:
        """The silences that the radios' own rhythm does not explain."""
        usual = self.burst_pause or (0.0 if self.rhythm.in_turn else self.round_seconds)
        return [seconds for seconds in self.silences if seconds > 3 * usual]

    def losses(self, links: Baseline) -> Array:
        """(N,) the share of each node's turns that were lost; without turns, of its levels."""
        if self.rhythm.in_turn:
            return self.traffic.losses()
        due = sum(self._sent.values()) * links.count.any(axis=0).sum(axis=1)
        return 1 - links.count.sum(axis=(0, 2)) / np.maximum(due, 1)

    def channel_losses(self, links: Baseline) -> Array:
        """(C,) the share of levels that are missing on each channel, among links heard at all."""
        usable = links.count.any(axis=0)
        due = np.array([self._sent[each] for each in links.channels]) @ usable.sum(axis=1)
        if self.rhythm.in_turn:  # turns that nobody heard count too
            due = np.maximum(due, usable.sum() * links.count.max(axis=(1, 2)))
        return 1 - links.count.sum(axis=(1, 2)) / due

    @property
    def listening_spans(self) -> Array:
        """(N,) seconds from each node's first level to its last new one; NaN if it gave none."""
        return self._changed[1] - self._first_level

    @property
    def last_change(self) -> Array:
        return np.maximum(self._changed.min(axis=0), self.start)

    def add(self, batch: Packets | Cycle) -> None:
        rejected = self.synchronizer.rejected
        for cycle in self.synchronizer.push(batch):
            self._add_cycle(cycle)
        if self.synchronizer.rejected == rejected:
            self.traffic.add(batch)

    def finish(self) -> Baseline | None:
        """Every link's statistics, or None if no link was heard."""
        for cycle in self.synchronizer.flush():
            self._add_cycle(cycle)
        self.movement.close_window()
        return self._links.baseline() if self.cycles else None

    def _add_cycle(self, cycle: Cycle) -> None:
        if not np.isfinite(cycle.rss).any():
            return
        if not self.cycles:
            self.start = float(cycle.time[0])
        elif cycle.time[0] - self.end > max(SILENCE_SECONDS, 2 * (cycle.end - cycle.time[0])):
            self.silences.append(float(cycle.time[0] - self.end))
        if self.end <= self.start + self.empty < cycle.end:
            self.movement.close_window()
        self.end = cycle.end
        self.cycles[cycle.channel] += 1
        self._links.add(cycle)
        self.movement.add(cycle)
        self.rhythm.add(cycle)
        self._sent.setdefault(cycle.channel, np.zeros(self.site.node_count))[cycle.tx] += 1
        self._note_changes(cycle)
        self._watch(cycle)

    def _note_changes(self, cycle: Cycle) -> None:
        if cycle.channel not in self._latest:
            self._latest[cycle.channel] = np.full((self.site.node_count,) * 2, np.nan)
        latest, heard = self._latest[cycle.channel], np.isfinite(cycle.rss)
        changed = heard & (cycle.rss != latest[cycle.tx])
        latest[cycle.tx] = np.where(heard, cycle.rss, latest[cycle.tx])
        self._first_level[heard.any(axis=0) & np.isnan(self._first_level)] = cycle.end
        self._changed[0, cycle.tx[changed.any(axis=1)]] = cycle.end
        self._changed[1, changed.any(axis=0)] = cycle.end
