"""What the pictures of planning and teaching share: a figure of floors, side by side."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath
from dfl_ros.files.map_file import Backdrop
from dfl_ros.files.picture_file import save_figure
from dfl_ros.models.geometry import Grid
from dfl_ros.models.route import Route
from dfl_ros.site import Site

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NUMBERED = 60  # corners


class Canvas:
    """``panels`` each show the site, over the map ``plan`` if there is one."""

    def __init__(self, site: Site, count: int, plan: Backdrop | None) -> None:
        try:
            from matplotlib.figure import Figure
        except ImportError as error:
            raise DflError("a picture needs matplotlib, which is not installed") from error

        shown = np.vstack([site.area, site.positions])
        margin = 0.06 * np.ptp(shown, axis=0).max()
        self._view = np.array([shown.min(axis=0) - margin, shown.max(axis=0) + margin])
        width, height = np.ptp(self._view, axis=0)
        size = 5.6 * count, float(np.clip(4.8 * height / width, 2, 9)) + 1.2
        self.figure = Figure(figsize=size, constrained_layout=True)
        self.panels: list[Axes] = list(self.figure.subplots(1, count, squeeze=False)[0])
        painted = plan.picture(self._view) if plan else None
        for axes in self.panels:
            if painted is not None:
                axes.imshow(painted, extent=tuple(self._view.T.ravel()), zorder=1.5)
            axes.fill(*site.area.T, fill=False, edgecolor="black", linewidth=0.5)
            axes.plot(*site.walls.T, color="black", linewidth=1.5)
            axes.plot(*site.doors.T, color="#2f9e44", linewidth=3)
            axes.plot(*site.positions.T, "s", color="white", markeredgecolor="black", zorder=3)

    def save(self, path: FilePath) -> None:
        for axes in self.panels:
            axes.set(xlim=self._view[:, 0], ylim=self._view[:, 1], aspect="equal")
            axes.set(xlabel="x (m)", ylabel="y (m)")
        save_figure(path, self.figure)


def extent_of(grid: Grid) -> tuple[float, float, float, float]:
    """Its left, right, bottom and top."""
    right, top = grid.left + grid.columns * grid.cell, grid.bottom + grid.rows * grid.cell
    return grid.left, right, grid.bottom, top


def label(axes: "Axes", text: str, place: Array) -> None:
    box = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8}
    plain, (x, y) = text.replace("$", r"\$"), place
    axes.annotate(plain, (x, y), (5, 5), textcoords="offset points", size=8, bbox=box)


def draw_route(axes: "Axes", route: Route, numbered: bool = True) -> None:
    """An arrow for each leg, from blue to orange, and the numbers of the corners."""
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("route", ["#1c64c8", "#8a4bb0", "#f08c00"])
    starts, legs = route.corners[:-1], np.diff(route.corners, axis=0)
    arrows: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.004}
    axes.quiver(
        *starts.T, *legs.T, route.along[:-1], cmap=colours, zorder=2, headwidth=4.5, **arrows
    )
    step, last = len(route.corners) // MOST_NUMBERED + 1, len(route.corners) - 1
    apart = 0.04 * np.ptp(route.corners, axis=0).max()
    groups: dict[int, list[str]] = {}  # corners that would hide each other share a label
    for index in sorted({*range(0, last, step), last}):
        near = (k for k in groups if np.hypot(*(route.corners[k] - route.corners[index])) < apart)
        name = "start" if index == 0 else "end" if index == last else str(index + 1)
        groups.setdefault(next(near, index), []).append(name)
    for index, names in groups.items() if numbered else [(0, ["start"])]:
        label(axes, ", ".join(names), route.corners[index])
