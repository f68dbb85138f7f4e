"""Puts a table's rows in time order, and tells a restarted clock from rows out of place."""

from collections.abc import Iterable, Iterator

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.tables.table import Rows, drop_rows, join_rows, select_rows
from dfl_ros.files.text.source import Source
from dfl_ros.files.text.times import JUMP_SECONDS

HELD_ROWS = 50_000  # how far out of place a row may be
_SLIGHTLY = 10.0  # s
_LINK = ("channel", "tx", "rx", "tag", "anchor", "id")
_SHUFFLED = 0.3  # share of a link's rows that go back in time
_FEWEST_CHANGES = 4  # between two runs, on each link; rows that were merely moved make up to 3
_MOST_FALLS_TRIED = 10


def in_time_order(blocks: Iterable[Rows], source: Source) -> Iterator[Rows]:
    """Sorts within a window of rows, so memory stays constant. Equal times keep their order."""
    held: list[Rows] = []
    released = last = -np.inf
    falls: list[int] = []  # the lines at which the time falls
    late_from, is_sorted = 0, True
    for rows in blocks:
        if not len(rows["time"]):
            continue
        time = rows["time"]
        is_sorted = is_sorted and time[0] >= last and not (time[1:] < time[:-1]).any()
        if is_sorted:  # the usual case, in which no row need be copied
            held, last = [*held, rows], time[-1]
            while sum(len(each["time"]) for each in held[1:]) >= 2 * HELD_ROWS:
                released = held[0]["time"][-1]
                yield held.pop(0)
            continue
        falls += rows["line"][np.diff(time, prepend=last) < -JUMP_SECONDS].tolist()
        last, late = time[-1], time < released
        late_from = (late_from or int(rows["line"][late][0])) if late.any() else 0
        if late.sum() > max(0.5 * len(late), 100):
            cause = "the clock restarts here, or the rows are far out of time order"
            raise DflError(f"{cause}; split the file, or sort it", source.path, late_from)
        held.append(drop_rows(rows, late, source, "far out of time order"))
        if sum(len(each["time"]) for each in held) > 2 * HELD_ROWS:
            rows = _sorted(join_rows(held), falls, source)
            released, held = rows["time"][-HELD_ROWS], [select_rows(rows, slice(-HELD_ROWS, None))]
            falls = [line for line in falls[-_MOST_FALLS_TRIED:] if line in held[0]["line"]]
            yield select_rows(rows, slice(-HELD_ROWS))
    if held and len((rows := join_rows(held))["time"]):
        yield _sorted(rows, falls, source)


def refuse_restart(rows: Rows, source: Source) -> None:
    """For a table of ids that is read whole. Without ids, a fall may start the next person."""
    falls = rows["line"][1:][np.diff(rows["time"]) < -JUMP_SECONDS].tolist()
    if falls and "id" in rows:
        _look_for_restart(rows, falls, source)


def interleave(rows: Rows, is_later: Array) -> bool:
    """Whether two sets of rows measure the same links over the same time."""
    link = _links(rows)
    order = np.lexsort([is_later, rows["time"], link])
    changes = (np.diff(link[order]) == 0) & (is_later[order][1:] != is_later[order][:-1])
    counts = np.bincount(link[order][1:][changes])
    return bool(len(counts) and np.median(counts[counts > 0]) >= _FEWEST_CHANGES)


def _sorted(rows: Rows, falls: list[int], source: Source) -> Rows:
    steps = np.diff(rows["time"])
    if not (steps < 0).any():
        return rows
    if falls:
        _look_for_restart(rows, falls, source)
    if steps.min() < -_SLIGHTLY:
        source.warn("its times run backwards in places, so the rows were sorted by time")
    return select_rows(rows, np.argsort(rows["time"], kind="stable"))


def _look_for_restart(rows: Rows, falls: list[int], source: Source) -> None:
    """Logs of separate receivers or links may follow each other; one link's own time only rises."""
    link = _links(rows)
    order = np.lexsort([rows["line"], link])
    steps = np.diff(rows["time"][order])[np.diff(link[order]) == 0]
    if not (steps < 0).any() or (steps < 0).mean() > _SHUFFLED:
        return
    for line in falls[:_MOST_FALLS_TRIED]:
        is_later = rows["line"] >= line
        if interleave(rows, is_later):
            before = rows["time"][~is_later].max()
            after = rows["time"][is_later][rows["line"][is_later].argmin()]
            fall = f"from {before:.1f} to {after:.1f} s"
            if before - after > min(_SLIGHTLY, 0.5 * (before - rows["time"].min())):
                cause = f"the clock restarts here, {fall}; split the file into its runs"
                raise DflError(cause, source.path, line)
            source.doubt(f"the clock is set back at line {line}, {fall}, so those seconds mingle")
        elif is_later.any() and not is_later.all():
            before, after = rows["time"][~is_later], rows["time"][is_later]
            if before.min() - after.max() > JUMP_SECONDS:  # parts in the wrong order would meet
                source.doubt(
                    f"the clock restarts at line {line}, from {before.max():.1f} to "
                    f"{after.min():.1f} s, so the later rows were put first; split the file there"
                )


def _links(rows: Rows) -> Array:
    link = np.zeros(len(rows["time"]), dtype=np.int64)
    for name in (each for each in _LINK if each in rows):
        values, codes = np.unique(rows[name], return_inverse=True)
        link = link * len(values) + codes
    return np.unique(link, return_inverse=True)[1]
