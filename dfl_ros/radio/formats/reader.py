"""What a reader of one recording format provides."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from dfl_ros.errors import DflError
from dfl_ros.files.tables.rows import Rows
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle, Packets, Ranges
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
    recognises: Callable[[Source], object]
    read: Callable[[Source, Site], Iterable[Batch]]
    kind: str = "rss"
    node_ids: Callable[[Source], Sequence[NodeId]] | None = None
    rows: Callable[[Source, Site], Iterable[Rows]] | None = None


def require_node_count(count: int, site: Site, source: Source) -> None:
    if count != site.node_count:
        cause = f"the recording has {count} nodes, but the site has {site.node_count}"
        raise DflError(f"{cause}; the site must list every node, dead ones too", source.path)
