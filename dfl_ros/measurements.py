"""What the radios measure. Times are seconds; nodes are indices into the site's order."""

from dataclasses import dataclass

from dfl_ros.arrays import Array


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
