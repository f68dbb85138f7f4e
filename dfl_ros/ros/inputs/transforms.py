"""Points of other frames in the site's frame, through tf2 where that is installed."""

import importlib.util
from typing import Any

import numpy as np
from rclpy.time import Time
from transforms3d.quaternions import quat2mat

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.ros.messages.output_messages import to_seconds
from dfl_ros.ros.runtime.base import DflNode
from dfl_ros.timing import SMALL_STEP_BACK

HAS_TF2 = importlib.util.find_spec("tf2_ros") is not None
NO_TF2 = "tf2_ros is not installed"


class Transforms:
    """Listens only once it is needed, as a robot's /tf can bring hundreds of messages a second."""

    def __init__(self, node: DflNode, frame: str) -> None:
        self.frame, self._node = frame.lstrip("/"), node
        self._listener: Any = None
        self._clock = -np.inf

    def listen(self) -> None:
        if self._listener is None:
            from tf2_ros import Buffer, TransformListener

            self._listener = TransformListener(Buffer(), self._node)
            self._node.reads_poses = True

    def apply(self, points: Array, frame: str, stamp: float, tolerance: float) -> Array:
        """(P, 3) points of ``frame`` at the time ``stamp``, as (P, 2) in the site's frame.

        tf2 does not extrapolate, so its newest transform serves if that is within ``tolerance``
        seconds. Raises DflError if there is none.
        """
        if frame == self.frame:
            return points[:, :2]
        transform = self._look_up(frame, stamp, tolerance)
        turn, shift = transform.rotation, transform.translation
        rotation = quat2mat([turn.w, turn.x, turn.y, turn.z])
        return (points @ rotation.T)[:, :2] + (shift.x, shift.y)

    def _look_up(self, frame: str, stamp: float, tolerance: float) -> Any:
        from tf2_ros import ExtrapolationException, TransformException

        buffer = self._current_buffer()
        try:
            try:
                moment = Time(nanoseconds=round(stamp * 1e9))
                return buffer.lookup_transform(self.frame, frame, moment).transform
            except ExtrapolationException:
                newest = buffer.lookup_transform(self.frame, frame, Time())
        except TransformException as error:
            raise DflError(f"tf2 has no way between them: {str(error).strip()}") from None
        if (gap := abs(to_seconds(newest.header.stamp) - stamp)) > tolerance:
            raise DflError(f"the newest transform between them is {gap:.1f} s off")
        return newest.transform

    def _current_buffer(self) -> Any:
        self.listen()
        listener, now = self._listener, self._node.seconds()
        if now < self._clock - SMALL_STEP_BACK:
            listener.buffer.clear()  # or it would refuse all new transforms as too old
        self._clock = now
        return listener.buffer
