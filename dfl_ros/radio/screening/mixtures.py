"""Finds channels or tags that a recording has merged: its values jump among a few series."""

import numpy as np

from dfl_ros.arrays import Array

_MOST_SERIES = 16
_SAMPLE_ROWS, _FEWEST_ROWS = 64, 12  # of one transmitter, or of one tag at one anchor
_MOST_SENDERS = 12
_CLEARLY_DB, _CLEARLY_METRES = 1.0, 0.5


def has_merged_channels(sender: Array, rss: Array) -> bool:
    """Judges the first of the (R, N) levels of a few of the (R,) senders."""
    series = [rss[sender == key][:_SAMPLE_ROWS] for key in [*dict.fromkeys(sender)][:_MOST_SENDERS]]
    return _is_mixed(
        [_level_steps(each) for each in series if len(each) >= _FEWEST_ROWS], _CLEARLY_DB
    )


def has_merged_tags(link: Array, ranges: Array) -> bool:
    """Whether the (M,) ranges of each link between a tag and an anchor look like several tags'."""
    series = (ranges[(link == key) & np.isfinite(ranges)] for key in np.unique(link))
    steps = [_range_steps(each) for each in series if len(each) >= _FEWEST_ROWS]
    return _is_mixed(steps, _CLEARLY_METRES)


def _is_mixed(steps: list[tuple[float, float]], clearly: float) -> bool:
    """Each pair is the usual step from the last value, and from the best earlier one."""
    mixed = [from_last > 1.5 * from_best + clearly for from_last, from_best in steps]
    return sum(mixed) > len(mixed) / 2


def _level_steps(rss: Array) -> tuple[float, float]:
    """Half of the receivers choose the earlier row and the others judge it, so noise can't win."""
    gaps = np.full((_MOST_SERIES, *rss.shape), np.nan)
    for lag in range(1, min(_MOST_SERIES + 1, len(rss))):
        gaps[lag - 1, lag:] = np.abs(rss[lag:] - rss[:-lag])
    receivers = np.flatnonzero(np.isfinite(rss).any(axis=0))
    choosing, judging = _means(gaps[..., receivers[::2]]), _means(gaps[..., receivers[1::2]])
    best = judging[choosing.argmin(axis=0), np.arange(len(rss))]
    known = np.isfinite(best + judging[0])
    return (judging[0, known].mean(), best[known].mean()) if known.any() else (0.0, 0.0)


def _means(gaps: Array) -> Array:
    counts = np.isfinite(gaps).sum(axis=-1)
    return np.where(counts, np.nansum(gaps, axis=-1) / np.maximum(counts, 1), np.inf)


def _range_steps(ranges: Array) -> tuple[float, float]:
    """Tags may take turns in any order, so each range is held against several before it."""
    lags = range(1, min(_MOST_SERIES, len(ranges) // 2) + 1)
    gaps = np.array([np.abs(ranges[lag:] - ranges[:-lag])[lags[-1] - lag :] for lag in lags])
    # The least of many noisy steps is about that many times smaller than one.
    return float(np.percentile(gaps[0], 70)), float(len(lags) * np.median(gaps.min(axis=0)))
