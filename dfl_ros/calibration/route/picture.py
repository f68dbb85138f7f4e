"""Pictures of a teaching walk: aligned with the floor that it taught, or refused."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.calibration.route.alignment import Alignment, RouteMismatch
from dfl_ros.coverage.canvas import Canvas, draw_route, extent_of
from dfl_ros.files.map_file import Backdrop
from dfl_ros.models.floor import Floor
from dfl_ros.models.route import Route
from dfl_ros.site import Site
from dfl_ros.tracking.taught.link_map import familiarity

TRACK, TAUGHT = "#868e96", "#2f9e44"
TIES = 150


def taught_share(site: Site, places: Array) -> float:
    """Of the area, by lessons at (K, 2) places."""
    return float((familiarity(Floor(site).points, places) > 0.5).mean())


def draw_taught(
    site: Site, places: Array, walk: tuple[Route, Alignment] | None, plan: Backdrop | None
) -> Canvas:
    canvas = Canvas(site, 2 if walk else 1, plan)
    if walk:
        axes, (route, alignment) = canvas.panels[0], walk
        axes.plot(*alignment.tracked.T, color=TRACK, linewidth=0.8)
        step = len(alignment.times) // TIES + 1
        ties = np.stack([alignment.places, alignment.tracked])[:, ::step]
        axes.plot(ties[..., 0], ties[..., 1], color=TRACK, linewidth=0.4, alpha=0.6)
        draw_route(axes, route, numbered=False)
        axes.set_title("the untaught track (grey), tied to its place on the route", loc="left")
    axes, grid = canvas.panels[-1], (floor := Floor(site)).grid
    shade = np.zeros((*grid.shape, 4))
    shade[..., :3] = 0.55, 0.85, 0.6
    shade[..., 3] = familiarity(grid.centres(), places).reshape(grid.shape) * floor.cells
    axes.imshow(shade, origin="lower", extent=extent_of(grid))
    axes.plot(*places.T, ".", color=TAUGHT, markersize=2)
    axes.set_title(f"taught floor (green): {taught_share(site, places):.0%}", loc="left")
    return canvas


def draw_mismatch(
    site: Site, route: Route, mismatch: RouteMismatch, plan: Backdrop | None
) -> Canvas:
    canvas = Canvas(site, 1, plan)
    (axes,) = canvas.panels
    axes.plot(*mismatch.walked.T, color=TRACK, linewidth=0.8)
    draw_route(axes, route)
    axes.plot(*mismatch.place, "o", color="red", fillstyle="none", ms=22, mew=2.5, zorder=4)
    axes.set_title("refused: the track (grey) and the route part at the ring", loc="left")
    return canvas
