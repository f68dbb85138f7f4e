"""Spin tables from TelosB nodes: reporter from 0, N levels, hour, minute, second."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby, islice, pairwise

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.text.source import Source
from dfl_ros.files.text.times import Midnights
from dfl_ros.measurements import Packets
from dfl_ros.radio.formats.logs.number_rows import first_number_rows, number_rows
from dfl_ros.radio.formats.reader import Reader, require_node_count
from dfl_ros.radio.protocol.multispin import reports, slot_steps, split_cycles
from dfl_ros.radio.screening.clock import RestartWatch
from dfl_ros.site import Site

_OTHER_COLUMNS = 4
_MOST_LINES_A_SECOND = 10_000
_USUAL_SLOTS_PER_SECOND = 70.0


def _is_report(row: Array) -> bool:
    reporter, (hour, minute, second) = row[0], row[-3:]
    known = 0 <= reporter < len(row) - _OTHER_COLUMNS and reporter == int(reporter)
    return known and 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 61


def _recognises(source: Source) -> bool:
    rows = first_number_rows(source)
    return sum(map(_is_report, rows)) > 0.7 * len(rows) and (rows[:, 1:-3] < 0).mean() > 0.2


def _node_ids(source: Source) -> range:
    return range(first_number_rows(source).shape[1] - _OTHER_COLUMNS)


def _read(source: Source, site: Site) -> Iterator[Packets]:
    require_node_count(len(_node_ids(source)), site, source)
    seconds = _seconds(source, site.node_count)
    has_fractions = np.nanmax(first_number_rows(source)[:, -1] % 1) > 0
    for packets in seconds if has_fractions else _spread(seconds, site.node_count):
        yield from split_cycles(packets)


def _seconds(source: Source, node_count: int) -> Iterator[Packets]:
    """The packets of each second."""
    midnights, clock = Midnights(), RestartWatch(source)
    for _, lines in groupby(_rows(source, node_count), lambda each: (each[1][-3:] // 1).tolist()):
        while batch := list(islice(lines, _MOST_LINES_A_SECOND)):
            numbers, rows = map(np.array, zip(*batch, strict=True))
            times = midnights.unwrap(rows[:, -3:] @ [3600.0, 60.0, 1.0])
            for number in numbers[:2].tolist():
                clock.see(number, times[0] // 1)
            yield reports(times, rows[:, 0], np.zeros(len(rows)), rows[:, 1:-3])


def _rows(source: Source, node_count: int) -> Iterator[tuple[int, Array]]:
    reporters = first_number_rows(source, most=200)[:, 0]
    counts_from_one = node_count in reporters and 0 not in reporters
    for number, row in number_rows(source, node_count + _OTHER_COLUMNS):
        row[0] -= counts_from_one
        if _is_report(row):
            yield number, row
        else:
            source.skip(number, "with an impossible reporter or time")


def _spread(seconds: Iterable[Packets], node_count: int) -> Iterator[Packets]:
    """A whole second's slots are spread evenly over it; lost packets keep their slots.

    A second at the start or end of a stretch is partial, so it takes its neighbour's pace.
    """

    def slots_of(packets: Packets) -> Array:
        return np.append(0, np.cumsum(slot_steps(packets.reporter, packets.channel, node_count)))

    before, pace = -np.inf, _USUAL_SLOTS_PER_SECOND
    for packets, after in pairwise(chain(seconds, [None])):
        assert packets is not None
        second, slots = packets.time[0], slots_of(packets)
        opens, own, lead = before != second - 1, slots[-1] + 1, 0.0
        if after and after.time[0] == second + 1:
            own += (after.reporter[0] - packets.reporter[-1] - 1) % node_count
            pace = max(slots_of(after)[-1] + 1, own) if opens else own
            lead = pace - own
        before, pace = second, max(pace, own)
        yield replace(packets, time=second + (lead + slots) / pace)


READER = Reader("Spin table", _recognises, _read, node_ids=_node_ids)
