"""Settles by the data what the titles leave open, and says so wherever that could matter."""

import math
from collections.abc import Sequence

from dfl_ros.files.tables.columns import Column, letters
from dfl_ros.files.tables.header import Header, chosen
from dfl_ros.files.text.source import Source


def choose_by_data(
    header: Header, columns: Sequence[Column], source: Source, fields: list[list[str]]
) -> None:
    """``fields`` are the first rows', by place. Titles that suggest a column are tried first."""

    def fits(column: Column, place: int, hinted: bool) -> bool:
        sample = {name: fields[at] for name, at in header.places.items()}
        return not column.fits or column.fits(fields[place], sample, hinted)

    free = [column for column in columns if chosen(column, source) is None]
    for column in free:
        if column.merit and column.name in header.places:
            for place in header.unused:
                rival, held = column.suggested(header.titles[place]), header.places[column.name]
                is_better = rival and column.merit(fields[place]) > column.merit(fields[held])
                if rival and is_better and fits(column, place, False):
                    header.take(column.name, place, rival[1], True)
    for column in free:
        if column.fits and column.name not in header.places:
            guesses = {place: column.guess(header.titles[place]) for place in header.unused}
            for place in sorted(guesses, key=lambda at: guesses[at] or (math.inf, "")):
                if fields[place] and fits(column, place, bool(guesses[place])):
                    header.take(column.name, place, column.unit_in(header.titles[place]), True)
                    break
    # A column `unit` that says `ft` in every row serves the titles that name no unit.
    for place in (at for at in header.unused if letters(header.titles[at]) in ("unit", "units")):
        if len(said := {text.strip() for text in fields[place]} - {""}) == 1:
            for column in (each for each in columns if header.units.get(each.name) == ""):
                header.units[column.name] = column.unit_in(min(said))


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
        elif column.name in header.guessed or any(map(column.suggested, spare)):
            open_to_doubt.append(column.name)
    if open_to_doubt:
        flag = source.flag(open_to_doubt[0] if len(open_to_doubt) == 1 else "NAME")
        source.choice = f"took the columns {header}{''.join(effects)}; change that with {flag}"
        source.warn(source.choice)
