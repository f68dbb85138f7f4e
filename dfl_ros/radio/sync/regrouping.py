"""Regroups reports (what one node heard) into transmissions (who heard one node).

A report's entries for nodes below the reporter are from its own cycle. Those for nodes above it
are from the cycle before, on the previous channel. So a cycle's transmissions take the lower half
of its own reports and the upper half of the next cycle's.
"""

from dataclasses import dataclass, field

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle, Packets
from dfl_ros.radio.sync.schedule import Schedule

_ALIVE_CYCLES = 20  # how long a silent node's report is waited for
_ADJACENT_PERIODS = 1.6
_TICK = 1e-6  # s


@dataclass
class _Reports:
    """One cycle's reports. ``start`` is the time of its first slot; ``rss`` is [rx, tx]."""

    channel: int
    start: float
    rss: Array
    times: dict[int, float] = field(default_factory=dict)  # by reporter
    last: int = -1


class Regrouper:
    """Takes valid packets on a clock that does not jump back. ``late`` counts those it dropped."""

    def __init__(self, schedule: Schedule, node_count: int) -> None:
        self.late = 0
        self._schedule, self._node_count = schedule, node_count
        self._open: _Reports | None = None
        self._waiting: _Reports | None = None  # the cycle that the open one completes
        self._is_first = True
        self._newest = self._emitted = -np.inf
        self._silent_for = np.zeros(node_count, dtype=int)
        self._last_needed = node_count - 2
        self._heard_later = np.triu(np.ones((node_count, node_count), dtype=bool), 1)
        self._ready: list[Cycle] = []

    def push(self, packets: Packets) -> list[Cycle]:
        fields = packets.time.tolist(), packets.reporter.tolist(), packets.channel.tolist()
        for time, reporter, channel, rss in zip(*fields, packets.rss, strict=True):
            if time < self._newest or self._is_repeat(time, reporter, channel):
                self._insert_late(time, reporter, channel, rss)
                continue
            if self._open is None or not self._continues(self._open, time, reporter, channel):
                self._begin(self._blank(channel, time - reporter * self._schedule.slot))
            assert self._open
            self._open.times[reporter], self._open.rss[reporter] = time, rss
            self._open.last, self._newest = reporter, time
            if self._waiting and reporter >= self._last_needed:
                self._emit_waiting()
        ready, self._ready = self._ready, []
        return ready

    def flush(self) -> list[Cycle]:
        if self._open:
            self._close(self._open, self._open.channel)
            self._emit(self._open, None)
        ready, self._ready, self._open = self._ready, [], None
        return ready

    def _is_repeat(self, time: float, reporter: int, channel: int) -> bool:
        cycle = self._open
        return cycle is not None and (cycle.channel, cycle.times.get(reporter)) == (channel, time)

    def _continues(self, cycle: _Reports, time: float, reporter: int, channel: int) -> bool:
        if channel != cycle.channel or reporter <= cycle.last:
            return False
        seconds, slots = time - cycle.times[cycle.last], reporter - cycle.last
        if seconds - slots * self._schedule.slot < self._schedule.half_round:
            return True
        self._schedule.add_slot(seconds / slots)  # or too short a slot would never be corrected
        return False

    def _begin(self, fresh: _Reports) -> None:
        """Closes the open cycle, and works out which cycle the fresh one's upper half is from."""
        schedule, closed = self._schedule, self._open
        if closed:
            self._close(closed, fresh.channel)
            gap, period = fresh.start - closed.start, schedule.period
            adjacent = not period or gap < _ADJACENT_PERIODS * period
            if adjacent:
                schedule.add_hop(closed.channel, fresh.channel)
            # A muddled start makes the period too short, but a brief pause still hides no cycle.
            is_brief = fresh.start - self._newest < 0.5 * self._node_count * schedule.slot
            in_round = is_brief or gap - period < schedule.half_round
            if in_round and schedule.is_usual(closed.channel, fresh.channel):
                self._waiting = closed
            else:
                self._emit(closed, None)
                # After a gap the cycle before went unheard. With no gap, the hop itself is odd,
                # and the upper half's channel cannot be known.
                lost = None if adjacent and in_round else schedule.before(fresh.channel)
                self._waiting = None if lost is None else self._blank(lost, fresh.start - period)
            schedule.add_period(gap)
        self._open = fresh

    def _close(self, cycle: _Reports, next_channel: int) -> None:
        first = min(cycle.times)
        if cycle.last > first:
            span = cycle.times[cycle.last] - cycle.times[first]
            self._schedule.add_slot(span / (cycle.last - first))
        cycle.start = cycle.times[first] - first * self._schedule.slot
        if self._is_first and next_channel == cycle.channel:
            # On a single channel, even the first reports' upper half has a known channel.
            earlier = cycle.start - self._node_count * self._schedule.slot
            self._waiting = self._blank(cycle.channel, earlier)
        self._is_first = False
        self._emit_waiting()
        self._note_who_is_alive(cycle)

    def _note_who_is_alive(self, cycle: _Reports) -> None:
        """A cycle is complete once the live node next below the highest one has reported."""
        self._silent_for += 1
        self._silent_for[np.isfinite(cycle.rss).any(axis=0)] = 0
        self._silent_for[list(cycle.times)] = 0
        alive = np.flatnonzero(self._silent_for < _ALIVE_CYCLES)
        self._last_needed = int(alive[-2]) if len(alive) > 1 else 0

    def _insert_late(self, time: float, reporter: int, channel: int, rss: Array) -> None:
        for cycle in (self._open, self._waiting):
            if cycle and cycle.channel == channel and reporter not in cycle.times:
                due = cycle.start + reporter * self._schedule.slot
                if abs(time - due) < 0.5 * self._schedule.period:
                    cycle.times[reporter], cycle.rss[reporter] = time, rss
                    cycle.last = max(cycle.last, reporter)
                    return
        self.late += 1

    def _emit_waiting(self) -> None:
        if self._waiting:
            self._emit(self._waiting, self._open)
            self._waiting = None

    def _emit(self, cycle: _Reports, following: _Reports | None) -> None:
        rss = np.where(self._heard_later, following.rss if following else np.nan, cycle.rss).T
        np.fill_diagonal(rss, np.nan)
        tx = np.flatnonzero(np.isfinite(rss).any(axis=1))
        if len(tx):
            times = np.maximum.accumulate(np.maximum(self._times(cycle, tx), self._emitted + _TICK))
            self._emitted = times[-1]
            self._ready.append(Cycle(cycle.channel, times, tx, rss[tx].astype(np.float32)))

    def _times(self, cycle: _Reports, tx: Array) -> Array:
        """When each node sent: as the listener heard it, or else by its slot."""
        heard = sorted(cycle.times.items()) or [(0, cycle.start)]
        nodes, times = np.array(heard).T
        beyond = tx - np.clip(tx, nodes[0], nodes[-1])
        return np.interp(tx, nodes, times) + beyond * self._schedule.slot

    def _blank(self, channel: int, start: float) -> _Reports:
        return _Reports(channel, start, np.full((self._node_count,) * 2, np.nan, dtype=np.float32))
