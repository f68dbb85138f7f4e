"""Rows that a spreadsheet's user adds below the nodes, such as a total."""

import re
from collections.abc import Sequence

import numpy as np

from dfl_ros.files.site_checks import ListedNode
from dfl_ros.files.text.source import Source

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|итого|合计|合計"
    r"|mean|average|avg|mittelwert|moyenne|median|min|max|minimum|maximum|std|stdev|count|anzahl)\W*",
    re.IGNORECASE,
)


def without_summaries(nodes: Sequence[ListedNode], source: Source) -> list[ListedNode]:
    """A summary is known by its name, or by being the sum of the others and far beyond them."""
    kept = [node for node in nodes if not _SUMMARY.fullmatch(str(node.id))]
    points = np.array([[node.x, node.y] for node in kept])
    for place in (-1, 0) if len(kept) > 3 else ():
        others = np.delete(points, place, axis=0)
        is_beyond = (np.abs(points[place]) > 1.5 * np.abs(others).max(axis=0)).any()
        if is_beyond and np.allclose(others.sum(axis=0), points[place], rtol=2e-3, atol=0.02):
            del kept[place]
            break
    for node in (each for each in nodes if each not in kept):
        source.warn(f"line {node.line} sums up the others, so it was not taken for a radio")
    named = [node for node in kept[:1] + kept[-1:] if isinstance(node.id, str)]
    if len(named) == 1 and sum(isinstance(node.id, str) for node in kept) == 1 < len(kept) - 2:
        source.warn(f"line {named[0].line} was taken for a radio named {named[0].id}")
    return kept
