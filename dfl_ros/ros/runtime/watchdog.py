"""Noticing that data has stopped, whichever node or radio upstream is to blame."""

import time
from collections.abc import Callable

from dfl_ros.parameters.nodes import OutputParameters
from dfl_ros.ros.runtime.base import DflNode, set_rate
from dfl_ros.timing import BURST, Intervals

ALARM_RATE = 10.0  # Hz


class Watchdog:
    """Calls ``alarm("yet")`` until it is fed, and ``alarm("for 0.7 s")`` once feeding stops."""

    def __init__(self, node: DflNode, alarm: Callable[[str], None]) -> None:
        self._fed: float | None = None  # on the steady clock
        self._node, self._alarm = node, alarm
        self._intervals = Intervals()
        self._source_time, self._has_expired = 0.0, False
        self._timer = node.every(1 / ALARM_RATE, self._expire)

    def feed(self, source_time: float) -> None:
        now = time.monotonic()
        if self._fed is not None and source_time - self._source_time > BURST:
            self._intervals.add(now - self._fed)
        self._fed, self._source_time, self._has_expired = now, source_time, False
        patience = self._intervals.patience(self._node.settings.get(OutputParameters).stale_after)
        set_rate(self._timer, 1 / patience)

    def _expire(self) -> None:
        set_rate(self._timer, ALARM_RATE)
        self._has_expired = True
        self._node.when_idle(self._ring)  # after a hold-up, the data may be waiting already

    def _ring(self) -> None:
        if self._has_expired:
            self._alarm("yet" if self._fed is None else f"for {time.monotonic() - self._fed:.1f} s")
