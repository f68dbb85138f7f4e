"""Tables with a row for each time and a column for each link, each other node or each anchor."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.ids import IdIndex, list_ids
from dfl_ros.files.tables.header import Header, name_columns, settle, titled_lines
from dfl_ros.files.tables.table import TIME, Rows, Table
from dfl_ros.files.text.source import Source
from dfl_ros.radio.formats.reader import table_reader
from dfl_ros.radio.formats.tables import range_table, rss_table
from dfl_ros.radio.formats.tables.columns import CHANNEL, RANGE, RSS, RX, TAG, TX
from dfl_ros.radio.formats.tables.link_titles import parse_links, parse_nodes
from dfl_ros.radio.formats.tables.table_rows import LONGEST_STEP, listed_ids, site_rows, sorted_ids
from dfl_ros.site import NodeId, Site

_ENDS = (replace(TX, required=False), replace(RX, required=False, hints=f"{RX.hints} node"))
_OF_LINKS = (TIME, *_ENDS, replace(CHANNEL, without=""))
_OF_ANCHORS = (TIME, TAG)
_RANGE_TITLE = re.compile(r".*(range|dist|anchor).*|\W*(a|an|anc|d|r)[\W_]*\d+\b.*", re.IGNORECASE)
_MOST_LINES_TRIED = 30

Cells = dict[int, dict[str, str]]  # by place, what a title says: "tx", "rx", "anchor", "channel"


def _headers(source: Source) -> Iterator[Header]:
    first = None
    for header in titled_lines(source, limits.MAX_LINE_CHARACTERS):
        first = first or header.line
        if header.line > first + _MOST_LINES_TRIED:
            return
        if len(header.titles) > 3 and not any(re.match(r"\s*-\d", each) for each in header.titles):
            yield header


def _link_header(source: Source) -> tuple[Header, Cells] | None:
    for header in _headers(source):
        cells: Cells = {
            place: {"tx": tx, "rx": rx} | ({} if channel is None else {"channel": str(channel)})
            for place, (tx, rx, channel) in parse_links(header.titles).items()
        }
        header = replace(header, cells=list(cells))
        name_columns(header, (TIME, _OF_LINKS[-1]) if cells else _OF_LINKS, source)
        if not cells and len(others := {"tx", "rx"} - set(header.places)) == 1:
            nodes = parse_nodes(header.titles, header.unused)
            cells = {place: dict.fromkeys(others, name) for place, name in nodes.items()}
            header = replace(header, cells=list(cells))
        elif cells and "time" not in header.places and len(header.unused) == 1:
            header.take(
                "time", header.unused[0], TIME.unit_in(header.title(header.unused[0])), True
            )
        if cells and "time" not in header.places:
            cause = f"has a column for each link, but none for the time; see {source.flag('time')}"
            raise DflError(cause, source.path, header.line or None)
        if cells:
            return settle(header, _OF_LINKS, source), cells
    return None


def _anchor_header(source: Source) -> tuple[Header, Cells] | None:
    for header in _headers(source):
        name_columns(header, _OF_ANCHORS, source)
        titles = {place: header.titles[place] for place in header.unused}
        ranges = {place for place, title in titles.items() if _RANGE_TITLE.fullmatch(title)}
        levels = {place for place, title in titles.items() if RSS.guess(title)}
        # Without a tag or the word anchor, numbered levels may be those of links.
        anchors = parse_nodes(header.titles, sorted(ranges - levels)) or parse_nodes(
            header.titles, sorted(levels if "tag" in header.places else levels & ranges)
        )
        if "time" in header.places and anchors:
            cells = {place: {"anchor": name} for place, name in anchors.items()}
            return settle(replace(header, cells=list(cells)), _OF_ANCHORS, source), cells
    return None


def _in_the_site(cells: Cells, site: Site, source: Source, line: int) -> Rows:
    """What the titles say, as (K,) arrays. `node7` and `A7` are 7, unless the site has them."""
    index, named = IdIndex(site.ids), {}
    for key in next(iter(cells.values())):
        names = [cell.get(key, "0") for cell in cells.values()]
        if key == "channel":
            named[key] = np.array(names, dtype=float)
            continue
        places = {name: index.find(name) for name in names}
        for name in (each for each, place in places.items() if place < 0):
            places[name] = index.find(re.sub(r"^[^\W\d_]+[\W_]*", "", name))
        if lacking := [name for name, place in places.items() if place < 0]:
            cause = f"the header has ids that the site lacks: {list_ids(lacking)}"
            raise DflError(
                f"{cause}; the site's are {list_ids(site.ids)}", source.path, line or None
            )
        named[key] = np.array([places[name] for name in names])
    links = np.column_stack(list(named.values()))
    if len(np.unique(links, axis=0)) < len(links):
        cause = "two columns name one link; add each one's channel, as in 1-2@11"
        raise DflError(cause, source.path, line or None)
    return named


def _long_rows(table: Table, cells: Cells, site: Site, value: str) -> Iterator[Rows]:
    """A row for each cell, ordered by channel and transmitter."""
    named = _in_the_site(cells, site, table.source, table.header.line)
    order: Array = np.lexsort(
        [named[key] for key in ("anchor", "rx", "tx", "channel") if key in named]
    )
    own = [end for end in ("tx", "rx") if end in table.header.places]
    for rows in site_rows(table, site, own) if own else table.blocks():
        values = rows.pop("cells")[:, order]
        long = {name: np.repeat(column, len(order)) for name, column in rows.items()}
        long |= {name: np.tile(column[order], len(values)) for name, column in named.items()}
        yield long | {value: values.ravel()}


def _link_table(source: Source) -> tuple[Table, Cells]:
    found = _link_header(source)
    assert found
    return Table(source, _OF_LINKS, LONGEST_STEP, found[0]), found[1]


def _link_rows(source: Source, site: Site) -> Iterator[Rows]:
    table, cells = _link_table(source)
    return rss_table.measurements(_long_rows(table, cells, site, "rss"), table)


def _link_ids(source: Source) -> list[NodeId]:
    table, cells = _link_table(source)
    names = {cell[end] for cell in cells.values() for end in ("tx", "rx") if end in cell}
    own = [end for end in ("tx", "rx") if end in table.header.places]
    return listed_ids(table, own) if own else sorted_ids(names)


def _anchor_rows(source: Source, site: Site) -> Iterator[Rows]:
    found = _anchor_header(source)
    assert found
    table, cells = Table(source, _OF_ANCHORS, LONGEST_STEP, found[0]), found[1]
    title = table.header.titles[min(cells)]
    value, unit = "rss" if RSS.guess(title) else "range", RANGE.unit_in(re.sub(r"\d+", " ", title))
    for rows in _long_rows(table, cells, site, value):
        rows[value] = rows[value] / RANGE.units.get(unit, 1.0)
        heard = {name: column[~np.isnan(rows[value])] for name, column in rows.items()}
        yield range_table.measurements(heard, table, unit)


def _anchor_ids(source: Source) -> list[NodeId]:
    _, cells = _anchor_header(source) or (None, {})
    return sorted_ids(cell["anchor"] for cell in cells.values())


LINK_READER = table_reader("table of links", _link_header, _link_rows, _link_ids)
ANCHOR_READER = table_reader(
    "table of anchors", _anchor_header, _anchor_rows, _anchor_ids, "ranges"
)
