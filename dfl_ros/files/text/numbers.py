"""Numbers as people and spreadsheets write them."""

import math
import re

BLANKS = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "none", "null", "nil", "\\n"}
_GROUPED = re.compile(r"[+-]?\d{1,3}([,.' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def parse_number(text: str, unit: str = "") -> float:
    """With a decimal point or comma, and perhaps its unit. NaN if blank, infinite if unreadable."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        text = text.strip().lstrip("'").casefold()
    if text in BLANKS:
        return math.nan
    text = text.removesuffix(unit).rstrip()
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped[1] in "' " or len(re.findall("[.,]", text)) > 1):
        text = text.replace(grouped[1], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.inf
