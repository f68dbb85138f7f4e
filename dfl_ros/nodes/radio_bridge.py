"""A serial port, a recording or a simulation to ``radio/packets`` or ``tag_ranges``."""

import sys
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.publisher import Publisher
from std_msgs.msg import Header

from dfl_ros import msg
from dfl_ros.errors import DflError
from dfl_ros.files.ids import list_ids
from dfl_ros.files.site_checks import check_site_for_links
from dfl_ros.live import inputs
from dfl_ros.live.batcher import in_bursts
from dfl_ros.live.graph import check_source, groups_of
from dfl_ros.live.serial_source import SerialSource
from dfl_ros.measurements import Ranges
from dfl_ros.parameters.nodes import GraphParameters, SourceParameters
from dfl_ros.radio.formats.reader import Batch
from dfl_ros.radio.protocol.tag_lines import TagLineParser
from dfl_ros.radio.recording import open_recording
from dfl_ros.radio.sync.traffic import Traffic
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import to_stamp
from dfl_ros.ros.messages.radio_messages import packets_message, ranges_message
from dfl_ros.ros.outputs.recording_keeper import RecordingKeeper
from dfl_ros.ros.playback.replay import Replay
from dfl_ros.ros.runtime.base import ERROR, OK, WARN, DflNode
from dfl_ros.ros.runtime.runner import Finished, run_node

DEAD_AFTER = 2.0  # s unheard
HIGH_LOSS = 0.1
_OUTLETS = {False: (msg.RadioPackets, "radio/packets"), True: (msg.TagRanges, "tag_ranges")}
_NO_RECORDING = "only signal strengths can be recorded; for tags use `ros2 bag record`"


