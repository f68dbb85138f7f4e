"""A run as one figure: the paths over the floor, beside the error and head count over time."""

import warnings
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch
from matplotlib.ticker import MaxNLocator

from dfl_ros.arrays import Array
from dfl_ros.evaluation.score import Score, score
from dfl_ros.files.atomic import FilePath, check_outputs
from dfl_ros.files.map_file import Backdrop
from dfl_ros.files.picture_file import picture_format, save_figure
from dfl_ros.files.robot_table import RobotPath
from dfl_ros.models.geometry import node_pairs
from dfl_ros.report.scene import COLOURS, Scene, Walk, date_of, ellipse_axes, usual_step
from dfl_ros.site import Site
from dfl_ros.tracks import TrackUpdate, Truth

INK, FAINT, TRUE = "#1f2933", "#7b8794", "#c3cad2"
WALL, DOOR = "#52606d", "#2f9e44"
MOST_NAMED_NODES, MOST_NAMED_TRACKS, MOST_LINKED_NODES = 40, 6, 40
MOST_ELLIPSES = 60
ELLIPSE_SPACING = 0.08  # of the view's longer side
LONGEST_LABEL = 20
GAP_STEPS = 5  # of the usual step, beyond which a line is broken
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": FAINT,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "lines.solid_capstyle": "round",
    "agg.path.chunksize": 10_000,
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "dfl_ros",
}
ROBOT: dict[str, Any] = {"color": "#3e4c59", "linestyle": ":", "marker": "D", "markersize": 6}


def write_plot(
    path: FilePath,
    site: Site,
    updates: Iterable[TrackUpdate],
    truth: Truth | None = None,
    backdrop: Backdrop | None = None,
    robots: Sequence[RobotPath] = (),
) -> None:
    """Writes a PNG, SVG or PDF, as the name ends. Equal input gives equal bytes."""
    picture_format(path)
    check_outputs([path], [backdrop.image_path if backdrop else None])
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        save_figure(path, draw(Scene(site, updates, truth), backdrop, robots), dpi=150)


def draw(
    scene: Scene, backdrop: Backdrop | None = None, robots: Sequence[RobotPath] = ()
) -> Figure:
    view = scene.view(wide=backdrop is not None)
    width, depth = view[1] - view[0]
    inch = min(7.4 / width, 5.2 / depth)
    width, depth, side = width * inch, depth * inch, 3.7
    height = max(depth, 3.4)
    figure = Figure(figsize=(width + 0.85 + side, height))

    def panel(left: float, bottom: float, wide: float, high: float) -> Axes:
        across, up = figure.get_size_inches()
        return figure.add_axes((left / across, bottom / up, wide / across, high / up))

    floor = panel(0, (height - depth) / 2, width, depth)
    _draw_site(floor, scene.site, view, backdrop)
    _draw_walks(floor, scene, view, robots)
    result = score(scene.updates, scene.truth) if scene.truth else None
    upper = panel(width + 0.85, 0.38 * height + 0.3, side, 0.62 * height - 0.3)
    if result and len(result.errors):
        _draw_errors(upper, scene, result)
    else:
        _draw_uncertainty(upper, scene)
    lower = panel(width + 0.85, 0, side, 0.38 * height - 0.35)
    _draw_counts(lower, scene, result)
    for axes in (upper, lower):
        start = scene.start - scene.clock_zero
        axes.set_xlim(start, max(scene.end - scene.clock_zero, start + 1))
        axes.grid(axis="y", color="#e9ecef", linewidth=0.7)
        axes.set_axisbelow(True)
    zero = date_of(scene.clock_zero) or "the start"
    lower.set_xlabel(f"time from {zero} (s)" if scene.clock_zero else "time (s)")
    return figure


