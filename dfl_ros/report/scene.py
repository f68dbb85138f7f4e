"""What the plot and the report both draw: paths, ellipses, head counts and the view."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.site import Site
from dfl_ros.tracks import CHI2_95, TrackUpdate, Truth

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a51a3", "#8c6d31")
LONGEST_CLOCK = 10_000.0  # s; a clock that starts later is shown from the run's start
UNIX_TIMES = (1e9, 4e9)  # s, from the year 2001 to 2096
MARGIN, WIDE_MARGIN = 0.07, 0.2  # of the view's longer side
STRAY_PERCENT = 0.5  # of estimates on each side, which may fall outside the view


@dataclass(frozen=True, eq=False)
class Walk:
    """One person at (K,) rising ``times``: (K, 2) ``points`` and (K, 2, 2) ``covariances``."""

    label: str
    times: Array
    points: Array
    covariances: Array


class Scene:
    """A run in time order. ``clock_zero`` is to be taken from every time that is shown."""

    def __init__(self, site: Site, updates: Iterable[TrackUpdate], truth: Truth | None) -> None:
        self.site, self.truth = site, truth
        self.updates = sorted(updates, key=lambda update: update.time)
        self.times = np.array([update.time for update in self.updates], dtype=float)
        self.counts = np.array([len(update.tracks) for update in self.updates], dtype=int)
        self.tracked = _tracked_walks(self.updates)
        self.true = _true_walks(truth) if truth else []
        times = self.times if len(self.times) or not truth else truth.times
        self.start, self.end = (float(times[0]), float(times[-1])) if len(times) else (0.0, 0.0)
        self.clock_zero = self.start if abs(self.start) > LONGEST_CLOCK else 0.0

    def view(self, wide: bool = False) -> Array:
        """(2, 2) low and high corners round the site and the walks, which tags take outside it.

        A ``wide`` view leaves room for a map to show the surroundings.
        """
        points = [self.site.area, self.site.positions, *(walk.points for walk in self.true)]
        if self.tracked:
            estimates = np.vstack([walk.points for walk in self.tracked.values()])
            points.append(np.nanpercentile(estimates, [STRAY_PERCENT, 100 - STRAY_PERCENT], axis=0))
        every = np.vstack(points)
        low, high = np.nanmin(every, axis=0), np.nanmax(every, axis=0)
        longest = max(float((high - low).max()), 1.0)
        least = (WIDE_MARGIN if wide else MARGIN) * longest
        margin = np.maximum(least, (0.3 * longest - (high - low)) / 2)
        return np.array([low - margin, high + margin])


def date_of(time: float) -> str:
    """The local date and time of day, if these are Unix seconds, and otherwise nothing."""
    if not UNIX_TIMES[0] <= time < UNIX_TIMES[1]:
        return ""
    return datetime.fromtimestamp(time).astimezone().isoformat(" ", "seconds")


def ellipse_axes(covariance: Array) -> tuple[float, float, float]:
    """The 95% ellipse of a position's covariance: both half axes (m) and the first's angle."""
    xx, xy, yy = float(covariance[0, 0]), float(covariance[0, 1]), float(covariance[1, 1])
    middle, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    long, short = np.sqrt(CHI2_95 * np.maximum([middle + spread, middle - spread], 0))
    return float(long), float(short), float(np.arctan2(2 * xy, xx - yy) / 2)


def usual_step(times: Array) -> float:
    """Seconds between successive times, of all but the longest gaps."""
    return float(np.percentile(np.diff(times), 90)) if len(times) > 1 else 0.0


def _tracked_walks(updates: Sequence[TrackUpdate]) -> dict[int, Walk]:
    """By id, in the order of their first appearance."""
    rows: dict[int, list] = {}
    labels = {}
    for update in updates:
        for track in update.tracks:
            row = (update.time, track.position, track.covariance[:2, :2])
            rows.setdefault(track.id, []).append(row)
            labels[track.id] = track.name or str(track.id)
    return {
        number: Walk(labels[number], *map(np.array, zip(*each, strict=True)))
        for number, each in rows.items()
    }


def _true_walks(truth: Truth) -> list[Walk]:
    rows: dict[str, list] = {}
    for time, names, points in zip(truth.times, truth.ids, truth.positions, strict=True):
        for name, point in zip(names, points, strict=True):
            rows.setdefault(name, []).append((time, *point))
    tables = {name: np.array(each) for name, each in rows.items()}
    return [
        Walk(name, table[:, 0], table[:, 1:], np.zeros((len(table), 2, 2)))
        for name, table in tables.items()
    ]
