"""Turns whatever a source delivers into valid cycles in time order."""

import math

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.limits import MAX_CHANNELS
from dfl_ros.files.text.times import JUMP_SECONDS
from dfl_ros.measurements import Cycle, Packets
from dfl_ros.radio.protocol.multispin import select
from dfl_ros.radio.sync.regrouping import Regrouper
from dfl_ros.radio.sync.schedule import Schedule

_WILD_DBM = 1000


class Synchronizer:
    """Regroups packets into cycles, and passes on cycles that are regrouped already.

    Times only rise, except when two batches in a row show that the clock has jumped back;
    ``jumps`` counts that. Rows that are dropped are counted: ``rejected`` for those that are
    malformed, and ``late`` for those that come after their cycle has gone out.
    """

    def __init__(self, node_count: int) -> None:
        self.rejected = self.jumps = 0
        self._node_count, self._nodes = node_count, set(range(node_count))
        self._schedule = Schedule(node_count)
        self._regrouper = Regrouper(self._schedule, node_count)
        self._channels: set[int] = set()
        self._newest = -np.inf
        self._late = 0
        self._held: Packets | Cycle | None = None  # a straggler, or the first after a jump

    @property
    def late(self) -> int:
        return self._late + self._regrouper.late

    @property
    def channel_order(self) -> tuple[int, ...]:
        """The order in which the radios hop, from the lowest channel; empty until it is known."""
        return self._schedule.order

    def push(self, batch: Packets | Cycle) -> list[Cycle]:
        """The cycles that this batch completes."""
        parts = self._valid_cycle(batch) if isinstance(batch, Cycle) else self._valid_packets(batch)
        return [cycle for part in parts for cycle in self._follow_clock(part)]

    def flush(self) -> list[Cycle]:
        """What is still waiting for reports, as far as it is known. Call it when the data ends."""
        return self._regrouper.flush()

    def _follow_clock(self, batch: Packets | Cycle) -> list[Cycle]:
        held, self._held = self._held, None
        is_old = batch.time[-1] < self._newest - JUMP_SECONDS
        if is_old and held and batch.time[-1] > held.time[-1]:
            last_cycles = self.flush()
            self.jumps, self._late, self._newest = self.jumps + 1, self.late, -np.inf
            self._regrouper = Regrouper(self._schedule, self._node_count)
            return [*last_cycles, *self._accept(held), *self._accept(batch)]
        if held:
            self._late += len(held.time)
        if is_old:
            self._held = batch
            return []
        return self._accept(batch)

    def _accept(self, batch: Packets | Cycle) -> list[Cycle]:
        newest, self._newest = self._newest, max(self._newest, float(batch.time[-1]))
        if isinstance(batch, Packets):
            return self._regrouper.push(batch)
        if batch.end < newest:
            self._late += len(batch.time)
            return []
        if batch.time[0] < newest:
            batch = Cycle(batch.channel, np.maximum(batch.time, newest), batch.tx, batch.rss)
        return [batch]

    def _valid_packets(self, packets: Packets) -> list[Packets | Cycle]:
        """The valid rows in time order, split where the clock jumps back."""
        good = self._valid_rows(packets.time, packets.reporter, packets.rss)
        if np.shape(packets.channel) != good.shape:
            good[:] = False
        elif not self._channels.issuperset(packets.channel.tolist()):
            good &= np.array([self._admits(channel) for channel in packets.channel.tolist()], bool)
        self.rejected += int((~good).sum())
        if not good.any():
            return []
        packets = packets if good.all() else select(packets, good)
        steps = np.diff(packets.time)
        if (steps >= 0).all():
            return [packets]
        parts = np.split(np.arange(len(packets.time)), np.flatnonzero(steps < -JUMP_SECONDS) + 1)
        return [select(packets, at[np.argsort(packets.time[at], kind="stable")]) for at in parts]

    def _valid_cycle(self, cycle: Cycle) -> list[Packets | Cycle]:
        if self._is_sound(cycle):
            return [cycle]
        good = self._valid_rows(cycle.time, cycle.tx, cycle.rss)
        if not (good.any() and self._admits(cycle.channel)):
            self.rejected += len(good)
            return []
        rows = np.flatnonzero(good)
        rows = rows[np.unique(cycle.tx[rows], return_index=True)[1]]
        rows = rows[np.argsort(cycle.time[rows], kind="stable")]
        self.rejected += len(good) - len(rows)
        return [Cycle(cycle.channel, cycle.time[rows], cycle.tx[rows], cycle.rss[rows])]

    def _is_sound(self, cycle: Cycle) -> bool:
        """In plain Python, which is quicker than NumPy for so few values."""
        times, senders = cycle.time.tolist(), cycle.tx.tolist()
        return (
            cycle.rss.shape == (len(times), self._node_count)
            and 0 < len(times) == len(senders) == len(self._nodes.intersection(senders))
            and math.isfinite(sum(times))
            and times == sorted(times)
            and not np.count_nonzero(np.abs(cycle.rss) > _WILD_DBM)
            and self._admits(cycle.channel)
        )

    def _valid_rows(self, time: Array, node: Array, rss: Array) -> Array:
        count = np.size(time)
        if np.shape(node) != (count,) or np.shape(rss) != (count, self._node_count):
            return np.zeros(count, dtype=bool)
        known = (node >= 0) & (node < self._node_count)
        return known & np.isfinite(time) & ~(np.abs(rss) > _WILD_DBM).any(axis=1)

    def _admits(self, channel: int) -> bool:
        if len(self._channels) < MAX_CHANNELS:
            self._channels.add(channel)
        return channel in self._channels
