"""What the radios measure. Times are seconds; nodes are indices into the site's order."""

from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError


@dataclass(frozen=True, eq=False)
class Packets:
    """P reports as the listener heard them.

    ``time``, ``reporter`` and ``channel`` are (P,). ``rss[p, j]`` (float32 dBm, NaN if missing) is
    the level at which the reporter last heard node j, which may have been on the previous channel.
    """

    time: Array
    reporter: Array
    channel: Array
    rss: Array


@dataclass(frozen=True, eq=False)
class Cycle:
    """T ≥ 1 transmissions on one channel, in time order, at most one from each node.

    ``time`` and ``tx`` are (T,). ``rss[t, j]`` (float32 dBm, NaN if missing) is the level at which
    node j heard transmission t.
    """

    channel: int
    time: Array
    tx: Array
    rss: Array

    @property
    def end(self) -> float:
        return float(self.time[-1])

    def check(self, node_count: int) -> "Cycle":
        """Itself, if it fits a site of so many nodes."""
        count, shape = len(self.time), np.shape(self.rss)
        if not count or len(self.tx) != count or shape != (count, node_count):
            raise DflError(
                f"a cycle needs T ≥ 1 times, T senders and (T, {node_count}) levels on this site, "
                f"not {count}, {len(self.tx)} and {shape}"
            )
        if np.min(self.tx) < 0 or np.max(self.tx) >= node_count:
            raise DflError(f"a cycle's tx are places in the site, from 0 to {node_count - 1}")
        return self


@dataclass(frozen=True, eq=False)
class Ranges:
    """M tag measurements in time order, all (M,).

    ``tag`` is the tag's name, ``anchor`` a node index; ``range`` (m) and ``rss`` (dBm) may be NaN.
    """

    time: Array
    tag: tuple[str, ...]
    anchor: Array
    range: Array
    rss: Array


@dataclass(frozen=True, eq=False)
class Fixes:
    """The image's position fix after each of a cycle's T transmissions.

    ``position`` is (T, 2) in m, ``covariance`` (T, 2, 2) in m², and ``present`` (T,) says whether
    the image showed anybody.
    """

    position: Array
    covariance: Array
    present: Array


@dataclass(frozen=True, eq=False)
class Robot:
    """A body at a known place, not to be reported: (2,) position, radius and position error (m)."""

    position: Array
    radius: float
    sigma: float = 0.0
