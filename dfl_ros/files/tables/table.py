"""Streams the rows of a table with a header as arrays, in seconds and metres."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.ids import parse_id
from dfl_ros.files.tables.cells import without_apostrophe
from dfl_ros.files.tables.column_choice import choose_by_data, tell_choices
from dfl_ros.files.tables.columns import letters
from dfl_ros.files.tables.fields import split_rows
from dfl_ros.files.tables.header import (
    Column,
    Header,
    find_header,
    missing_columns,
    refuse_too_wide,
    settle,
)
from dfl_ros.files.tables.plain_fields import FieldReader, NotPlain, PlainFields
from dfl_ros.files.text.numbers import BLANKS, parse_number
from dfl_ros.files.text.source import Source
from dfl_ros.files.text.times import (
    TICKS_PER_SECOND,
    AmbiguousDate,
    Midnights,
    guess_unit,
    parse_clock,
)

# Each column by name, and "line". Blank numbers are NaN. Labels are places in `Table.labels`,
# and -1 where blank. A header's K cells are the (R, K) numbers "cells".
Rows = dict[str, Array]

TIME = Column(
    "time",
    "timestamp t stamp ts datetime unixtime epoch epochtime unix utc timeutc timestamputc elapsed "
    "elapsedtime elapsedseconds reltime systemtime rostime headerstamp fieldheaderstamp "
    "seconds sec secs",
    "time",
    units=TICKS_PER_SECOND,
    hints="time stamp ts epoch unix utc elapsed clock seconds millis micros ms zeit temps tiempo t",
    unless="flight tof zone timezone timeout out uptime airtime",
)
_SAMPLE_FIELDS = 200_000


class Table:
    """``longest_step`` (s) is the slowest believable rate of the rows that share all labels.

    It settles the unit of a time column that names none, and may depend on the first rows.
    """

    def __init__(
        self,
        source: Source,
        columns: Sequence[Column],
        longest_step: float | Callable[[Rows], float] = np.inf,
        header: Header | None = None,
    ) -> None:
        source.require_text()
        self.source = source
        self.header = header or find_header(source, columns) or _refuse(source, columns)
        self.labels: list[str] = []
        columns = [*columns, *_split_stamp(self.header)]
        if self.header.unused and any(column.fits for column in columns):
            choose_by_data(self.header, columns, source, self._sample(columns))
        tell_choices(self.header, columns, source)
        self._columns = [column for column in columns if column.name in self.header.places]
        self._longest_step = longest_step
        self._time_unit = self.header.units.get("time", "")
        self._midnights = Midnights()
        self._codes: dict[str, int] = {}

    def blocks(self, *, whole: bool = False) -> Iterator[Rows]:
        for first, text in self._below_header(whole):
            try:
                rows = self._plain_rows(first, text)
            except (NotPlain, AmbiguousDate):
                rows = self._any_rows(first, text)
            if len(rows["line"]):
                yield self._in_our_units(rows)

    def read(self, *, whole: bool = False) -> Rows:
        """All rows at once."""
        blocks = list(self.blocks(whole=whole))
        nothing = np.empty(0, dtype=int)
        names = ["line", *self.header.places]
        return join_rows(blocks) if blocks else dict.fromkeys(names, nothing)

    def _below_header(self, whole: bool) -> Iterator[tuple[int, str]]:
        for first, text in self.source.blocks(whole=whole):
            if first <= self.header.line:
                *above, text = text.split("\n", self.header.line - first + 1)
                first += len(above)
            if text:
                yield first, text

    def _sample(self, columns: Sequence[Column]) -> list[list[str]]:
        """The first rows' fields, column by column."""
        fields: list[str] = []
        for first, text in self._below_header(whole=True):
            fields += split_rows(first, text, self.header, columns, self.source)[1]
            if len(fields) >= _SAMPLE_FIELDS:
                break
        self.source.restart()
        width = len(self.header.titles)
        return [fields[place::width] for place in range(width)]

    @cached_property
    def _readers(self) -> dict[str, FieldReader]:
        """Numbers come first, so that a line that is no row leaves no label behind."""
        readers = {
            each.name: FieldReader(partial(self._number, each), float, not each.parse)
            for each in self._columns
            if each.kind != "label"
        }
        for each in self._columns:
            if each.kind == "label":
                readers[each.name] = FieldReader(self._code, np.intp, False)
        return (
            readers | {"cells": FieldReader(_cell, float, True)} if self.header.cells else readers
        )

    def _plain_rows(self, first: int, text: str) -> Rows:
        """The quick way, for text in which every line is a whole row that can be read."""
        fields = PlainFields(text, self.header.delimiter, len(self.header.titles))
        rows = {"line": np.arange(first, first + fields.count)}
        for order, (name, reader) in enumerate(self._readers.items()):
            values = reader(*fields.words(self.header.places.get(name, list(self.header.cells))))
            is_finite = values.dtype != float or np.isfinite(values).all()
            if not is_finite and (order == 0 or np.isinf(values).any()):
                raise NotPlain
            rows[name] = values.reshape(fields.count, -1) if name == "cells" else values
        return rows

    def _any_rows(self, first: int, text: str) -> Rows:
        lines, fields = split_rows(first, text, self.header, self._columns, self.source)
        rows, width = {"line": np.array(lines, dtype=int)}, len(self.header.titles)
        good = np.ones(len(lines), dtype=bool)
        for column in self._columns:
            texts = fields[self.header.places[column.name] :: width]
            if column.kind == "label":
                rows[column.name] = _convert(texts, self._code, np.intp)
                continue
            try:
                rows[column.name] = values = _convert(texts, partial(self._number, column), float)
            except AmbiguousDate as error:
                line = lines[texts.index(error.text)]
                raise DflError(str(error), self.source.path, line) from None
            bad = ~np.isfinite(values) if column.kind == "time" else np.isinf(values)
            good &= self._readable(rows, good & bad, column.name)
        if self.header.cells:
            texts = [text for place in self.header.cells for text in fields[place::width]]
            rows["cells"] = _convert(texts, _cell, float).reshape(len(self.header.cells), -1).T
            good &= self._readable(rows, good & np.isinf(rows["cells"]).any(axis=1), "values")
        return rows if good.all() else select_rows(rows, good)

    def _readable(self, rows: Rows, bad: Array, what: str) -> Array:
        if bad.any():
            first = int(rows["line"][bad][0])
            self.source.skip(first, f"whose {what} cannot be read", int(bad.sum()))
        return ~bad

    def _number(self, column: Column, text: str) -> float:
        if column.parse:
            return column.parse(text)
        if column.kind == "time" and ":" in text:
            seconds = parse_clock(text)
            self._time_unit = "s" if math.isfinite(seconds) else self._time_unit
            return seconds
        return parse_number(text, self.header.units[column.name] or next(iter(column.units), ""))

    def _code(self, text: str) -> int:
        label = str(parse_id(without_apostrophe(text)))
        if label.casefold() in BLANKS:
            return -1
        if label not in self._codes:
            if len(self.labels) >= limits.MAX_LABELS:
                raise DflError(f"names more than {limits.MAX_LABELS:,} ids", self.source.path)
            self._codes[label] = len(self.labels)
            self.labels.append(label)
        return self._codes[label]

    def _in_our_units(self, rows: Rows) -> Rows:
        if "fraction" in rows:
            ticks = TICKS_PER_SECOND[self.header.units["fraction"]]
            rows["time"] = rows["time"] + np.nan_to_num(rows.pop("fraction")) / ticks
        for column in (each for each in self._columns if each.name in rows):
            unit = self.header.units[column.name]
            if column.kind == "time":
                self._time_unit = self._time_unit or self._guess_time_unit(rows)
                ticks = TICKS_PER_SECOND[self._time_unit]
                rows["time"] = self._midnights.unwrap(
                    rows["time"] / ticks if ticks > 1 else rows["time"]
                )
            elif unit:
                rows[column.name] = rows[column.name] / column.units[unit]
        return rows

    def _guess_time_unit(self, rows: Rows) -> str:
        labels = [rows[column.name] for column in self._columns if column.kind == "label"]
        order = np.lexsort([rows["time"], *labels])
        steps = np.diff(rows["time"][order])
        for label in labels:
            steps[np.diff(label[order]) != 0] = 0
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        longest = self._longest_step
        longest = longest(select_rows(rows, order)) if callable(longest) else longest
        unit, certain = guess_unit(rows["time"], step, longest)
        if not certain:
            flag = self.source.flag("time_s")
            self.source.warn(
                f"times rise in steps of {step:g}, so they are taken as {unit}; to be sure, "
                f"name the column time_s, time_ms, time_us or time_ns, or see {flag}"
            )
        return unit


