"""The map of the bound and the blind spots, as a picture."""

import io
from pathlib import Path

import numpy as np

from dfl_ros.coverage.assessment import Assessment
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath
from dfl_ros.site import Site

FORMATS = ("png", "svg", "pdf")
TICKS = (0.03, 0.1, 0.3, 1.0)  # m; the same for every site, so that maps can be compared


def picture_format(path: FilePath) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise DflError(f"a picture's name must end in .{', .'.join(FORMATS)}", path)
    return suffix


def draw(site: Site, assessment: Assessment, kind: str) -> bytes:
    try:
        from matplotlib.colors import ListedColormap, LogNorm
        from matplotlib.figure import Figure
        from matplotlib.patches import Patch
    except ImportError as error:
        raise DflError("a picture needs matplotlib, which is not installed") from error

    grid = assessment.grid
    width, height = grid.columns * grid.cell, grid.rows * grid.cell
    extent = (grid.left, grid.left + width, grid.bottom, grid.bottom + height)
    figure = Figure(figsize=(8, float(np.clip(6.4 * height / width, 2, 9)) + 1.2))
    axes = figure.add_subplot()
    scale = LogNorm(TICKS[0], TICKS[-1])
    image = axes.imshow(assessment.bound, "viridis", scale, origin="lower", extent=extent)
    blind = np.ma.masked_equal(assessment.blind.astype(int), 0)
    axes.imshow(blind, ListedColormap(["tomato"]), origin="lower", extent=extent)
    bar = figure.colorbar(image, ticks=TICKS, format="%g", extend="both", shrink=0.8)
    bar.set_label("least RMS error from one cycle (m)")

    axes.fill(*site.area.T, fill=False, edgecolor="black")
    axes.plot(*site.positions.T, "o", color="white", markeredgecolor="black")
    box = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8}
    for name, (x, y) in zip(site.ids, site.positions, strict=True):
        text = str(name).replace("$", r"\$")
        axes.annotate(text, (x, y), (5, 5), textcoords="offset points", fontsize=8, bbox=box)
    axes.use_sticky_edges = False
    axes.autoscale()
    axes.set(xlabel="x (m)", ylabel="y (m)")
    summary = f"{site.node_count} radios, 95% under {assessment.percentile(95):.2f} m"
    axes.set_title(summary, loc="left")
    key = Patch(color="tomato", label=f"blind: {assessment.blind_share:.1%}")
    axes.legend(handles=[key], loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=110, bbox_inches="tight")
    return picture.getvalue()
