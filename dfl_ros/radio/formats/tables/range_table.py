"""Range tables: `time,tag,anchor,range,rss`, of which `range` or `rss` may be missing."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath, atomic_write
from dfl_ros.files.ids import IdIndex
from dfl_ros.files.limits import MAX_SITE_METRES
from dfl_ros.files.tables.columns import TIME, Column, Sample
from dfl_ros.files.tables.fields import text_cell
from dfl_ros.files.tables.header import Header
from dfl_ros.files.tables.rows import Rows, drop_rows
from dfl_ros.files.tables.table import Table
from dfl_ros.measurements import Ranges
from dfl_ros.radio.formats.tables.columns import ANCHOR, RANGE, TAG, TAG_RSS, numbers
from dfl_ros.radio.formats.tables.site_ids import named
from dfl_ros.radio.protocol.multispin import levels
from dfl_ros.radio.screening.range_fit import RangeFit
from dfl_ros.site import Site

COLUMNS = (TIME, TAG, ANCHOR, RANGE, TAG_RSS)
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


def knowing(site: Site, columns: Sequence[Column], header: Header) -> Sequence[Column]:
    """The columns, of which the site tells a range table's anchors and ranges under any title."""
    if "anchor" not in header.places:
        return columns
    anchor = replace(ANCHOR, merit=partial(_anchors_named, site))
    reach = RANGE if "range" in header.places else replace(RANGE, fits=partial(_holds_ranges, site))
    return TIME, TAG, anchor, reach, TAG_RSS


def _holds_ranges(site: Site, fields: list[str], sample: Sample, hinted: bool) -> bool:
    """Whether the values change and are distances from the site's anchors."""
    values, tags = numbers(fields[:_SAMPLE_ROWS]), sample.get("tag", [""] * len(fields))
    anchors = np.array(list(map(IdIndex(site.ids).find, sample["anchor"][:_SAMPLE_ROWS])))
    rounds = np.arange(len(values)) / site.node_count  # the times' unit is not known yet
    fit = RangeFit(site, rounds, tags, anchors, values)
    # Anchors that stand close together fit any column whose values are all alike.
    chance = RangeFit(site, rounds, tags, anchors, np.random.default_rng(0).permutation(values))
    is_varied = len(np.unique(values)) > 2 * site.node_count
    return is_varied and fit.is_possible and fit.fits() and 4 * fit.residual() < chance.residual()


def _anchors_named(site: Site, fields: list[str]) -> int:
    """Less the ids that the site lacks. A `beacon` or a `node` may as well be the tag."""
    index = IdIndex(site.ids)
    return sum(1 if index.find(name) >= 0 else -1 for name in set(fields))


def with_ranges(blocks: Iterable[Rows], table: Table) -> Iterator[Rows]:
    """The rows that hold a range or a level, with tags by name. Without tags there is one, 1."""
    source, header = table.source, table.header
    if not header.cells and not {"range", "rss"} & set(header.places):
        raise DflError("the header has neither a range nor an rss column", source.path)
    for rows in blocks:
        nothing = np.full(len(rows["line"]), np.nan)
        reach, rss = rows.get("range", nothing), rows.get("rss", nothing)
        known = reach[np.isfinite(reach)]
        farthest = _FARTHEST_USUAL if (known % 1).any() else _FARTHEST_WHOLE
        if len(known) and np.median(known) > farthest and not header.units["range"]:
            cause = f"ranges are about {np.median(known):.0f}, which is far in metres"
            raise DflError(f"{cause}; name the column range_cm, range_mm or range_m", source.path)
        rows["range"] = np.where((reach > 0) & (reach < MAX_SITE_METRES), reach, np.nan)
        rows["rss"] = np.where(np.isnan(levels(rss)), np.nan, rss)
        unusable = np.isnan(rows["range"]) & np.isnan(rows["rss"])
        rows = drop_rows(rows, unusable, source, "without a possible range or rss")
        if "tag" in rows:
            rows = drop_rows(rows, rows["tag"] < 0, source, "without tag")
            yield rows | {"tag": np.array(table.labels, dtype=object)[rows["tag"]]}
        else:
            yield rows | {"tag": np.full(len(rows["line"]), named(source, "tag", "1"), object)}
    source.warn_of_code_page(table.labels)
