"""What a tracker is. Only ``update`` is required; the other protocols are optional abilities."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle, Fixes, Robot
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import Grid
from dfl_ros.models.link_model import LinkModel
from dfl_ros.parameters.base import Settings
from dfl_ros.site import Site
from dfl_ros.tracks import Track, TrackUpdate


@dataclass(frozen=True, eq=False)
class TrackerSetup:
    """All that a tracker is given. With ``smooth`` it keeps what its smoother will need.

    Without ``refits``, what it is taught only goes into the model, and does not serve this run.
    """

    site: Site
    baseline: Baseline
    model: LinkModel = field(default_factory=LinkModel)
    settings: Settings = field(default_factory=Settings)
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    smooth: bool = False
    refits: bool = True


@dataclass(frozen=True, eq=False)
class Cause:
    """Why the floor within ``radius`` (m) of a (2,) ``position`` is not free, ``since`` a time (s).

    ``kind`` is "person", "suspect", "thing", "radio" or "lost floor". ``reason`` is for people to
    read, such as "walked in at door 1". ``track`` is the id of its track, or 0. A cause keeps its
    ``kind``, ``since`` and ``track`` while it lasts. One that ``blocks`` is in the obstacle cloud.
    """

    kind: str
    position: Array
    radius: float
    since: float
    reason: str
    blocks: bool
    track: int = 0


@dataclass(frozen=True, eq=False)
class Clearance:
    """The (rows, columns) expected people per m² on a ``grid``, and the ``causes`` known of.

    ``doubt`` says how the site differs from those that the image learned from, if it does.
    """

    grid: Grid
    intensity: Array
    causes: Sequence[Cause] = ()
    doubt: str = ""


class Tracker(Protocol):
    def update(self, cycle: Cycle) -> Sequence[Track]:
        """Everyone who is there at the cycle's end."""


TrackerFactory = Callable[[TrackerSetup], Tracker]


@runtime_checkable
class FollowsSite(Protocol):
    def set_site(self, site: Site) -> None:
        """Take up refined node positions and parameters, and keep the tracks."""


@runtime_checkable
class Defers(Protocol):
    def catch_up(self) -> None:
        """Do the work that the last tracks did not need. A node calls it once they are out."""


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
class RulesOut(Protocol):
    def clearance(self) -> Clearance:
        """Where nobody is, as of the last cycle."""


@runtime_checkable
class Forgets(Protocol):
    def declare_empty(self, place: Array, radius: float) -> None:
        """A user vouches that nobody is within ``radius`` (m) of the (2,) place."""


@runtime_checkable
class WatchesRadios(Protocol):
    def changed_radios(self) -> Mapping[int, float]:
        """For each node whose links changed all at once, the time at which they last did."""


@runtime_checkable
class Resumes(Protocol):
    def resumable(self) -> Mapping[str, Array]:
        """What to add to ``LinkModel.learned`` so that a restart takes up the tracks."""


@runtime_checkable
class Learns(Protocol):
    def teach(self, positions: Array) -> None:
        """The known (P, 2) positions of everyone there during the next cycle, to learn from."""

    def learned(self) -> Mapping[str, Array]:
        """What to store as ``LinkModel.learned``."""
