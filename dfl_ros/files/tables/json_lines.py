"""JSON Lines as a table: an object on each line, whose keys are the titles."""

import json
import re
from typing import Any

from dfl_ros.files.text.source import Source

JSON = "json"  # in place of a delimiter
_LIST_OF_IDS = re.compile(
    r"(.*[\W_])?(anchor|anc|node|rx|tx|receiver|sender|neighbou?r|peer|tag|mac|addr|id)s?(_?ids?)?",
    re.IGNORECASE,
)


def json_titles(source: Source) -> list[str]:
    """The keys near the top, nested ones as `outer.inner`; none unless it is JSON Lines."""
    lines = [line for line in source.first_lines if line.strip(" \t[],")]
    objects = [rows for rows in map(_rows, lines) if rows]
    if 2 * len(objects) < len(lines):
        return []
    return list(dict.fromkeys(key for rows in objects for row in rows for key in row))


def json_records(
    first: int, text: str, titles: list[str], source: Source
) -> tuple[list[int], list[str]]:
    """Line numbers, and the rows' fields in the titles' order. A listed object is a row."""
    known, lines, fields = set(titles), [], []
    for number, line in enumerate(text.split("\n"), first):
        rows = _rows(line)
        if not rows and line.strip(" \t[],") and not line.lstrip().startswith(("#", "//")):
            source.skip(number, "without a JSON object")
        for row in rows:
            if not known.issuperset(row):
                source.skip(number, "in part, for keys that the first lines lack")
            lines.append(number)
            fields += [row.get(title) for title in titles]
    return lines, ["" if each is None else str(each) for each in fields]


def _rows(line: str) -> list[dict[str, Any]]:
    """An array is read too, if none of its objects spans lines."""
    line = line.strip(" \t[],\x1e")
    if not line.startswith("{"):
        return []
    try:
        return [row for each in _DECODER.decode(f"[{line}]") for row in _flatten(each, "")]
    except (ValueError, AttributeError, RecursionError):
        return []


def _flatten(entries: dict[str, Any], prefix: str) -> list[dict[str, Any]]:
    row: dict[str, Any] = {}
    lists = _parallel_lists(entries)
    several = [
        {prefix + key: item for key, item in zip(lists, items, strict=True)}
        for items in zip(*lists.values(), strict=True)
    ]
    for key, value in entries.items():
        if key in lists:
            continue
        items = value if isinstance(value, list) else [value]
        if items and all(isinstance(item, dict) for item in items):
            inner = [each for item in items for each in _flatten(item, f"{prefix}{key}.")]
            if len(inner) == 1:
                row |= inner[0]
            else:
                several += inner
        elif isinstance(value, list):  # a value for each node, from 1
            row |= {f"{prefix}{key}.{n}": item for n, item in enumerate(value, 1)}
        else:
            row[prefix + key] = value
    return [row | each for each in several] or [row]


def _parallel_lists(entries: dict[str, Any]) -> dict[str, list[Any]]:
    """A list of ids and those as long, as in `"anchors": [3, 1], "ranges": [2.5, 4.1]`."""
    lists = {
        key: value
        for key, value in entries.items()
        if isinstance(value, list) and not any(isinstance(item, dict) for item in value)
    }
    ids = next((value for key, value in lists.items() if _LIST_OF_IDS.fullmatch(key)), None)
    return {key: each for key, each in lists.items() if ids is not None and len(each) == len(ids)}


# Numbers keep their spelling, as in any other table.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