def _draw_site(axes: Axes, site: Site, view: Array, backdrop: Backdrop | None) -> None:
    axes.fill(*site.area.T, facecolor="#f7f9fb", edgecolor=TRUE, linewidth=0.8, zorder=0)
    if backdrop:
        axes.imshow(backdrop.picture(view), extent=tuple(view.T.ravel()), zorder=0.5)
    elif site.node_count <= MOST_LINKED_NODES:
        links = site.positions[np.column_stack(node_pairs(site.node_count))]
        axes.add_collection(LineCollection(list(links), colors="#e3e9f0", lw=0.4, zorder=0.5))
    axes.add_collection(LineCollection(list(site.walls), colors=WALL, lw=2, zorder=1.5))
    axes.add_collection(LineCollection(list(site.doors), colors=DOOR, lw=2, ls=":", zorder=1.5))
    axes.plot(*site.positions.T, "s", color=INK, markersize=5, markeredgecolor="white", zorder=5)
    outwards = site.positions - site.positions.mean(axis=0)
    outwards /= np.maximum(np.hypot(*outwards.T), 1e-9)[:, None]
    spread = np.ptp(site.positions, axis=0).max() > 0.2 * np.ptp(view, axis=0).max()
    if site.node_count <= MOST_NAMED_NODES and spread:
        for name, place, away in zip(site.ids, site.positions, outwards, strict=True):
            style: dict[str, Any] = {"ha": "center", "va": "center", "color": FAINT, "size": 7}
            axes.annotate(_plain(name), place, 11 * away, textcoords="offset points", **style)
    axes.set(xlim=view[:, 0], ylim=view[:, 1], xlabel="x (m)", ylabel="y (m)", aspect="equal")


def _draw_walks(axes: Axes, scene: Scene, view: Array, robots: Sequence[RobotPath]) -> None:
    key = [Line2D([], [], marker="s", color=INK, markersize=5, linestyle="", label="radio")]
    for walk in scene.true:
        _, points = _broken(walk.times, walk.points)
        axes.plot(*points.T, color=TRUE, linewidth=5, zorder=1)
        if np.ptp(walk.points, axis=0).max() < 0.01:  # somebody who stands has no line to show
            axes.plot(*walk.points[0], "o", color=TRUE, markersize=14, zorder=1)
    if scene.true:
        key.append(Line2D([], [], color=TRUE, linewidth=5, label="truth"))
    for robot in robots:
        during = (robot.times >= scene.start) & (robot.times <= scene.end)
        _, points = _broken(robot.times[during], robot.points[during])
        axes.plot(*points.T, zorder=2, markevery=[-1] if len(points) else None, **ROBOT)
    if robots:
        key.append(Line2D([], [], label="robot", **ROBOT))
    named = len(scene.tracked) <= MOST_NAMED_TRACKS
    spacing = ELLIPSE_SPACING * np.ptp(view, axis=0).max()
    total = sum(len(walk.times) for walk in scene.tracked.values())
    for walk, colour in zip(scene.tracked.values(), cycle(COLOURS)):
        axes.plot(*_broken(walk.times, walk.points)[1].T, color=colour, linewidth=1.4, zorder=3)
        axes.plot(*walk.points[0], "o", color=colour, markerfacecolor="white", ms=6, zorder=4)
        axes.plot(*walk.points[-1], "o", color=colour, markeredgecolor="white", ms=8, zorder=4)
        for index in _spaced(walk, spacing, round(MOST_ELLIPSES * len(walk.times) / total)):
            long, short, angle = ellipse_axes(walk.covariances[index])
            shape = Ellipse(walk.points[index], 2 * long, 2 * short, angle=np.degrees(angle))
            shape.set(facecolor=colour, alpha=0.16, linewidth=0, zorder=2)
            axes.add_patch(shape)
        if named:
            key.append(Line2D([], [], color=colour, label=f"track {_plain(walk.label)}"))
    if not named:
        key.append(Line2D([], [], color=COLOURS[0], label=f"{len(scene.tracked)} tracks"))
    handles: list[Any] = key
    if scene.tracked:
        handles.append(Patch(facecolor=COLOURS[0], alpha=0.2, label="95% ellipse"))
    columns = int(np.clip(axes.bbox.width / axes.figure.dpi / 1.1, 2, 6))
    layout: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.3, "borderaxespad": 0}
    axes.legend(handles=handles, loc=(0, 1.0), ncol=columns, frameon=False, fontsize=9, **layout)


