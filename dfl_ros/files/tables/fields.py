"""Cuts a table's text into columns of fields."""

import re
from collections.abc import Iterator, Sequence

from dfl_ros.files.tables.header import Column, Header, split_fields
from dfl_ros.files.tables.json_lines import JSON, json_records
from dfl_ros.files.text.source import Source

Fields = tuple[Sequence[int], list[str]]  # line numbers, and every row's fields one after another

_COMMENT = re.compile(r"\s*(//|```|#(?![A-Z/0]+[!?]|N/A|###+[,;\t]))")  # #VALUE! is a spoilt cell
_LINE_END = "\0"  # a Source's text holds none


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def split_rows(
    first: int, text: str, header: Header, columns: Sequence[Column], source: Source
) -> Fields:
    """Lines that hold something other than a row are counted as skipped."""
    if header.delimiter == JSON:
        records = json_records(first, text, header.titles, source)
    elif regular := _regular_fields(first, text, header):
        return regular
    else:
        records = _records(first, text, header, columns, source)
    lines, fields = [], []
    for number, record in records:
        lines.append(number)
        fields += record
    return lines, fields


def _regular_fields(first: int, text: str, header: Header) -> Fields | None:
    """With one split, for text in which every line is a whole row."""
    delimiter, width, count = header.delimiter, len(header.titles), text.count("\n")
    if '"' in text:
        if delimiter == " " or '""' in text:
            return None
        text = text.replace('"', "")  # a delimiter inside quotes spoils the count below
    odd = ("#", "//", delimiter.join(header.titles), "\n" + delimiter * (width - 1))
    if any(mark in "\n" + text for mark in odd):
        return None
    text = text.replace("\n", delimiter + _LINE_END + delimiter)
    fields = text.split() if delimiter == " " else text[:-1].split(delimiter)
    if len(fields) != count * (width + 1) or fields[width :: width + 1].count(_LINE_END) != count:
        return None
    del fields[width :: width + 1]
    return range(first, first + count), fields


def _records(
    first: int, text: str, header: Header, columns: Sequence[Column], source: Source
) -> Iterator[tuple[int, list[str]]]:
    titles = header.titles
    width, needed = len(titles), max([*header.places.values(), *header.cells]) + 1
    for number, line in enumerate(text.split("\n"), first):
        if not line.strip(' \t,;|"') or is_comment(line):
            continue
        fields = split_fields(line, header.delimiter)
        if len(fields) > width and "".join(fields[width:]).strip():
            source.skip(number, "with more fields than the header")
        elif len(fields) < needed and not _may_be_short(len(fields), header, columns):
            source.skip(number, "with too few fields")
        elif fields != titles:  # files that were joined repeat their header
            yield number, fields if len(fields) == width else (fields + [""] * width)[:width]


def _may_be_short(length: int, header: Header, columns: Sequence[Column]) -> bool:
    """Whether only optional columns are left off, or all but the time."""
    if header.cells:
        return False
    if length == 1 and header.places.get("time") == 0:
        return not any(each.required and each.kind == "label" for each in columns)
    return all(header.places[each.name] < length for each in columns if each.required)
