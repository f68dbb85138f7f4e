"""Groups a range table's rows, which are in time order, into batches."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from dfl_ros.files.tables.table import Rows, join_rows, select_rows
from dfl_ros.measurements import Ranges

BATCH_SECONDS = 0.05


def batch_rows(blocks: Iterable[Rows]) -> Iterator[Ranges]:
    """A batch for each BATCH_SECONDS of the recording."""
    start, carried = None, None
    for block in blocks:
        rows = join_rows([carried, block]) if carried else block
        start = rows["time"][0] if start is None else start
        # The offset keeps round times off the edges, where rounding would decide.
        windows = np.floor((rows["time"] - start) / BATCH_SECONDS + 0.0137)
        bounds = [0, *np.flatnonzero(np.diff(windows)) + 1]
        for first, stop in pairwise(bounds):
            yield _batch(select_rows(rows, slice(first, stop)))
        carried = select_rows(rows, slice(bounds[-1], None))
    if carried:
        yield _batch(carried)


def _batch(rows: Rows) -> Ranges:
    return Ranges(rows["time"], tuple(rows["tag"]), rows["anchor"], rows["range"], rows["rss"])
