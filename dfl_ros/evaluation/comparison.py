"""Several methods' scores, as a table and as a plot."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dfl_ros.evaluation.score import Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def table(scores: Mapping[str, Score], seconds: Mapping[str, float]) -> str:
    """A column for each method, with the processor ``seconds`` that it took."""
    columns = [["", *(name for name, _ in next(iter(scores.values())).rows()), "processor time"]]
    for method, result in scores.items():
        columns.append([method, *(value for _, value in result.rows()), f"{seconds[method]:.1f} s"])
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("   ".join(row).rstrip() for row in zip(*padded, strict=True))


def draw_errors(scores: Mapping[str, Score]) -> "Figure":
    """Cumulative distributions. Each ends at the share found, so missing people earns nothing."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), constrained_layout=True)
    axes = figure.subplots()
    widest = np.nanmax([0.1, *(1.5 * result.p95 for result in scores.values())])
    for method, result in scores.items():
        errors = np.r_[0, np.sort(result.errors), max(widest, result.errors.max(initial=0))]
        shares = np.linspace(0, 100 * result.found, len(result.errors) + 1)
        axes.step(errors, np.r_[shares, shares[-1]], where="post", label=method)
    axes.set(xlim=(0, widest), ylim=(0, 101), xlabel="error (m)")
    axes.set(ylabel="people found within that error (%)")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    return figure
