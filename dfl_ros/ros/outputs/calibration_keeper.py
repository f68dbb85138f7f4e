"""Saves the baseline, learned links and tracks: now and then, on request and at the end."""

import copy
import math
import threading
from collections.abc import Callable, Sequence
from time import monotonic

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import Trigger

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.model_file import save_model
from dfl_ros.live.graph import check_files_apart
from dfl_ros.live.inputs import SPARE, calibration_of
from dfl_ros.models.link_model import LinkModel
from dfl_ros.parameters.nodes import CalibrationParameters
from dfl_ros.ros.runtime.base import OK, WARN, DflNode
from dfl_ros.site import Site
from dfl_ros.tracks import Track

SAVE_PERIOD = 60.0  # s
SPARE_PERIOD = 600.0  # s between saves of the spare copy, for when the file is found damaged
TRACKS_PERIOD = 5.0  # s of data between looks at whether the saved tracks are still right
MOVED = 0.5  # m


class CalibrationKeeper:
    """``current()`` gives what to save, or None while there is no baseline."""

    def __init__(self, node: DflNode, site: Site, current: Callable[[], LinkModel | None]) -> None:
        check_files_apart(node.settings)
        self._node, self._site, self._current = node, site, current
        self._path = node.settings.get(CalibrationParameters).calibration
        self._writer: threading.Thread | None = None
        self._fault, self._spare_due = "", -math.inf
        _, self._fallback = calibration_of(node.settings, site)
        if self._fallback:
            node.warn("fallback", self._fallback)
        self._looked = -math.inf
        self._earlier: dict[int, Array] = {}  # each track's place at the last look
        self._resting: dict[int, Array] = {}  # those at rest, as last saved
        node.create_service(Trigger, "save_calibration", self._serve)
        if self._path:
            node.every(SAVE_PERIOD, self.save_soon)

    def save_soon(self) -> None:
        """In the background, as a disk can be slow. A provisional baseline is not worth keeping."""
        if not self._path or (self._writer and self._writer.is_alive()):
            return
        model = self._current()
        if model and model.baseline and model.baseline.empty:
            self._writer = threading.Thread(target=self._write, args=[copy.deepcopy(model)])
            self._writer.start()

    def baseline_retaken(self) -> None:
        self._fallback, self._spare_due = "", -math.inf

    def follow(self, time: float, tracks: Sequence[Track]) -> None:
        """Saves once somebody comes to rest or moves on: a crash is not to forget who sits.

        Walkers are soon found again, and saving for them would wear out a memory card.
        """
        if abs(time - self._looked) < TRACKS_PERIOD:
            return
        places = {track.id: track.position for track in tracks}
        resting = _unmoved(places, self._earlier)
        self._looked, self._earlier = time, places
        if not len(resting) == len(self._resting) == len(_unmoved(resting, self._resting)):
            self._resting = resting
            self.save_soon()

    def close(self) -> None:
        self._finish_writing()
        self._spare_due = -math.inf
        self.save_soon()
        self._finish_writing()

    def statuses(self) -> list[DiagnosticStatus]:
        fault = self._fault or self._fallback
        level, text = (WARN, fault) if fault else (OK, f"kept in {self._path}")
        return [self._node.status("calibration", level, text)] if self._path else []

    def _serve(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if not self._path:
            response.message = "there is no file to save to; start with the parameter calibration"
        elif (model := self._current()) is None:
            response.message = "there is no baseline yet"
        else:
            self._finish_writing()
            self._fallback, self._spare_due = "", -math.inf
            self._write(model)
            response.success = not self._fault
            response.message = self._fault or f"saved to {self._path}"
        return response

    def _write(self, model: LinkModel) -> None:
        try:
            save_model(self._path, model, self._site)
            if monotonic() > self._spare_due:
                save_model(SPARE.format(self._path), model, self._site)
                self._spare_due = monotonic() + SPARE_PERIOD
            self._fault = ""
        except DflError as error:
            self._fault = str(error)
            self._node.warn("calibration", self._fault)

    def _finish_writing(self) -> None:
        if self._writer:
            self._writer.join()


def _unmoved(now: dict[int, Array], then: dict[int, Array]) -> dict[int, Array]:
    return {n: at for n, at in now.items() if n in then and np.hypot(*(at - then[n])) < MOVED}