class RadioBridge(DflNode):
    """A thread of its own reads the source, so that no callback delays a packet."""

    groups = groups_of("radio_bridge")

    def __init__(self, **options: Any) -> None:
        super().__init__("radio_bridge", **options)
        check_source(self.settings)
        self._source = source = self.settings.get(SourceParameters)
        self._site = site = inputs.site_of(self.settings)
        port = source.serial
        self._recording = open_recording(source.replay, site) if source.replay else None
        self._serial = SerialSource(port, site, self.seconds, source.wait) if port else None
        self._tags = self._recording is not None and self._recording.kind == "ranges"
        self._tags |= source.tags and self._serial is not None
        if self._tags and source.record:
            raise DflError(_NO_RECORDING)
        self._keeper = RecordingKeeper(self, site) if source.record else None
        self._traffic, self._traffic_lock = Traffic(site.node_count), threading.Lock()
        self._time = 0.0  # of the last packet
        # What is on a port shows only when it speaks, and its first message must not be lost.
        self._outlets = {
            tags: self.create_publisher(kind, topic, qos.STREAM)
            for tags, (kind, topic) in _OUTLETS.items()
            if self._serial or tags == self._tags
        }
        self._stopping = threading.Event()
        self._replay = None if self._serial else Replay(self, self._send, self._stopping)
        self._ending: BaseException = Finished()
        self._ended = self.create_guard_condition(lambda: self.when_idle(self._end))
        self._reader = threading.Thread(target=self._read_source, daemon=True)

    @property
    def _publisher(self) -> Publisher:
        return self._outlets[self._tags]

    def begin(self) -> None:
        if self._keeper:
            self.get_logger().info(f"recording to {self._keeper.recorder.path}")
        self._reader.start()

    def close(self) -> None:
        self._stopping.set()
        if self._reader.is_alive():
            self._reader.join()
        if self._serial:
            self._serial.port.close()
        if self._keeper:
            self._keeper.recorder.close()

    def diagnose(self) -> Iterator[DiagnosticStatus]:
        yield self._serial_status(self._serial) if self._serial else self._replay_status()
        if not self._tags:
            yield self._radios_status()
        if self._keeper:
            yield self._keeper.status()

    def _meet(self, serial: SerialSource) -> None:
        """The port has spoken for the first time."""
        self._tags = serial.parser.has_tags
        if not self._tags:
            check_site_for_links(self._site, self.settings.get(GraphParameters).site)
        elif self._keeper:
            raise DflError(_NO_RECORDING)

    def _read_source(self) -> None:
        try:
            if self._replay:
                self._replay.play(self._batches())
            is_first = True
            while self._serial and not self._stopping.is_set():
                if batch := self._serial.read():
                    if is_first:
                        self._meet(self._serial)
                    is_first = False
                    self._send(batch, to_stamp(batch.time[-1]), 1.0)
        except BaseException as error:
            self._ending = error
        self._ended.trigger()

    def _batches(self) -> Iterable[Batch]:
        if self._recording:
            return in_bursts(self._recording.ranges()) if self._tags else self._recording.batches()
        simulation = inputs.simulation_of(self.settings)
        assert simulation is not None and self._replay is not None
        robots = self._replay.robots
        return simulation.packets(lambda: robots.outside)

    def _send(self, batch: Batch | None, stamp: Time, rate: float) -> None:
        header = Header(stamp=stamp, frame_id=self._site.frame_id)
        if batch is None:
            self._publisher.publish(self._publisher.msg_type(header=header, rate=rate))
        elif isinstance(batch, Ranges):
            self._publisher.publish(ranges_message(header, rate, batch, self._site))
        else:
            self._publisher.publish(packets_message(header, rate, batch))
            with self._traffic_lock:
                self._traffic.add(batch)
                self._time = float(batch.time[-1])
            if self._keeper:
                self._keeper.write(batch)

    def _end(self) -> None:
        for warning in self._recording.warnings if self._recording else ():
            self.get_logger().warning(warning)
        raise self._ending

    def _serial_status(self, serial: SerialSource) -> DiagnosticStatus:
        fault = serial.fault()
        # While a missing port may still end the node, a script's log gets only that one line.
        if fault and (serial.port.openings or not self._source.wait or sys.stderr.isatty()):
            self.warn("source", fault)
        values = {
            "frames": serial.parser.frames,
            "damaged frames": serial.parser.damaged,
            "times opened": serial.port.openings,
            "subscribers": self._publisher.get_subscription_count(),
        }
        if not fault and (doubt := self._doubt_about_tags(serial) or serial.doubt()):
            self.warn("source", doubt)
            return self.status("source", WARN, doubt, values)
        return self.status("source", ERROR if fault else OK, fault or serial.port.path, values)

    def _doubt_about_tags(self, serial: SerialSource) -> str:
        if not isinstance(parser := serial.parser.parser, TagLineParser):
            return ""
        if self._outlets[False].get_subscription_count() > self._publisher.get_subscription_count():
            return (
                "a UWB board is on the port, but no tag_tracker runs; start again with tags:=true"
            )
        if strangers := sorted(parser.strangers):
            return f"the site lacks the anchors {list_ids(strangers)}, so their ranges are left out"
        return ""

    def _replay_status(self) -> DiagnosticStatus:
        if self._recording is None:
            return self.status("source", OK, "a simulation")
        values = {"format": self._recording.format, "read": f"{self._recording.progress:.0%}"}
        return self.status("source", OK, f"replaying {self._recording.path}", values)

    def _radios_status(self) -> DiagnosticStatus:
        with self._traffic_lock:
            now = self.seconds() if self._serial else self._time
            rates, losses = self._traffic.rates(now), self._traffic.losses()
            ages = np.nan_to_num(now - self._traffic.last_heard, nan=np.inf)
        dead = ages > DEAD_AFTER
        values = {"packets/s": f"{rates.sum():.0f}"}
        for name, rate, loss, age in zip(self._site.ids, rates, losses, ages, strict=True):
            heard = f"heard {age:.1f} s ago" if np.isfinite(age) else "never heard"
            values[f"radio {name}"] = f"{rate:.1f} packets/s, {loss:.0%} lost, {heard}"
        if dead.all():
            return self.status("radios", ERROR, "no radio is heard", values)
        if dead.any():
            names = ", ".join(str(self._site.ids[place]) for place in np.flatnonzero(dead))
            return self.status("radios", WARN, f"not heard: {names}", values)
        level = WARN if losses.mean() > HIGH_LOSS else OK
        return self.status("radios", level, f"all are heard; {losses.mean():.0%} lost", values)


def main() -> int:
    return run_node(RadioBridge)
