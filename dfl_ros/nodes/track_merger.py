"""Several zones' ``tracks`` and ``occupancy`` as one, with the outputs of a single zone."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import OccupancyGrid
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from dfl_ros import msg
from dfl_ros.errors import DflError
from dfl_ros.models import frames
from dfl_ros.parameters.merger import MergerParameters
from dfl_ros.parameters.occupancy import OccupancyParameters
from dfl_ros.ros import qos
from dfl_ros.ros.messages import output_messages as messages
from dfl_ros.ros.outputs.people_publisher import PeoplePublisher
from dfl_ros.ros.runtime.base import ERROR, OK, WARN, DflNode, set_rate
from dfl_ros.ros.runtime.runner import run_node
from dfl_ros.site import Origin
from dfl_ros.tracks import TrackUpdate
from dfl_ros.zones.clocks import MAX_LEAD, StampAges
from dfl_ros.zones.merger import LATE, TIMELY, Merged, ZoneMerger, zone_names

# Volatile, or a zone that hangs would hand its last grid to a merger that starts later.
# Best effort, or one lost message would hold back the newer ones until its writer's next heartbeat.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
AHEAD = "its clock is ahead of the merger's; synchronize the clocks"
LEAD_REPORTED = 0.02  # s
FAULTS_NAMED = 5


class _Gate(ReentrantCallbackGroup):
    """Hides subscriptions between merges, or the executor would visit all for every message."""

    is_open = False

    def can_execute(self, entity: Any) -> bool:
        return self.is_open and isinstance(entity, Subscription)


class TrackMerger(DflNode):
    groups = (MergerParameters, OccupancyParameters)

    def __init__(self, **options: Any) -> None:
        super().__init__("track_merger", **options)
        chosen = self.settings.get(MergerParameters)
        self._frame, self._timeout = chosen.frame_id, chosen.timeout
        self._zones = zone_names(chosen.zones)
        self._merger = ZoneMerger(self._zones, self.settings)
        self._track_ages = {zone: StampAges() for zone in self._zones}
        self._grid_ages = {zone: StampAges() for zone in self._zones}
        self._faults = self._merger.merge(time.monotonic()).faults
        self._people = PeoplePublisher(self)
        self._grids = self.create_publisher(OccupancyGrid, "occupancy", qos.LATCHED)
        self._clouds = self.create_publisher(PointCloud2, "obstacles", qos.OUTPUT)
        self._gate = _Gate()
        for zone in self._zones:
            self._subscribe(zone)
        self._after_reading = self.create_guard_condition(self._merge)
        self._timer = self.every(1 / chosen.rate, self.step)

    def step(self) -> None:
        """Reads the newest message of every input, merges and publishes."""
        self._gate.is_open = True
        self._after_reading.trigger()  # at its next turn, the executor runs subscriptions first

    def settings_changed(self) -> None:
        self._merger.settings = self.settings
        chosen = self.settings.get(MergerParameters)
        self._timeout = chosen.timeout
        set_rate(self._timer, chosen.rate)

    def diagnose(self) -> Iterator[DiagnosticStatus]:
        for zone in self._zones:
            ages, level, text = self._track_ages[zone], OK, "tracking"
            if zone in self._faults:
                level, text = ERROR, self._faults[zone]
            elif ages.lead > LEAD_REPORTED:
                level, text = WARN, AHEAD
            elif ages.lag > TIMELY * self._timeout:
                level, text = WARN, LATE
            values = {"stamps behind (s)": f"{ages.lag:.2f}", "clock ahead (s)": f"{ages.lead:.2f}"}
            yield self.status(f"zone {zone}", level, text, values)

    def close(self) -> None:
        for zone in self._zones:
            self._merger.report_fault(zone, time.monotonic(), "track_merger has stopped")
        self._merge()

    def _merge(self) -> None:
        self._gate.is_open = False
        self._publish(self._merger.merge(time.monotonic()))

    def _subscribe(self, zone: str) -> None:
        if f"/{zone}" == self.get_namespace():
            raise DflError(f"the zone /{zone} is track_merger's own namespace; give it another")
        topics: list[tuple[type, str, Callable[[str, Any], None], QoSProfile]] = [
            (msg.Tracks, "tracks", self._take_tracks, NEWEST),
            (OccupancyGrid, "occupancy", self._take_grid, NEWEST),
            (msg.Site, "site", self._take_site, qos.LATCHED),
            (msg.Walls, "walls", self._take_walls, qos.LATCHED),
        ]
        subscribe = partial(self.create_subscription, callback_group=self._gate)
        for kind, topic, take, profile in topics:
            subscribe(kind, f"/{zone}/{topic}", partial(take, zone), profile)

    def _take_tracks(self, zone: str, message: msg.Tracks) -> None:
        now, ages = time.monotonic(), self._track_ages[zone]
        stamp = messages.to_seconds(message.header.stamp)
        age = ages.age(stamp, self.seconds(), now)
        fault = self._fault_in(message.header, ages)
        if message.state != msg.Tracks.TRACKING:
            fault = message.reason or "not tracking"
        if fault:
            self._merger.report_fault(zone, now, fault)
            return
        tracks = tuple(messages.track_from(track) for track in message.tracks)
        self._merger.report_tracks(zone, now, TrackUpdate(stamp - ages.lead, tracks), age)

    def _take_grid(self, zone: str, message: OccupancyGrid) -> None:
        now, ages = time.monotonic(), self._grid_ages[zone]
        age = ages.age(messages.to_seconds(message.header.stamp), self.seconds(), now)
        try:
            if fault := self._fault_in(message.header, ages):
                raise DflError(fault)
            if not abs(_origin(message.info.origin).yaw) < 1e-6:
                raise DflError("its grid is not along the frame's axes")
            self._merger.report_grid(zone, now, *messages.grid_from(message), age)
        except DflError as error:
            self._merger.refuse_grid(zone, error.cause)

    def _take_site(self, zone: str, message: msg.Site) -> None:
        area = np.array(list(zip(message.area_x, message.area_y, strict=False))).reshape(-1, 2)
        self._merger.report_area(zone, frames.points_to_frame(area, _origin(message.origin)))

    def _take_walls(self, zone: str, message: msg.Walls) -> None:
        try:
            if fault := self._fault_in(message.header, StampAges()):
                raise DflError(fault)
            self._merger.report_walls(zone, messages.walls_from(message))
        except DflError as error:
            self.warn("walls", f"ignored the walls of {zone}: {error}")

    def _fault_in(self, header: Header, ages: StampAges) -> str:
        if header.frame_id.lstrip("/") != self._frame.lstrip("/"):
            return f"its frame is {header.frame_id!r}, and merger.frame_id is {self._frame!r}"
        return AHEAD if ages.lead > MAX_LEAD else ""

    def _publish(self, merged: Merged) -> None:
        header = Header(stamp=self.now(), frame_id=self._frame)
        faults = [f"{zone}: {fault}" for zone, fault in merged.faults.items()]
        more = [f"and {len(faults) - FAULTS_NAMED} more"] if len(faults) > FAULTS_NAMED else []
        reason = "; ".join(faults[:FAULTS_NAMED] + more)
        if merged.update:
            header.stamp = messages.to_stamp(merged.update.time)
            self._people.publish(header, merged.update.time, merged.update.tracks, reason)
        else:
            now = messages.to_seconds(header.stamp)
            self._people.publish_unknown(header, now, msg.Tracks.STALE, reason)
        if merged.grid:
            oldest = messages.to_stamp(self.seconds() - merged.cells_age)
            measured = Header(stamp=oldest, frame_id=self._frame)
            self._grids.publish(messages.grid_message(measured, merged.grid, merged.cells))
        if merged.obstacles is not None and self._clouds.get_subscription_count():
            self._clouds.publish(messages.cloud_message(header, merged.obstacles))
        before, self._faults = self._faults, merged.faults
        if before.keys() != merged.faults.keys():
            self.get_logger().info(reason or "every zone is tracking")
            self.publish_diagnostics()


def _origin(pose: Any) -> Origin:
    turn = pose.orientation
    return Origin(pose.position.x, pose.position.y, frames.yaw_of((turn.x, turn.y, turn.z, turn.w)))


def main() -> int:
    return run_node(TrackMerger)
