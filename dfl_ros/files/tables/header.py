"""Finds a table's header and delimiter, and names its columns by their titles."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from dfl_ros.errors import DflError, printable
from dfl_ros.files import limits
from dfl_ros.files.ids import list_ids
from dfl_ros.files.tables.columns import Column, letters
from dfl_ros.files.tables.fields import DELIMITERS, split_fields
from dfl_ros.files.tables.json_lines import JSON, json_titles
from dfl_ros.files.text.numbers import parse_number
from dfl_ros.files.text.source import Source

_TITLED = re.compile(r"[^\W\d]|[>→]|\d-\d")  # a word, or a link such as 1-2
_NO_UNIT = {"", "id", "no", "name", "unit", "units", "text", "int", "float", "string", "none", "na"}


@dataclass
class Header:
    """``line``, its last, counts from 1; ``places`` and ``units`` go by column name.

    ``guessed`` names the columns whose titles only suggest them. ``cells`` has the places of
    columns that each hold one link, with what the title says of it, such as {"rx": "3"}.
    """

    line: int
    delimiter: str
    titles: list[str]
    places: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    cells: dict[int, dict[str, str]] = field(default_factory=dict)

    @property
    def unused(self) -> list[int]:
        used = {*self.places.values(), *self.cells}
        return [place for place in range(len(self.titles)) if place not in used]

    @property
    def is_too_wide(self) -> bool:
        """A JSON array counts as one column."""
        return sum(not re.search(r"\.\d+$", title) for title in self.titles) > limits.MAX_COLUMNS

    def take(self, name: str, place: int, unit: str = "", guessed: bool = False) -> None:
        self.places[name], self.units[name] = place, unit
        if guessed:
            self.guessed.add(name)

    def title(self, place: int) -> str:
        return printable(self.titles[place].strip()[:40]) or f"column {place + 1}"

    def __str__(self) -> str:
        """Which column was taken for what, and which were ignored."""
        taken = [
            name if self.title(place) == name else f"{name} = {self.title(place)}"
            for name, place in self.places.items()
        ] + [f"{len(self.cells)} links"] * bool(self.cells)
        ignored = list_ids(map(self.title, self.unused))
        return ", ".join(taken) + (ignored and f"; ignored {ignored}")


def find_header(source: Source, columns: Sequence[Column]) -> Header | None:
    """The first line that names every required column, or else the first that suggests them."""
    required = {column.name for column in columns if column.required}
    whole = [
        header
        for header in _candidates(source, columns)
        if required <= set(header.places) and not header.is_too_wide
    ]
    header = min(whole, key=lambda each: bool(required & each.guessed), default=None)
    return header and settle(header, columns, source)


def missing_columns(source: Source, columns: Sequence[Column]) -> tuple[Header, list[str]] | None:
    """The line that comes nearest to being a header, and the required columns that it lacks."""
    best = max(_candidates(source, columns), key=lambda header: len(header.places), default=None)
    if best is None:
        return None
    return best, [each.name for each in columns if each.required and each.name not in best.places]


def why_no_header(source: Source, columns: Sequence[Column]) -> DflError:
    wanted = ",".join(column.name for column in columns)
    if not (nearest := missing_columns(source, columns)):
        return DflError(f"has no header line; it should read {wanted}", source.path)
    header, missing = nearest
    if header.is_too_wide:
        cause = f"has {len(header.titles)} columns; the limit is {limits.MAX_COLUMNS}"
    else:
        cause = (
            f"the header has no {' or '.join(missing)} column; it should name {wanted}. "
            f"Found {settle(header, columns, source)}; choose with {source.flag(missing[0])}"
        )
    return DflError(cause, source.path, header.line or None)


def titled_lines(source: Source, longest: int) -> Iterator[Header]:
    """Each way to split each line near the top that may hold titles, with no column named yet."""
    if titles := json_titles(source):
        yield Header(0, JSON, titles)
        return
    if any(map(str.isdecimal, source.columns.values())):  # numbers need no header
        for delimiter in DELIMITERS:
            fields = split_fields("".join(source.first_lines[:1]), delimiter)
            if len(fields) >= 2 and any(math.isfinite(parse_number(each)) for each in fields):
                yield Header(0, delimiter, [str(n) for n in range(1, len(fields) + 1)])
                return
    for number, line in enumerate(source.first_lines, 1):
        if len(line) <= longest and _TITLED.search(line):
            line = line.lstrip("#%").lstrip(" ")
            for delimiter in DELIMITERS:
                # In a table aligned with spaces, "time (ms)" is one title.
                text = re.sub(r"\s+(?=[(\[])", "", line) if delimiter == " " else line
                if len(titles := split_fields(text, delimiter)) >= 2:
                    yield Header(number, delimiter, titles)


def name_columns(header: Header, columns: Sequence[Column], source: Source) -> None:
    """The user's choices come first, then titles that name a column, then those that suggest one.

    Where the data can confirm a guess, it is left to the table.
    """
    free = []
    for column in columns:
        if (choice := chosen(column, source)) is None:
            free.append(column)
        elif (place := _place_of(choice[0], header.titles)) is not None:
            header.take(column.name, place, choice[1] or column.unit_in(header.titles[place]))
    guessable = sorted((each for each in free if not each.fits), key=lambda each: not each.required)
    worded = [at for at in header.unused if re.match(r"\W*[^\W\d]", header.titles[at])]
    if header.delimiter == " ":  # `Node No,x,y` has no column `No,x,y`
        worded = [at for at in worded if not re.search(r"[,;|]\w", header.titles[at])]
    for some, guessing in ((free, False), (guessable, True)):
        for column in (each for each in some if each.name not in header.places):
            test = column.guess if guessing else column.match
            if matches := [(match, at) for at in worded if (match := test(header.titles[at]))]:
                (_, unit), place = min(matches)
                header.take(column.name, place, unit, guessing)
                worded.remove(place)


def chosen(column: Column, source: Source) -> tuple[str, str] | None:
    """The title and the unit that the user gave for a column. A blank title means none."""
    matches = ((title, column.match(name)) for name, title in source.columns.items())
    return next(((title, match[1]) for title, match in matches if match), None)


def settle(header: Header, columns: Sequence[Column], source: Source) -> Header:
    """Refuses a header that is ambiguous, or that the user's choices do not fit."""
    for name, title in source.columns.items():
        if not any(column.match(name) for column in columns):
            known = ", ".join(column.name for column in columns)
            raise DflError(f"has no use for a column {name}; choose from {known}", source.path)
        if title and _place_of(title, header.titles) is None:
            cause = f"has no column {title}; its titles are {list_ids(header.titles, 12)}"
            raise DflError(cause, source.path, header.line or None)
    taken = {header.places[each.name]: each for each in columns if each.name in header.places}
    for place, column in taken.items():
        match = chosen(column, source) is None and column.match(header.titles[place])
        if match and sum(column.match(title) == match for title in header.titles) > 1:
            cause = f"two columns are named {column.name}; rename or remove one"
            raise DflError(cause, source.path, header.line)
    _take_row_of_units(header, taken, source)
    return header


