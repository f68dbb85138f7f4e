"""``rss`` to ``tracks`` and all that follows from them. Says "unknown" whenever it cannot see."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker

from dfl_ros import msg, srv
from dfl_ros.errors import DflError
from dfl_ros.health.run_warnings import CHANGED_ADVICE, describe_changed
from dfl_ros.live.graph import groups_of
from dfl_ros.live.notes import RESET, START, Note
from dfl_ros.measurements import Cycle, Fixes
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.frames import points_to_site, track_to_frame
from dfl_ros.models.link_model import LinkModel, SurveyResult
from dfl_ros.occupancy.stage import DIVERGED, LOOKING, NO_LINKS, OccupancyStage, State
from dfl_ros.parameters.pipeline import PipelineParameters
from dfl_ros.ros import qos
from dfl_ros.ros.inputs.cycle_node import SITE_IN_USE, CycleNode
from dfl_ros.ros.inputs.fix_queue import FixQueue
from dfl_ros.ros.inputs.pose_feeds import PoseFeed, RobotFeeds
from dfl_ros.ros.inputs.transforms import Transforms
from dfl_ros.ros.messages.markers import floor_markers, site_markers
from dfl_ros.ros.messages.output_messages import to_seconds, walls_message
from dfl_ros.ros.messages.radio_messages import baseline_message, fixes_from, site_message
from dfl_ros.ros.outputs.calibration_keeper import CalibrationKeeper
from dfl_ros.ros.outputs.cause_publisher import CausePublisher
from dfl_ros.ros.outputs.note_taker import NoteTaker
from dfl_ros.ros.outputs.people_publisher import MARK_REASON, PeoplePublisher
from dfl_ros.ros.outputs.planner_publisher import PlannerPublisher
from dfl_ros.ros.playback.simulated_robots import following_simulated_robots
from dfl_ros.ros.runtime.base import OK, WARN
from dfl_ros.ros.runtime.runner import run_node
from dfl_ros.ros.runtime.watchdog import Watchdog
from dfl_ros.tracking.interface import Forgets
from dfl_ros.tracking.methods import find_tracker
from dfl_ros.tracking.stage import TrackingStage

NO_FIXES = "image_filter sends no fixes"
CHANGE_WARNS_FOR = 600.0  # s; the tracker mends a changed radio's baseline by itself
KNOWN_TOLERANCE = 0.15  # s between a known position and the cycle that it teaches


class TargetTracker(CycleNode):
    groups = groups_of("target_tracker")

    def __init__(self, **options: Any) -> None:
        super().__init__("target_tracker", **options)
        self.settings = following_simulated_robots(self.settings)
        factory = find_tracker(self.settings.get(PipelineParameters).method)
        self._model = self.saved
        self._stage: TrackingStage | None = None
        self._last_baseline: Baseline | None = None  # of the latest stage
        self._view = OccupancyStage(self.site, self.settings)
        self._logged_state = State.STALE
        self._hindrance = ""  # why cycles that arrive are of no use
        self._keeper = CalibrationKeeper(self, self.surveyed, self._calibration)
        transforms = Transforms(self, self.site.frame_id)
        self._robots = RobotFeeds(self, self.site, transforms)
        self._known = PoseFeed(self, "known_positions", self.site, transforms)
        self._people = PeoplePublisher(
            self, self._scenery, lambda header: floor_markers(header, self.site, self._view)
        )
        self._planner = PlannerPublisher(self, self.site, self._view)
        self._causes = CausePublisher(self, self.site.origin, self._view)
        self._notes = NoteTaker(self, self._calibration)
        walls = self.create_publisher(msg.Walls, "walls", qos.LATCHED)
        walls.publish(walls_message(self.header(), self.site))
        # Held here too, so that it outlives a restart of rss_synchronizer.
        self._baselines_out = self.create_publisher(msg.Baseline, "baseline", qos.LATCHED)
        self._site_out = self.create_publisher(msg.Site, SITE_IN_USE, qos.LATCHED)
        self._watchdog = Watchdog(self, self._go_stale)
        self.create_service(Trigger, "reset_tracks", self._reset)
        self.create_service(srv.DeclareEmpty, "declare_empty", self._declare_empty)
        self.follow_site()
        self.follow_cycles()
        self._fixes = self._follow_fixes() if hasattr(factory, "fuse") else None

    def use_cycle(self, message: msg.Rss, cycle: Cycle) -> bool:
        header, fixes = Header(stamp=message.header.stamp, frame_id=self.site.frame_id), None
        if self.baseline and (self._stage or self._start(header)).uses_fixes:
            self._fixes = self._fixes or self._follow_fixes()
            self._hindrance = NO_FIXES
            if (fix := self._fixes.take(message)) is None:
                return self._fixes.has_skipped(message)
            try:
                fixes = fixes_from(fix, cycle)
            except DflError as error:
                self.warn("fix", f"ignored a message on fix: {error}")
                return True
        self._track(header, cycle, fixes)
        return True

    def use_mark(self, message: msg.Rss) -> bool:
        """Echoes the stamp, which tells radio_bridge that all before it has come through."""
        if self._fixes and self._fixes.take(message) is None:
            self._hindrance = NO_FIXES
            return self._fixes.has_skipped(message)
        self._hindrance = ""
        header = Header(stamp=message.header.stamp, frame_id=self.site.frame_id)
        self._publish_unknown(header, State.STALE, MARK_REASON)
        return True

    def start_afresh(self) -> None:
        if self._stage:
            self._model, self._stage = self._stage.model(), None
        self._view.look_again()

    def site_changed(self) -> None:
        self._site_out.publish(site_message(self.header(), self.site))
        self._view.set_site(self.site)
        if self._stage:
            self._stage.set_site(self.site)

    def settings_changed(self) -> None:
        self._view.set_settings(self.settings)
        self._planner.settings_changed()

    def diagnose(self) -> Iterator[DiagnosticStatus]:
        yield from super().diagnose()
        values = {"share of the grid seen": f"{self._view.seen_share():.2f}"}
        yield self.status("tracking", *self._people.health(), values)
        if self.surveyed.sigmas.any() and not self.count_publishers(
            self.resolve_topic_name("site")
        ):
            yield self.status("site", WARN, "node_localizer is not running")
        yield from self._causes.statuses()
        yield self._radios_status()
        if doubt := self._view.doubt():
            yield self.status("image", WARN, doubt)
        if self._known.fault:
            yield self.status("known positions", WARN, self._known.fault)
        yield from self._robots.statuses()
        yield from self._keeper.statuses()

    def close(self) -> None:
        self._publish_unknown(self.header(), State.STALE, "target_tracker has stopped")
        self._keeper.close()

    def _radios_status(self) -> DiagnosticStatus:
        changed = self._stage.changed_radios() if self._stage else {}
        if not changed:
            return self.status("changed radios", OK, "none")
        text = f"{describe_changed(self.site, changed, self._view.time)}; {CHANGED_ADVICE}"
        lately = self._view.time - max(changed.values()) < CHANGE_WARNS_FOR
        return self.status("changed radios", WARN if lately else OK, text)

    def _start(self, header: Header) -> TrackingStage:
        assert self.baseline is not None
        self._publish_unknown(header, State.CALIBRATING, LOOKING)
        self._baselines_out.publish(baseline_message(self.header(), self.baseline))
        self._stage = TrackingStage(self.site, self.baseline, self.settings, self._model)
        is_reset = self.baseline is self._last_baseline
        self._notes.began(
            RESET if is_reset else START, replace(self._model, baseline=self.baseline)
        )
        if self._last_baseline and not is_reset:
            self._keeper.baseline_retaken()
        self._last_baseline = self.baseline
        self._keeper.save_soon()
        return self._stage

    def _track(self, header: Header, cycle: Cycle, fixes: Fixes | None) -> None:
        stamp, stage = to_seconds(header.stamp), self._stage
        robots = self._robots.at(stamp)
        taught = self._known.at(stamp, KNOWN_TOLERANCE) if stage else None
        known = taught.positions if taught else None
        self._notes.write(Note(cycle.end, stage is not None, robots or (), known))
        if stage:
            tracks = stage.update(cycle, fixes, robots, known).tracks
            heard = self._view.update(cycle, self.baseline, tracks, robots, stage.clearance)
        else:
            heard = self._view.update(cycle, None)
        self._hindrance = "" if heard else NO_LINKS
        if not heard:
            return  # one such cycle is bad luck; the watchdog notices more
        self._publish(header)
        self._watchdog.feed(cycle.end)
        if stage:
            stage.catch_up()
        if self._view.reason == DIVERGED:
            self._stage = None  # what it has learned is not to be trusted either
            self.start_afresh()
        self._keeper.follow(cycle.end, self._view.tracks)

    def _go_stale(self, silence: str) -> None:
        hindrance = "the baseline has not arrived" if self.awaited_baseline else self._hindrance
        state = State.BLIND if hindrance == NO_LINKS else State.STALE
        self._publish_unknown(self.header(), state, hindrance or f"no radio data {silence}")

    def _publish_unknown(self, header: Header, state: State, reason: str) -> None:
        self._view.withhold(state, reason)
        self._publish(header)

    def _publish(self, header: Header) -> None:
        """``tracks`` goes first. The grid and the cloud follow, at their own rates."""
        view = self._view
        if view.state == State.TRACKING:
            placed = [track_to_frame(track, self.site.origin) for track in view.tracks]
            self._people.publish(header, view.time, placed)
        else:
            self._people.publish_unknown(header, view.time, int(view.state), view.reason)
        self._planner.follow(header)
        self._causes.follow(header)
        if view.state != self._logged_state:
            self._logged_state = view.state
            self.get_logger().info(view.reason or "tracking")
            self.publish_diagnostics()

    def _follow_fixes(self) -> FixQueue:
        assert self.inbox is not None
        return FixQueue(self, self.inbox.work)

    def _calibration(self) -> LinkModel | None:
        if self._stage is None:
            return None
        survey = None if self.site is self.surveyed else SurveyResult.of(self.site)
        return replace(self._stage.model(with_tracks=True), survey=survey)

    def _scenery(self, header: Header) -> list[Marker]:
        live = self._view.live_links()
        heard = live.sum(axis=0) > 0
        return site_markers(header, self.site, heard, np.argwhere(np.triu(live)))

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.start_afresh()
        response.success, response.message = True, "all tracks are dropped"
        self._causes.log.add(self._view.time, "reset", response.message)
        return response

    def _declare_empty(self, request: Any, response: Any) -> Any:
        place = points_to_site(np.array([request.x, request.y]), self.site.origin)
        radius, area = request.radius, self.site.area
        spot = f"within {radius:g} m of ({request.x:g}, {request.y:g})"
        if not 0 < radius < np.inf:
            response.message = f"the radius must be more than 0 m, not {radius:g}"
        elif not ((area.min(axis=0) - radius < place) & (place < area.max(axis=0) + radius)).all():
            response.message = f"no floor is {spot} in the frame {self.site.frame_id}"
        elif self._stage is None:
            response.message = "nothing is tracked yet"
        elif not isinstance(self._stage.tracker, Forgets):
            response.message = "this method cannot forget one spot; call reset_tracks"
        else:
            self._stage.declare_empty(place, radius)
            self._notes.emptied(place, radius)
            self._keeper.save_soon()
            response.success, response.message = True, f"nobody is {spot}"
            self._causes.log.add(self._view.time, "declared empty", response.message)
        return response


def main() -> int:
    return run_node(TargetTracker)
