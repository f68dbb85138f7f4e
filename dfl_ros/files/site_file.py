"""Sites on disk: YAML, a node table with a header, or plain rows of `x y`."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import zip_longest
from typing import Any

import numpy as np
import yaml

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.atomic import FilePath, atomic_write
from dfl_ros.files.ids import parse_id
from dfl_ros.files.site_checks import LEAST_SPAN, ListedNode, build_site
from dfl_ros.files.site_yaml import VERSION, parse_site_yaml
from dfl_ros.files.summary_rows import without_summaries
from dfl_ros.files.tables.columns import METRES, Column, Sample, letters
from dfl_ros.files.tables.fields import split_fields
from dfl_ros.files.tables.header import missing_columns
from dfl_ros.files.tables.json_lines import json_titles
from dfl_ros.files.tables.table import Table
from dfl_ros.files.text.numbers import parse_number
from dfl_ros.files.text.source import Source
from dfl_ros.files.track_files import X, Y
from dfl_ros.site import Origin, Site


def _holds_ids(fields: list[str], sample: Sample, hinted: bool) -> bool:
    """Each row has its own. Unless the title says so, they must look like ids, not like a count."""
    ids = [parse_id(text) for text in fields if letters(text)]
    if len(set(ids)) < len(ids) or len(ids) < max(2, len(fields) - 2):
        return hinted and len(set(ids)) > 0.7 * len(fields)  # to be refused as a duplicate
    if hinted or ids == list(range(len(ids))):  # a data frame's row numbers
        return hinted
    likely = [
        each for each in ids if re.fullmatch(r"(?![-+]?\d*[.,]\d*$)[\w:-]*\d[\w:-]*|\w", str(each))
    ]
    return len(likely) >= max(2, len(ids) - 1) and not any("." in text for text in fields)


_NODE_NAMES = "nodeid node anchorid anchor radioid radio sensorid sensor mac address name label"
_COLUMNS = (
    Column(
        "id",
        _NODE_NAMES,
        "label",
        required=False,
        hints="node radio mote anchor sensor device beacon station knoten id no nr num number mac "
        "addr address name label",
        fits=_holds_ids,
        without="the nodes are numbered from 1 as they are listed",
    ),
    X,
    Y,
    Column("z", "height posz zpos", required=False, units=METRES, hints="z height"),
    Column("sigma", "std stddev uncertainty", required=False, units=METRES),
)
_TALLEST_ROOM = 3.5  # m; a third column that varies more holds no heights
_X_KEY = re.compile(r"""(^|[\s{,])["']?x["']?\s*:\s*["']?[-+.\d]""", re.IGNORECASE)
_SITE_KEY = re.compile(r"""[\s{-]*["']?(nodes|version|frame_id|origin|area|id)["']?\s*:""")
_TWO_NUMBERS = re.compile(r"""[^:{[]*\d["']?[\s,;|]+["']?-?\d""")


def load_site(path: FilePath, columns: Mapping[str, str] | None = None) -> Site:
    """``columns`` gives a table's titles by column name."""
    source = Source(path, columns, "site")
    source.require_text()
    size = 0
    for chunk in source.chunks():
        size += len(chunk)
        if size > limits.MAX_SITE_BYTES:
            raise DflError(f"is over {limits.MAX_SITE_BYTES:,} bytes, too large for a site", path)
    text = "".join(block for _, block in source.blocks(whole=True))
    lines = ["" if line.startswith("```") else line for line in text.split("\n")]
    is_listing = "x" in json_titles(source) and not re.search(r"nodes\W*:", text)
    if not is_listing and _is_yaml([line[:200].partition("#")[0] for line in lines]):
        site = parse_site_yaml("\n".join(lines).expandtabs(2), path)
    else:
        nodes = _titled_nodes(source) if _has_header(source) else _plain_nodes(lines, path)
        nodes = without_summaries(nodes, source)
        for node in nodes:
            if node.id == "" or math.isnan(node.x + node.y):
                raise DflError("the node lacks its id, x or y", path, node.line)
        site = build_site(nodes, None, path)
    source.warn_of_code_page(site.ids)
    source.log_warnings()
    return site


def save_site(path: FilePath, site: Site) -> None:
    """Writes YAML, with lengths rounded to a micrometre. A map's walls are written out."""
    version = VERSION if len(site.walls) or len(site.doors) else 1  # which older releases read
    content: dict[str, Any] = {"version": version, "frame_id": site.frame_id}
    if site.origin != Origin():
        content["origin"] = {key: float(value) for key, value in asdict(site.origin).items()}
    if site.area_given:
        content["area"] = np.round(site.area, 6).tolist()
    content["tag_height"] = float(site.tag_height)
    if site.response:
        content["response"] = {key: float(value) for key, value in asdict(site.response).items()}
    content["nodes"] = [_node_entry(site, index) for index in range(site.node_count)]
    with atomic_write(path) as stream:
        yaml.safe_dump(
            content, stream, sort_keys=False, default_flow_style=None, allow_unicode=True, width=200
        )
        stream.writelines(_segment_lines("walls", site.walls, site.wall_losses))
        stream.writelines(_segment_lines("doors", site.doors, np.empty(0)))


def _segment_lines(key: str, segments: Array, losses: Array) -> Iterator[str]:
    if len(segments):
        yield f"{key}:\n"
    for (start, end), loss in zip_longest(segments.round(6).tolist(), losses):
        known = f", loss: {loss:g}" if loss is not None and math.isfinite(loss) else ""
        yield f"- {{from: {start}, to: {end}{known}}}\n"


def _node_entry(site: Site, index: int) -> dict[str, Any]:
    name, (x, y) = site.ids[index], np.round(site.positions[index], 6).tolist()
    entry = {"id": name if isinstance(name, str) else int(name), "x": x, "y": y}
    if math.isfinite(site.heights[index]):
        entry["z"] = round(float(site.heights[index]), 6)
    if site.sigmas[index] > 0:
        entry["sigma"] = max(round(float(site.sigmas[index]), 6), 1e-6)
    return entry


def _is_yaml(lines: list[str]) -> bool:
    """A table may have a title such as "area: the hall", but it has bare rows below it."""
    if any(map(_X_KEY.search, lines)):
        return True
    return any(map(_SITE_KEY.match, lines)) and not any(map(_TWO_NUMBERS.match, lines))


def _has_header(source: Source) -> bool:
    """A sentence such as "x and y in metres" above plain rows is no header."""
    header, _ = missing_columns(source, _COLUMNS) or (None, None)
    if header is None or header.delimiter != " ":
        return header is not None
    below = [line.split() for line in source.first_lines[header.line :] if line.strip()]
    return len(header.titles) in (len(header.places), *map(len, below[:1]))


def _titled_nodes(source: Source) -> list[ListedNode]:
    table = Table(source, _COLUMNS)
    rows = table.read(whole=True)
    for warning in source.warnings:
        if ": skipped " in warning:  # leaving a node out would shift all the others
            raise DflError(warning.replace(": skipped ", ": has ", 1))
    nodes: list[ListedNode] = []
    for row, line in enumerate(rows["line"].tolist()):
        given = {key: float(rows[key][row]) for key in ("x", "y", "z", "sigma") if key in rows}
        given = {key: value for key, value in given.items() if not math.isnan(value)}
        code = rows["id"][row] if "id" in rows else None
        name = len(nodes) + 1 if code is None else parse_id(table.labels[code]) if code >= 0 else ""
        if given or name:
            nodes.append(ListedNode(line, name, **{"x": math.nan, "y": math.nan} | given))
    return nodes


def _plain_nodes(lines: list[str], path: FilePath) -> list[ListedNode]:
    """Rows of `x y`, `x y z`, `id x y` or `id x y z`, perhaps under a title."""
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines, 1):
        fields = _plain_fields(line.partition("#")[0].strip(" \t,;[]()"))
        numbers = [parse_number(field) for field in fields]
        if len(fields) >= 2 and all(map(math.isfinite, numbers[min(1, len(fields) - 2) :])):
            rows[number] = fields
        elif fields and rows:
            raise DflError(f"expected a node's x and y, not {line.strip()[:40]!r}", path, number)
    if not rows:
        raise DflError("is not a site: it needs YAML with `nodes:`, or rows of x y", path)
    width = len(next(iter(rows.values())))
    for number, fields in rows.items():
        if len(fields) != width or width > 4:
            cause = f"has {len(fields)} columns; a site's rows are all `x y` or all `id x y`"
            raise DflError(cause, path, number)
    has_ids = width > 2 and _starts_with_ids(list(rows.values()), path)
    return [
        ListedNode(
            number,
            parse_id(fields[0]) if has_ids else count,
            *(parse_number(field) for field in fields[has_ids:]),
        )
        for count, (number, fields) in enumerate(rows.items(), 1)
    ]


def _plain_fields(line: str) -> list[str]:
    """A comma is a decimal mark where something else parts the columns."""
    spaced = re.search(r"[^,\s]\s+[^,\s]", line) and not re.search(r",\s", line)
    delimiter = next((each for each in ";\t|" if each in line), " " if spaced else ",")
    return [field.strip() for field in split_fields(line, delimiter) if field.strip()]


def _starts_with_ids(rows: list[list[str]], path: FilePath) -> bool:
    firsts = [fields[0] for fields in rows]
    numeric = [math.isfinite(parse_number(first)) for first in firsts]
    if len(rows[0]) == 4 or not all(numeric):
        return True
    if not all(first.isascii() and first.isdigit() for first in firsts):
        return False
    numbers = [int(first) for first in firsts]
    spread = np.ptp([parse_number(fields[2]) for fields in rows])
    counted = list(range(min(numbers), min(numbers) + len(rows)))
    # Whole metres may count up as ids do, but seldom in order, and heights differ less than places.
    may_count = sorted(numbers) == counted
    if spread > _TALLEST_ROOM or numbers == counted or (may_count and spread >= LEAST_SPAN):
        return True
    if spread == 0 and not may_count:
        return False
    raise DflError(
        "three columns may be `id x y` or `x y z`; add a header that says which, or number them "
        "as in --column site.x=1 --column site.y=2 --column site.z=3",
        path,
    )
