"""The one place that finds a table's header, its delimiter, and its columns' names and units."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from dfl_ros.errors import DflError
from dfl_ros.files.source import Source

DELIMITERS = (",", "\t", ";", "|", " ")  # " " stands for any run of white space

_MOST_COLUMNS = 256

METRES = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "ft": 1 / 0.3048, "in": 1 / 0.0254}
_UNIT_NAMES = {
    **dict.fromkeys(["sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["msec", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["μs", "usec", "micros", "microseconds"], "us"),
    **dict.fromkeys(["nsec", "nanos", "nanosec", "nanoseconds"], "ns"),
    **dict.fromkeys(["metres", "meters", "metre", "meter"], "m"),
    "feet": "ft",
    "inches": "in",
}


@dataclass(frozen=True)
class Column:
    """``kind`` is "number", "time" or "label". ``units`` gives how many of each make one of ours.

    ``synonyms`` are written in lower case without separators, the most telling first.
    """

    name: str
    synonyms: str = ""
    kind: str = "number"
    required: bool = True
    units: Mapping[str, float] = field(default_factory=dict)

    def match(self, title: str) -> tuple[int, str] | None:
        """The rank of the name that a title spells, and its unit, if it means this column."""
        return self._spellings.get(_letters(title))

    @cached_property
    def _spellings(self) -> dict[str, tuple[int, str]]:
        endings = {"": ""}
        for spelling in [*self.units, *_UNIT_NAMES]:
            if (unit := _UNIT_NAMES.get(spelling, spelling)) in self.units:
                endings |= {spelling: unit, f"in{spelling}": unit}
        found: dict[str, tuple[int, str]] = {}
        for ending, unit in endings.items():
            for rank, name in enumerate([_letters(self.name), *self.synonyms.split()]):
                found.setdefault(name + ending, (rank, unit))
        return found


@lru_cache(maxsize=1024)
def _letters(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


@dataclass(frozen=True)
class Header:
    """``line``, its last, counts from 1; ``places`` and ``units`` go by column name."""

    line: int
    delimiter: str
    titles: list[str]
    places: dict[str, int]
    units: dict[str, str]


def split_fields(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        text = line.strip().replace("\t", " ") if delimiter == " " else line
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def find_header(source: Source, columns: Sequence[Column]) -> Header | None:
    """The first line that names every required column."""
    for header in _candidates(source, columns):
        if all(column.name in header.places for column in columns if column.required):
            _refuse_doubles(header, columns, source)
            return _with_row_of_units(header, columns, source)
    return None


def missing_columns(source: Source, columns: Sequence[Column]) -> tuple[Header, list[str]] | None:
    """The line that comes nearest to being a header, and the required columns that it lacks."""
    best = max(_candidates(source, columns), key=lambda header: len(header.places), default=None)
    if best is None:
        return None
    return best, [each.name for each in columns if each.required and each.name not in best.places]


def _candidates(source: Source, columns: Sequence[Column]) -> list[Header]:
    """Lines near the top that name at least two columns."""
    found = []
    for number, line in enumerate(source.first_lines, 1):
        if len(line) > 10_000 or sum(map(str.isalpha, line)) < 2:
            continue
        for delimiter in DELIMITERS:
            titles = split_fields(line.lstrip("#%").lstrip(" "), delimiter)
            if len(titles) > _MOST_COLUMNS:
                continue
            if delimiter == " ":
                titles = _join_units(titles)
            header = _name_columns(number, delimiter, titles, columns)
            if len(header.places) >= 2:
                found.append(header)
        if found and number > found[-1].line + 20:
            break
    return found


def _join_units(words: list[str]) -> list[str]:
    """In a table aligned with spaces, "time (ms)" is one title."""
    titles: list[str] = []
    for word in words:
        if titles and word.startswith(("(", "[")):
            titles[-1] += word
        else:
            titles.append(word)
    return titles


def _name_columns(
    line: int, delimiter: str, titles: list[str], columns: Sequence[Column]
) -> Header:
    header = Header(line, delimiter, titles, {}, {})
    named = [(at, title) for at, title in enumerate(titles) if re.match(r"\W*[^\W\d]", title)]
    for column in columns if len(named) >= 2 else ():
        free = [(at, title) for at, title in named if at not in header.places.values()]
        matches = [(match, at) for at, title in free if (match := column.match(title))]
        if matches:
            (_, unit), place = min(matches)
            header.places[column.name], header.units[column.name] = place, unit
    return header


def _with_row_of_units(header: Header, columns: Sequence[Column], source: Source) -> Header:
    """Loggers put a row such as `ms,,,dBm` below the names."""
    below = "".join(source.first_lines[header.line : header.line + 1])
    cells = split_fields(below, header.delimiter)
    if len(cells) != len(header.titles) or any(map(str.isdigit, below)):
        return header
    units = {}
    for column in columns:
        if column.name in header.places:
            _, unit = column.match(f"{column.name} {cells[header.places[column.name]]}") or (0, "")
            units[column.name] = unit or header.units[column.name]
    return replace(header, line=header.line + 1, units=units) if units != header.units else header


def _refuse_doubles(header: Header, columns: Sequence[Column], source: Source) -> None:
    for column in columns:
        if column.name in header.places:
            chosen = column.match(header.titles[header.places[column.name]])
            if sum(column.match(title) == chosen for title in header.titles) > 1:
                cause = f"two columns are named {column.name}; rename or remove one"
                raise DflError(cause, source.path, header.line)
