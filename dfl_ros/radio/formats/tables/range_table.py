"""Range tables: `time,tag,anchor,range,rss`, of which `range` or `rss` may be missing."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath, atomic_write
from dfl_ros.files.ids import IdIndex
from dfl_ros.files.limits import MAX_SITE_METRES
from dfl_ros.files.tables.cells import text_cell
from dfl_ros.files.tables.column_choice import numbers
from dfl_ros.files.tables.columns import Sample
from dfl_ros.files.tables.header import find_header
from dfl_ros.files.tables.table import TIME, Rows, Table, drop_rows
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Ranges
from dfl_ros.radio.formats.reader import table_reader
from dfl_ros.radio.formats.tables.columns import ANCHOR, RANGE, TAG, TAG_RSS
from dfl_ros.radio.formats.tables.file_names import named, with_named_node
from dfl_ros.radio.formats.tables.table_rows import LONGEST_STEP, listed_ids, site_rows
from dfl_ros.radio.protocol.multispin import levels
from dfl_ros.radio.screening.range_fit import RangeFit
from dfl_ros.site import Site

COLUMNS = (TIME, TAG, ANCHOR, RANGE, TAG_RSS)
_OF_ONE_ANCHOR = (TIME, TAG, RANGE, TAG_RSS)
_SAMPLE_ROWS = 2000
_FARTHEST_USUAL, _FARTHEST_WHOLE = 200.0, 50.0  # m; whole numbers smell of centimetres


def write_range_table(path: FilePath, ranges: Iterable[Ranges], site: Site) -> None:
    with atomic_write(path) as stream:
        stream.write(",".join(column.name for column in COLUMNS) + "\n")
        for batch in ranges:
            rows = zip(batch.time, batch.tag, batch.anchor, batch.range, batch.rss, strict=True)
            stream.writelines(
                f"{time:.6f},{text_cell(tag)},{text_cell(site.ids[anchor])},"
                f"{_text(reach, '.4f')},{_text(rss, '.2f')}\n"
                for time, tag, anchor, reach, rss in rows
            )


def _text(value: float, layout: str) -> str:
    return format(value, layout) if np.isfinite(value) else ""


def _holds_ranges(site: Site, fields: list[str], sample: Sample, hinted: bool) -> bool:
    """Under any title, if the values change and are distances from the site's anchors."""
    index, values = IdIndex(site.ids), numbers(fields[:_SAMPLE_ROWS])
    anchors = np.array([index.find(name) for name in sample["anchor"][:_SAMPLE_ROWS]])
    rounds = np.arange(len(values)) / site.node_count  # the times' unit is not known yet
    fit = RangeFit(site, rounds, sample.get("tag", [""] * len(values)), anchors, values)
    # Anchors that stand close together fit any column whose values are all alike.
    shuffled = np.random.default_rng(0).permutation(values)
    chance = RangeFit(site, rounds, sample.get("tag", [""] * len(values)), anchors, shuffled)
    is_varied = len(np.unique(values)) > 2 * site.node_count
    return is_varied and fit.is_possible and fit.fits() and 4 * fit.residual() < chance.residual()


def _anchors_named(site: Site, fields: list[str]) -> int:
    """Less the ids that the site lacks. A `beacon` or a `node` may as well be the tag."""
    index = IdIndex(site.ids)
    return sum(1 if index.find(name) >= 0 else -1 for name in set(fields))


def _rows(source: Source, site: Site) -> Iterator[Rows]:
    anchor, reach = replace(ANCHOR, merit=partial(_anchors_named, site)), RANGE
    if (header := find_header(source, COLUMNS)) and "range" not in header.places:
        reach = replace(RANGE, fits=partial(_holds_ranges, site), hints="")
    table = Table(source, (TIME, TAG, anchor, reach, TAG_RSS), LONGEST_STEP)
    return _measured(site_rows(table, site, ["anchor"]), table)


def _anchor_rows(source: Source, site: Site) -> Iterator[Rows]:
    table = Table(source, _OF_ONE_ANCHOR, LONGEST_STEP)
    return _measured(with_named_node(table.blocks(), "anchor", source, site), table)


def _measured(blocks: Iterable[Rows], table: Table) -> Iterator[Rows]:
    if not {"range", "rss"} & set(table.header.places):
        raise DflError("the header has neither a range nor an rss column", table.source.path)
    for rows in blocks:
        yield measurements(rows, table, table.header.units.get("range", ""))
    table.source.warn_of_code_page(table.labels)


def _is_of_one_anchor(source: Source) -> bool:
    header = find_header(source, _OF_ONE_ANCHOR)
    return bool(header and {"range", "rss"} & set(header.places))


def measurements(rows: Rows, table: Table, unit: str) -> Rows:
    """The rows that hold a range or a level, with tags by name. Without tags there is one, 1."""
    nothing = np.full(len(rows["line"]), np.nan)
    reach, rss = rows.get("range", nothing), rows.get("rss", nothing)
    known = reach[np.isfinite(reach)]
    farthest = _FARTHEST_USUAL if (known % 1).any() else _FARTHEST_WHOLE
    if len(known) and np.median(known) > farthest and not unit:
        raise DflError(
            f"ranges are about {np.median(known):.0f}, which is far in metres; "
            "name the column range_cm, range_mm or range_m",
            table.source.path,
        )
    rows["range"] = np.where((reach > 0) & (reach < MAX_SITE_METRES), reach, np.nan)
    rows["rss"] = np.where(np.isnan(levels(rss)), np.nan, rss)
    unusable = np.isnan(rows["range"]) & np.isnan(rows["rss"])
    rows = drop_rows(rows, unusable, table.source, "without a possible range or rss")
    if "tag" not in rows:
        return rows | {"tag": np.full(len(rows["line"]), named(table.source, "tag", "1"), object)}
    rows = drop_rows(rows, rows["tag"] < 0, table.source, "without tag")
    return rows | {"tag": np.array(table.labels, dtype=object)[rows["tag"]]}


READER = table_reader(
    "range table",
    lambda source: find_header(source, COLUMNS),
    _rows,
    lambda source: listed_ids(Table(source, COLUMNS), ["anchor"]),
    "ranges",
)
ANCHORS_OWN_READER = table_reader("anchor's table", _is_of_one_anchor, _anchor_rows, None, "ranges")
