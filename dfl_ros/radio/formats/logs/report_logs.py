"""Logs with a line for each report: a Xandem gateway's, and that of the Utah build's listener."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby, islice

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.limits import MAX_CHANNELS
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Packets
from dfl_ros.radio.formats.reader import Reader, require_node_count
from dfl_ros.radio.protocol.multispin import CHANNELS, MISSING, reports, split_cycles
from dfl_ros.radio.screening.clock import RestartWatch
from dfl_ros.site import Site

Report = list[float]  # time, reporter's index, channel, and the N levels
_LINES_AT_ONCE = 1000

# A gateway writes banner lines, and then comma-separated ones.
_START = "z_score:"
_COUNT_AT, _CHANNEL_AT, _REPORTER_AT, _RSS_AT, _OTHER_FIELDS = 5, 6, 7, 11, 13
_TICK = 0.01  # s, the resolution of its times
_MOST_LINES_A_TICK = 10_000

# `listen_multichannel_laptop_c.py` writes the counter's two bytes in decimal; reporter, N levels,
# channel and the spare byte in hexadecimal; seconds since the start; the date and the time of day.
_FRAME = re.compile(r"\d+ \d+ ((?:[0-9a-f]{2} ){5,})(\d+\.\d+|\de-\d+) \d{4}-\d\d-\d\d [\d:.]+\s*")
_OTHER_BYTES = 3


def _packets(rows: Iterator[Report]) -> Iterator[Packets]:
    while len(some := np.array(list(islice(rows, _LINES_AT_ONCE)))):
        yield from split_cycles(reports(some[:, 0], some[:, 1], some[:, 2], some[:, 3:]))


def _gateway_report(line: str) -> Report | None:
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
        [time, reporter, channel, *heard] if possible and heard[reporter] in (1, MISSING) else None
    )


def _gateway_ids(source: Source) -> range:
    if row := next(filter(None, map(_gateway_report, source.first_lines)), None):
        return range(1, len(row) - 2)
    cause = "is a gateway log with other columns than the 2016 kit's"
    raise DflError(f"{cause}; convert it to a table of time,tx,rx,channel,rss", source.path)


def _gateway_reports(source: Source, site: Site) -> Iterator[Report]:
    require_node_count(len(_gateway_ids(source)), site, source)
    started, clock = False, RestartWatch(source)
    for number, line in source.lines():
        if (row := _gateway_report(line)) and len(row) == 3 + site.node_count:
            started = True
            clock.see(number, row[0])
            yield row
        elif _START in line:
            source.skip(number, "with a damaged report")
        elif started and line.strip(",; \t") and not line[:4].isdigit():  # messages have a date
            source.skip(number, "without a report")


def _with_own_times(rows: Iterable[Report]) -> Iterator[Report]:
    """Spreads the lines that share a tick over it. One without levels stands for a lost report."""
    for _, lines in groupby(rows, lambda row: row[0]):
        while tick := list(islice(lines, _MOST_LINES_A_TICK)):
            for place, row in enumerate(tick):
                if min(row[3:]) < 0:
                    yield [row[0] + _TICK * place / len(tick), *row[1:]]


def _listener_ids(source: Source) -> range:
    matches = filter(None, map(_FRAME.fullmatch, source.first_lines))
    sizes = Counter(len(match[1].split()) for match in matches).most_common(1)
    return range(1, sizes[0][0] - _OTHER_BYTES + 1 if sizes else 1)


def _listener_reports(source: Source, site: Site) -> Iterator[Report]:
    require_node_count(len(_listener_ids(source)), site, source)
    clock = RestartWatch(source)
    for number, line in source.lines():
        match = _FRAME.fullmatch(line)
        frame = bytes.fromhex(match[1]) if match else b""
        whole = len(frame) == site.node_count + _OTHER_BYTES
        if match and whole and 1 <= frame[0] <= site.node_count and frame[-2] in CHANNELS:
            clock.see(number, float(match[2]))
            yield [float(match[2]), frame[0] - 1, frame[-2], *memoryview(frame[1:-2]).cast("b")]
        else:
            source.skip(number, "without a whole frame")


GATEWAY_READER = Reader(
    "gateway log",
    lambda source: any(line.lstrip(' "').startswith(_START) for line in source.first_lines),
    lambda source, site: _packets(_with_own_times(_gateway_reports(source, site))),
    node_ids=_gateway_ids,
)
LISTENER_READER = Reader(
    "listener log",
    _listener_ids,
    lambda source, site: _packets(_listener_reports(source, site)),
    node_ids=_listener_ids,
)
