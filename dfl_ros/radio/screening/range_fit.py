"""Whether ranges can be distances from the site's anchors, and in which unit they would be."""

from collections.abc import Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.tables.columns import METRES
from dfl_ros.site import Site

_FIX_SECONDS = 2.0
_MOST_FIXES, _FEWEST_FIXES = 40, 3
_ITERATIONS = 15
_SHARE_OF_SPAN, _LEAST_METRES = 0.08, 0.75  # a residual above both is no noise
_CLEARLY_BETTER = 4
_OTHER_UNITS = ("ft", "in", "dm", "cm", "mm")


class RangeFit:
    """Takes (M,) measurements in time order, and fits a place to each tag's few seconds."""

    def __init__(
        self, site: Site, time: Array, tag: Sequence[object], anchor: Array, ranges: Array
    ) -> None:
        fixes: dict[tuple[object, float], dict[int, float]] = {}
        is_known = (ranges > 0) & np.isfinite(ranges + time) & (anchor >= 0)
        for row in np.flatnonzero(is_known).tolist():
            fixes.setdefault((tag[row], time[row] // _FIX_SECONDS), {})[anchor[row]] = ranges[row]
        usable = [fix for fix in fixes.values() if len(fix) >= 3]
        usable = usable[:: len(usable) // _MOST_FIXES + 1]
        self._ranges = np.full((len(usable), site.node_count), np.nan)
        for heard, fix in zip(self._ranges, usable, strict=True):
            heard[list(fix)] = list(fix.values())
        self._anchors = site.positions - site.positions.mean(axis=0)
        self._rises = np.nan_to_num(site.heights - site.tag_height)
        self.is_possible = len(usable) >= _FEWEST_FIXES and bool(np.isfinite(self._anchors).all())
        span = float(np.hypot(*np.ptp(self._anchors, axis=0)))
        self._tolerance = max(_LEAST_METRES, _SHARE_OF_SPAN * span)

    def fits(self) -> bool:
        return self.residual() <= self._tolerance

    def better_unit(self) -> str:
        """The unit in which the ranges fit far better than in metres, or ""."""
        residual, unit = min((self.residual(1 / METRES[unit]), unit) for unit in _OTHER_UNITS)
        return unit if residual < min(self.residual() / _CLEARLY_BETTER, self._tolerance) else ""

    def residual(self, scale: float = 1.0) -> float:
        """The median fix's mean |range - distance| in metres, at the best place found."""
        heard, ranges = np.isfinite(self._ranges), np.nan_to_num(self._ranges) * scale
        # A start on each side, as anchors that stand close together leave several minima.
        sides = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])[:, None]
        places = sides * (ranges.sum(axis=1) / heard.sum(axis=1))[:, None]
        least = np.full(places.shape[:2], np.inf)  # ranges that fit nowhere make the steps diverge
        for _ in range(_ITERATIONS):
            offsets = places[:, :, None] - self._anchors
            distances = np.sqrt((offsets**2).sum(axis=-1) + self._rises**2) + 1e-9
            slopes = offsets * (heard / distances)[..., None]
            misses = (ranges - distances) * heard
            least = np.minimum(least, np.abs(misses).sum(axis=-1) / heard.sum(axis=1))
            normal = slopes.swapaxes(-1, -2) @ slopes + 0.01 * np.eye(2)
            pull = slopes.swapaxes(-1, -2) @ misses[..., None]
            places = places + np.linalg.solve(normal, pull)[..., 0]
        return float(np.median(least.min(axis=0)))
