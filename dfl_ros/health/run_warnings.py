"""What a recording or its baseline lacks, which would otherwise pass for an empty area."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from dfl_ros.files.ids import list_ids
from dfl_ros.health.layout import pair_levels
from dfl_ros.health.unlisted_walls import WALL_ADVICE, unlisted_wall
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.link_model import LinkResponses
from dfl_ros.site import Site

LONGEST_SILENCE = 5.0  # s between cycles
CHANGED_ADVICE = "look for a radio that was moved, turned or covered, or whose power changed"


class RunWarnings:
    """Watches the cycles go by, and then gives the reasons to doubt what was made of them."""

    def __init__(self) -> None:
        self._channels: set[int] = set()
        self._last = np.inf
        self._gaps, self._silence, self._first_gap = 0, 0.0, 0.0

    def add(self, cycle: Cycle) -> None:
        self._channels.add(cycle.channel)
        if (pause := float(cycle.time[0]) - self._last) > LONGEST_SILENCE:
            self._first_gap = self._first_gap if self._gaps else self._last
            self._gaps, self._silence = self._gaps + 1, self._silence + pause
        self._last = cycle.end

    def watch(self, cycles: Iterable[Cycle]) -> Iterator[Cycle]:
        for cycle in cycles:
            self.add(cycle)
            yield cycle

    def reasons(
        self, site: Site, baseline: Baseline, responses: LinkResponses | None = None
    ) -> Iterator[str]:
        if not baseline.empty:
            yield "no empty period was given, so whoever stood still from the start went unseen"
        if lacking := self._channels - set(baseline.channels):
            yield f"the baseline lacks these channels, which most methods need: {_list(lacking)}"
        if responses and (untrained := self._channels - lacking - set(responses.channels)):
            yield f"the model was not trained on these channels: {_list(untrained)}"
        heard = baseline.count.any(axis=0)
        if len(silent := np.flatnonzero(~(heard | heard.T).any(axis=0))):
            names = list_ids(site.ids[node] for node in silent)
            yield f"the baseline lacks these nodes, which dfl check may explain: {names}"
        if wall := unlisted_wall(site, pair_levels(baseline)):
            yield f"{wall}; {WALL_ADVICE}"
        if self._gaps:
            yield (
                f"no data came for {self._silence:.0f} s, so nobody could be seen then "
                f"(gaps: {self._gaps}, the first at {self._first_gap:.1f} s)"
            )


def describe_changed(site: Site, changed: Mapping[int, float], now: float | None = None) -> str:
    """Names the nodes whose links changed all at once, and when: how long before ``now``."""
    names = list_ids(
        f"{site.ids[node]} ({f'at {time:.0f} s' if now is None else f'{now - time:.0f} s ago'})"
        for node, time in sorted(changed.items())
    )
    return f"the links of radio{'s' * (len(changed) > 1)} {names} changed all at once"


def _list(channels: set[int]) -> str:
    return ", ".join(map(str, sorted(channels)))
