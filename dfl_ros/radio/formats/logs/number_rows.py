"""Tables of bare numbers, without a header."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.tables.fields import COMMENT
from dfl_ros.files.text.numbers import parse_number
from dfl_ros.files.text.source import Source

_LEAST_WIDTH = 7  # three nodes on one channel


def parse_numbers(line: str) -> Array | None:
    """None unless each field is a number or blank. Beside ; or tabs, commas are decimal."""
    line = line.replace('"', "").strip(" \t,;")
    if ";" in line or "\t" in line.replace(",\t", ""):
        fields = line.replace(",", ".").split(";" if ";" in line else "\t")
    elif line.count(",") > 1 and line.count(",") >= line.count(" ") / 8:
        fields = line.split(",")
    else:
        fields = line.replace(",", ".").split()
    try:
        return np.array([float(field) for field in fields])
    except ValueError:
        row = np.array([parse_number(field) for field in fields])
        return None if np.isinf(row).any() else row


def first_number_rows(source: Source, most: int = 30) -> Array:
    """(R, W) rows near the top that hold a level and have the commonest width; R may be 0."""
    parsed = (row for row in map(parse_numbers, source.first_lines) if row is not None)
    rows = list(
        islice((row for row in parsed if len(row) >= _LEAST_WIDTH and (row < 0).any()), most)
    )
    widths = Counter(len(row) for row in rows)
    width = max(widths, key=lambda each: (widths[each], each), default=_LEAST_WIDTH)
    return np.array([row for row in rows if len(row) == width]).reshape(-1, width)


def number_rows(source: Source, width: int) -> Iterator[tuple[int, Array]]:
    """(line number, row). Titles and comments are passed over, and other lines counted."""
    started = False
    for number, line in source.lines():
        row = parse_numbers(line)
        if row is not None and len(row) == width:
            started = True
            yield number, row
        elif row is not None and len(row):
            source.skip(number, f"without {width} numbers")
        elif row is None and not COMMENT.match(line) and (started or line.count("-") > width / 2):
            source.skip(number, "with something other than numbers")