def _take_row_of_units(header: Header, taken: dict[int, Column], source: Source) -> None:
    """Loggers put a row such as `ms,,,dBm` below the names."""
    below = "".join(source.first_lines[header.line : header.line + 1])
    cells = [] if header.delimiter == JSON else split_fields(below, header.delimiter)
    if len(cells) == len(header.titles) and not any(map(str.isdigit, below)):
        units = {each.name: unit for at, each in taken.items() if (unit := each.unit_in(cells[at]))}
        if units or all(letters(cells[place]) in _NO_UNIT for place in taken):
            header.line += 1
            header.units |= units


def _candidates(source: Source, columns: Sequence[Column]) -> list[Header]:
    """Lines near the top that name at least two columns."""
    found: list[Header] = []
    for header in titled_lines(source, 10_000):
        if found and header.line > found[-1].line + 20:
            break
        name_columns(header, columns, source)
        if len(header.places) >= 2:
            found.append(header)
    return found


def _place_of(title: str, titles: list[str]) -> int | None:
    """By the title as spelt, by its letters, or by the column's number from 1."""
    for spell in (str.strip, letters):
        if spell(title) and spell(title) in (spelt := list(map(spell, titles))):
            return spelt.index(spell(title))
    numbered = title.isascii() and title.isdigit() and 1 <= int(title) <= len(titles)
    return int(title) - 1 if numbered else None
