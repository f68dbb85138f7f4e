"""Telling stray messages from clock jumps, and a slow source from a silent one. Needs no ROS."""

from collections import deque
from statistics import median_low
from typing import Generic, TypeVar

T = TypeVar("T")

MISSED_INTERVALS = 3
BURST = 0.005  # s; messages closer than this belong to one report
SMALL_STEP_BACK = 1.0  # s; waiting for the stream to catch up is cheaper than a reset
LARGE_STEP_AHEAD = 2.0  # s
OUTAGE = 0.5  # s without data in which somebody may have come in unseen
WITNESSES = 3  # messages in a row that prove a jump


class Intervals:
    """The usual time between a source's reports, which an outage does not change."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=9)

    def add(self, interval: float) -> None:
        if interval > BURST:
            self._recent.append(interval)

    def patience(self, least: float) -> float:
        """``least`` seconds, or three intervals of a slower source."""
        if len(self._recent) < 2:
            return least
        return max(least, MISSED_INTERVALS * median_low(self._recent))


class TimeGuard(Generic[T]):
    """Lets items through in time order.

    One that does not continue the stream is held back. If the stream then goes on as before, it
    was a stray and is dropped. If others follow it, the clock has jumped, and all are let through.
    """

    def __init__(self) -> None:
        self.strays = 0
        self._last: float | None = None
        self._held: list[tuple[float, T]] = []
        self._intervals = Intervals()

    def admit(self, time: float, item: T) -> tuple[list[T], bool]:
        """The items to use now, and whether the clock has jumped back before them."""
        step = 0.0 if self._last is None else time - self._last
        if 0 <= step <= self._intervals.patience(LARGE_STEP_AHEAD):
            self._drop_held()
            self._intervals.add(step)
            self._last = time
            return [item], False
        if -SMALL_STEP_BACK < step < 0:
            self.strays += 1
            return [], False
        if self._held and time <= self._held[-1][0]:
            self._drop_held()
        if self._held and step > 0 and self._held[-1][0] < time - step:
            self._drop_held()  # strays from both sides of the stream prove nothing
        self._held.append((time, item))
        if len(self._held) < WITNESSES:
            return [], False
        held, self._held, self._last = self._held, [], time
        for (before, _), (after, _) in zip(held, held[1:], strict=False):
            self._intervals.add(after - before)
        return [each for _, each in held], step < 0

    def _drop_held(self) -> None:
        self.strays += len(self._held)
        self._held.clear()
