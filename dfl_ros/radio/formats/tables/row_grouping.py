"""Groups a table's rows, which are in time order, into cycles or into batches of ranges."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, groupby, pairwise
from operator import itemgetter

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.tables.rows import Rows, join_rows, select_rows, whole_groups
from dfl_ros.measurements import Cycle, Ranges

_BATCH_SECONDS = 0.05  # of ranges
_LONGEST_PAUSE = 0.5  # s within one cycle
_LONGEST_ROUND = 0.5  # s, and so the most by which a mingled row is moved
_DOUBLED = 0.005  # s within which a link's second row is a copy of its first
_SAMPLE_ROWS = 20_000


def group_rows(blocks: Iterable[Rows], node_count: int) -> Iterator[Cycle | Ranges]:
    """The first rows tell how the logger ordered and stamped them."""
    blocks = iter(blocks)
    start: list[Rows] = []
    while sum(len(rows["time"]) for rows in start) < _SAMPLE_ROWS and (rows := next(blocks, None)):
        start.append(rows)
    if start and "anchor" in start[0]:
        yield from _range_batches(chain(start, blocks), start[0]["time"][0])
    elif start:
        sample = _untangle(select_rows(join_rows(start), slice(_SAMPLE_ROWS)), node_count)
        yield from _cycles(chain(start, blocks), sample, node_count)


def _range_batches(blocks: Iterable[Rows], start: float) -> Iterator[Ranges]:
    def find_starts(rows: Rows) -> Array:
        # The offset keeps round times off the edges, where rounding would decide.
        return np.flatnonzero(_changes(np.floor((rows["time"] - start) / _BATCH_SECONDS + 0.0137)))

    for rows, starts in whole_groups(blocks, find_starts):
        for bounds in pairwise([*starts, None]):
            one = select_rows(rows, slice(*bounds))
            yield Ranges(one["time"], tuple(one["tag"]), one["anchor"], one["range"], one["rss"])


def _cycles(blocks: Iterable[Rows], sample: Rows, node_count: int) -> Iterator[Cycle]:
    # The end that stays the same from row to row is tx in transmissions, and rx in reports.
    leader = "rx" if _changes(sample["rx"]).mean() < 0.7 * _changes(sample["tx"]).mean() else "tx"
    is_coarse, is_hopping = _is_coarse(sample), bool(np.ptp(sample["channel"]))
    doubled = 1.0 if is_coarse else _DOUBLED
    find_starts = partial(_cycle_starts, leader, doubled, is_hopping, node_count)
    if _is_mingled(sample, len(find_starts(sample)), node_count):
        blocks = (_gather(*each, node_count) for each in whole_groups(blocks, _round_starts))
        find_starts = partial(_cycle_starts, "tx", doubled, is_hopping, node_count)
    else:
        blocks = (_untangle(rows, node_count) for rows in _whole_moments(blocks))
    if is_coarse:
        blocks = map(_spread, _whole_moments(blocks))
    for rows, starts in whole_groups(blocks, find_starts):
        yield from _as_cycles(rows, starts, node_count)


def _whole_moments(blocks: Iterable[Rows]) -> Iterator[Rows]:
    """Rows that share a time stay in one block."""
    moments = whole_groups(blocks, lambda rows: np.flatnonzero(_changes(rows["time"])))
    return (rows for rows, _ in moments)


def _changes(*columns: Array) -> Array:
    """Whether each row differs from the one before it in any column; the first does."""
    return np.append(True, np.any([column[1:] != column[:-1] for column in columns], axis=0))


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
    keys = np.column_stack([rows[name] for name in ("time", "channel", "tx", "rx")])
    return not (rows["time"] % 1).any() and len(np.unique(keys, axis=0)) < 0.75 * len(keys)


def _spread(rows: Rows) -> Rows:
    """Spreads rows that share a time over their second."""
    time = rows["time"]
    first, stop = np.searchsorted(time, time), np.searchsorted(time, time, side="right")
    return rows | {"time": time + (np.arange(len(time)) - first) / (stop - first)}


def _is_mingled(rows: Rows, cycle_count: int, node_count: int) -> bool:
    """Whether the rows' order cuts each round's visit to a channel into several cycles.

    That happens when each receiver reports by itself and a host stamps the rows as they arrive.
    """
    if cycle_count <= 2 * len(rows["time"]) / node_count**2:
        return False
    return cycle_count > 2 * len(np.unique(_visits(rows, _round_starts(rows))))


def _round_starts(rows: Rows) -> Array:
    """A round ends when a link is measured again, or grows too long, but not in a transmission."""
    columns = (rows[name].tolist() for name in ("time", "channel", "tx", "rx"))
    seen: set[tuple[float, int, int]] = set()
    starts, began, row = [], -np.inf, 0
    for (time, *_), run in groupby(zip(*columns, strict=True), itemgetter(0, 1, 2)):
        links = [each[1:] for each in run]
        if time - began > _LONGEST_ROUND or not seen.isdisjoint(links):
            starts.append(row)
            seen, began = set(), time
        seen.update(links)
        row += len(links)
    return np.array(starts)


def _visits(rows: Rows, round_starts: Array) -> Array:
    """A number for each row that is equal within one round and channel."""
    channel = np.unique(rows["channel"], return_inverse=True)[1]
    rounds = np.searchsorted(round_starts, np.arange(len(channel)), side="right")
    return rounds * (channel.max() + 1) + channel


def _gather(rows: Rows, round_starts: Array, node_count: int) -> Rows:
    """Orders each round by channel and transmitter, each at the mean place of its rows.

    The times stay where they are, so they still rise, and none is off by more than a round.
    """

    def mean_place(key: Array) -> Array:
        group = np.unique(key, return_inverse=True)[1]
        return (np.bincount(group, np.arange(len(key))) / np.bincount(group))[group]

    visit = _visits(rows, round_starts)
    turn = visit * node_count + rows["tx"]
    order = np.lexsort([turn, mean_place(turn), visit, mean_place(visit)])
    return select_rows(rows, order) | {"time": rows["time"]}


def _cycle_starts(
    leader: str, doubled: float, is_hopping: bool, node_count: int, rows: Rows
) -> Array:
    """A cycle ends at a new channel, after a pause, or when the nodes' turns start again."""
    node, pauses = rows[leader], np.diff(rows["time"], prepend=0.0)
    hops = _changes(rows["channel"])
    forced = hops | (pauses > _LONGEST_PAUSE)
    turn = forced | _changes(node)
    other = rows["rx" if leader == "tx" else "tx"]
    turn[_repeats(turn, other, pauses <= doubled, node_count)] = True
    # After a hop the turns may come in any order. Otherwise a lower node starts a cycle too.
    lowest = np.where(hops & (is_hopping or hops[1:].any()), 0, node)
    seen: set[int] = set()
    starts, first, turns = [], 0, np.flatnonzero(turn)
    marks = (each.tolist() for each in (turns, node[turns], forced[turns], lowest[turns]))
    for row, who, must, low in zip(*marks, strict=True):
        if must or who in seen or who < first:
            starts.append(row)
            seen, first = set(), low
        seen.add(who)
    return np.array(starts)


