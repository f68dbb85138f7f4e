"""A recording's clock that starts anew: where it does, and how time runs on."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from dfl_ros.files.text.source import Source
from dfl_ros.files.text.times import JUMP_SECONDS
from dfl_ros.measurements import Cycle, Ranges

Timed = TypeVar("Timed", Cycle, Ranges)
RESTART_GAP = 0.05  # s put between two runs


class RestartWatch:
    """Names the lines of a log from which its times stay behind. One stray time is no restart."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._newest = self._last = -math.inf
        self._fall: tuple[int, float] | None = None
        self._is_told = False

    def see(self, line: int, time: float) -> None:
        fall, self._fall = self._fall, None
        if time >= self._newest - JUMP_SECONDS:
            self._newest, self._last = self._last, time
        elif not fall:
            self._fall = line, time
        elif not self._is_told:
            self._source.doubt(
                f"the clock restarts at line {fall[0]}, from {self._last:.1f} to {fall[1]:.1f} s; "
                "split the file there"
            )
            self._is_told = True


def running_on(batches: Iterable[Timed], source: Source) -> Iterator[Timed]:
    """Puts each later run after the one before, so that no moment is tracked twice."""
    shift, end = 0.0, -math.inf
    for batch in batches:
        if len(batch.time):
            if batch.time[-1] + shift < end - JUMP_SECONDS:
                shift = end + RESTART_GAP - float(batch.time[0])
                source.doubt("its clock jumps back, so later times were moved to follow on")
            end = float(batch.time[-1]) + shift
        yield replace(batch, time=batch.time + shift) if shift else batch
