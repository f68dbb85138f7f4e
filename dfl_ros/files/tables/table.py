"""Streams the rows of a table with a header as arrays, in seconds and metres."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.ids import parse_id
from dfl_ros.files.tables.column_choice import choose_by_data, tell_choices
from dfl_ros.files.tables.columns import Column, letters
from dfl_ros.files.tables.fields import Fields, split_rows, without_apostrophe
from dfl_ros.files.tables.header import Header, find_header, why_no_header
from dfl_ros.files.tables.rows import Rows, drop_rows, join_rows, select_rows
from dfl_ros.files.text import times
from dfl_ros.files.text.numbers import BLANKS, parse_number
from dfl_ros.files.text.source import Source

_SAMPLE_FIELDS = 200_000


class Table:
    """``longest_step`` gives the slowest believable rate (s) of rows that share all labels.

    It is given the first rows, and settles the unit of a time column that names none.
    """

    def __init__(
        self,
        source: Source,
        columns: Sequence[Column],
        longest_step: Callable[[Rows], float] = lambda _: math.inf,
        header: Header | None = None,
    ) -> None:
        source.require_text()
        if not (header := header or find_header(source, columns)):
            raise why_no_header(source, columns)
        self.source, self.header, self._longest_step = source, header, longest_step
        self.labels: list[str] = []
        self._codes: dict[str, int] = {}
        self._columns = [*columns, *_split_stamp(header)]
        if header.unused and any(column.fits for column in columns):
            choose_by_data(header, self._columns, source, self._sample())
        tell_choices(header, self._columns, source)
        self._columns = [column for column in self._columns if column.name in header.places]

    def blocks(self, *, whole: bool = False) -> Iterator[Rows]:
        midnights = times.Midnights()
        for lines, fields in self._split(whole):
            rows = self._convert(lines, fields)
            if "time" in rows and len(rows["time"]):
                rows["time"] = midnights.unwrap(self._seconds(rows))
            if len(rows["line"]):
                yield rows

    def read(self, *, whole: bool = False) -> Rows:
        """All rows at once."""
        return join_rows([self._convert([], []), *self.blocks(whole=whole)])

    def _split(self, whole: bool) -> Iterator[Fields]:
        """A row may leave off optional columns, or all but its time where no label is required."""
        header, width = self.header, len(self.header.titles)
        needed = [each for each in self._columns if each.required or header.cells]
        last = max([*(header.places.get(each.name, 0) for each in needed), *header.cells])
        lengths = set(range(last + 1, width + 1))
        if header.places.get("time") == 0 and not any(each.kind == "label" for each in needed):
            lengths.add(1)
        for first, text in self.source.blocks(whole=whole):
            if first <= header.line:
                *above, text = text.split("\n", header.line - first + 1)
                first += len(above)
            if text:
                yield split_rows(first, text, header.delimiter, header.titles, lengths, self.source)

    def _sample(self) -> list[list[str]]:
        """The first rows' fields, column by column."""
        sample: list[str] = []
        for _, fields in self._split(whole=True):
            if len(sample := sample + fields) >= _SAMPLE_FIELDS:
                break
        self.source.restart()
        width = len(self.header.titles)
        return [sample[place::width] for place in range(width)]

    def _convert(self, lines: Sequence[int], fields: list[str]) -> Rows:
        """Rows with a number that cannot be read are skipped."""
        rows, width = {"line": np.array(lines, dtype=int)}, len(self.header.titles)
        for column in self._columns:
            texts = fields[self.header.places[column.name] :: width]
            if column.kind == "label":
                rows[column.name] = _each(self._code, texts, np.intp)
                continue
            try:
                values = _each(partial(self._number, column), texts)
            except times.AmbiguousDate as error:
                line = lines[texts.index(error.text)]
                raise DflError(str(error), self.source.path, line) from None
            unit = self.header.units[column.name] if column.kind == "number" else ""
            rows[column.name] = values / column.units.get(unit, 1.0)
        if places := self.header.cells:
            texts = [text for place in places for text in fields[place::width]]
            levels = _each(partial(parse_number, unit="dbm"), texts)
            rows["cells"] = levels.reshape(len(places), -1).T
        for name in list(rows):
            bad = ~np.isfinite(rows[name]) if name == "time" else np.isinf(rows[name])
            bad, what = (bad.any(axis=1), "values") if name == "cells" else (bad, name)
            rows = drop_rows(rows, bad, self.source, f"whose {what} cannot be read")
        return rows

    def _number(self, column: Column, text: str) -> float:
        if column.parse:
            return column.parse(text)
        if column.kind == "time" and ":" in text:
            if math.isfinite(seconds := times.parse_clock(text)):
                self.header.units["time"] = "s"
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

    def _seconds(self, rows: Rows) -> Array:
        self.header.units["time"] = unit = self.header.units["time"] or self._time_unit(rows)
        return rows["time"] / times.TICKS_PER_SECOND[unit] + np.nan_to_num(rows.get("fraction", 0))

    def _time_unit(self, rows: Rows) -> str:
        labels = [column.name for column in self._columns if column.kind == "label"]
        rows = select_rows(rows, np.lexsort([rows[name] for name in ("time", *labels)]))
        steps = np.diff(rows["time"])
        for name in labels:
            steps[np.diff(rows[name]) != 0] = 0
        step = times.usual_step(steps)
        unit, is_certain = times.guess_unit(rows["time"], step, self._longest_step(rows))
        if not is_certain:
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
        if parts := re.fullmatch(r"(.*?)(nano|n|micro|u)(secs?|seconds)", title):
            names = parts[1] + parts[3], parts[1] + "sec"
            wholes = [titles.index(name) for name in names if name in titles]
            if wholes and header.places["time"] in (place, wholes[0]):
                header.take("time", wholes[0], "s")
                header.take("fraction", place, "ns" if parts[2][0] == "n" else "us")
                return [Column("fraction", units=times.TICKS_PER_SECOND)]
    return []


def _each(read: Callable[[str], float], texts: list[str], kind: type = float) -> Array:
    """Recordings repeat themselves, so each different text is read once."""
    return np.fromiter(map(cache(read), texts), kind, len(texts))
