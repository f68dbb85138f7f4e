"""Passes a recording on in windows, without a logger's fillers, and judges its start."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle, Packets, Ranges
from dfl_ros.radio.screening.fillers import find_fillers, stuck_levels
from dfl_ros.radio.screening.mixtures import has_merged_channels, has_merged_tags
from dfl_ros.radio.screening.range_fit import RangeFit
from dfl_ros.site import Site

_WINDOW_VALUES, _MOST_VALUES = 100_000, 8_000_000
_WINDOW_ROUNDS, _FEWEST_CYCLES = 4, 16
_WINDOW_RANGES, _MOST_RANGES = 2000, 100_000
_JUDGED_SECONDS = 20.0

Batch = TypeVar("Batch", Packets | Cycle, Ranges)


def _windows(
    batches: Iterable[Batch], is_full: Callable[[list[Batch], int], bool]
) -> Iterator[list[Batch]]:
    """``is_full`` is asked after each batch, with the window so far and its number of rows."""
    window, rows = [], 0
    for batch in batches:
        window.append(batch)
        rows += len(batch.time)
        if is_full(window, rows):
            yield window
            window, rows = [], 0
    if window:
        yield window


def screen_levels(
    batches: Iterable[Packets | Cycle], node_count: int, source: Source
) -> Iterator[Packets | Cycle]:
    def holds_each_link_often(window: list[Packets | Cycle], rows: int) -> bool:
        channels.update(np.ravel(window[-1].channel)[:1].tolist())
        wanted = max(_WINDOW_ROUNDS * len(channels), _FEWEST_CYCLES) * node_count**2
        return rows * node_count >= max(_WINDOW_VALUES, min(wanted, _MOST_VALUES))

    channels: set[int] = set()
    fillers: list[float] = []
    for count, window in enumerate(_windows(batches, holds_each_link_often)):
        sender, rss = _stacked(window, node_count)
        found = find_fillers(sender, rss, "dBm") or stuck_levels(sender, rss)
        for value in set(found) - set(fillers):
            fillers.append(value)
            source.warn(f"{value:g} dBm is a filler for lost packets, and was read as missing")
        if not count and has_merged_channels(sender, _without(rss, fillers)):
            source.doubt(
                "each link jumps among a few levels, so it holds channels or antennas that are not "
                f"told apart; log the channel, or name its column with {source.flag('channel')}"
            )
        for batch in window:
            if fillers:
                batch = replace(batch, rss=_without(batch.rss, fillers))
            if not fillers or isinstance(batch, Packets) or batch.rss.ndim != 2:
                yield batch
            elif (heard := np.isfinite(batch.rss).any(axis=1)).any():
                yield Cycle(batch.channel, batch.time[heard], batch.tx[heard], batch.rss[heard])


def _stacked(window: list[Packets | Cycle], node_count: int) -> tuple[Array, Array]:
    """An (R,) key for each node and channel, and (R, N) levels. Malformed batches are left out."""
    keys, levels = [np.empty(0, int)], [np.empty((0, node_count), np.float32)]
    for batch in window:
        nodes = batch.tx if isinstance(batch, Cycle) else batch.reporter
        has_channels = np.size(batch.channel) in (1, len(nodes))
        if has_channels and batch.rss.shape == (len(nodes), node_count):
            keys.append(batch.channel * node_count + nodes)
            levels.append(batch.rss)
    return np.concatenate(keys), np.concatenate(levels)


def _without(values: Array, fillers: list[float]) -> Array:
    return np.where(np.isin(values, fillers), np.float32(np.nan), values)


def screen_ranges(batches: Iterable[Ranges], site: Site, source: Source) -> Iterator[Ranges]:
    def is_enough(window: list[Ranges], rows: int) -> bool:
        is_long = window[-1].time[0] - window[0].time[0] >= _JUDGED_SECONDS
        return rows >= (_WINDOW_RANGES if is_long else _MOST_RANGES)

    batches = _without_fillers(batches, source)
    if sample := next(_windows(batches, is_enough), None):
        _judge(*_joined(sample), site, source)
        yield from sample
    yield from batches


def _without_fillers(batches: Iterable[Ranges], source: Source) -> Iterator[Ranges]:
    fillers: dict[str, list[float]] = {"range": [], "rss": []}
    for window in _windows(batches, lambda _, rows: rows >= _WINDOW_RANGES):
        link, joined = _joined(window)
        for name, unit in (("range", "m"), ("rss", "dBm")):
            for value in find_fillers(link, getattr(joined, name)[:, None], unit):
                fillers[name] = [*{*fillers[name], value}]
                source.warn(f"{value:g} {unit} is a filler for a lost {name}; read as missing")
        if not any(fillers.values()):
            yield from window
            continue
        for batch in window:
            reach = _without(batch.range, fillers["range"])
            rss = _without(batch.rss, fillers["rss"])
            if len(kept := np.flatnonzero(np.isfinite(reach) | np.isfinite(rss))):
                tags = tuple(batch.tag[row] for row in kept)
                yield Ranges(batch.time[kept], tags, batch.anchor[kept], reach[kept], rss[kept])


def _joined(window: list[Ranges]) -> tuple[Array, Ranges]:
    """An (M,) key for each tag and anchor, and all the batches as one."""
    columns = zip(*((each.time, each.anchor, each.range, each.rss) for each in window), strict=True)
    time, anchor, reach, rss = map(np.concatenate, columns)
    tags = tuple(tag for each in window for tag in each.tag)
    link = anchor * len(tags) + np.unique(tags, return_inverse=True)[1]
    return link, Ranges(time, tags, anchor, reach, rss)


def _judge(link: Array, sample: Ranges, site: Site, source: Source) -> None:
    fit = RangeFit(site, sample.time, sample.tag, sample.anchor, sample.range)
    if has_merged_tags(link, sample.range):
        source.doubt(
            "each anchor's ranges jump among a few values, so it holds tags that are not told "
            f"apart; log the tag, or name its column with {source.flag('tag')}"
        )
    elif fit.is_possible and not fit.fits():
        problem = f"the ranges don't fit the anchors, by {fit.residual():.1f} m"
        if unit := fit.better_unit():
            raise DflError(
                f"{problem}, but would as {'feet' if unit == 'ft' else unit}; if that is their "
                f"unit, name the column range_{unit}, or use {source.flag(f'range_{unit}')}",
                source.path,
            )
        advice = "check the anchors' ids and places, and that all lengths are metres"
        source.doubt(f"{problem}; {advice}")