def _split_stamp(header: Header) -> list[Column]:
    """Takes ROS's `stamp.sec` and `stamp.nanosec` as one time, and gives the second's column."""
    titles = [letters(title) for title in header.titles] if "time" in header.places else []
    for place, title in enumerate(titles):
        if fraction := re.fullmatch(r"(.*?)(nano|n|micro|u)(secs?|seconds)", title):
            wholes = [at for at, each in enumerate(titles) if each == fraction[1] + fraction[3]]
            wholes += [at for at, each in enumerate(titles) if each == fraction[1] + "sec"]
            if wholes and header.places["time"] in (place, wholes[0]):
                header.take("time", wholes[0], "s")
                header.take("fraction", place, "ns" if fraction[2][0] == "n" else "us")
                return [Column("fraction")]
    return []


def _cell(text: str) -> float:
    return parse_number(text, "dbm")


def _convert(texts: list[str], read: Callable[[str], float], kind: type) -> Array:
    """Reads each different text once."""
    values = {text: read(text) for text in dict.fromkeys(texts)}
    return np.fromiter(map(values.__getitem__, texts), kind, len(texts))


def select_rows(rows: Rows, which: Array | slice) -> Rows:
    return {name: values[which] for name, values in rows.items()}


def join_rows(blocks: Sequence[Rows]) -> Rows:
    return {name: np.concatenate([rows[name] for rows in blocks]) for name in blocks[0]}


def drop_rows(rows: Rows, bad: Array, source: Source, cause: str) -> Rows:
    """Leaves rows out, and counts them as skipped."""
    if not bad.any():
        return rows
    source.skip(int(rows["line"][bad].min()), cause, int(bad.sum()))
    return select_rows(rows, ~bad)


def _refuse(source: Source, columns: Sequence[Column]) -> Header:
    wanted = ",".join(column.name for column in columns)
    refuse_too_wide(source, columns)
    nearest = missing_columns(source, columns)
    if nearest is None:
        raise DflError(f"has no header line; it should read {wanted}", source.path)
    header, missing = nearest
    settle(header, columns, source)
    raise DflError(
        f"the header has no {' or '.join(missing)} column; it should name {wanted}. "
        f"Found {header}; choose with {source.flag(missing[0])}",
        source.path,
        header.line or None,
    )
