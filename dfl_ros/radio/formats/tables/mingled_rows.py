"""Brings together the rows of each transmission, where a log has them mingled.

That happens when each receiver reports by itself and a host stamps the rows as they arrive.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby, pairwise
from operator import itemgetter

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.tables.table import Rows, join_rows, select_rows

_LONGEST_ROUND = 0.5  # s, and so the most by which a row is moved


def round_numbers(rows: Rows) -> Array:
    """Each row's round, from 0. A round ends when a link is measured again, or grows too long.

    Rows of one transmitter, channel and time stay together.
    """
    columns = (rows[name].tolist() for name in ("time", "channel", "tx", "rx"))
    starts = np.zeros(len(rows["time"]), dtype=bool)
    seen: set[tuple[float, int, int]] = set()
    began, row = rows["time"][0], 0
    for (time, *_), run in groupby(zip(*columns, strict=True), itemgetter(0, 1, 2)):
        links = [each[1:] for each in run]
        if time - began > _LONGEST_ROUND or not seen.isdisjoint(links):
            starts[row], seen, began = True, set(), time
        seen.update(links)
        row += len(links)
    return np.cumsum(starts)


def gather_rows(blocks: Iterable[Rows], node_count: int) -> Iterator[Rows]:
    """Orders each round by channel and transmitter, each at the mean place of its rows.

    The times stay where they are, so they still rise, and none is off by more than a round.
    """
    carried: Rows | None = None
    for block, following in pairwise(chain(blocks, [None])):
        assert block is not None
        rows = join_rows([carried, block]) if carried else block
        rounds = round_numbers(rows)
        stop = np.searchsorted(rounds, rounds[-1]) if following else len(rounds)
        rows, carried = select_rows(rows, slice(stop)), select_rows(rows, slice(stop, None))
        if stop:
            channel = np.unique(rows["channel"], return_inverse=True)[1]
            visit = rounds[:stop] * (channel.max() + 1) + channel
            turn = visit * node_count + rows["tx"]
            order = np.lexsort([turn, _mean_place(turn), visit, _mean_place(visit)])
            yield select_rows(rows, order) | {"time": rows["time"]}


def _mean_place(key: Array) -> Array:
    group = np.unique(key, return_inverse=True)[1]
    return (np.bincount(group, np.arange(len(key))) / np.bincount(group))[group]
