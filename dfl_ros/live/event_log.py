"""A table of what blocked the floor, when and why, for somebody who asks days later."""

import csv
import os
from collections.abc import Sequence
from datetime import datetime

from dfl_ros.errors import DflError
from dfl_ros.tracking.interface import Cause

COLUMNS = ("clock", "time", "event", "kind", "track", "x", "y", "radius", "reason")
MOST_BYTES = 20_000_000


class EventLog:
    """Appends to the file ``path``, if there is one. A full one is renamed to ``path.old``.

    A full disk must not stop the tracking, so a failure to write only sets ``fault``.
    """

    def __init__(self, path: str) -> None:
        self.path, self.fault = path, ""
        self._causes: dict[tuple[str, float, int, int], Cause] = {}
        self.add(0.0, "started", "")
        if self.fault:
            raise DflError(self.fault)

    def follow(self, time: float, causes: Sequence[Cause]) -> None:
        """Logs the causes that began, ended or changed since the last call."""
        before, self._causes = self._causes, {}
        for cause in causes:
            name = cause.kind, cause.since, cause.track
            key = (*name, sum(other[:3] == name for other in self._causes))  # two may begin at once
            self._causes[key], old = cause, before.pop(key, None)
            if old is None or (old.blocks, old.reason) != (cause.blocks, cause.reason):
                self.add(time, "blocks" if cause.blocks else "clouds", cause.reason, cause)
        for cause in before.values():
            self.add(time, "ended", cause.reason, cause)

    def add(self, time: float, event: str, reason: str, cause: Cause | None = None) -> None:
        if not self.path:
            return
        clock = datetime.now().astimezone().isoformat(" ", "milliseconds")
        what = [cause.kind, cause.track or ""] if cause else ["", ""]
        where = [f"{size:.2f}" for size in (*cause.position, cause.radius)] if cause else [""] * 3
        try:
            if os.path.isfile(self.path) and os.path.getsize(self.path) > MOST_BYTES:
                os.replace(self.path, f"{self.path}.old")
            with open(self.path, "a", encoding="utf-8", newline="") as file:
                heading = [] if os.fstat(file.fileno()).st_size else [COLUMNS]
                row = clock, f"{time:.3f}", event, *what, *where, reason
                csv.writer(file, lineterminator="\n").writerows([*heading, row])
            self.fault = ""
        except OSError as error:
            self.fault = f"{self.path}: cannot be written: {error.strerror}"
