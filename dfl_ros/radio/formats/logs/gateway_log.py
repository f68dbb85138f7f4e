"""Xandem gateway logs: banner lines, then a comma-separated line for each report."""

import math
from collections.abc import Iterator
from itertools import groupby, islice

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.limits import MAX_CHANNELS
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Packets
from dfl_ros.radio.formats.reader import Reader, require_node_count
from dfl_ros.radio.protocol.multispin import MISSING, reports
from dfl_ros.radio.screening.clock import RestartWatch
from dfl_ros.site import Site

_START = "z_score:"
_COUNT_AT, _CHANNEL_AT, _REPORTER_AT, _RSS_AT = 5, 6, 7, 11
_OTHER_FIELDS = 13
_OWN_LEVELS = (1, MISSING)
_TICK = 0.01  # s, the resolution of its times
_MOST_LINES_A_TICK = 10_000


def _parse(line: str) -> list[float] | None:
    """Time, channel, reporter's index and the levels, if the line is a report."""
    line = line.replace('"', "").rstrip(",; \t")
    delimiter = next((each for each in ";\t" if each in line), None)  # saved by a spreadsheet
    fields = line.replace(",", ".").split(delimiter) if delimiter else line.split(",")
    count = len(fields) - _OTHER_FIELDS
    try:
        if count < 2 or int(fields[_COUNT_AT]) != count:
            return None
        time, channel = float(fields[-1]), int(fields[_CHANNEL_AT])
        reporter = int(fields[_REPORTER_AT]) - 1
        heard = [float(field) for field in fields[_RSS_AT : _RSS_AT + count]]
    except ValueError:
        return None
    possible = math.isfinite(time) and 0 <= channel < MAX_CHANNELS and 0 <= reporter < count
    return (
        [time, channel, reporter, *heard] if possible and heard[reporter] in _OWN_LEVELS else None
    )


def _rows(source: Source, node_count: int) -> Iterator[list[float]]:
    started, clock = False, RestartWatch(source)
    for number, line in source.lines():
        if (row := _parse(line)) and len(row) == 3 + node_count:
            started = True
            clock.see(number, row[0])
            yield row
        elif _START in line:
            source.skip(number, "with a damaged report")
        elif started and line.strip(",; \t") and not line[:4].isdigit():  # messages have a date
            source.skip(number, "without a report")


def _node_ids(source: Source) -> range:
    row = next(filter(None, map(_parse, source.first_lines)), None)
    if row is None:
        raise DflError(
            "is a gateway log with other columns than the 2016 kit's; "
            "convert it to a table of time,tx,rx,channel,rss",
            source.path,
        )
    return range(1, len(row) - 2)


def _read(source: Source, site: Site) -> Iterator[Packets]:
    require_node_count(len(_node_ids(source)), site, source)
    cycle: list[list[float]] = []
    for row in _with_own_times(_rows(source, site.node_count)):
        if cycle and (row[1] != cycle[-1][1] or row[2] <= cycle[-1][2]):
            yield _packets(np.array(cycle))
            cycle = []
        # The gateway writes a line without levels for a report that it did not get.
        if min(row[3:]) < 0:
            cycle.append(row)
    if cycle:
        yield _packets(np.array(cycle))


def _with_own_times(rows: Iterator[list[float]]) -> Iterator[list[float]]:
    """Spreads the lines that share a tick over it."""
    for _, lines in groupby(rows, lambda row: row[0]):
        while tick := list(islice(lines, _MOST_LINES_A_TICK)):
            for place, row in enumerate(tick):
                yield [row[0] + _TICK * place / len(tick), *row[1:]]


def _packets(rows: Array) -> Packets:
    return reports(rows[:, 0], rows[:, 2], rows[:, 1], rows[:, 3:])


READER = Reader(
    "gateway log",
    lambda source: any(line.lstrip(' "').startswith(_START) for line in source.first_lines),
    _read,
    node_ids=_node_ids,
)
