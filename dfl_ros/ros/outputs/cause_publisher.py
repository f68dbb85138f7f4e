"""Says why floor is not free: on ``causes``, in the diagnostics and in the log of events."""

import math
from collections.abc import Iterator
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Header

from dfl_ros import msg
from dfl_ros.live.event_log import EventLog
from dfl_ros.models.frames import points_to_frame
from dfl_ros.occupancy.stage import OccupancyStage
from dfl_ros.parameters.nodes import EventParameters, OutputParameters
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import causes_message
from dfl_ros.ros.runtime.base import OK, WARN, DflNode
from dfl_ros.site import Origin
from dfl_ros.tracking.interface import Cause

BRIEF = 3.0  # s; a newcomer blocks the floor for a moment before they have a track


class CausePublisher:
    def __init__(self, node: DflNode, origin: Origin, stage: OccupancyStage) -> None:
        self._causes: list[Cause] = []  # the latest, in the site's frame
        self.log = EventLog(node.settings.get(EventParameters).events)
        self._node, self._origin, self._stage = node, origin, stage
        self._publisher = node.create_publisher(msg.Causes, "causes", qos.OUTPUT)
        self._state, self._tick = stage.state, math.inf

    def follow(self, header: Header) -> None:
        """Call it whenever the stage has news. It keeps to the grid's rate, on the data's clock."""
        stage = self._stage
        tick = math.floor(stage.time * self._node.settings.get(OutputParameters).grid_rate)
        if stage.state != self._state:
            self.log.add(stage.time, stage.state.name.lower(), stage.reason)
        elif tick == self._tick and not stage.reason:
            return
        self._state, self._tick = stage.state, tick
        self._causes = [
            replace(cause, position=points_to_frame(cause.position, self._origin))
            for cause in stage.causes()
        ]
        self.log.follow(stage.time, self._causes)
        if self._publisher.get_subscription_count():
            self._publisher.publish(causes_message(header, stage.time, self._causes))

    def statuses(self) -> Iterator[DiagnosticStatus]:
        untracked = [
            f"{cause.kind} at ({cause.position[0]:.1f}, {cause.position[1]:.1f}) "
            f"for {age:.0f} s: {cause.reason}"
            for cause in self._causes
            if cause.blocks and not cause.track and (age := self._stage.time - cause.since) > BRIEF
        ]
        level, text = OK, "none without a track"
        if untracked:
            level, text = WARN, f"floor is blocked without a track: {'; '.join(untracked)}"
        yield self._node.status("blocked floor", level, text)
        if self.log.fault:
            yield self._node.status("events", WARN, self.log.fault)
