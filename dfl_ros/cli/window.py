"""The part of a recording that ``--from`` and ``--to`` name."""

import math
import re
from contextlib import suppress
from datetime import datetime, time, timedelta

from dfl_ros.errors import DflError
from dfl_ros.report.scene import LONGEST_CLOCK, date_of
from dfl_ros.tracks import Truth


class Window:
    """From ``first`` to ``last`` on the recording's clock, once ``is_over`` has been asked."""

    def __init__(self, first: str | None, last: str | None) -> None:
        self.is_whole = first is None and last is None
        self.first, self.last = -math.inf, math.inf
        self._asked = _parse(first, "--from"), _parse(last, "--to")
        self._start = self._end = math.nan

    def __contains__(self, moment: float) -> bool:
        return self.first <= moment <= self.last

    def is_over(self, moment: float) -> bool:
        """Give it the time of each measurement, from the recording's first."""
        if math.isnan(self._start):
            self._start, (first, last) = moment, self._asked
            if first is not None:
                self.first = self._on_clock(first, after=moment - 60)
            if last is not None:
                self.last = self._on_clock(last, after=max(moment, self.first))
            if self.last <= self.first:
                raise DflError("--to must be later than --from")
        self._end = moment
        return moment > self.last

    def cut(self, truth: Truth) -> Truth:
        times = truth.times
        rows = slice(times.searchsorted(self.first), times.searchsorted(self.last, "right"))
        return Truth(truth.times[rows], truth.ids[rows], truth.positions[rows])

    def why_empty(self) -> str:
        start, end = (date_of(each) or f"{each:.1f} s" for each in (self._start, self._end))
        cause = f"starts at {start}" if self._end > self.last else f"runs from {start} to {end}"
        return f"nothing was tracked between --from and --to; the recording {cause}"

    def _on_clock(self, asked: float | time | datetime, after: float) -> float:
        if isinstance(asked, float):
            is_elapsed = self._start > LONGEST_CLOCK and asked < self._start / 2
            return asked + self._start * is_elapsed
        if isinstance(asked, datetime):
            return asked.timestamp()
        if not date_of(after):  # such a clock may count the seconds of the day
            moment = 3600 * asked.hour + 60 * asked.minute + asked.second + asked.microsecond / 1e6
            return moment + 86400 * math.ceil((after - moment) / 86400)
        day = datetime.combine(datetime.fromtimestamp(after), asked)
        return (day + timedelta(days=day.timestamp() < after)).timestamp()


def _parse(text: str | None, flag: str) -> float | time | datetime | None:
    if text is None:
        return None
    with suppress(ValueError):
        if ":" not in text and math.isfinite(float(text)):
            return float(text)
    padded = re.sub(r"(^|[ T])(\d:)", r"\g<1>0\2", text.strip()).replace("Z", "+00:00")
    with suppress(ValueError):
        return (datetime if padded[4:5] == "-" else time).fromisoformat(padded)
    raise DflError(f"{flag} takes seconds, 14:32, or '2025-03-04 14:32:10', not {text!r}")
