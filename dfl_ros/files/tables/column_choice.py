"""Finds optional columns by their data, and says what was chosen wherever that could matter."""

from collections.abc import Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.tables.columns import letters
from dfl_ros.files.tables.header import Column, Header, chosen
from dfl_ros.files.text.numbers import parse_number
from dfl_ros.files.text.source import Source

_FEWEST_STEPS = 12


def choose_by_data(
    header: Header, columns: Sequence[Column], source: Source, fields: list[list[str]]
) -> None:
    """``fields`` are the first rows', by place. Titles that suggest a column are tried first."""
    free = [column for column in columns if chosen(column, source) is None]
    for column in free:
        _take_better_rival(header, column, fields)
    for column in free:
        if column.fits and column.name not in header.places:
            sample = {name: fields[place] for name, place in header.places.items()}
            guesses = {place: column.guess(header.titles[place]) for place in header.unused}
            for place in sorted(guesses, key=lambda at: guesses[at] or (np.inf, "")):
                if fields[place] and column.fits(fields[place], sample, bool(guesses[place])):
                    header.take(column.name, place, column.unit_in(header.titles[place]), True)
                    break
    _take_column_of_units(header, columns, fields)


def _take_column_of_units(
    header: Header, columns: Sequence[Column], fields: list[list[str]]
) -> None:
    """A column `unit` that says `ft` in every row serves the titles that name no unit."""
    for place in header.unused:
        said = {text.strip() for text in fields[place]} - {""}
        if letters(header.titles[place]) in ("unit", "units") and len(said) == 1:
            for column in (each for each in columns if header.units.get(each.name) == ""):
                header.units[column.name] = column.unit_in(min(said))


def _take_better_rival(header: Header, column: Column, fields: list[list[str]]) -> None:
    if not column.merit or column.name not in header.places:
        return
    sample = {name: fields[place] for name, place in header.places.items()}
    for place in header.unused:
        suggested = column.match(header.titles[place]) or column.guess(header.titles[place])
        if (
            suggested
            and column.merit(fields[place]) > column.merit(fields[header.places[column.name]])
            and (not column.fits or column.fits(fields[place], sample, False))
        ):
            header.take(column.name, place, suggested[1], True)


def tell_choices(header: Header, columns: Sequence[Column], source: Source) -> None:
    """Warns of a guess, of a rival title, and of a column that is absent beside unused ones."""
    source.header = str(header)
    spare = [header.titles[place] for place in header.unused if header.titles[place].strip()]
    open_to_doubt, effects = [], []
    for column in (each for each in columns if chosen(each, source) is None):
        if column.name not in header.places:
            if spare and column.without and column.name not in source.named:
                open_to_doubt.append(column.name)
                effects.append(f"; without {column.name}, {column.without}")
        elif column.name in header.guessed or any(
            column.match(title) or column.guess(title) for title in spare
        ):
            open_to_doubt.append(column.name)
    if open_to_doubt:
        flag = source.flag(open_to_doubt[0] if len(open_to_doubt) == 1 else "NAME")
        source.choice = f"took the columns {header}{''.join(effects)}; change that with {flag}"
        source.warn(source.choice)


def codes(*columns: list[str]) -> Array:
    """A whole number for each row, equal where all these columns are."""
    seen: dict[tuple[str, ...], int] = {}
    return np.array([seen.setdefault(row, len(seen)) for row in zip(*columns, strict=True)])


def numbers(fields: list[str]) -> Array:
    values = {text: parse_number(text) for text in set(fields)}
    return np.array([values[text] for text in fields])


def separates(group: Array, link: Array, values: Array) -> bool:
    """Whether a link's values follow each other far more smoothly within each group than mixed.

    That is what channels do to levels, and tags to ranges.
    """
    known = np.isfinite(values)
    group, link, values = group[known], link[known], values[known]
    if not known.any():
        return False
    mixed, apart = _steps(link, values), _steps(link * (group.max() + 1) + group, values)
    if len(apart) < max(_FEWEST_STEPS, len(mixed) / 3):
        return False
    return bool(np.percentile(apart, 60) < 0.6 * np.percentile(mixed, 60)) and bool(
        apart.mean() < 0.7 * mixed.mean()
    )


def _steps(key: Array, values: Array) -> Array:
    order = np.argsort(key, kind="stable")
    return np.abs(np.diff(values[order]))[np.diff(key[order]) == 0]
