"""The topics that list people: ``tracks``, ``poses``, ``pose`` and ``markers``."""

import math
import time
from collections.abc import Callable, Sequence
from statistics import fmean

from geometry_msgs.msg import Point, PoseArray, PoseWithCovarianceStamped
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from dfl_ros.msg import Tracks
from dfl_ros.ros import qos
from dfl_ros.ros.messages.markers import PeopleMarkers, state_marker
from dfl_ros.ros.messages.output_messages import pose_message, poses_message, tracks_message
from dfl_ros.ros.runtime.base import ERROR, OK, WARN
from dfl_ros.tracks import Track

MARKER_PERIOD = 0.09  # s
SCENERY_PERIOD = 2.0  # s
MARK_REASON = "the replay has not begun or has ended"
_LEVELS = {Tracks.TRACKING: OK, Tracks.CALIBRATING: WARN, Tracks.STALE: ERROR, Tracks.BLIND: ERROR}

Drawing = Callable[[Header], list[Marker]]


class PeoplePublisher:
    """``scenery`` makes the markers that rarely change, and ``floor`` those that often do.

    ``latest`` is the last message on tracks.
    """

    def __init__(
        self, node: Node, scenery: Drawing | None = None, floor: Drawing | None = None
    ) -> None:
        self._tracks = node.create_publisher(Tracks, "tracks", qos.STREAM)
        self._poses = node.create_publisher(PoseArray, "poses", qos.STREAM)
        self._pose = node.create_publisher(PoseWithCovarianceStamped, "pose", qos.OUTPUT)
        self._markers = node.create_publisher(MarkerArray, "markers", qos.OUTPUT)
        self.latest = Tracks(reason="starting")
        self._people, self._scenery = PeopleMarkers(), scenery
        self._floor, self._middle, self._said = floor, Point(), ""
        self._drawn = self._scenery_drawn = -math.inf

    def publish(
        self, header: Header, source_time: float, tracks: Sequence[Track], reason: str = ""
    ) -> None:
        """Everyone who is there, in the header's frame. None means a room seen to be empty."""
        self.latest = message = tracks_message(header, source_time, Tracks.TRACKING, reason, tracks)
        self._tracks.publish(message)
        if self._poses.get_subscription_count():
            self._poses.publish(poses_message(message))
        if tracks and self._pose.get_subscription_count():
            self._pose.publish(pose_message(message))
        self._draw(header, tracks)

    def publish_unknown(self, header: Header, source_time: float, state: int, reason: str) -> None:
        """Says on ``tracks`` why nothing is known, and keeps ``poses`` and ``pose`` silent."""
        self.latest = tracks_message(header, source_time, state, reason)
        self._tracks.publish(self.latest)
        self._draw(header, ())

    def health(self) -> tuple[bytes, str]:
        """The diagnostic level and text of the last message."""
        latest = self.latest
        return _LEVELS[latest.state], latest.reason or f"tracking {len(latest.tracks)}"

    def _draw(self, header: Header, tracks: Sequence[Track]) -> None:
        now, reason = time.monotonic(), self.latest.reason
        is_due = now - self._drawn >= MARKER_PERIOD or reason != self._said
        if not is_due or not self._markers.get_subscription_count():
            return
        self._drawn, self._said = now, reason
        markers = self._people.draw(header, tracks) + (self._floor(header) if self._floor else [])
        if self._scenery and now - self._scenery_drawn >= SCENERY_PERIOD:
            self._scenery_drawn = now
            markers += self._scenery(header)
            [corners] = (each.points[1:] for each in markers if each.ns == "area")
            self._middle = Point(x=fmean(c.x for c in corners), y=fmean(c.y for c in corners))
        markers.append(state_marker(header, reason, self._middle))
        self._markers.publish(MarkerArray(markers=markers))
