"""Finds channels or tags that a recording has merged: its values jump among a few series."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle, Packets, Ranges

_MOST_SERIES = 16
_SAMPLE_ROWS, _FEWEST_ROWS = 64, 12  # of one transmitter, or of one tag at one anchor
_MOST_KEYS = 12
_CLEARLY_DB, _CLEARLY_METRES = 1.0, 0.5


def watch_for_channels(
    batches: Iterable[Packets | Cycle], source: Source
) -> Iterator[Packets | Cycle]:
    """Passes the batches on, and judges the first transmissions or reports of a few nodes."""
    batches = iter(batches)
    rows: dict[tuple[int, int], list[Array]] = {}
    for batch in batches:
        yield batch
        nodes = batch.tx if isinstance(batch, Cycle) else batch.reporter
        channels = repeat(batch.channel) if isinstance(batch, Cycle) else batch.channel.tolist()
        keys = zip(channels, nodes.tolist(), strict=False)
        for key, heard in zip(keys, batch.rss, strict=False):
            if key in rows or len(rows) < _MOST_KEYS:
                rows.setdefault(key, []).append(heard)
        if max(map(len, rows.values()), default=0) >= _SAMPLE_ROWS:
            break
    rows = {key: each for key, each in rows.items() if len(set(map(np.size, each))) == 1}
    steps = [_level_steps(np.array(each)) for each in rows.values() if len(each) >= _FEWEST_ROWS]
    if _is_mixed(steps, _CLEARLY_DB):
        source.doubt(
            "each link jumps among a few levels, so it holds channels or antennas that are not "
            f"told apart; log the channel, or name its column with {source.flag('channel')}"
        )
    yield from batches


def look_for_tags(batches: Sequence[Ranges], source: Source) -> bool:
    """Whether one tag's ranges look like those of several."""
    series: dict[tuple[str, int], list[float]] = {}
    for batch in batches:
        for tag, anchor, reach in zip(batch.tag, batch.anchor, batch.range, strict=True):
            if np.isfinite(reach):
                series.setdefault((tag, anchor), []).append(reach)
    steps = [_range_steps(np.array(each)) for each in series.values() if len(each) >= _FEWEST_ROWS]
    if is_mixed := _is_mixed(steps, _CLEARLY_METRES):
        source.doubt(
            "each anchor's ranges jump among a few values, so it holds tags that are not told "
            f"apart; log the tag, or name its column with {source.flag('tag')}"
        )
    return is_mixed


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
