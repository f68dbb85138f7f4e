"""Times as people write them: any unit, ISO dates, and clocks that pass midnight."""

import re
from datetime import date
from functools import lru_cache

import numpy as np

from dfl_ros.arrays import Array

DAY = 86400.0
JUMP_SECONDS = 1.0  # data that is older than this comes from a clock that was set back
_SHORTEST_STEP = 1e-4  # s; less is likelier to be a spreadsheet's days
TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}"
    r"|\d\d?[- ][a-z]{3,9}[- ]\d{4}|[a-z]{3,9} \d\d?, \d{4}),?[T _]\s*)?"
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d):(?P<second>[0-6]\d(?:[.,]\d+)?)\s*(?P<half>[AP]M)?\s*"
    r"(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<east>\d\d):?(?P<east_minutes>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)

# Time since a start: a spreadsheet's 12:34.5, or a data frame's 0 days 00:12:34.5.
_ELAPSED = re.compile(r"(?:(\d{1,5}) days?,? (\d\d?):|(?=.*[.,]))(\d{1,4}):([0-5]\d(?:[.,]\d+)?)")


class AmbiguousDate(ValueError):
    def __init__(self, text: str) -> None:
        super().__init__(f"{text.strip()} may be day/month or month/day; write dates as 2024-12-31")
        self.text = text


def parse_clock(text: str) -> float:
    """Unix seconds of a date and time (UTC unless it says), seconds of a time of day, or NaN."""
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        return _parse_elapsed(text)
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    whole = 3600 * hour + 60 * int(match["minute"])
    if match["sign"]:
        east = 3600 * int(match["east"]) + 60 * int(match["east_minutes"] or 0)
        whole -= east if match["sign"] == "+" else -east
    midnight = _midnight(match["date"]) if match["date"] else 0.0
    if midnight is None:
        raise AmbiguousDate(text)
    return midnight + whole + float(match["second"].replace(",", "."))


def _parse_elapsed(text: str) -> float:
    if not (match := _ELAPSED.fullmatch(text.strip())):
        return np.nan
    days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
    return DAY * days + 3600 * hours + 60 * minutes + seconds


@lru_cache(maxsize=64)
def _midnight(text: str) -> float | None:
    """None where day and month cannot be told apart, and NaN where there is no such date."""
    numbers = [int(part) for part in re.findall(r"\d+", text)]
    try:
        if name := re.search("[a-z]{3}", text.lower()):
            (day, year), month = numbers, _MONTHS.index(name[0]) + 1
        elif numbers[0] > 31:
            year, month, day = numbers
        elif "." in text or numbers[0] > 12 or numbers[0] == numbers[1]:
            day, month, year = numbers
        elif numbers[1] > 12:
            month, day, year = numbers
        else:
            return None
        return (date(year + 2000 * (year < 100), month, day) - date(1970, 1, 1)).days * DAY
    except ValueError:
        return np.nan


def usual_step(steps: Array) -> float:
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def guess_unit(times: Array, step: float, longest_step: float) -> tuple[str, bool]:
    """The unit of bare numbers, and whether that is certain.

    Unix times show their unit by their size. Otherwise it is the largest unit in which ``step``,
    the usual interval between two measurements of one thing, is at most ``longest_step`` seconds.
    """
    size = float(np.median(times))
    for unit, ticks in TICKS_PER_SECOND.items():
        if 1e9 <= size / ticks < 4e9 and step / ticks < 3600:
            return unit, True
    for unit, ticks in TICKS_PER_SECOND.items():
        if step / ticks <= longest_step:
            return unit, unit == "s" and not 0 < step < _SHORTEST_STEP and step <= longest_step / 3
    return "ns", False


class Midnights:
    """Makes a clock that shows the time of day run on past midnight."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._days = 0

    def unwrap(self, seconds: Array) -> Array:
        if not len(seconds) or seconds.max() > DAY + 1:
            return seconds
        steps = np.diff(seconds, prepend=seconds[0] if self._last is None else self._last)
        # Rows that are slightly out of order cross midnight in both directions.
        days = self._days + np.cumsum((steps < -0.9 * DAY).astype(int) - (steps > 0.9 * DAY))
        self._last, self._days = float(seconds[-1]), int(days[-1])
        return seconds + DAY * days
