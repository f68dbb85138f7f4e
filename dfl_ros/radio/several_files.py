"""One run in several files: parts that follow each other, or tables that were kept side by side."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.tables.rows import Rows, join_rows, select_rows
from dfl_ros.files.tables.time_order import interleave
from dfl_ros.files.text.source import Source
from dfl_ros.files.text.times import JUMP_SECONDS
from dfl_ros.radio.formats.reader import Batch, Reader
from dfl_ros.radio.formats.tables.row_grouping import group_rows
from dfl_ros.radio.screening.clock import RESTART_GAP
from dfl_ros.site import Site

Part = tuple[Source, Reader]


def read_parts(parts: Sequence[Part], site: Site) -> Iterable[Batch]:
    """By their times, whatever the order in which they were named."""
    if len(parts) == 1:
        return parts[0][1].read(parts[0][0], site)
    if all(reader.rows for _, reader in parts):
        return group_rows(_merged(parts, site), site.node_count)
    return _chained(parts, site)


def _start(source: Source, times: Iterator[float]) -> float:
    """A part's first time. Parts are opened again when their turn comes, to keep memory flat."""
    if (first := next(times, np.inf)) == np.inf:
        source.warn("holds no measurements")
    return first


def _merged(parts: Sequence[Part], site: Site) -> Iterator[Rows]:
    def timed_blocks(source: Source, reader: Reader) -> Iterator[tuple[float, Source, Rows]]:
        assert reader.rows
        yield _start(source, (rows["time"][0] for rows in reader.rows(source, site))), source, {}
        source.restart()
        yield from ((rows["time"][0], source, rows) for rows in reader.rows(source, site))

    held: list[tuple[Source, Rows]] = []
    blocks = heapq.merge(*(timed_blocks(*part) for part in parts), key=lambda each: each[0])
    for start, source, fresh in blocks:
        if fresh:
            yield from _in_order([select_rows(rows, rows["time"] < start) for _, rows in held])
            held = [
                (other, select_rows(rows, rows["time"] >= start))
                for other, rows in held
                if rows["time"][-1] >= start
            ]
            for other, rows in held:
                if rows["time"][-1] > start and interleave(
                    join_rows([rows, fresh]), len(rows["time"])
                ):
                    raise DflError(
                        f"has the same links at the same times as {other.path}; the clock "
                        "restarts, so track each by itself, or else they need a channel or tag "
                        "column, or names such as ch11.csv or tag_ann.csv",
                        source.path,
                        int(fresh["line"][0]),
                    )
            held.append((source, fresh))
    yield from _in_order([rows for _, rows in held])


def _in_order(blocks: list[Rows]) -> Iterator[Rows]:
    if blocks and len((rows := join_rows(blocks))["time"]):
        yield select_rows(rows, np.argsort(rows["time"], kind="stable"))


def _chained(parts: Sequence[Part], site: Site) -> Iterator[Batch]:
    starts = [
        _start(source, (batch.time[0] for batch in reader.read(source, site)))
        for source, reader in parts
    ]
    known = sorted(start for start in starts if start < np.inf)
    order = np.argsort(starts) if (np.diff(known) > JUMP_SECONDS).all() else range(len(parts))
    end = -np.inf
    for place in (each for each in order if starts[each] < np.inf):
        (source, reader), shift = parts[place], 0.0
        source.restart()
        if starts[place] < end - JUMP_SECONDS:
            shift = end - starts[place] + RESTART_GAP
            source.warn(f"its clock restarts, so its times were put {shift:.1f} s later")
        for batch in reader.read(source, site):
            yield replace(batch, time=batch.time + shift)
            end = batch.time[-1] + shift
