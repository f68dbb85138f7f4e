"""Plays a recording or a simulation to the graph, losing nothing at either end."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable

from builtin_interfaces.msg import Time

from dfl_ros import msg
from dfl_ros.parameters.nodes import SourceParameters
from dfl_ros.radio.formats.reader import Batch
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import to_seconds, to_stamp
from dfl_ros.ros.outputs.people_publisher import MARK_REASON
from dfl_ros.ros.playback.simulated_robots import SimulatedRobots
from dfl_ros.ros.runtime.base import DflNode

MARK_PERIOD = 0.1  # s
POLL = 0.02  # s, of a simulated clock
WINDOW = 48  # batches that may be on their way at rate 0
TRACKER_PATIENCE = 30.0  # s without an answer, after which the replay goes on without it

Send = Callable[[Batch | None, Time, float], None]


class Replay:
    """``send(batch, stamp, rate)`` publishes a batch; for None, a mark that the tracker echoes."""

    def __init__(self, node: DflNode, send: Send, stopping: threading.Event) -> None:
        self._node, self._send, self._stopping = node, send, stopping
        self._answered = threading.Event()
        self._tracked = self._echoed = -math.inf
        self._on_their_way: deque[float] = deque()
        self._anchor: tuple[float, float, float] | None = None  # clock, source time, rate
        self._simulated = bool(node.get_parameter("use_sim_time").value)
        self._has_tracker = False
        self.robots = SimulatedRobots(node)
        node.create_subscription(msg.Tracks, "tracks", self._note_answer, qos.OUTPUT)

    def play(self, batches: Iterable[Batch]) -> None:
        self._has_tracker = self._mark(self._parameters().wait or math.inf)
        if not self._has_tracker and not self._stopping.is_set():
            self._node.warn("replay", "no tracker answers; playing all the same")
        self.robots.await_subscriber()
        previous = -math.inf
        for batch in batches:
            moment, rate = float(batch.time[-1]), self._parameters().rate
            if moment < previous - 1.0:  # the recording's clock jumped back
                self._anchor = None
                self._on_their_way.clear()
            lateness = self._await_time(moment, rate) if rate else self._await_tracker(moment)
            if self._stopping.is_set():
                return
            stamp = to_stamp(self._node.seconds() - lateness)
            self.robots.publish(stamp, moment)
            self._send(batch, stamp, rate)
            previous = moment
        self._mark(TRACKER_PATIENCE if self._has_tracker else MARK_PERIOD)

    def _mark(self, patience: float) -> bool:
        """Whether a mark came back, which shows that the graph is joined up and has caught up."""
        first, deadline = to_seconds(self._node.now()), time.monotonic() + patience
        while self._echoed < first and time.monotonic() < deadline:
            self._send(None, self._node.now(), self._parameters().rate)
            if self._stopping.wait(MARK_PERIOD):
                break
        return self._echoed >= first

    def _await_time(self, moment: float, rate: float) -> float:
        """Returns how late the batch is, in seconds."""
        if self._anchor is None or self._anchor[2] != rate or self._clock() < self._anchor[0]:
            self._anchor = self._clock(), moment, rate
        due = self._anchor[0] + (moment - self._anchor[1]) / rate
        while (early := due - self._clock()) > 0 and self._clock() >= self._anchor[0]:
            if self._stopping.wait(min(early, POLL) if self._simulated else early):
                break
        return max(-early, 0.0)

    def _await_tracker(self, moment: float) -> float:
        self._anchor, waiting = None, self._on_their_way
        deadline = time.monotonic() + TRACKER_PATIENCE
        while self._has_tracker and len(waiting) >= WINDOW and not self._stopping.is_set():
            self._answered.clear()
            if waiting[0] <= self._tracked:
                waiting.popleft()
            elif time.monotonic() > deadline:
                waiting.clear()
            else:
                self._answered.wait(MARK_PERIOD)
        if self._has_tracker:
            waiting.append(moment)
        return 0.0

    def _note_answer(self, message: msg.Tracks) -> None:
        self._tracked = message.time
        if message.reason == MARK_REASON:
            self._echoed = to_seconds(message.header.stamp)
        self._answered.set()

    def _clock(self) -> float:
        return self._node.seconds() if self._simulated else time.monotonic()

    def _parameters(self) -> SourceParameters:
        return self._node.settings.get(SourceParameters)
