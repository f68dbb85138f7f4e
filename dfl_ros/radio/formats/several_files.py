"""One run in several files: parts that follow each other, or tables that were kept side by side."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.tables.table import Rows, join_rows, select_rows
from dfl_ros.files.tables.time_order import in_time_order, interleave
from dfl_ros.files.text.source import Source
from dfl_ros.files.text.times import JUMP_SECONDS
from dfl_ros.radio.formats.reader import Batch, Reader, group
from dfl_ros.radio.screening.clock import RESTART_GAP
from dfl_ros.site import Site

Part = tuple[Source, Reader]


def read_parts(parts: Sequence[Part], site: Site) -> Iterator[Batch]:
    """By their times, whatever the order in which they were named."""
    if len(parts) == 1:
        yield from parts[0][1].read(parts[0][0], site)
    elif all(reader.rows for _, reader in parts):
        yield from group(_merged(parts, site), parts[0][1].kind, site)
    else:
        yield from _chained(parts, site)


def _start(source: Source, read: Callable[[], Iterator[float]]) -> float:
    """A part's first time. Parts are opened again when their turn comes, to keep memory flat."""
    first = next(read(), None)
    if first is None:
        source.warn("holds no measurements")
        return np.inf
    source.restart()
    return float(first)


def _merged(parts: Sequence[Part], site: Site) -> Iterator[Rows]:
    def rows_of(source: Source, reader: Reader) -> Iterator[Rows]:
        assert reader.rows
        return in_time_order(reader.rows(source, site), source)

    def start_of(part: Part) -> float:
        return _start(part[0], lambda: (rows["time"][0] for rows in rows_of(*part)))

    waiting = sorted(((start_of(part), part) for part in parts), key=lambda each: each[0])
    waiting = [each for each in waiting if each[0] < np.inf]
    streams: dict[Source, Iterator[Rows]] = {}
    held: dict[Source, Rows] = {}
    while waiting or streams:
        ends = {source: held[source]["time"][-1] for source in streams}
        horizon = min([*ends.values(), *(start for start, _ in waiting[:1])])
        if waiting and waiting[0][0] <= horizon:
            source, reader = waiting.pop(0)[1]
            streams[source] = rows_of(source, reader)
            fresh = next(streams[source])
            _refuse_overlap(source, fresh, held)
            held[source] = fresh
            continue
        yield from _release(held, horizon)
        source = min(ends, key=ends.__getitem__)
        if more := next(streams[source], None):
            held[source] = join_rows([held[source], more])
        else:
            del streams[source]
    yield from _release(held, np.inf)


def _release(held: dict[Source, Rows], horizon: float) -> Iterator[Rows]:
    """The rows before the horizon, in time order."""
    due = []
    for source, rows in list(held.items()):
        stop = int(np.searchsorted(rows["time"], horizon))
        due.append(select_rows(rows, slice(stop)))
        held[source] = select_rows(rows, slice(stop, None))
        if stop == len(rows["time"]):
            del held[source]
    if due and len((rows := join_rows(due))["time"]):
        yield select_rows(rows, np.argsort(rows["time"], kind="stable"))


def _refuse_overlap(source: Source, fresh: Rows, held: dict[Source, Rows]) -> None:
    for other, rows in held.items():
        if rows["time"][-1] > fresh["time"][0]:
            both = join_rows([rows, fresh])
            if interleave(both, np.arange(len(both["time"])) >= len(rows["time"])):
                raise DflError(
                    f"has the same links at the same times as {other.path}; the clock restarts, "
                    "so track each by itself, or else they need a channel or tag column, or "
                    "names such as ch11.csv or tag_ann.csv",
                    source.path,
                    int(fresh["line"][0]),
                )


def _chained(parts: Sequence[Part], site: Site) -> Iterator[Batch]:
    def start_of(part: Part) -> float:
        return _start(part[0], lambda: (each.time[0] for each in part[1].read(part[0], site)))

    starts = [start_of(part) for part in parts]
    known = sorted(start for start in starts if start < np.inf)
    order = np.argsort(starts) if (np.diff(known) > JUMP_SECONDS).all() else range(len(parts))
    end = -np.inf
    for place in (each for each in order if starts[each] < np.inf):
        (source, reader), shift = parts[place], 0.0
        if starts[place] < end - JUMP_SECONDS:
            shift = end - starts[place] + RESTART_GAP
            source.warn(f"its clock restarts, so its times were put {shift:.1f} s later")
        for batch in reader.read(source, site):
            batch = replace(batch, time=batch.time + shift) if shift else batch
            end = batch.time[-1]
            yield batch
