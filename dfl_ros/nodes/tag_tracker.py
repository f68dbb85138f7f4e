"""``tag_ranges`` to ``tracks``, for targets that carry a radio."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker

from dfl_ros import msg
from dfl_ros.errors import DflError
from dfl_ros.live import inputs
from dfl_ros.live.graph import groups_of
from dfl_ros.measurements import Ranges
from dfl_ros.models.frames import track_to_frame
from dfl_ros.ranging.methods import tag_tracker
from dfl_ros.ros.inputs.inbox import Inbox
from dfl_ros.ros.messages.markers import site_markers
from dfl_ros.ros.messages.output_messages import earlier
from dfl_ros.ros.messages.radio_messages import ranges_from
from dfl_ros.ros.outputs.people_publisher import MARK_REASON, PeoplePublisher
from dfl_ros.ros.runtime.base import DflNode
from dfl_ros.ros.runtime.runner import run_node
from dfl_ros.ros.runtime.watchdog import Watchdog


class TagTrackerNode(DflNode):
    """It publishes no grid: tags cannot tell that a place is free."""

    groups = groups_of("tag_tracker")

    def __init__(self, **options: Any) -> None:
        super().__init__("tag_tracker", **options)
        self._site = inputs.site_of(self.settings)
        self._time = 0.0
        self._start_afresh()
        self._people = PeoplePublisher(self, self._scenery)
        self._watchdog = Watchdog(self, lambda silence: self._go_stale(f"no ranges {silence}"))
        self._inbox: Inbox[Ranges] = Inbox(
            self, msg.TagRanges, "tag_ranges", self._parse, self._use, self._start_afresh
        )
        self.create_service(Trigger, "reset_tracks", self._reset)

    def diagnose(self) -> Iterator[DiagnosticStatus]:
        yield self._inbox.status()
        yield self.status("tracking", *self._people.health())

    def close(self) -> None:
        self._go_stale("tag_tracker has stopped")

    def _parse(self, message: msg.TagRanges) -> Ranges | None:
        return ranges_from(message, self._site) if message.tag or message.anchor else None

    def _use(self, message: msg.TagRanges, ranges: Ranges | None) -> bool:
        if ranges is None:
            self._go_stale(MARK_REASON, message.header.stamp)
            return True
        try:
            updates = self._tracker.update(ranges)
        except DflError as error:
            self.warn("tags", f"{error}; starting afresh")
            self._start_afresh()
            return True
        for update in updates:
            stamp = earlier(message.header.stamp, ranges.time[-1] - update.time, message.rate)
            tracks = [track_to_frame(track, self._site.origin) for track in update.tracks]
            self._time = update.time
            self._watchdog.feed(update.time)
            if tracks:
                self._people.publish(self._header(stamp), update.time, tracks)
            else:
                state, reason = msg.Tracks.CALIBRATING, "tags are heard, but not yet placed"
                self._people.publish_unknown(self._header(stamp), update.time, state, reason)
        return True

    def _go_stale(self, reason: str, stamp: Any = None) -> None:
        header = self._header(stamp or self.now())
        self._people.publish_unknown(header, self._time, msg.Tracks.STALE, reason)

    def _header(self, stamp: Any) -> Header:
        return Header(stamp=stamp, frame_id=self._site.frame_id)

    def _start_afresh(self) -> None:
        self._tracker = tag_tracker(self._site, self.settings)

    def _scenery(self, header: Header) -> list[Marker]:
        everyone, no_links = np.ones(self._site.node_count, dtype=bool), np.empty((0, 2), dtype=int)
        return site_markers(header, self._site, everyone, no_links)

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._start_afresh()
        response.success, response.message = True, "all tracks are dropped"
        return response


def main() -> int:
    return run_node(TagTrackerNode)
