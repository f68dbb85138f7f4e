"""Gives each packet its own time where a log stamps only whole seconds."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Packets
from dfl_ros.radio.protocol.multispin import slot_steps

_USUAL_SLOTS_PER_SECOND = 70  # TelosB nodes running Spin


def spread_seconds(seconds: Iterable[Packets], node_count: int) -> Iterator[Packets]:
    """Each item holds the packets of one second, all with that second's time.

    A whole second's slots are spread evenly over it; lost packets keep their slots. A second at
    the start or end of a stretch is partial, so it takes its neighbour's pace.
    """
    before: Packets | None = None
    pace = float(_USUAL_SLOTS_PER_SECOND)
    for packets, after in pairwise(chain(seconds, [None])):
        assert packets is not None
        second, slots = packets.time[0], _slots(packets, node_count)
        opens = before is None or before.time[0] != second - 1
        closes = after is None or after.time[0] != second + 1
        own = slots[-1] + 1
        if after and not closes:
            own += (after.reporter[0] - packets.reporter[-1] - 1) % node_count
            pace = _slots(after, node_count)[-1] + 1 if opens else own
        pace = max(pace, own)
        lead = pace - own if opens and not closes else 0
        yield replace(packets, time=second + (lead + slots) / pace)
        before = packets


def _slots(packets: Packets, node_count: int) -> Array:
    return np.append(0, np.cumsum(slot_steps(packets.reporter, packets.channel, node_count)))
