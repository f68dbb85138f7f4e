"""A subscription to a stream of measurements that never falls behind."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.subscription import Subscription

from dfl_ros.errors import DflError
from dfl_ros.measurements import Cycle, Packets, Ranges
from dfl_ros.parameters.nodes import GraphParameters
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import to_seconds
from dfl_ros.ros.runtime.base import OK, WARN, DflNode
from dfl_ros.timing import TimeGuard

MAX_WAITING = 2048
KEPT_UNDER_OVERLOAD = 2
TURN = 0.02  # s of work before timers and services get theirs
HEAD_START = 0.008  # s that the tracker is given, since it gets each message at the same moment
FAULT_MEMORY = 5.0  # s for which a fault stays in the diagnostics

T = TypeVar("T", bound=Packets | Cycle | Ranges)
_JUMP = object()


class Inbox(Generic[T]):
    """Checks and orders the messages of ``topic``, and drops the old ones under overload.

    ``parse(message)`` gives its content or raises DflError. ``use(message, content)`` returns False
    if the message must wait, until :meth:`work` is called. The content is None for the mark at
    either end of a replay. ``on_jump()`` comes between the two sides of a step back in time.
    Set ``gives_way`` while no track waits for this node's work.
    """

    def __init__(
        self,
        node: DflNode,
        kind: type,
        topic: str,
        parse: Callable[[Any], T | None],
        use: Callable[[Any, T | None], bool],
        on_jump: Callable[[], None],
    ) -> None:
        self._node, self._kind, self._topic = node, kind, topic
        self._parse, self._use, self._on_jump = parse, use, on_jump
        self.gives_way = False
        self._waiting: deque[tuple[Any, Any]] = deque()
        self._guard: TimeGuard[tuple[Any, T]] = TimeGuard()
        self._subscription: Subscription | None = None
        self._used = self._dropped = self._invalid = 0
        self._worst_lag = 0.0
        self._fault, self._fault_time = "", -math.inf
        self.listen(True)

    def listen(self, wanted: bool) -> None:
        """Subscribes, or stops and forgets what is waiting."""
        if wanted and self._subscription is None:
            subscribe = self._node.create_subscription
            self._subscription = subscribe(self._kind, self._topic, self._arrived, qos.STREAM)
        elif not wanted and self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription, self._guard = None, TimeGuard()
            self._waiting.clear()

    def work(self) -> None:
        """Uses what is waiting, oldest first, once any backlog has shown."""
        self._node.when_idle(self._work)

    def _work(self) -> None:
        self._drop_if_behind()
        end = time.monotonic() + TURN
        while self._waiting:
            if time.monotonic() > end:
                self.work()
                return
            message, content = self._waiting[0]
            if content is _JUMP:
                self._on_jump()
            elif not self._use(message, content):
                return
            elif content is not None:
                self._used += 1
                self._worst_lag = max(self._worst_lag, self._age(message))
            self._waiting.popleft()

    def status(self) -> DiagnosticStatus:
        recent = time.monotonic() - self._fault_time < FAULT_MEMORY
        values = {
            "messages used": self._used,
            "dropped as old": self._dropped,
            "invalid": self._invalid,
            "out of order": self._guard.strays,
            "processing lag (s)": f"{self._worst_lag:.3f}",
        }
        self._worst_lag = 0.0
        level, text = (WARN, self._fault) if recent else (OK, "keeping up")
        return self._node.status("input", level, text, values)

    def _arrived(self, message: Any) -> None:
        # A backlog and a faster replay have no time to spare.
        if self.gives_way and not self._waiting and 0 < message.rate <= 1:
            time.sleep(HEAD_START)
        # Waiting for a backlog costs a turn of the executor, and none can be behind fresh data.
        is_fresh = 0 <= self._age(message) < self._node.settings.get(GraphParameters).max_lag
        is_alone = not self._waiting and not self._node.reads_poses
        self._admit(message)
        if is_fresh and is_alone:
            self._work()
        else:
            self.work()

    def _age(self, message: Any) -> float:
        return self._node.seconds() - to_seconds(message.header.stamp)

    def _drop_if_behind(self) -> None:
        if self._is_behind():
            old = [self._waiting.popleft() for _ in range(len(self._waiting) - KEPT_UNDER_OVERLOAD)]
            self._waiting.extendleft([entry for entry in old if entry[1] is _JUMP][:1])
            if count := sum(content is not None for _, content in old):
                self._dropped += count
                self._note("dropped", f"dropped old data on {self._topic} to keep up")

    def _is_behind(self) -> bool:
        if len(self._waiting) <= KEPT_UNDER_OVERLOAD + 1:
            return False
        oldest, newest = self._waiting[0][0], self._waiting[-1][0]
        span = to_seconds(newest.header.stamp) - to_seconds(oldest.header.stamp)
        late = span > self._node.settings.get(GraphParameters).max_lag
        return (late and newest.rate != 0) or len(self._waiting) > MAX_WAITING

    def _admit(self, message: Any) -> None:
        try:
            if not 0 <= message.rate < math.inf:
                raise DflError(f"its rate is {message.rate}")
            content = self._parse(message)
        except DflError as error:
            self._invalid += 1
            self._note("invalid", f"ignored a message on {self._topic}: {error}")
            return
        if content is None:
            self._waiting.append((message, None))
            return
        strays = self._guard.strays
        admitted, jumped = self._guard.admit(float(content.time[-1]), (message, content))
        if jumped:
            self._note("jump", f"the clock of {self._topic} jumped back; starting afresh")
            self._waiting.append((admitted[0][0], _JUMP))
        elif self._guard.strays > strays:
            self._note("order", f"ignored a message on {self._topic} that was out of order")
        self._waiting.extend(admitted)

    def _note(self, kind: str, fault: str) -> None:
        self._fault, self._fault_time = fault, time.monotonic()
        self._node.warn(kind, fault)
