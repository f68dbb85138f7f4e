"""The map of the bound and the blind spots, beside the teaching route, as a picture."""

import numpy as np

from dfl_ros.coverage.assessment import Assessment
from dfl_ros.coverage.canvas import Canvas, draw_route, extent_of, label
from dfl_ros.coverage.placement import Mounts
from dfl_ros.coverage.teaching_route import describe
from dfl_ros.files.map_file import Backdrop
from dfl_ros.models.route import Route
from dfl_ros.site import Site

TICKS = (0.03, 0.1, 0.3, 1.0)  # m; the same for every site, so that maps can be compared


def draw(site: Site, assessment: Assessment, route: Route | None, plan: Backdrop | None) -> Canvas:
    canvas = Canvas(site, 3 if route else 2, plan)
    _draw_numbers(canvas, site, Mounts(site, assessment.floor))
    _draw_bound(canvas, assessment)
    if route:
        draw_route(canvas.panels[2], route)
        canvas.panels[2].set_title(f"route: {describe(route)}", loc="left")
    return canvas


def _draw_numbers(canvas: Canvas, site: Site, mounts: Mounts) -> None:
    axes, ring = canvas.panels[0], {"boxstyle": "circle,pad=0.15", "fc": "#d0ebff", "lw": 0}
    for name, place in zip(site.ids, site.positions, strict=True):
        label(axes, str(name), place)
    for number in np.unique(mounts.numbers):
        spots = mounts.spots[mounts.numbers == number]
        x, y = spots[len(spots) // 3]
        axes.text(x, y, str(number), size=7, ha="center", va="center", bbox=ring, zorder=4)
    axes.set_title(f"{site.node_count} radios (squares), and the walls' numbers (blue)", loc="left")


def _draw_bound(canvas: Canvas, assessment: Assessment) -> None:
    from matplotlib.colors import ListedColormap, LogNorm

    axes, grid = canvas.panels[1], assessment.floor.grid
    scale, extent = LogNorm(TICKS[0], TICKS[-1]), extent_of(grid)
    image = axes.imshow(assessment.bound, "viridis", scale, origin="lower", extent=extent)
    blind = np.ma.masked_equal(assessment.blind.astype(int), 0)
    axes.imshow(blind, ListedColormap(["tomato"]), origin="lower", extent=extent)
    bar = canvas.figure.colorbar(
        image, ax=axes, ticks=TICKS, format="%g", extend="both", shrink=0.7
    )
    bar.set_label("least RMS error from one cycle (m)")
    axes.set_title(f"blind (red): {assessment.blind_share:.1%} of the floor", loc="left")
