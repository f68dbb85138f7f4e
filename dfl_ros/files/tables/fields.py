"""Splits lines into fields, and joins text into a field that reads back the same."""

import csv
import re
from collections.abc import Sequence
from functools import lru_cache

from dfl_ros.files.tables.json_lines import JSON, json_records
from dfl_ros.files.text.source import Source

DELIMITERS = (",", "\t", ";", "|", " ")  # " " stands for any run of white space
COMMENT = re.compile(r"\s*(//|```|#(?![A-Z/0]+[!?]|N/A|###+[,;\t]))")  # #VALUE! is a spoilt cell
_FORMULA = r"'*\s*[=+\-@]"
_LINE_END = "\0"  # a Source's text holds none

Fields = tuple[Sequence[int], list[str]]  # line numbers, and every row's fields one after another


def split_fields(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        text = line.strip().replace("\t", " ") if delimiter == " " else line
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def split_rows(
    first: int, text: str, delimiter: str, titles: list[str], lengths: set[int], source: Source
) -> Fields:
    """Rows with one of these ``lengths``, padded. Other lines are counted as skipped."""
    if delimiter == JSON:
        return json_records(first, text, titles, source)
    if whole := _whole_rows(first, text, delimiter, titles):
        return whole
    lines, found, width = [], [], len(titles)
    for number, line in enumerate(text.split("\n"), first):
        if not line.strip(' \t,;|"') or COMMENT.match(line):
            continue
        fields = split_fields(line, delimiter)
        if "".join(fields[width:]).strip():
            source.skip(number, "with more fields than the header")
        elif min(len(fields), width) not in lengths:
            source.skip(number, "with too few fields")
        elif fields != titles:  # files that were joined repeat their header
            lines.append(number)
            found += fields[:width] + [""] * (width - len(fields))
    return lines, found


def _whole_rows(first: int, text: str, delimiter: str, titles: list[str]) -> Fields | None:
    """One split serves text in which every line is a whole row, and is several times as quick."""
    width, count = len(titles), text.count("\n")
    if '"' in text and (delimiter == " " or '""' in text):
        return None
    text = text.replace('"', "")  # a delimiter inside quotes spoils the count below
    odd = ("#", "//", delimiter.join(titles), "\n" + delimiter * (width - 1))
    if any(mark in "\n" + text for mark in odd):
        return None
    text = text.replace("\n", delimiter + _LINE_END + delimiter)
    fields = text.split() if delimiter == " " else text[:-1].split(delimiter)
    if len(fields) != count * (width + 1) or fields[width :: width + 1].count(_LINE_END) != count:
        return None
    del fields[width :: width + 1]
    return range(first, first + count), fields


@lru_cache(maxsize=4096)
def text_cell(name: object) -> str:
    """Quoted where a separator needs it, and after an apostrophe if it starts like a formula."""
    text = str(name)
    if re.match(_FORMULA, text) and not re.fullmatch(r"-\d+(\.\d+)?", text, re.ASCII):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search('[,;"\t\r\n]', text) else text


def without_apostrophe(text: str) -> str:
    return re.sub(rf"^\s*'(?={_FORMULA})", "", text)
