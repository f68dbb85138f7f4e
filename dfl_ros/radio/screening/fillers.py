"""Values that a logger writes for a lost measurement, such as -100 dBm or a range of 655.35 m.

Links leap to such a value from wherever they are, and not to the values beside it. A dead node's
links never leave it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle, Packets, Ranges

_LEAP_DB, _NEAR_DB = 10.0, 3.0
_LEAP_METRES, _NEAR_METRES = 3.0, 0.5
_FEWEST_ORIGINS = 4
_STANDS_OUT = 2  # times as many leaps end at it as at any value near it
_ABOVE_CHANCE = 2.5  # the root of a Poisson count has a standard deviation of 0.5
_WINDOW_VALUES, _MOST_VALUES = 100_000, 8_000_000
_WINDOW_ROUNDS = 4
_WINDOW_RANGES = 2000
_STEADY_DBM = (-90.0, -10.0)  # only between these may a real link never waver
_FEWEST_REPEATS = 4


def without_filler_levels(
    batches: Iterable[Packets | Cycle], node_count: int, source: Source
) -> Iterator[Packets | Cycle]:
    found: set[float] = set()
    for window in _windows(batches, node_count):
        fitting = [each for each in window if each.rss.shape == (len(each.time), node_count)]
        for value in set(_filler_levels(fitting) if fitting else ()) - found:
            found.add(value)
            source.warn(f"{value:g} dBm is a filler for lost packets, and was read as missing")
        if found:
            yield from filter(None, (_without(batch, list(found)) for batch in window))
        else:
            yield from window


def without_filler_ranges(batches: Iterable[Ranges], source: Source) -> Iterator[Ranges]:
    ranges: set[float] = set()
    levels: set[float] = set()
    window: list[Ranges] = []
    size, batches = 0, iter(batches)
    while True:
        if batch := next(batches, None):
            window.append(batch)
            size += len(batch.time)
        if window and (not batch or size >= _WINDOW_RANGES):
            tags = np.unique([tag for each in window for tag in each.tag], return_inverse=True)[1]
            link = np.concatenate([each.anchor for each in window]) * len(tags) + tags
            for name, unit, found, leap, near in (
                ("range", "m", ranges, _LEAP_METRES, _NEAR_METRES),
                ("rss", "dBm", levels, _LEAP_DB, _NEAR_DB),
            ):
                values = np.concatenate([getattr(each, name) for each in window])
                for value in set(_fillers(link, values[:, None], leap, near)) - found:
                    found.add(value)
                    source.warn(f"{value:g} {unit} is a filler for a lost {name}; read as missing")
            yield from filter(None, (_ranges_without(each, ranges, levels) for each in window))
            window, size = [], 0
        if not batch:
            return


def _windows(
    batches: Iterable[Packets | Cycle], node_count: int
) -> Iterator[list[Packets | Cycle]]:
    """Enough batches to hold each link several times."""
    window: list[Packets | Cycle] = []
    channels: set[int] = set()
    size = 0
    for batch in batches:
        window.append(batch)
        size += len(batch.time) * node_count
        if size >= _WINDOW_VALUES:
            for each in window if not channels else window[-1:]:
                channels.update(each.channel[:1] if isinstance(each, Packets) else [each.channel])
            if size >= min(_WINDOW_ROUNDS * len(channels) * node_count**2, _MOST_VALUES):
                yield window
                window, size = [], 0
    yield window


def _filler_levels(window: list[Packets | Cycle]) -> list[float]:
    rss = np.concatenate([each.rss for each in window])
    nodes = np.concatenate(
        [each.tx if isinstance(each, Cycle) else each.reporter for each in window]
    )
    if all(isinstance(each, Cycle) for each in window):
        sizes = [len(each.time) for each in window]
        channels = np.repeat([each.channel for each in window], sizes)
    else:
        channels = np.concatenate([np.resize(each.channel, len(each.time)) for each in window])
    if not len(nodes) == len(channels) == len(rss):
        return []  # malformed; the synchronizer counts that
    key = channels * rss.shape[1] + nodes
    return _fillers(key, rss, _LEAP_DB, _NEAR_DB) or _stuck_levels(key, rss)


def _stuck_levels(key: Array, rss: Array) -> list[float]:
    """The weakest or strongest level, if only links that never vary have it, while most do vary."""
    extremes = float(np.fmin.reduce(rss, axis=None)), float(np.fmax.reduce(rss, axis=None))
    found = []
    for value in (each for each in extremes if each <= _STEADY_DBM[0] or each >= _STEADY_DBM[1]):
        order = np.argsort(key, kind="stable")
        levels, starts = rss[order], np.unique(key[order], return_index=True)[1]
        counts = np.add.reduceat(np.isfinite(levels).astype(int), starts)
        lows, highs = np.fmin.reduceat(levels, starts), np.fmax.reduceat(levels, starts)
        stuck = (lows == value) & (highs == value) & (counts >= _FEWEST_REPEATS)
        others = (counts >= _FEWEST_REPEATS) & ~stuck
        is_alone = counts[stuck].sum() > 0.9 * (np.abs(rss - value) <= _NEAR_DB / 2).sum()
        if stuck.sum() >= 2 and is_alone and (lows < highs)[others].sum() > others.sum() / 2:
            found.append(value)
    return found


def _fillers(key: Array, values: Array, leap: float, near: float) -> list[float]:
    """``values`` is (R, K) in time order, and rows of one ``key`` measure the same K links."""
    order = np.argsort(key, kind="stable")
    key, values, found = key[order], values[order], []
    while outermost := _leapt_to(key, values, leap, near):  # one filler may hide another
        found += outermost
        values = np.where(np.isin(values, outermost), np.nan, values)
    return found


def _leapt_to(key: Array, values: Array, leap: float, near: float) -> list[float]:
    with np.errstate(invalid="ignore"):
        leaps = np.abs(values[1:] - values[:-1]) >= leap
    leaps[key[1:] != key[:-1]] = False
    rows, columns = np.divmod(np.flatnonzero(leaps), values.shape[1])
    if len(rows) < _ABOVE_CHANCE**2:
        return []
    width = values.shape[1]
    cells = np.concatenate([rows * width + columns, (rows + 1) * width + columns])
    ends = values.ravel()[cells]
    levels, counts = np.unique(values.ravel()[np.unique(cells)], return_counts=True)
    found = []
    for value, count in zip(
        *(each[np.sqrt(counts) > _ABOVE_CHANCE] for each in (levels, counts)), strict=True
    ):
        beside = counts[(np.abs(levels - value) <= near) & (levels != value)].max(initial=0)
        if np.sqrt(count) < np.sqrt(_STANDS_OUT * beside) + _ABOVE_CHANCE:
            continue
        # A true level is about as common as those beside it, and is left for only a few others.
        exact, close = (values == value).sum(), (np.abs(values - value) <= near / 2).sum()
        origins = np.unique(np.roll(ends, len(rows))[ends == value])
        is_extreme = origins[0] > value or origins[-1] < value
        if exact > 0.7 * close and len(origins) >= _FEWEST_ORIGINS and is_extreme:
            found.append(float(value))
    return found


def _without(batch: Packets | Cycle, fillers: list[float]) -> Packets | Cycle | None:
    rss = np.where(np.isin(batch.rss, fillers), np.float32(np.nan), batch.rss)
    if isinstance(batch, Packets) or rss.ndim != 2 or (heard := np.isfinite(rss).any(axis=1)).all():
        return replace(batch, rss=rss)
    kept = Cycle(batch.channel, batch.time[heard], batch.tx[heard], rss[heard])
    return kept if heard.any() else None


def _ranges_without(batch: Ranges, ranges: set[float], levels: set[float]) -> Ranges | None:
    if not ranges and not levels:
        return batch
    reach = np.where(np.isin(batch.range, list(ranges)), np.nan, batch.range)
    rss = np.where(np.isin(batch.rss, list(levels)), np.nan, batch.rss)
    kept = np.flatnonzero(np.isfinite(reach) | np.isfinite(rss))
    tags = tuple(batch.tag[row] for row in kept)
    left = Ranges(batch.time[kept], tags, batch.anchor[kept], reach[kept], rss[kept])
    return left if len(kept) else None
