"""A table's rows as arrays, which pass from step to step in blocks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.text.source import Source

# Each column by name, and "line". Blank numbers are NaN. Labels are places in `Table.labels`,
# and -1 where blank. A header's K cells are the (R, K) numbers "cells".
Rows = dict[str, Array]
_MOST_CARRIED_ROWS = 2_000_000


def select_rows(rows: Rows, which: Array | slice) -> Rows:
    return {name: values[which] for name, values in rows.items()}


def join_rows(blocks: Sequence[Rows]) -> Rows:
    return {name: np.concatenate([rows[name] for rows in blocks]) for name in blocks[0]}


def drop_rows(rows: Rows, bad: Array, source: Source, cause: str) -> Rows:
    """Leaves rows out, and counts them as skipped."""
    if not bad.any():
        return rows
    source.skip(int(rows["line"][bad].min()), cause, int(bad.sum()))
    return select_rows(rows, ~bad)


def whole_groups(
    blocks: Iterable[Rows], find_starts: Callable[[Rows], Array]
) -> Iterator[tuple[Rows, Array]]:
    """Blocks that cut no group of rows in two, each with the rows at which its groups start."""
    carried: list[Rows] = []
    for block, following in pairwise(chain(blocks, [{}])):
        rows = join_rows([*carried, block])
        starts, stop = find_starts(rows), len(rows["line"])
        if following and stop - starts[-1] < _MOST_CARRIED_ROWS:  # the last group may go on
            starts, stop = starts[:-1], starts[-1]
        carried = [select_rows(rows, slice(stop, None))]
        if stop:
            yield select_rows(rows, slice(stop)), starts
