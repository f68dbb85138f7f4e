"""What the names of one run's files say about the column that their tables leave out."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.ids import IdIndex
from dfl_ros.files.tables.table import Rows
from dfl_ros.files.text.source import Source
from dfl_ros.site import Site

_NAMED = {
    "channel": re.compile(r"(?<![a-z])(?:channel|chan|ch)[\W_]?(\d{1,9})(?!\d)", re.IGNORECASE),
    "tag": re.compile(r"(?<![a-z])tag(?:[\W_]|(?=\d))(?!part|log|run)([^\W_]+)", re.IGNORECASE),
}


def note_names(sources: Sequence[Source]) -> None:
    """`ch11.csv` beside `ch26.csv` names a channel, and `tag_ann.csv` beside `tag_bo.csv` a tag."""
    for column, pattern in _NAMED.items():
        matches = [pattern.search(_stem(source)) for source in sources]
        values = [match[1] for match in matches if match]
        if len(values) == len(sources) and len(set(values)) > 1:
            for source, value in zip(sources, values, strict=True):
                source.named[column] = value


def named(source: Source, column: str, otherwise: str) -> str:
    """The channel or the tag of a table without that column."""
    if value := source.named.get(column):
        _tell(source, column, f"{column} {value}")
    return value or otherwise


def with_named_node(
    blocks: Iterable[Rows], column: str, source: Source, site: Site
) -> Iterator[Rows]:
    """`3.csv`, `node3.csv` and `walk_3.csv.gz` are all node 3's own log."""
    index, stem = IdIndex(site.ids), _stem(source)
    names = [stem, *re.split(r"[_ ]", stem)[::-1], *re.findall(r"\d+", stem)[-1:]]
    node = next((place for place in map(index.find, names) if place >= 0), None)
    if node is None:
        raise DflError(f"has no {column} column, and its name is no id of the site", source.path)
    _tell(source, column, f"node {site.ids[node]}")
    return (rows | {column: np.full(len(rows["line"]), node)} for rows in blocks)


def _tell(source: Source, column: str, whose: str) -> None:
    source.warn(f"has no {column} column, so by its name it was taken for {whose}'s log")


def _stem(source: Source) -> str:
    return Path(source.path).name.partition(".")[0]