def _draw_errors(axes: Axes, scene: Scene, result: Score) -> None:
    times = result.error_times - scene.clock_zero
    for (number, _), colour in zip(scene.tracked.items(), cycle(COLOURS)):
        own = result.error_tracks == number
        if own.any():
            _draw_series(axes, times[own], result.errors[own], colour)
    axes.axhline(result.rmse, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
    axes.set_title(f"Error: RMSE {result.rmse:.2f} m, median {result.median:.2f} m")
    axes.set(ylabel="m", ylim=(0, None))


def _draw_uncertainty(axes: Axes, scene: Scene) -> None:
    for walk, colour in zip(scene.tracked.values(), cycle(COLOURS)):
        reach = np.array([ellipse_axes(each)[0] for each in walk.covariances])
        _draw_series(axes, walk.times - scene.clock_zero, reach, colour)
    axes.set_title("Reach of the 95% ellipse")
    axes.set(ylabel="m", ylim=(0, None if scene.tracked else 1))


def _draw_series(axes: Axes, times: Array, values: Array, colour: str) -> None:
    marker = "." if len(times) < 40 else ""
    axes.plot(*_broken(times, values), color=colour, linewidth=0.9, marker=marker)


def _draw_counts(axes: Axes, scene: Scene, result: Score | None) -> None:
    most, title = scene.counts.max(initial=1), "Head count"
    if scene.truth and result and result.times:
        counts = np.array([len(each) for each in scene.truth.positions])
        times = scene.truth.times - scene.clock_zero
        axes.plot(*_broken(times, counts), color=TRUE, linewidth=5, drawstyle="steps-mid")
        most = max(most, counts.max())
        title += f": right {result.count_right:.1%} of the time"
    tracked = _broken(scene.times - scene.clock_zero, scene.counts)
    axes.plot(*tracked, color=INK, linewidth=1.2, drawstyle="steps-mid")
    axes.set_title(title)
    axes.set(ylabel="people", ylim=(-0.15 * most, 1.15 * most))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def _broken(times: Array, values: Array) -> tuple[Array, Array]:
    """With NaN at each gap in time, so that no line claims what nobody saw."""
    gaps = np.flatnonzero(np.diff(times) > max(GAP_STEPS * usual_step(times), 1.0)) + 1
    # Steps reach halfway to the next point, so the gap gets one at each of its ends.
    gaps = np.repeat(gaps, 2)
    ends = times[gaps - np.arange(1, len(gaps) + 1) % 2]
    return np.insert(times, gaps, ends), np.insert(values.astype(float), gaps, np.nan, 0)


def _spaced(walk: Walk, spacing: float, most: int) -> list[int]:
    """Indices of at most ``most`` points, ``spacing`` apart, whose ellipses hardly overlap."""
    radii: dict[int, float] = {}
    for index in np.linspace(0, len(walk.times) - 1, 10 * most + 1).astype(int)[:0:-1].tolist():
        long, short, _ = ellipse_axes(walk.covariances[index])
        radius = 0.45 * (long + short)
        gaps = np.hypot(*(walk.points[list(radii)] - walk.points[index]).T)
        if (gaps > np.maximum(radius + np.array(list(radii.values())), spacing)).all():
            radii[index] = radius
    return list(radii)[:: len(radii) // max(most, 1) + 1]


def _plain(name: object) -> str:
    """A user's name for something, which matplotlib must not read as a formula."""
    text = "".join(each if each.isprintable() else "?" for each in str(name))
    short = text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"
    return short.replace("$", r"\$")