def _repeats(turn: Array, other: Array, follows_at_once: Array, node_count: int) -> list[int]:
    """The rows at which one node's run of rows starts on its links again."""
    link = np.cumsum(turn) * node_count + other
    if np.diff(np.sort(link)).all():
        return []
    # A row that is merely doubled starts nothing, unless its run has no other link.
    has_others = np.bincount(np.unique(link) // node_count)[link // node_count] > 1
    is_copy = ~_changes(link) & follows_at_once & has_others
    seen: set[int] = set()
    found = []
    for row, each in enumerate(link.tolist()):
        if each in seen and not is_copy[row]:
            found.append(row)
            seen = set()
        seen.add(each)
    return found


def _as_cycles(rows: Rows, starts: Array, node_count: int) -> Iterator[Cycle]:
    """Each transmission takes the time of its earliest row."""
    cycle = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows["tx"])))
    key = cycle * node_count + rows["tx"]
    _, first, transmission = np.unique(key, return_index=True, return_inverse=True)
    rss = np.full((len(first), node_count), np.nan, dtype=np.float32)
    rss[transmission, rows["rx"]] = rows["rss"]
    leading, rss = np.sort(first), rss[np.argsort(first)]
    time, tx = rows["time"][leading], rows["tx"][leading]
    bounds = [*np.searchsorted(leading, starts).tolist(), len(leading)]
    channels = rows["channel"][starts].astype(int).tolist()
    for channel, (start, stop) in zip(channels, pairwise(bounds), strict=True):
        yield Cycle(channel, time[start:stop], tx[start:stop], rss[start:stop])
