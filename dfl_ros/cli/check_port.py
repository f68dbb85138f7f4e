"""The half of `dfl check` that listens to a port."""

import math
import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from tqdm import tqdm

from dfl_ros.errors import DflError
from dfl_ros.files.text.source import MUCH_DAMAGE
from dfl_ros.health.boards import BoardWatch
from dfl_ros.health.findings import FAULT, WARNING, Finding
from dfl_ros.measurements import Packets, Ranges
from dfl_ros.radio import silence
from dfl_ros.radio.listener import Listener
from dfl_ros.radio.protocol.esp32 import Esp32Parser
from dfl_ros.radio.protocol.wire import FrameParser
from dfl_ros.site import Site

MANY_DAMAGED = 0.01


class PortCheck:
    """Run through ``batches`` first; the rest describes what came."""

    def __init__(self, path: str, site: Site | None) -> None:
        self._start = time.monotonic()
        self._listener = Listener(path, site, lambda: time.monotonic() - self._start)
        self._boards, self._crash = BoardWatch(), ""
        self._listener.parser.candidate(Esp32Parser).watch = self._boards
        if not self._listener.port.connected:
            raise DflError(self._listener.port.fault, path)

    def batches(self, seconds: float) -> Iterator[Packets | Ranges]:
        """Yields a measurement, or raises an error that says why none came."""
        if not 0 < seconds < math.inf:
            raise DflError(f"--seconds must be above 0, not {seconds:g}")
        listener, has_measured = self._listener, False
        layout = "listening: {percentage:3.0f}%|{bar}| {elapsed}"
        bar = tqdm(total=seconds, bar_format=layout, disable=None, leave=False)
        with closing(listener.port), bar:
            while (elapsed := time.monotonic() - self._start) < seconds:
                bar.update(elapsed - bar.n)
                batch = listener.read()
                if self._esp32:
                    self._crash = silence.traceback_in(listener.recent) or self._crash
                if batch:
                    has_measured |= isinstance(batch, Ranges) or bool(np.isfinite(batch.rss).any())
                    yield batch
        if not has_measured:
            raise DflError(listener.port.fault or self._why_none(), listener.port.path)

    @property
    def title(self) -> str:
        protocol, parser = self._listener.parser.protocol, self._listener.parser.parser
        assert protocol
        title = f"{self._listener.port.path}: {protocol.name}"
        if isinstance(parser, FrameParser) and parser.layout:
            return f"{title}, {parser.layout.name.title()} build"
        if self._esp32 and self._esp32.statuses:
            return f"{title}, through board {self._esp32.statuses[-1].node}"
        return title

    def table(self, site: Site) -> list[str]:
        return ["", *self._boards.table(site, self._esp32)] if self._esp32 else []

    def findings(self, site: Site) -> Iterator[Finding]:
        port, parser = self._listener.port, self._listener.parser
        if port.openings > 1 or port.fault:
            advice = "Check its cable, and that no other program, such as brltty, takes the port"
            yield Finding(FAULT, "the dongle was lost while listening", advice)
        if parser.damaged > MANY_DAMAGED * parser.frames:
            problem = f"{parser.damaged} frames were damaged, beside {parser.frames} whole ones"
            advice = "Try another cable or USB port, and stop ModemManager from probing the dongle"
            is_grave = parser.damaged > MUCH_DAMAGE * parser.frames
            yield Finding(FAULT if is_grave else WARNING, problem, advice)
        if self._crash:
            problem = f"the listener's program failed with {self._crash}"
            yield Finding(FAULT, problem, "Flash it again, or report this")
        if self._esp32:
            yield from self._boards.findings(site, self._esp32)

    @property
    def _esp32(self) -> Esp32Parser | None:
        parser = self._listener.parser.parser
        return parser if isinstance(parser, Esp32Parser) else None

    def _why_none(self) -> str:
        if cause := silence.explain(self._listener):
            return cause
        if size := self._listener.size:
            return (
                f"{size} bytes came, but no multi-Spin frame, ESP32 report or UWB range; "
                "check the port and its firmware"
            )
        return (
            "nothing came; run `dfl flash` on an ESP32, or check a dongle's firmware and that the "
            "nodes are on its channels"
        )
