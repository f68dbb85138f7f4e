"""Spin tables from TelosB nodes: reporter from 0, N levels, hour, minute, second."""

from collections.abc import Iterator
from itertools import groupby, islice

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.text.source import Source
from dfl_ros.files.text.times import Midnights
from dfl_ros.measurements import Packets
from dfl_ros.radio.formats.logs.coarse_clock import spread_seconds
from dfl_ros.radio.formats.logs.number_rows import first_number_rows, number_rows
from dfl_ros.radio.formats.reader import Reader, require_node_count
from dfl_ros.radio.protocol.multispin import reports, split_cycles
from dfl_ros.radio.screening.clock import RestartWatch
from dfl_ros.site import Site

_OTHER_COLUMNS = 4
_LEAST_WIDTH = 3 + _OTHER_COLUMNS
_MOST_LINES_A_SECOND = 10_000


def _is_report(row: Array) -> bool:
    reporter, (hour, minute, second) = row[0], row[-3:]
    known = 0 <= reporter < len(row) - _OTHER_COLUMNS and reporter == int(reporter)
    return known and 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 61


def _recognises(source: Source) -> bool:
    rows = first_number_rows(source, _LEAST_WIDTH)
    reporting = len(rows) > 0 and np.mean([_is_report(row) for row in rows]) > 0.7
    return bool(reporting and (rows[:, 1:-3] < 0).mean() > 0.2)


def _node_ids(source: Source) -> range:
    return range(first_number_rows(source, _LEAST_WIDTH).shape[1] - _OTHER_COLUMNS)


def _read(source: Source, site: Site) -> Iterator[Packets]:
    require_node_count(len(_node_ids(source)), site, source)
    seconds = _seconds(source, site.node_count)
    clock = first_number_rows(source, _LEAST_WIDTH)[:, -1]
    has_fractions = np.nanmax(clock % 1) > 0
    for packets in seconds if has_fractions else spread_seconds(seconds, site.node_count):
        yield from split_cycles(packets)


def _seconds(source: Source, node_count: int) -> Iterator[Packets]:
    midnights = Midnights()
    for _, lines in groupby(
        _rows(source, node_count), lambda row: (row[-3], row[-2], int(row[-1]))
    ):
        while batch := list(islice(lines, _MOST_LINES_A_SECOND)):
            rows = np.array(batch)
            times = midnights.unwrap(rows[:, -3:] @ [3600.0, 60.0, 1.0])
            yield reports(times, rows[:, 0], np.zeros(len(rows)), rows[:, 1:-3])


def _rows(source: Source, node_count: int) -> Iterator[Array]:
    reporters = first_number_rows(source, _LEAST_WIDTH, most=200)[:, 0]
    counts_from_one = node_count in reporters and 0 not in reporters
    clock, time = RestartWatch(source), 0.0
    midnights, second = Midnights(), -1.0
    for number, row in number_rows(source, node_count + _OTHER_COLUMNS):
        row[0] -= counts_from_one
        if _is_report(row):
            if second != (second := 3600 * row[-3] + 60 * row[-2] + int(row[-1])):
                time = float(midnights.unwrap(np.array([second]))[0])
            clock.see(number, time)
            yield row
        else:
            source.skip(number, "with an impossible reporter or time")


READER = Reader("Spin table", _recognises, _read, node_ids=_node_ids)
