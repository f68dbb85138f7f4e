"""What a reader of one recording format provides."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from dfl_ros.errors import DflError
from dfl_ros.files.tables.table import Rows
from dfl_ros.files.tables.time_order import in_time_order
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle, Packets, Ranges
from dfl_ros.radio.formats.tables.range_batches import batch_rows
from dfl_ros.radio.formats.tables.row_grouping import group_rows
from dfl_ros.site import NodeId, Site

Batch = Packets | Cycle | Ranges


@dataclass(frozen=True)
class Reader:
    """``recognises`` looks at a source's ``head`` or ``first_lines``, never at its name.

    ``read`` yields Packets or Cycles if ``kind`` is "rss", and Ranges if it is "ranges".
    ``node_ids``, if given, tells a recording's nodes where there is no site. A table also gives its
    ``rows``, so that those of several files can be merged before they are grouped.
    """

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source, Site], Iterable[Batch]]
    kind: str = "rss"
    node_ids: Callable[[Source], Sequence[NodeId]] | None = None
    rows: Callable[[Source, Site], Iterable[Rows]] | None = None


def table_reader(
    name: str,
    find_header: Callable[[Source], object],
    rows: Callable[[Source, Site], Iterable[Rows]],
    node_ids: Callable[[Source], Sequence[NodeId]] | None,
    kind: str = "rss",
) -> Reader:
    def read(source: Source, site: Site) -> Iterator[Batch]:
        return group(in_time_order(rows(source, site), source), kind, site)

    return Reader(name, lambda source: bool(find_header(source)), read, kind, node_ids, rows)


def group(blocks: Iterable[Rows], kind: str, site: Site) -> Iterator[Batch]:
    """Rows in time order as cycles or batches of ranges."""
    return group_rows(blocks, site.node_count) if kind == "rss" else batch_rows(blocks)


def require_node_count(count: int, site: Site, source: Source) -> None:
    if count != site.node_count:
        cause = f"the recording has {count} nodes, but the site has {site.node_count}"
        raise DflError(f"{cause}; the site must list every node, dead ones too", source.path)
