"""How ESP32 boards behave: their timing, the steps of their levels, and the listener's faults."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from dfl_ros.health.findings import FAULT, NOTE, WARNING, Finding
from dfl_ros.radio.protocol.esp32 import Esp32Parser
from dfl_ros.radio.protocol.esp32_lines import (
    TICKS_PERIOD,
    TURNS_PERIOD,
    ReportLine,
    StatusLine,
    signed_step,
)
from dfl_ros.site import Site

LATE_SLOTS = 1.5  # a board that takes longer than this loses turns to the next
_ENOUGH_CHANGES = 20  # to speak of a step


class BoardWatch:
    """Takes each line of an ``Esp32Parser``, as its ``watch``."""

    def __init__(self) -> None:
        self._gaps: dict[int, list[float]] = defaultdict(list)  # ms since the last turn, by node
        self._changes: dict[int, Counter[int]] = defaultdict(Counter)  # dB, by the node that hears
        self._levels: dict[int, bytes] = {}
        self._last: ReportLine | None = None
        self._statuses: list[StatusLine] = []

    def __call__(self, line: ReportLine | StatusLine) -> None:
        if isinstance(line, StatusLine):
            self._statuses.append(line)
            return
        last, self._last = self._last, line
        if last and signed_step(line.turn, last.turn, TURNS_PERIOD) == 1:
            self._add_gap(last.node, line.node, signed_step(line.ticks, last.ticks, TICKS_PERIOD))
        pairs = zip(line.levels, self._levels.get(line.node, b""), strict=False)
        self._changes[line.node].update(abs(now - was) for now, was in pairs if now and was)
        self._levels[line.node] = line.levels

    def _add_gap(self, before: int, node: int, gap: float) -> None:
        """The listener only guesses when its packet left, so the two gaps round it are averaged."""
        gaps = self._gaps[node]
        gaps.append(gap)
        if self._statuses and before == self._statuses[-1].node and self._gaps[before]:
            gaps[-1] = self._gaps[before][-1] = (gap + self._gaps[before][-1]) / 2

    def table(self, site: Site, parser: Esp32Parser) -> list[str]:
        width = max(4, *(len(str(name)) for name in site.ids))
        lines = [f"{'node':>{width}}  step dB  jitter dB  gap ms  95% gap  restarts"]
        for node, name in enumerate(site.ids, 1):
            gaps, changes = self._gaps[node], self._changes[node]
            usual, late = map("{:.0f}".format, np.percentile(gaps, (50, 95))) if gaps else "--"
            squares = sum(count * change**2 for change, count in changes.items())
            jitter = f"{np.sqrt(squares / changes.total() / 2):.1f}" if changes else "-"
            levels = f"{self._step(node) or '-':>7}  {jitter:>9}"
            timing = f"{usual:>6}  {late:>7}  {parser.reboots.get(node, 0):8}"
            lines.append(f"{name!s:>{width}}  {levels}  {timing}")
        return lines

    def findings(self, site: Site, parser: Esp32Parser) -> Iterator[Finding]:
        slot = self._statuses[-1].slot_ms if self._statuses else np.inf
        for node, name in enumerate(site.ids, 1):
            if node in parser.shared_ids:
                advice = "Flash one of them again, with the --node that is missing"
                yield Finding(FAULT, f"two boards are node {name}", advice)
                continue
            if count := parser.reboots.get(node):
                problem = f"node {name} restarted {'once' if count == 1 else f'{count} times'}"
                yield Finding(WARNING, problem, "Check its supply and cable")
            if self._gaps[node] and (gap := np.median(self._gaps[node])) > LATE_SLOTS * slot:
                problem = f"node {name} takes {gap:.0f} ms for a slot of {slot} ms"
                advice = "Flash all boards with a quieter --channel, or a lower --rate"
                yield Finding(WARNING, problem, advice)
            if (step := self._step(node)) > 1:
                problem = f"node {name}'s levels come in steps of {step} dB"
                yield Finding(WARNING, problem, "It shows people less well; try another make")
        yield from self._listener_findings()

    def _step(self, node: int) -> int:
        """The least change between two of its readings of a link; 0 if too few changed."""
        changes = {change: count for change, count in self._changes[node].items() if change}
        return min(changes) if sum(changes.values()) >= _ENOUGH_CHANGES else 0

    def _listener_findings(self) -> Iterator[Finding]:
        again = "If a node is missing, flash it again with this site and key file"
        if any(each.foreign for each in self._statuses):
            yield Finding(NOTE, "boards with another key are on this channel", again)
        if any(each.misfit for each in self._statuses):
            yield Finding(FAULT, "a board has another number of nodes, or another rate", again)
        if channel := max((each.elsewhere for each in self._statuses), default=0):
            yield Finding(FAULT, f"a board of this site is on channel {channel}", again)
        if errors := sum(each.errors for each in self._statuses):
            problem = f"the listener's radio raised {errors} errors"
            yield Finding(WARNING, problem, "Check its supply, and its MicroPython's version")
