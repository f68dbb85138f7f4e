"""Puts a table's rows in time order, and tells a restarted clock from rows out of place."""

from collections.abc import Iterable, Iterator

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.tables.rows import Rows, drop_rows, join_rows, select_rows
from dfl_ros.files.text.source import Source
from dfl_ros.files.text.times import JUMP_SECONDS

HELD_ROWS = 50_000  # how far out of place a row may be
_SLIGHTLY = 10.0  # s
_LINK = ("channel", "tx", "rx", "tag", "anchor", "id")
_SHUFFLED = 0.3  # share of a link's rows that go back in time
_FEWEST_CHANGES = 4  # between two runs, on each link; rows that were merely moved make up to 3
_MOST_FALLS_TRIED = 10
_NEAR_START = 0.25  # of the run so far
_DOUBLED = 1.5  # times the usual rate of rows


def in_time_order(blocks: Iterable[Rows], source: Source) -> Iterator[Rows]:
    """Sorts within a window of rows, so memory stays constant. Equal times keep their order."""
    held: list[Rows] = []
    released, late_from = -np.inf, 0
    for rows in blocks:
        late = rows["time"] < released
        late_from = (late_from or int(rows["line"][late][0])) if late.any() else 0
        if late.sum() > max(0.5 * len(late), 100):
            cause = "the clock restarts here, or the rows are far out of time order"
            raise DflError(f"{cause}; split the file, or sort it", source.path, late_from)
        held.append(drop_rows(rows, late, source, "far out of time order"))
        held = [each for each in held if len(each["time"])]
        while sum(len(each["time"]) for each in held[1:]) >= 2 * HELD_ROWS:
            if (np.diff(np.concatenate([each["time"] for each in held])) < 0).any():
                rows = _sorted(join_rows(held), source)
                held = [
                    select_rows(rows, at) for at in (slice(-HELD_ROWS), slice(-HELD_ROWS, None))
                ]
            released = held[0]["time"][-1]
            yield held.pop(0)
    if held:
        yield _sorted(join_rows(held), source)


def _sorted(rows: Rows, source: Source) -> Rows:
    fall = -np.diff(rows["time"]).min(initial=0)
    if fall > JUMP_SECONDS:
        look_for_restart(select_rows(rows, np.argsort(rows["line"], kind="stable")), source)
    if fall > _SLIGHTLY:
        source.warn("its times run backwards in places, so the rows were sorted by time")
    return select_rows(rows, np.argsort(rows["time"], kind="stable")) if fall else rows


def look_for_restart(rows: Rows, source: Source) -> None:
    """Logs of separate receivers or links may follow each other; one link's own time only rises."""
    time, link = rows["time"], _links(rows)
    order = np.argsort(link, kind="stable")
    goes_back = np.diff(time[order])[np.diff(link[order]) == 0] < 0
    if not goes_back.any() or goes_back.mean() > _SHUFFLED:
        return
    for row in np.flatnonzero(np.diff(time) < -JUMP_SECONDS)[:_MOST_FALLS_TRIED] + 1:
        line, before, after = int(rows["line"][row]), time[:row].max(), time[row]
        fall = f"from {before:.1f} to {after:.1f} s"
        # Parts that are merely in the wrong order would meet.
        if time[:row].min() - time[row:].max() > JUMP_SECONDS:
            source.doubt(
                f"the clock restarts at line {line}, {fall}, so the later rows were put first; "
                "split the file there"
            )
        elif interleave(rows, row) and not _fills_gaps(time, after, before):
            if before - after > min(_SLIGHTLY, 0.5 * (before - time.min())):
                cause = f"the clock restarts here, {fall}; split the file into its runs"
                raise DflError(cause, source.path, line)
            source.doubt(f"the clock is set back at line {line}, {fall}, so those seconds mingle")


def _fills_gaps(time: Array, start: float, end: float) -> bool:
    """Rows that were written late keep the usual rate. A clock that is set back doubles it."""
    lead = start - time.min()
    if lead <= _NEAR_START * (end - time.min()):
        return False
    end = min(end, time[-1])  # the file may end before it has caught up
    usual_rate = (time < start).sum() / lead
    return ((time >= start) & (time < end)).sum() < _DOUBLED * usual_rate * (end - start)


def interleave(rows: Rows, row: int) -> bool:
    """Whether the rows from this one on measure the same links over the same time as the others."""
    link, is_later = _links(rows), np.arange(len(rows["time"])) >= row
    order = np.lexsort([is_later, rows["time"], link])
    changes = (np.diff(link[order]) == 0) & np.diff(is_later[order])
    counts = np.bincount(link[order][1:][changes])
    return bool(len(counts) and np.median(counts[counts > 0]) >= _FEWEST_CHANGES)


def _links(rows: Rows) -> Array:
    link = np.zeros(len(rows["time"]), dtype=np.int64)
    for name in (each for each in _LINK if each in rows):
        values, codes = np.unique(rows[name], return_inverse=True)
        link = link * len(values) + codes
    return np.unique(link, return_inverse=True)[1]
