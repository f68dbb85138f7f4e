"""What the pictures of planning and teaching share: a figure of floors, side by side."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.route import Route
from dfl_ros.site import Site

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NUMBERED = 60  # corners
Painter = Callable[[Array], Array]  # (2, 2) low and high corners, to the RGBA picture between


class Canvas:
    """``panels`` each show the site, over the ``backdrop`` if there is one."""

    def __init__(self, site: Site, count: int, backdrop: Painter | None = None) -> None:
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
        painted = backdrop(self._view) if backdrop else None
        for axes in self.panels:
            if painted is not None:
                axes.imshow(painted, extent=tuple(self._view.T.ravel()), zorder=1.5)
            axes.fill(*site.area.T, fill=False, edgecolor="black", linewidth=0.5)
            axes.plot(*site.walls.T, color="black", linewidth=1.5)
            axes.plot(*site.doors.T, color="#2f9e44", linewidth=3)
            axes.plot(*site.positions.T, "s", color="white", markeredgecolor="black", zorder=3)

    def encoded(self, kind: str) -> bytes:
        for axes in self.panels:
            axes.set(xlim=self._view[:, 0], ylim=self._view[:, 1], aspect="equal")
            axes.set(xlabel="x (m)", ylabel="y (m)")
        picture = io.BytesIO()
        self.figure.savefig(picture, format=kind, dpi=100, bbox_inches="tight")
        return picture.getvalue()


def label(axes: "Axes", text: str, place: Array, colour: str = "black") -> None:
    box = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8}
    plain, (x, y) = text.replace("$", r"\$"), place
    axes.annotate(plain, (x, y), (5, 5), textcoords="offset points", size=8, color=colour, bbox=box)


def draw_route(axes: "Axes", route: Route, numbered: bool = True) -> None:
    """An arrow for each leg, from blue to orange, and the numbers of the corners."""
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("route", ["#1c64c8", "#8a4bb0", "#f08c00"])
    starts, legs = route.corners[:-1], np.diff(route.corners, axis=0)
    arrows: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "scale": 1,
        "width": 0.004,
        "headwidth": 4.5,
    }
    axes.quiver(*starts.T, *legs.T, route.along[:-1], cmap=colours, zorder=2, **arrows)
    step, last = len(route.corners) // MOST_NUMBERED + 1, len(route.corners) - 1
    apart = 0.04 * np.ptp(route.corners, axis=0).max()
    groups: dict[int, list[str]] = {}  # corners that would hide each other share a label
    for index in sorted({*range(0, last, step), last}):
        near = (k for k in groups if np.hypot(*(route.corners[k] - route.corners[index])) < apart)
        name = "start" if index == 0 else "end" if index == last else str(index + 1)
        groups.setdefault(next(near, index), []).append(name)
    for index, names in groups.items() if numbered else [(0, ["start"])]:
        label(axes, ", ".join(names), route.corners[index])
