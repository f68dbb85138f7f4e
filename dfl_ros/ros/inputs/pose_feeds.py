"""Positions that other programs publish: of robots, and of people to learn from."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.exceptions import NameValidationException

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.live.poses import nearest_fresh, robot_radii
from dfl_ros.measurements import Robot
from dfl_ros.models.frames import points_to_site
from dfl_ros.parameters.nodes import RobotParameters
from dfl_ros.ros import qos
from dfl_ros.ros.inputs.transforms import HAS_TF2, NO_TF2, Transforms
from dfl_ros.ros.messages.output_messages import to_seconds
from dfl_ros.ros.runtime.base import OK, WARN, DflNode
from dfl_ros.site import Site
from dfl_ros.timing import SMALL_STEP_BACK

KINDS = {
    "geometry_msgs/msg/PoseArray": PoseArray,
    "geometry_msgs/msg/PoseStamped": PoseStamped,
    "geometry_msgs/msg/PoseWithCovarianceStamped": PoseWithCovarianceStamped,
    "nav_msgs/msg/Odometry": Odometry,
}
SEARCH_PERIOD = 0.5  # s
POSES_KEPT = 256
MAX_SIGMA = 1.0  # m; masking around a lost robot would hide people


@dataclass(frozen=True, eq=False)
class StampedPositions:
    """(P, 2) positions on the site's axes, and their largest standard deviation (m)."""

    stamp: float
    positions: Array
    sigma: float


@dataclass(frozen=True, eq=False)
class _Sighting:
    """(P, 3) points of ``frame``. They are transformed when used, as /tf may come after them."""

    frame: str
    points: Array
    sigma: float


class PoseFeed:
    """The recent poses on a topic, whose type is found once somebody publishes it."""

    def __init__(self, node: DflNode, topic: str, site: Site, transforms: Transforms) -> None:
        self.name, self.fault = topic, ""
        self._node, self._site, self._transforms = node, site, transforms
        self._stamps: list[float] = []  # rising
        self._sightings: list[_Sighting] = []
        try:
            self._resolved = node.resolve_topic_name(topic)
        except (NameValidationException, RuntimeError, ValueError):
            raise DflError(f"{topic!r} is not a valid topic name") from None
        self._search = node.every(SEARCH_PERIOD, self._subscribe)

    def at(self, stamp: float, tolerance: float) -> StampedPositions | None:
        """The sighting nearest in time, on the site's axes, unless it is stale."""
        if (index := nearest_fresh(self._stamps, stamp, tolerance)) is None:
            return None
        taken, nearest = self._stamps[index], self._sightings[index]
        try:
            points = self._transforms.apply(nearest.points, nearest.frame, taken, tolerance)
        except DflError as error:
            self._refuse_frame(nearest.frame, str(error))
            return None
        if nearest.frame != self._transforms.frame:
            self.fault = ""
        return StampedPositions(taken, points_to_site(points, self._site.origin), nearest.sigma)

    def _subscribe(self) -> None:
        for publisher in self._node.get_publishers_info_by_topic(self._resolved):
            if kind := KINDS.get(publisher.topic_type):
                self._node.create_subscription(kind, self.name, self._keep, qos.SENSOR)
                self._search.cancel()
                self._node.reads_poses = True
                return
            self._refuse(f"{publisher.topic_type} is not a pose")

    def _keep(self, message: Any) -> None:
        frame = message.header.frame_id.lstrip("/")
        poses, variance = _poses(message)
        if elsewhere := frame != self._transforms.frame:
            if not (frame and HAS_TF2):
                self._refuse_frame(frame, NO_TF2 if frame else "it must name one")
                return
            self._transforms.listen()
            if isinstance(message, Odometry):
                variance = 0.0  # its drift grows for ever, and the transform takes that out
        places = [pose.position for pose in poses]
        points = np.array([(at.x, at.y, at.z if elsewhere else 0) for at in places]).reshape(-1, 3)
        if not (np.isfinite(points).all() and variance <= MAX_SIGMA**2):
            self._refuse(f"it is not finite, or uncertain by more than {MAX_SIGMA:g} m")
            return
        stamp = to_seconds(message.header.stamp) or self._node.seconds()
        if self._stamps and stamp < self._stamps[-1] - SMALL_STEP_BACK:
            self._stamps, self._sightings = [], []  # the clock jumped back
        place, sigma = bisect_right(self._stamps, stamp), math.sqrt(max(variance, 0.0))
        self._stamps.insert(place, stamp)
        self._sightings.insert(place, _Sighting(frame, points, sigma))
        del self._stamps[:-POSES_KEPT], self._sightings[:-POSES_KEPT]
        if not elsewhere:
            self.fault = ""

    def _refuse_frame(self, frame: str, cause: str) -> None:
        self._refuse(f"its frame is {frame!r}, and the site's is {self._site.frame_id!r}; {cause}")

    def _refuse(self, cause: str) -> None:
        self.fault = f"refused a pose on {self.name}: {cause}"
        self._node.warn(self.name, self.fault)


class FrameFeed:
    """Where a TF frame is."""

    def __init__(self, node: DflNode, frame: str, site: Site, transforms: Transforms) -> None:
        if not HAS_TF2:
            raise DflError(f"robots.frames is set, but {NO_TF2}; install it, or use robots.topics")
        self.name, self.fault = frame.lstrip("/"), ""
        self._node, self._site, self._transforms = node, site, transforms
        transforms.listen()

    def at(self, stamp: float, tolerance: float) -> StampedPositions | None:
        try:
            points = self._transforms.apply(np.zeros((1, 3)), self.name, stamp, tolerance)
        except DflError as error:
            self.fault = f"cannot place {self.name} in {self._site.frame_id}: {error}"
            self._node.warn(self.name, self.fault)
            return None
        self.fault = ""
        return StampedPositions(stamp, points_to_site(points, self._site.origin), 0.0)


class RobotFeeds:
    """The robots that the parameters name."""

    def __init__(self, node: DflNode, site: Site, transforms: Transforms) -> None:
        chosen = node.settings.get(RobotParameters)
        topics, frames = (text.replace(",", " ").split() for text in (chosen.topics, chosen.frames))
        self._node, self._radii = node, robot_radii(chosen.radii, len(topics) + len(frames))
        self._feeds: list[PoseFeed | FrameFeed] = [
            *(PoseFeed(node, topic, site, transforms) for topic in topics),
            *(FrameFeed(node, frame, site, transforms) for frame in frames),
        ]
        self._stale = {feed.name for feed in self._feeds}

    def at(self, stamp: float) -> list[Robot]:
        robots: list[Robot] = []
        for feed, radius in zip(self._feeds, self._radii, strict=True):
            if seen := feed.at(stamp, self._node.settings.get(RobotParameters).timeout):
                robots += [Robot(position, radius, seen.sigma) for position in seen.positions]
                self._stale.discard(feed.name)
            else:
                self._stale.add(feed.name)
        return robots

    def statuses(self) -> list[DiagnosticStatus]:
        stale = "no fresh pose: this robot may be reported as a person"
        return [
            self._node.status(f"robot {feed.name}", WARN, feed.fault or stale)
            if feed.fault or feed.name in self._stale
            else self._node.status(f"robot {feed.name}", OK, "accounted for")
            for feed in self._feeds
        ]


def _poses(message: Any) -> tuple[list[Any], float]:
    """The message's poses, and the larger of the variances in x and y."""
    if isinstance(message, PoseArray):
        return list(message.poses), 0.0
    if isinstance(message, PoseStamped):
        return [message.pose], 0.0
    return [message.pose.pose], float(message.pose.covariance[[0, 7]].max())
