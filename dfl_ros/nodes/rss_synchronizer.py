"""``radio/packets`` to ``rss``: regroups reports into transmissions, and takes the baseline."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from dfl_ros import msg
from dfl_ros.health.empty_period import EmptyPeriod
from dfl_ros.health.layout import pair_levels
from dfl_ros.health.unlisted_walls import WALL_ADVICE, unlisted_wall
from dfl_ros.live import inputs
from dfl_ros.live.graph import groups_of
from dfl_ros.measurements import Cycle, Packets
from dfl_ros.models.baseline import Baseline, Calibrator
from dfl_ros.parameters.nodes import CalibrationParameters, GraphParameters, SourceParameters
from dfl_ros.radio.sync.synchronizer import Synchronizer
from dfl_ros.ros import qos
from dfl_ros.ros.inputs.inbox import Inbox
from dfl_ros.ros.messages.output_messages import earlier
from dfl_ros.ros.messages.radio_messages import (
    baseline_from,
    baseline_message,
    batch_from,
    rss_message,
)
from dfl_ros.ros.runtime.base import ERROR, OK, WARN, DflNode
from dfl_ros.ros.runtime.runner import run_node
from dfl_ros.timing import OUTAGE, Intervals

RETAKE_SECONDS = 10.0  # unless `empty` gives seconds
TAKING = "taking the baseline: whoever stands in the area now becomes furniture"
UNKEPT = "without a calibration file, every restart takes whoever stands there for furniture"
BARREN_BATCHES = 10  # in a row that give no cycle, before that is a fault


class RssSynchronizer(DflNode):
    groups = groups_of("rss_synchronizer")

    def __init__(self, **options: Any) -> None:
        super().__init__("rss_synchronizer", **options)
        self._site = site = inputs.site_of(self.settings)
        recorded = EmptyPeriod(site)
        empty = inputs.empty_of(self.settings, site, recorded.watch)
        self._seconds = empty if isinstance(empty, float) else 0.0
        self._synchronizer = Synchronizer(site.node_count)
        self._rss = self.create_publisher(msg.Rss, "rss", qos.STREAM)
        self._baselines = self.create_publisher(msg.Baseline, "baseline", qos.LATCHED)
        saved, _ = inputs.calibration_of(self.settings, site)
        if saved and saved.baseline:
            self._calibrate(saved.baseline)
        else:
            self._calibrate(empty or inputs.model_of(self.settings, site).baseline, recorded)
        # Even once it has its own: a short one can be complete before the tracker is discovered.
        self._may_inherit, self._barren = not self._baseline_id, 0
        get = self.settings.get
        self._is_live = not (get(SourceParameters).replay or get(GraphParameters).simulation)
        self._is_unkept = self._may_inherit and not get(CalibrationParameters).calibration
        self._latest: tuple[msg.RadioPackets, float] | None = None
        self._outdated = -math.inf  # cycles that end earlier are from before an outage
        self._intervals = Intervals()
        self.follow_latched(msg.Baseline, "baseline", self._inherit)
        self._inbox: Inbox[Packets | Cycle] = Inbox(
            self, msg.RadioPackets, "radio/packets", self._parse, self._use, self._start_afresh
        )
        self.create_service(Trigger, "retake_baseline", self._retake)

    def diagnose(self) -> Iterator[DiagnosticStatus]:
        yield self._inbox.status()
        yield self._regrouping_status()
        yield self._baseline_status()
        if self._wall:
            yield self.status("walls", WARN, self._wall)
        if self._is_live and self._is_unkept:
            yield self.status("restart", WARN, UNKEPT)

    def _regrouping_status(self) -> DiagnosticStatus:
        stage = self._synchronizer
        values = {"channels": stage.channel_order, "late": stage.late, "rejected": stage.rejected}
        if self._barren > BARREN_BATCHES:
            return self.status("cycles", ERROR, "packets arrive, but no link is heard", values)
        return self.status("cycles", OK, "regrouping", values)

    def _baseline_status(self) -> DiagnosticStatus:
        baseline = self._calibrator.baseline
        if baseline is None:
            return self.status("baseline", WARN, "calibrating: keep the area empty")
        heard = baseline.count.sum(axis=0) > 0
        linked = (heard | heard.T).any(axis=0)
        absent = [str(self._site.ids[place]) for place in np.flatnonzero(~linked)]
        level, text = OK, "taken in the empty area"
        if not baseline.empty:
            level, text = (
                WARN,
                "provisional: nobody vouched for an empty area; call retake_baseline",
            )
        elif self._unrest:
            level, text = WARN, self._unrest
        elif absent:
            level, text = WARN, f"taken without radios {', '.join(absent)}; call retake_baseline"
        values = {"id": self._baseline_id, "channels": baseline.channels, "links": heard.sum()}
        return self.status("baseline", level, text, values)

    def _parse(self, message: msg.RadioPackets) -> Packets | Cycle | None:
        return batch_from(message, self._site) if len(message.time) or len(message.rss) else None

    def _use(self, message: msg.RadioPackets, batch: Packets | Cycle | None) -> bool:
        if batch is None:
            self._publish(self._synchronizer.flush())
            if self._latest and not self._baseline_id:
                self.warn("short", "the replay ended before the baseline was taken; shorten empty")
            self._rss.publish(msg.Rss(header=message.header, rate=message.rate))
        else:
            if self._latest:
                self._note_gap(self._latest[1], batch)
            self._latest = message, float(batch.time[-1])
            cycles = self._synchronizer.push(batch)
            self._barren = 0 if cycles else self._barren + 1
            self._publish(cycles)
        return True

    def _note_gap(self, previous: float, batch: Packets | Cycle) -> None:
        if batch.time[0] - previous > self._intervals.patience(OUTAGE):
            self._outdated = previous + OUTAGE
        self._intervals.add(float(batch.time[-1]) - previous)

    def _publish(self, cycles: list[Cycle]) -> None:
        for cycle in cycles:
            if cycle.end < self._outdated:
                continue  # only the packets after the outage completed it, so it is no longer true
            assert self._latest is not None
            source, newest = self._latest
            if self._calibrator.absorb(cycle):
                self._period.add(cycle)
                if self._is_live and self._may_inherit:  # so nobody has asked for it just now
                    self.warn("taking", f"{TAKING}; {UNKEPT}" if self._is_unkept else TAKING)
            elif not self._baseline_id:
                self._announce()
            stamp = earlier(source.header.stamp, newest - cycle.end, source.rate)
            header = Header(stamp=stamp, frame_id=self._site.frame_id)
            self._rss.publish(rss_message(header, source.rate, self._baseline_id, cycle))

    def _calibrate(self, empty: float | Baseline | None, period: EmptyPeriod | None = None) -> None:
        self._empty, self._baseline_id = empty, 0
        self._period, self._unrest, self._wall = period or EmptyPeriod(self._site), "", ""
        self._calibrator = Calibrator(self._site.node_count, empty)
        if self._calibrator.baseline:
            self._announce()

    def _announce(self) -> None:
        baseline = self._calibrator.baseline
        assert baseline is not None
        message = baseline_message(Header(stamp=self.now(), frame_id=self._site.frame_id), baseline)
        self._baseline_id = message.id
        self._baselines.publish(message)
        self.get_logger().info("the baseline is ready")
        if baseline.empty and (unrest := self._period.unrest()):
            self._unrest = f"{unrest}; clear the area and call retake_baseline"
            self.warn("unrest", self._unrest)
        if wall := unlisted_wall(self._site, pair_levels(baseline)):
            self._wall = f"{wall}; {WALL_ADVICE}"
            self.warn("walls", self._wall)

    def _inherit(self, message: msg.Baseline) -> None:
        """After a restart people may be there, so the running tracker's baseline is better."""
        if self._may_inherit and message.id != self._baseline_id:
            self._calibrate(baseline_from(message, self._site))
            self._may_inherit = False

    def _start_afresh(self) -> None:
        self._synchronizer, self._outdated = Synchronizer(self._site.node_count), -math.inf
        if not self._baseline_id:
            self._calibrate(self._empty)

    def _retake(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        seconds, self._may_inherit = self._seconds or RETAKE_SECONDS, False
        self._calibrate(seconds)
        response.success, response.message = True, f"keep the area empty for {seconds:g} s"
        return response


def main() -> int:
    return run_node(RssSynchronizer)
