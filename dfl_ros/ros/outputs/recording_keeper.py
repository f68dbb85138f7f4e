"""Writes what the radios send, and the tracker's notes, to the file that ``record`` names."""

import math
import threading
import time

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Empty, UInt8MultiArray

from dfl_ros.errors import DflError
from dfl_ros.live.notes import NOTES, WANTED, Note
from dfl_ros.measurements import Cycle, Packets
from dfl_ros.parameters.nodes import SourceParameters
from dfl_ros.radio.formats.recorder import Recorder
from dfl_ros.ros import qos
from dfl_ros.ros.runtime.base import ERROR, OK, DflNode
from dfl_ros.site import Site

ASKING_PERIOD = 1.0  # s


class RecordingKeeper:
    """A full disk must not stop the tracking, and recording goes on once there is room.

    Each file gets a checkpoint of the tracker, so that it replays without the files before it.
    """

    def __init__(self, node: DflNode, site: Site) -> None:
        source = node.settings.get(SourceParameters)
        self.recorder = Recorder(source.record, site, source.record_limit * 1e9)
        self._node, self._fault = node, ""
        self._lock = threading.Lock()  # batches come from the thread that reads the source
        self._checkpointed, self._asked = "", -math.inf
        self._wanted = node.create_publisher(Empty, WANTED, qos.OUTPUT)
        node.create_subscription(UInt8MultiArray, NOTES, self._write_note, qos.STREAM)

    def write(self, batch: Packets | Cycle) -> None:
        try:
            with self._lock:
                self.recorder.write(batch)
            self._fault = ""
        except DflError as error:
            self._fault = str(error)
            self._node.warn("recording", self._fault)

    def status(self) -> DiagnosticStatus:
        level = ERROR if self._fault else OK
        return self._node.status("recording", level, self._fault or str(self.recorder.path))

    def _write_note(self, message: UInt8MultiArray) -> None:
        try:
            note = Note.decode(data := bytes(message.data))
            with self._lock:
                self.recorder.write_note(data)
                path = str(self.recorder.path)
        except DflError as error:
            self._checkpointed = ""  # the note may have been a restart
            self._node.warn("recording", str(error))
            return
        if note.begins:
            self._checkpointed, self._asked = path, -math.inf
        elif self._checkpointed != path and time.monotonic() > self._asked + ASKING_PERIOD:
            self._asked = time.monotonic()
            self._wanted.publish(Empty())
