"""Pairs each cycle with the fixes that image_filter made of it."""

from collections import deque
from collections.abc import Callable

from dfl_ros import msg
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import to_seconds
from dfl_ros.ros.runtime.base import DflNode

FIXES_KEPT = 512


class FixQueue:
    """``arrived`` is called with each new message on ``fix``."""

    def __init__(self, node: DflNode, arrived: Callable[[], None]) -> None:
        self._fixes: deque[msg.Fix] = deque(maxlen=FIXES_KEPT)
        self._arrived = arrived
        node.create_subscription(msg.Fix, "fix", self._keep, qos.STREAM)

    def take(self, rss: msg.Rss) -> msg.Fix | None:
        """The fixes of this message, if they are here. Those that came before them are dropped."""
        for place, fix in enumerate(self._fixes):
            if fix.time == rss.time and fix.header.stamp == rss.header.stamp:
                for _ in range(place + 1):
                    self._fixes.popleft()
                return fix
        return None

    def has_skipped(self, rss: msg.Rss) -> bool:
        """Whether the latest fix is for a later message, so that waiting is in vain."""
        if not self._fixes:
            return False
        return to_seconds(self._fixes[-1].header.stamp) > to_seconds(rss.header.stamp)

    def clear(self) -> None:
        self._fixes.clear()

    def _keep(self, message: msg.Fix) -> None:
        self._fixes.append(message)
        self._arrived()
