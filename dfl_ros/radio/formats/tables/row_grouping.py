"""Groups an RSS table's rows, which are in time order, into cycles."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.tables.table import Rows, join_rows, select_rows
from dfl_ros.measurements import Cycle
from dfl_ros.radio.formats.tables.mingled_rows import gather_rows, round_numbers

_LONGEST_PAUSE = 0.5  # s within one cycle
_MOST_CARRIED_ROWS = 2_000_000
_SAMPLE_ROWS = 20_000


def group_rows(blocks: Iterable[Rows], node_count: int) -> Iterator[Cycle]:
    """The first rows tell how the logger ordered and stamped them."""
    blocks = iter(blocks)
    start: list[Rows] = []
    while sum(len(rows["time"]) for rows in start) < _SAMPLE_ROWS and (rows := next(blocks, None)):
        start.append(rows)
    if not start:
        return
    first = join_rows(start)
    sample = _untangle(select_rows(first, slice(_SAMPLE_ROWS)), node_count)
    blocks, leader = chain([first], blocks), _leader(sample)
    if is_gathered := _is_mingled(sample, leader, node_count):
        blocks, leader = gather_rows(blocks, node_count), "tx"
    yield from _group(blocks, leader, _is_coarse(sample), is_gathered, node_count)


def _is_mingled(rows: Rows, leader: str, node_count: int) -> bool:
    """Whether the rows' order cuts each round's visit to a channel into several cycles."""
    visits = len(_cycle_starts(rows, leader, node_count)) / 2
    if visits <= len(rows["time"]) / node_count**2:
        return False
    return visits > len(
        set(zip(round_numbers(rows).tolist(), rows["channel"].tolist(), strict=True))
    )


def _group(
    blocks: Iterable[Rows], leader: str, is_coarse: bool, is_gathered: bool, node_count: int
) -> Iterator[Cycle]:
    """A block's last cycle may go on in the next block, so its rows are carried over."""
    carried: Rows | None = None
    for block, following in pairwise(chain(blocks, [None])):
        assert block is not None
        rows = join_rows([carried, block]) if carried else block
        rows = rows if is_gathered else _untangle(rows, node_count)
        if is_coarse:
            rows["time"] = _spread(rows["time"], is_last=not following)
        starts = _cycle_starts(rows, leader, node_count)
        stop = len(rows["time"])
        if following:
            # Rows that share the last time are untangled together, so they wait too.
            waiting = np.searchsorted(rows["time"], rows["time"][-1])
            cut = starts[starts <= waiting][-1]
            stop = cut if stop - cut < _MOST_CARRIED_ROWS else stop
        carried = select_rows(rows, slice(stop, None))
        if stop:
            yield from _cycles(select_rows(rows, slice(stop)), starts[starts < stop], node_count)


def _changes(*columns: Array) -> Array:
    """Whether each row differs from the one before it in any column; the first does."""
    changes = np.zeros(len(columns[0]), dtype=bool)
    changes[0] = True
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    return changes


def _untangle(rows: Rows, node_count: int) -> Rows:
    """Orders rows that share a time: by repeat of their link, then channel, then transmitter."""
    new_time = _changes(rows["time"])
    if not (_changes(rows["channel"], rows["tx"]) > new_time).any():
        return rows
    moment, place = np.cumsum(new_time), np.arange(len(new_time))
    channel = np.unique(rows["channel"], return_inverse=True)[1]
    _, first, visit = np.unique(
        moment * (channel.max() + 1) + channel, return_index=True, return_inverse=True
    )
    link = (first[visit] * node_count + rows["tx"]) * node_count + rows["rx"]
    by_link = np.argsort(link, kind="stable")
    repeat = np.empty_like(place)
    repeat[by_link] = place - np.maximum.accumulate(place * _changes(link[by_link]))
    if repeat.any():
        # Several rounds share a time. If channels come in runs, the file's own order is right.
        in_runs = _changes(channel).mean() < 0.25 or not channel.any()
        return rows if in_runs else select_rows(rows, np.lexsort([link, repeat, moment]))
    return select_rows(rows, by_link)


