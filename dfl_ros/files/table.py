"""Streams the rows of a table with a header as arrays, in seconds and metres."""

import io
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.fields import any_fields, regular_fields
from dfl_ros.files.header import Column, Header, find_header, missing_columns
from dfl_ros.files.ids import parse_id
from dfl_ros.files.numbers import BLANKS, parse_number
from dfl_ros.files.source import Source
from dfl_ros.files.times import TICKS_PER_SECOND, AmbiguousDate, Midnights, guess_unit, parse_clock

# Each column by name, and "line". Blank numbers are NaN. Labels are places in `Table.labels`,
# and -1 where blank.
Rows = dict[str, Array]

TIME = Column(
    "time",
    "timestamp t stamp ts datetime unixtime epoch epochtime unix utc timeutc timestamputc elapsed "
    "elapsedtime elapsedseconds reltime systemtime rostime headerstamp fieldheaderstamp "
    "seconds sec",
    "time",
    units=TICKS_PER_SECOND,
)
_SMALL_IDS = 65536
_HAS_FAST_LOADTXT = np.lib.NumpyVersion(np.__version__) >= "1.23.0"


class Table:
    """``longest_step`` (s) is the slowest believable rate of the rows that share all labels.

    It settles the unit of a time column that names none, and may depend on the first rows.
    """

    def __init__(
        self,
        source: Source,
        columns: Sequence[Column],
        longest_step: float | Callable[[Rows], float] = np.inf,
    ) -> None:
        source.require_text()
        self.source = source
        self.header = find_header(source, columns) or _refuse(source, columns)
        self.labels: list[str] = []
        self._columns = [column for column in columns if column.name in self.header.places]
        self._longest_step = longest_step
        self._time_unit = self.header.units.get("time", "")
        self._midnights = Midnights()
        self._codes: dict[str, int] = {}
        self._small_codes = np.full(_SMALL_IDS, -1)

    def blocks(self, *, whole: bool = False) -> Iterator[Rows]:
        for first, text in self.source.blocks(whole=whole):
            if first <= self.header.line:
                *above, text = text.split("\n", self.header.line - first + 1)
                first += len(above)
            rows = text and (self._plain_rows(first, text) or self._any_rows(first, text))
            if rows and len(rows["line"]):
                yield self._in_our_units(rows)

    def read(self, *, whole: bool = False) -> Rows:
        """All rows at once."""
        blocks = list(self.blocks(whole=whole))
        nothing = np.empty(0, dtype=int)
        names = ["line", *self.header.places]
        return join_rows(blocks) if blocks else dict.fromkeys(names, nothing)

    def _plain_rows(self, first: int, text: str) -> Rows | None:
        """The quick way, for text in which every line is whole and every wanted field a number."""
        delimiter, count = self.header.delimiter, text.count("\n")
        if not _HAS_FAST_LOADTXT or delimiter == " " or '"' in text:
            return None
        if text.count(delimiter) != count * (len(self.header.titles) - 1) or "#" in text:
            return None
        places = [self.header.places[column.name] for column in self._columns]
        try:
            numbers = np.loadtxt(
                io.StringIO(text), delimiter=delimiter, comments=None, usecols=places, ndmin=2
            )
        except ValueError:
            return None
        if len(numbers) != count or not np.isfinite(numbers).all():
            return None
        rows = {"line": np.arange(first, first + count)}
        for column, values in zip(self._columns, numbers.T.copy(), strict=True):
            if column.kind == "label":
                whole = np.clip(values, 0, _SMALL_IDS - 1).astype(np.intp)
                if (whole != values).any():
                    return None
                for number in np.unique(whole[self._small_codes[whole] < 0]):
                    self._small_codes[number] = self._code(str(number))
                values = self._small_codes[whole]
            rows[column.name] = values
        return rows

    def _any_rows(self, first: int, text: str) -> Rows:
        lines, fields = regular_fields(first, text, self.header) or any_fields(
            first, text, self.header, self._columns, self.source
        )
        rows = {"line": np.array(lines, dtype=int)}
        good = np.ones(len(lines), dtype=bool)
        for column in self._columns:
            texts = fields[column.name]
            if column.kind == "label":
                rows[column.name] = _convert(texts, self._code, np.intp)
                continue
            try:
                rows[column.name] = values = _convert(texts, partial(self._number, column), float)
            except AmbiguousDate as error:
                line = lines[texts.index(error.text)]
                raise DflError(str(error), self.source.path, line) from None
            bad = good & (~np.isfinite(values) if column.kind == "time" else np.isinf(values))
            if bad.any():
                cause = f"whose {column.name} cannot be read"
                self.source.skip(lines[int(bad.argmax())], cause, int(bad.sum()))
                good &= ~bad
        return rows if good.all() else select_rows(rows, good)

    def _number(self, column: Column, text: str) -> float:
        if column.kind == "time" and ":" in text:
            seconds = parse_clock(text)
            self._time_unit = "s" if math.isfinite(seconds) else self._time_unit
            return seconds
        return parse_number(text, self.header.units[column.name] or next(iter(column.units), ""))

    def _code(self, text: str) -> int:
        label = str(parse_id(text))
        if label.casefold() in BLANKS:
            return -1
        if label not in self._codes:
            if len(self.labels) >= limits.MAX_LABELS:
                raise DflError(f"names more than {limits.MAX_LABELS:,} ids", self.source.path)
            self._codes[label] = len(self.labels)
            self.labels.append(label)
        return self._codes[label]

    def _in_our_units(self, rows: Rows) -> Rows:
        for column in self._columns:
            unit = self.header.units[column.name]
            if column.kind == "time":
                self._time_unit = self._time_unit or self._guess_time_unit(rows)
                ticks = TICKS_PER_SECOND[self._time_unit]
                rows["time"] = self._midnights.unwrap(rows["time"] / ticks)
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
            self.source.warn(
                f"times rise in steps of {step:g}, so they are taken as {unit}; to be sure, "
                "name the column time_s, time_ms, time_us or time_ns"
            )
        return unit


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
    nearest = missing_columns(source, columns)
    if nearest is None:
        raise DflError(f"has no header line; it should read {wanted}", source.path)
    header, missing = nearest
    cause = f"the header has no {' or '.join(missing)} column; it should name {wanted}"
    raise DflError(cause, source.path, header.line)
