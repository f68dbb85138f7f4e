"""Cuts a table's text into columns of fields."""

import re
from collections.abc import Sequence

from dfl_ros.files.header import Column, Header, split_fields
from dfl_ros.files.source import Source

Fields = tuple[Sequence[int], dict[str, list[str]]]  # line numbers, and fields by column name

_COMMENT = re.compile(r"\s*(//|```|#(?![A-Z/0]+[!?]|N/A|###+[,;\t]))")  # #VALUE! is a spoilt cell
_LINE_END = "\0"  # a Source's text holds none


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def regular_fields(first: int, text: str, header: Header) -> Fields | None:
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
    columns = {name: fields[place :: width + 1] for name, place in header.places.items()}
    return range(first, first + count), columns


def any_fields(
    first: int, text: str, header: Header, columns: Sequence[Column], source: Source
) -> Fields:
    """Line by line. Lines that hold something other than a row are counted as skipped."""
    titles, places = header.titles, header.places
    width, needed = len(titles), max(places.values()) + 1
    lines, records = [], []
    for number, line in enumerate(text.split("\n"), first):
        if not line.strip(' \t,;|"') or is_comment(line):
            continue
        fields = split_fields(line, header.delimiter)
        if len(fields) > width and "".join(fields[width:]).strip():
            source.skip(number, "with more fields than the header")
        elif len(fields) < needed and not _may_be_short(len(fields), header, columns):
            source.skip(number, "with too few fields")
        elif fields != titles:  # files that were joined repeat their header
            lines.append(number)
            records.append(fields if len(fields) >= needed else fields + [""] * width)
    return lines, {name: [record[place] for record in records] for name, place in places.items()}


def _may_be_short(length: int, header: Header, columns: Sequence[Column]) -> bool:
    """Whether only optional columns are left off, or all but the time."""
    if length == 1 and header.places.get("time") == 0:
        return not any(each.required and each.kind == "label" for each in columns)
    return all(header.places[each.name] < length for each in columns if each.required)
