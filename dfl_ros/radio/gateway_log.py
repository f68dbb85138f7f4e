"""Xandem gateway logs: banner lines, then a comma-separated line for each report."""

import math
from collections.abc import Iterator
from itertools import groupby, islice

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.limits import MAX_CHANNELS
from dfl_ros.files.source import Source
from dfl_ros.measurements import Packets
from dfl_ros.radio.protocol import MISSING, reports
from dfl_ros.radio.reader import Reader, require_node_count
from dfl_ros.site import Site

NODE_COUNT = 10
_START = "z_score:"
_FIELDS, _CHANNEL_AT, _REPORTER_AT, _RSS_AT = 23, 6, 7, 11
_OWN_LEVELS = (1, MISSING)
_TICK = 0.01  # s, the resolution of its times
_MOST_LINES_A_TICK = 10_000


def _parse(line: str) -> list[float] | None:
    """Time, channel, reporter's index and the levels, if the line is a report."""
    fields = line.rstrip(", \t").split(",")
    if len(fields) != _FIELDS:
        return None
    try:
        time, channel = float(fields[-1]), int(fields[_CHANNEL_AT])
        reporter = int(fields[_REPORTER_AT]) - 1
        heard = [float(field) for field in fields[_RSS_AT : _RSS_AT + NODE_COUNT]]
    except ValueError:
        return None
    possible = math.isfinite(time) and 0 <= channel < MAX_CHANNELS and 0 <= reporter < NODE_COUNT
    return (
        [time, channel, reporter, *heard] if possible and heard[reporter] in _OWN_LEVELS else None
    )


def _rows(source: Source) -> Iterator[list[float]]:
    started = False
    for number, line in source.lines():
        if row := _parse(line):
            started = True
            yield row
        elif _START in line:
            source.skip(number, "with a damaged report")
        elif started and not line[:4].isdigit():  # the gateway's own messages start with a date
            source.skip(number, "without a report")


def _read(source: Source, site: Site) -> Iterator[Packets]:
    if not any(map(_parse, source.first_lines)):
        raise DflError(
            f"is a gateway log with other columns than the {NODE_COUNT}-node kit's; "
            "convert it to a table of time,tx,rx,channel,rss",
            source.path,
        )
    require_node_count(NODE_COUNT, site, source)
    cycle: list[list[float]] = []
    for row in _with_own_times(_rows(source)):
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
    node_ids=lambda _: range(1, NODE_COUNT + 1),
)
