"""Turns the ids in a table's rows, in its titles or in its file's name into the site's nodes."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.ids import IdIndex, id_key, list_ids, sorted_ids
from dfl_ros.files.tables.rows import Rows, drop_rows
from dfl_ros.files.tables.table import Table
from dfl_ros.files.text.source import Source
from dfl_ros.site import NodeId, Site

ENDS = ("tx", "rx", "anchor")
_STRAY_SHARE = 0.02
_FEWEST_ROWS, _MOST_STRAYS = 3, 50  # of a radio; and of all ids that are too rare to be one
_OF_TAGS = "; if those are tags, use --column tag=TITLE --column anchor=TITLE"
_NAMED = {
    "channel": re.compile(r"(?<![a-z])(?:channel|chan|ch)[\W_]?(\d{1,9})(?!\d)", re.IGNORECASE),
    "tag": re.compile(r"(?<![a-z])tag(?:[\W_]|(?=\d))(?!part|log|run)([^\W_]+)", re.IGNORECASE),
}


def site_rows(table: Table, site: Site) -> Iterator[Rows]:
    """The table's blocks, with the ids in its columns turned into node indices.

    A few rows with other ids are damage and are skipped; more mean that the site is wrong.
    """
    index, names = IdIndex(site.ids), [name for name in ENDS if name in table.header.places]
    places: list[int] = []
    total = strays = 0
    for rows in table.blocks():
        blank = np.any([rows[name] < 0 for name in names], axis=0)
        rows = drop_rows(rows, blank, table.source, f"without {' or '.join(names)}")
        places += map(index.find, table.labels[len(places) :])
        nodes = {name: np.array(places, dtype=np.intp)[rows[name]] for name in names}
        unknown = np.any([each < 0 for each in nodes.values()], axis=0)
        total, strays = total + len(rows["line"]), strays + int(unknown.sum())
        codes = {code for name in names for code in rows[name][nodes[name] < 0].tolist()}
        if codes and (strays > _STRAY_SHARE * total or strays >= 20 * len(codes) > 0.005 * total):
            others = list_ids(sorted_ids(table.labels[code] for code in codes))
            may_be_tags = sorted(each.max() < 0 for each in nodes.values()) == [False, True]
            raise DflError(
                f"the recording has ids that the site lacks: {others}; "
                f"the site's are {list_ids(site.ids)}" + _OF_TAGS * may_be_tags,
                table.source.path,
                int(rows["line"][unknown][0]),
            )
        yield drop_rows(rows | nodes, unknown, table.source, "with an id that the site lacks")


def listed_ids(table: Table) -> list[NodeId]:
    """The radios in the table's columns of ids, or else in its titles. Strays are left out."""
    if not (names := [name for name in ENDS if name in table.header.places]):
        cells = table.header.cells.values()
        return sorted_ids({cell[end] for cell in cells for end in ENDS if end in cell})
    by_code: Counter[int] = Counter()
    for rows in table.blocks():
        for name in names:
            by_code.update(rows[name].tolist())
    labels, counts = {}, Counter[str]()
    for code, label in enumerate(table.labels):
        if by_code[code]:
            labels[id_key(label)] = label
            counts[id_key(label)] += by_code[code]
    rare = {key: count for key, count in counts.items() if count < _FEWEST_ROWS}
    if 0 < sum(rare.values()) <= min(_MOST_STRAYS, _STRAY_SHARE / 4 * counts.total()):
        strays = list_ids([labels.pop(key) for key in rare])
        table.source.warn(f"left out {strays}: a radio needs at least {_FEWEST_ROWS} rows")
    if len(labels) > limits.MAX_NODES:
        raise DflError(f"names more than {limits.MAX_NODES} nodes", table.source.path)
    return sorted_ids(labels.values())


def titled_links(table: Table, site: Site) -> Rows:
    """What the K cells' titles say, as (K,) arrays. `node7` is 7, unless the site has a node7."""
    index, links = IdIndex(site.ids), {}
    cells, where = table.header.cells.values(), (table.source.path, table.header.line or None)
    for key in next(iter(cells)):
        names = [cell.get(key, "0") for cell in cells]
        if key == "channel":
            links[key] = np.array(names, dtype=float)
            continue
        places = {name: index.find(name) for name in names}
        for name in (each for each, place in places.items() if place < 0):
            places[name] = index.find(re.sub(r"^[^\W\d_]+[\W_]*", "", name))
        if lacking := [name for name, place in places.items() if place < 0]:
            cause = f"the header has ids that the site lacks: {list_ids(lacking)}"
            raise DflError(f"{cause}; the site's are {list_ids(site.ids)}", *where)
        links[key] = np.array([places[name] for name in names])
    if len(set(zip(*links.values(), strict=True))) < len(cells):
        raise DflError("two columns name one link; add each one's channel, as in 1-2@11", *where)
    return links


def note_names(sources: Sequence[Source]) -> None:
    """`ch11.csv` beside `ch26.csv` names a channel, and `tag_ann.csv` beside `tag_bo.csv` a tag."""
    for column, pattern in _NAMED.items():
        values = [match[1] for source in sources if (match := pattern.search(_stem(source)))]
        if len(values) == len(sources) and len(set(values)) > 1:
            for source, value in zip(sources, values, strict=True):
                source.named[column] = value


def named(source: Source, column: str, otherwise: str) -> str:
    """The channel or the tag of a table without that column."""
    if value := source.named.get(column):
        _tell(source, column, f"{column} {value}")
    return value or otherwise


def named_node(source: Source, column: str, site: Site) -> int:
    """`3.csv`, `node3.csv` and `walk_3.csv.gz` are all node 3's own log."""
    stem = _stem(source)
    names = [stem, *re.split(r"[_ ]", stem)[::-1], *re.findall(r"\d+", stem)[-1:]]
    for node in map(IdIndex(site.ids).find, names):
        if node >= 0:
            _tell(source, column, f"node {site.ids[node]}")
            return node
    raise DflError(f"has no {column} column, and its name is no id of the site", source.path)


def _tell(source: Source, column: str, whose: str) -> None:
    source.warn(f"has no {column} column, so by its name it was taken for {whose}'s log")


def _stem(source: Source) -> str:
    return Path(source.path).name.partition(".")[0]
