"""The layouts that a recording's table may have, and the one path along which all are read.

Find the header, read the rows, turn ids into nodes, give each measurement a row of its own, check
the values, sort by time, and group.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from dfl_ros.files.tables.columns import TIME, Column
from dfl_ros.files.tables.header import Header, chosen, find_header
from dfl_ros.files.tables.rows import Rows, select_rows
from dfl_ros.files.tables.table import Table
from dfl_ros.files.tables.time_order import in_time_order
from dfl_ros.files.text.source import Source
from dfl_ros.radio.formats.reader import Reader
from dfl_ros.radio.formats.tables import range_table, rss_table, wide_table
from dfl_ros.radio.formats.tables.columns import ANCHOR, CHANNEL, RANGE, RSS, TAG, TAG_RSS, TX
from dfl_ros.radio.formats.tables.row_grouping import group_rows
from dfl_ros.radio.formats.tables.site_ids import listed_ids, named_node, site_rows, titled_links
from dfl_ros.site import NodeId, Site

_LONGEST_STEP = 9.0  # s between two measurements of one link; 10 is 100 Hz in ms
_LONGEST_SCAN = 900.0  # s from one to the next

Finder = Callable[[Source, Sequence[Column]], Header | None]


def _reader(
    name: str, kind: str, columns: Sequence[Column], find: Finder, lacks: str = ""
) -> Reader:
    """``lacks`` is a column for which the file's name stands in."""

    def rows(source: Source, site: Site) -> Iterator[Rows]:
        header = find(source, columns)
        assert header
        known = range_table.knowing(site, columns, header)
        table = Table(source, known, _longest_step, header)
        blocks = site_rows(table, site)
        if header.cells:
            blocks = _row_for_each_cell(blocks, titled_links(table, site), kind, header)
        if lacks:
            node = named_node(source, lacks, site)
            blocks = (each | {lacks: np.full(len(each["line"]), node)} for each in blocks)
        check = rss_table.with_levels if kind == "rss" else range_table.with_ranges
        return in_time_order(check(blocks, table), source)

    def node_ids(source: Source) -> list[NodeId]:
        return listed_ids(Table(source, columns, _longest_step, find(source, columns)))

    return Reader(
        name,
        lambda source: find(source, columns),
        lambda source, site: group_rows(rows(source, site), site.node_count),
        kind,
        None if lacks == "anchor" else node_ids,
        rows,
    )


def _longest_step(rows: Rows) -> float:
    """Scans may be far apart. Their transmissions then show the unit: none takes under 0.1 ms."""
    stamps = np.unique(rows["time"])
    is_stamped_once = 2 < len(stamps) < len(rows["time"]) / 2
    return _LONGEST_SCAN if is_stamped_once and np.median(np.diff(stamps)) < 0.1 else _LONGEST_STEP


def _row_for_each_cell(
    blocks: Iterable[Rows], links: Rows, kind: str, header: Header
) -> Iterator[Rows]:
    """Ordered by channel and transmitter. The header's units say what the cells hold."""
    order = np.lexsort([links[key] for key in ("anchor", "rx", "tx", "channel") if key in links])
    name = "range" if "range" in header.units else "rss"
    for rows in blocks:
        values = rows.pop("cells")[:, order] / RANGE.units.get(header.units.get(name, ""), 1.0)
        row, cell = np.nonzero(~np.isnan(values) | (kind == "rss"))
        yield select_rows(rows, row) | select_rows(links, order[cell]) | {name: values[row, cell]}


def _of_links(source: Source, columns: Sequence[Column]) -> Header | None:
    """None if the user speaks of tags or anchors, whose columns may well be titled tx and rx."""
    is_of_tags = any(chosen(column, source) for column in (TAG, ANCHOR, RANGE))
    return None if is_of_tags else find_header(source, columns)


def _of_one_anchor(source: Source, columns: Sequence[Column]) -> Header | None:
    header = find_header(source, columns)
    return header if header and {"range", "rss"} & set(header.places) else None


RSS_READER = _reader("RSS table", "rss", rss_table.COLUMNS, _of_links)
RANGE_READER = _reader("range table", "ranges", range_table.COLUMNS, find_header)
LINKS_READER = _reader("table of links", "rss", wide_table.COLUMNS, wide_table.links_header)
ANCHORS_READER = _reader("table of anchors", "ranges", (TIME, TAG), wide_table.anchors_header)
PART_READERS = (
    _reader("receiver's table", "rss", (TIME, TX, CHANNEL, RSS), _of_links, "rx"),
    _reader("anchor's table", "ranges", (TIME, TAG, RANGE, TAG_RSS), _of_one_anchor, "anchor"),
)
