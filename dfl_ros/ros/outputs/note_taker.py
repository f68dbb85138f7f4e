"""Tells radio_bridge's recording all that the tracker is given beside the cycles."""

import array
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from std_msgs.msg import Empty, UInt8MultiArray

from dfl_ros.arrays import Array
from dfl_ros.live.notes import CHECKPOINT, NOTES, WANTED, Note, noted_model
from dfl_ros.models.link_model import LinkModel, SurveyResult
from dfl_ros.parameters.base import Settings, all_parameters
from dfl_ros.parameters.nodes import SourceParameters
from dfl_ros.ros import qos
from dfl_ros.ros.inputs.cycle_node import CycleNode


class NoteTaker:
    """``current()`` gives the calibration from which a replay can join the running tracker."""

    def __init__(self, node: CycleNode, current: Callable[[], LinkModel | None]) -> None:
        self._node, self._current = node, current
        self._publisher = node.create_publisher(UInt8MultiArray, NOTES, qos.STREAM)
        self._unsent: deque[bytes] = deque(maxlen=qos.STREAM.depth)
        # The first cycles can come before the bridge is discovered, and theirs are needed most.
        self._is_awaited = bool(node.settings.get(SourceParameters).record)
        self._emptied: list[tuple[float, ...]] = []
        self._begins, self._model = "", LinkModel()
        self._site, self._settings = node.surveyed, node.settings
        node.create_subscription(Empty, WANTED, self._checkpoint, qos.OUTPUT)

    def began(self, how: str, model: LinkModel) -> None:
        self._begins, self._model = how, model

    def emptied(self, place: Array, radius: float) -> None:
        self._emptied.append((*place, radius))

    def write(self, note: Note) -> None:
        """Call it just before the tracker gets the cycle. Adds what happened since the last one."""
        is_heard = self._publisher.get_subscription_count()
        if is_heard or self._is_awaited:
            self._unsent.append(self._completed(note).encode())
        self._begins, self._emptied = "", []
        while is_heard and self._unsent:
            self._is_awaited = False
            self._publisher.publish(UInt8MultiArray(data=array.array("B", self._unsent.popleft())))

    def _checkpoint(self, _: Empty) -> None:
        self._begins = self._begins or CHECKPOINT

    def _completed(self, note: Note) -> Note:
        node = self._node
        model = self._current() if self._begins == CHECKPOINT else self._model
        if self._begins and model and note.has_baseline:
            note = replace(note, begins=self._begins, model=noted_model(model, node.site))
        if node.site is not node.surveyed and (note.begins or node.site is not self._site):
            note = replace(note, survey=SurveyResult.of(node.site))
        if note.begins or node.settings is not self._settings:
            note = replace(note, settings=_without_paths(node.settings))
        self._site, self._settings = node.site, node.settings
        return replace(note, emptied=self._emptied or ())


def _without_paths(settings: Settings) -> dict[str, object]:
    paths = {name for name, declared in all_parameters().items() if declared.is_path}
    return {name: value for name, value in settings.values.items() if name not in paths}
