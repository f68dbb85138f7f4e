"""What a tracker is. Only ``update`` is required; the other protocols are optional abilities."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle, Fixes, Robot
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.link_model import LinkModel
from dfl_ros.parameters.base import Settings
from dfl_ros.site import Site
from dfl_ros.tracks import Track, TrackUpdate


@dataclass(frozen=True, eq=False)
class TrackerSetup:
    """All that a tracker is given. With ``smooth`` it keeps what its smoother will need."""

    site: Site
    baseline: Baseline
    model: LinkModel = field(default_factory=LinkModel)
    settings: Settings = field(default_factory=Settings)
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    smooth: bool = False


class Tracker(Protocol):
    def update(self, cycle: Cycle) -> Sequence[Track]:
        """Everyone who is there at the cycle's end."""


TrackerFactory = Callable[[TrackerSetup], Tracker]


@runtime_checkable
class FollowsSite(Protocol):
    def set_site(self, site: Site) -> None:
        """Take up refined node positions and parameters, and keep the tracks."""


@runtime_checkable
class UsesFixes(Protocol):
    def fuse(self, cycle: Cycle, fixes: Fixes) -> Sequence[Track]:
        """As ``update``, with the fixes of an image filter that runs elsewhere."""


@runtime_checkable
class Smooths(Protocol):
    def smoothed(self) -> Iterable[TrackUpdate]:
        """Every update so far, revised with hindsight."""


@runtime_checkable
class KnowsRobots(Protocol):
    def set_robots(self, robots: Sequence[Robot]) -> None:
        """The robots present during the next cycle."""


@runtime_checkable
class Learns(Protocol):
    def teach(self, positions: Array) -> None:
        """The known (P, 2) positions of everyone there during the next cycle, to learn from."""

    def learned(self) -> Mapping[str, Array]:
        """What to store as ``LinkModel.learned``."""
