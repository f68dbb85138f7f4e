"""A UWB board's serial lines as a terminal saved them, each perhaps after a time."""

import math
import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.ids import list_ids, parse_id
from dfl_ros.files.text.source import Source
from dfl_ros.files.text.times import TICKS_PER_SECOND, Midnights, guess_unit, parse_clock
from dfl_ros.measurements import Ranges
from dfl_ros.radio.formats.reader import Reader
from dfl_ros.radio.protocol.tag_lines import DEVICES, AnchorFinder, Device, Line, as_ranges, rows_of
from dfl_ros.site import NodeId, Site

ROUND_SECONDS = 0.1  # the boards' usual rate, for lines without times
LONGEST_ROUND = 30.0  # s; a longer one shows that the times are in a finer unit
_AROUND_TIME = re.compile(r"dwm>|->|[\[\]\"]")


def _split(text: str, device: Device) -> tuple[str, Line | None] | None:
    """What stands before the data, and the data unless it is damaged; None for other lines."""
    start = device.start.search(text)
    if not start:
        return None
    before = _AROUND_TIME.sub("", text[: start.start()]).strip(" \t,;:|")
    return before, device.parse(text[start.start() :].rstrip(' \t"'))


def _device(source: Source) -> Device | None:
    for device in DEVICES:
        if any((parts := _split(text, device)) and parts[1] for text in source.first_lines):
            return device
    return None


def _lines(source: Source, device: Device) -> Iterator[tuple[int, str, Line]]:
    for number, text in source.lines():
        before, line = _split(text, device) or (None, None)
        if before is not None and line:
            yield number, before, line
        elif before is not None:
            source.skip(number, "with damaged ranges")


def _node_ids(source: Source) -> list[NodeId]:
    device = _device(source)
    assert device
    names = {name for _, _, line in _lines(source, device) for name, _, _ in line.heard}
    return [parse_id(name) for name in sorted(names)]


def _stamp(text: str) -> float:
    """A bare number, the first of grabserial's two, or a date and time; else NaN."""
    number = re.fullmatch(r"(\d{1,20}(?:[.,]\d+)?)(?: \d+\.\d+)?", text)
    return float(number[1].replace(",", ".")) if number else parse_clock(text)


def _rounds(lines: list[Line]) -> np.ndarray:
    """Each line's round, from 0. A new one begins when a tag ranges to an anchor again."""
    rounds, count = [], 0
    seen: set[tuple[str, str]] = set()
    for line in lines:
        pairs = {(line.tag, name) for name, _, _ in line.heard} or {(line.tag, "")}
        if pairs & seen:
            count, seen = count + 1, set()
        seen |= pairs
        rounds.append(count)
    return np.array(rounds)


def _times(source: Source, numbers: list[int], texts: list[str], rounds: np.ndarray) -> np.ndarray:
    """Each line's time (s); NaN for one that lacks the time that most have."""
    stamps = np.full(len(texts), math.nan)
    for row, text in enumerate(texts):
        try:
            stamps[row] = _stamp(text)
        except ValueError as error:
            raise DflError(str(error), source.path, numbers[row]) from None
    timed = np.isfinite(stamps)
    if timed.mean() < 0.5:
        if sum(map(bool, texts)) > len(texts) / 2:
            number, text = next(each for each in zip(numbers, texts, strict=True) if each[1])
            raise DflError(f"{text[:40]!r} before the ranges is not a time", source.path, number)
        source.warn(f"the lines hold no times, so a round is taken as {ROUND_SECONDS:g} s")
        return rounds * ROUND_SECONDS
    times, rounds = stamps[timed], rounds[timed]
    if ":" in texts[int(np.argmax(timed))]:
        times = Midnights().unwrap(times)
    else:
        steps = np.diff(times[np.unique(rounds, return_index=True)[1]])
        unit, is_certain = guess_unit(times, np.median(steps) if len(steps) else 0, LONGEST_ROUND)
        times = times / TICKS_PER_SECOND[unit]
        if not is_certain:
            source.warn(f"its times were taken to be in {unit}")
    if not (times % 1).any():  # whole seconds: spread each one's rounds over it
        first, end = np.searchsorted(times, times), np.searchsorted(times, times, "right")
        if (np.diff(times) >= 0).all():
            times = times + (rounds - rounds[first]) / (rounds[end - 1] - rounds[first] + 1)
    if (back := np.flatnonzero(np.diff(times) < -1)).size:
        source.warn(f"its clock jumps back (first: line {np.array(numbers)[timed][back[0] + 1]})")
    stamps[timed] = times
    return stamps


def _read(source: Source, site: Site) -> Iterator[Ranges]:
    device = _device(source)
    assert device
    numbers, texts, lines = map(list, zip(*_lines(source, device), strict=True))
    times = _times(source, numbers, texts, _rounds(lines))
    finder, rows = AnchorFinder(site.ids, device), []
    strangers: set[str] = set()
    for number, time, line in zip(numbers, times.tolist(), lines, strict=True):
        if math.isnan(time):
            source.skip(number, "without a time")
        else:
            rows += rows_of(line, time, finder, strangers)
    if strangers and not rows:
        raise DflError(finder.misfit(strangers), source.path)
    if strangers:
        source.warn(f"left out anchors that the site lacks: {list_ids(sorted(strangers))}")
    for _, together in groupby(rows, lambda row: row[0]):
        yield as_ranges(list(together))


READER = Reader("UWB serial log", _device, _read, "ranges", _node_ids)