def _is_coarse(rows: Rows) -> bool:
    """Whether times are whole seconds, in each of which a link is measured several times."""
    if (rows["time"] % 1).any():
        return False
    keys = np.column_stack([rows[name] for name in ("time", "channel", "tx", "rx")])
    return len(np.unique(keys, axis=0)) < 0.75 * len(keys)


def _spread(time: Array, is_last: bool) -> Array:
    """Spreads rows that share a time over their second, but for a second that may go on."""
    first, stop = np.searchsorted(time, time), np.searchsorted(time, time, side="right")
    share = (np.arange(len(time)) - first) / (stop - first)
    return time + share * (is_last | (time < time[-1]))


def _leader(rows: Rows) -> str:
    """The end that stays the same from row to row: "tx" in transmissions, "rx" in reports."""
    return "rx" if _changes(rows["rx"]).mean() < 0.7 * _changes(rows["tx"]).mean() else "tx"


def _cycle_starts(rows: Rows, leader: str, node_count: int) -> Array:
    """A cycle ends at a new channel, after a pause, or when the nodes' turns start again."""
    time, node = rows["time"], rows[leader]
    hops = _changes(rows["channel"])
    forced = hops.copy()
    forced[1:] |= time[1:] - time[:-1] > _LONGEST_PAUSE
    turn = forced | _changes(node)
    turn[_repeats(turn, rows["rx" if leader == "tx" else "tx"], node_count)] = True
    turns = np.flatnonzero(turn)
    # After a hop the turns may come in any order. Otherwise a lower node starts a cycle too.
    lowest = np.where(hops[turns] & (rows["channel"] != rows["channel"][0]).any(), 0, node[turns])
    senders, begins = node[turns], forced[turns]
    begins[1:] |= senders[1:] <= senders[:-1]
    firsts = np.flatnonzero(begins)
    later, earlier = senders[firsts[1:]], firsts[:-1]
    if (forced[turns[firsts[1:]]] | (later == senders[earlier]) | (later < lowest[earlier])).all():
        return turns[firsts]  # the nodes take rising turns, as most do
    starts: list[int] = []
    seen: set[int] = set()
    first = 0
    marks = (each.tolist() for each in (turns, node[turns], forced[turns], lowest))
    for row, who, must, low in zip(*marks, strict=True):
        if must or who in seen or who < first:
            starts.append(row)
            seen, first = set(), low
        seen.add(who)
    return np.array(starts)


def _repeats(turn: Array, other: Array, node_count: int) -> list[int]:
    """The rows at which one node's run of rows starts on its links again."""
    if (turn[1:] | (other[1:] > other[:-1])).all():
        return []
    link = np.cumsum(turn) * node_count + other
    if (np.diff(np.sort(link)) > 0).all():
        return []
    found: list[int] = []
    seen: set[int] = set()
    links_of_run = np.bincount(np.unique(link) // node_count)
    for row, each in enumerate(link.tolist()):
        # A row that is merely doubled starts nothing, unless its run has no other link.
        if each in seen and (each != link[row - 1] or links_of_run[each // node_count] == 1):
            found.append(row)
            seen = set()
        elif turn[row]:
            seen = set()
        seen.add(each)
    return found


def _cycles(rows: Rows, starts: Array, node_count: int) -> Iterator[Cycle]:
    """Each transmission takes the time of its earliest row."""
    changes = _changes(rows["tx"])
    changes[starts] = True
    runs = np.flatnonzero(changes)
    key = np.searchsorted(starts, runs, side="right") * node_count + rows["tx"][runs]
    _, first, transmission = np.unique(key, return_index=True, return_inverse=True)
    order = np.argsort(first)
    rss = np.full((len(first), node_count), np.nan, dtype=np.float32)
    cells = np.repeat(
        np.argsort(order)[transmission] * node_count, np.diff(runs, append=len(changes))
    )
    cells += rows["rx"]
    rss.ravel()[cells] = rows["rss"]
    leading = runs[first[order]]
    time, tx = rows["time"][leading], rows["tx"][leading]
    bounds = [*np.searchsorted(leading, starts).tolist(), len(leading)]
    channels = rows["channel"][starts].astype(int).tolist()
    for channel, (start, stop) in zip(channels, pairwise(bounds), strict=True):
        yield Cycle(channel, time[start:stop], tx[start:stop], rss[start:stop])
