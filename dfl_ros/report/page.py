"""One self-contained web page that plays a run back. The page itself is in ``assets/``."""

import base64
import hashlib
import html
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from dfl_ros import __version__
from dfl_ros.arrays import Array
from dfl_ros.evaluation.floor_score import FloorScore
from dfl_ros.evaluation.score import MAX_TIME_GAP, Score, score
from dfl_ros.files.atomic import FilePath, atomic_write, check_outputs
from dfl_ros.files.map_file import Backdrop
from dfl_ros.measurements import Cycle, Ranges, Robot
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import Grid
from dfl_ros.report.grids import GridFilm, GridFrame, run_lengths
from dfl_ros.report.radios import Activity, Film, FilterFilm
from dfl_ros.report.scene import COLOURS, Scene, date_of, ellipse_axes, usual_step
from dfl_ros.site import Site
from dfl_ros.tracking.interface import Cause
from dfl_ros.tracks import TrackUpdate, Truth

VERSION = 2
PAGE = Path(__file__).with_name("assets")
SHORTEST_STEP = 0.04  # s between the moments that are kept
MOST_ROWS = 30_000  # moments and positions, of the tracks and again of the truth
MOST_ERRORS = 1500
LONGEST_NAME = 80


class Report:
    """Give it the measurements as they are tracked, if there are any, then ``write`` it."""

    def __init__(self, site: Site, title: str, backdrop: Backdrop | None = None) -> None:
        self._site, self._title, self._backdrop = site, title, backdrop
        self._film: Film | None = None
        self._grids: GridFilm | None = None
        self._activity = Activity(site.node_count)
        self._links = np.zeros((2, site.node_count, site.node_count))  # counts, and sums of dBm
        self._cycles = 0

    def add(self, cycle: Cycle, baseline: Baseline | None, update: TrackUpdate | None) -> None:
        """Without a baseline, the cycle counts towards the links' health but makes no image."""
        heard = np.isfinite(cycle.rss)
        self._links[0, cycle.tx] += heard
        self._links[1, cycle.tx] += np.where(heard, cycle.rss, 0)
        self._cycles += 1
        counts = heard.sum(axis=0)
        counts[cycle.tx] += heard.sum(axis=1)
        self._activity.add(cycle.end, counts)
        if baseline:
            self._film = self._film or FilterFilm(self._site, baseline)
        if baseline and isinstance(self._film, FilterFilm):
            self._film.add_cycle(cycle, baseline, bool(update and update.tracks))

    def add_intensity(self, time: float, grid: Grid, intensity: Array) -> None:
        """The image that decides, in people per m². It takes the place of the papers' image."""
        if not self._film or isinstance(self._film, FilterFilm):
            self._film = Film(grid)
        self._film.add_intensity(time, intensity)

    def add_grid(
        self,
        time: float,
        grid: Grid,
        cells: Array,
        robots: Sequence[Robot] = (),
        causes: Sequence[Cause] = (),
        reason: str = "",
    ) -> None:
        """An occupancy grid on the site's axes, with what the tracker knew of then."""
        self._grids = self._grids or GridFilm(grid)
        self._grids.add(time, GridFrame(run_lengths(cells), robots, causes, reason))

    def add_ranges(self, ranges: Ranges) -> None:
        """Lets the page of a run with tags show when each anchor was heard."""
        if len(ranges.time):
            counts = np.bincount(ranges.anchor, minlength=self._site.node_count)
            self._activity.add(float(ranges.time[-1]), counts)

    def write(
        self,
        path: FilePath,
        updates: Iterable[TrackUpdate],
        truth: Truth | None = None,
        floor: FloorScore | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        check_outputs([path], [self._backdrop.image_path if self._backdrop else None])
        page = _page(self._title, self._data(Scene(self._site, updates, truth), floor, warnings))
        with atomic_write(path, binary=True) as stream:
            stream.write(page.encode(errors="replace"))

    def _data(
        self, scene: Scene, floor: FloorScore | None, warnings: Sequence[str]
    ) -> dict[str, Any]:
        site, zero = self._site, scene.clock_zero
        view = scene.view(wide=self._backdrop is not None)
        result = score(scene.updates, scene.truth) if scene.truth else None
        return {
            "version": VERSION,
            "software": f"dfl_ros {__version__}",
            "clockZero": zero,
            "span": _rounded([scene.start - zero, scene.end - zero]),
            "view": _rounded(view),
            "area": _rounded(site.area),
            "date": date_of(zero),
            "walls": _rounded(site.walls),
            "doors": _rounded(site.doors),
            "nodes": _rounded(site.positions),
            "nodeNames": [_name(name) for name in site.ids],
            "colours": COLOURS,
            "backdrop": _png(self._backdrop.picture(view)) if self._backdrop else None,
            "tracks": _tracks(scene),
            "truth": _truth(scene.truth, zero) if scene.truth else None,
            "scores": result.rows() + (floor.rows() if floor else []) if result else None,
            "warnings": list(warnings),
            "grids": _grids(self._grids, zero) if self._grids else None,
            "errors": _errors(result, zero) if result else None,
            "film": _film(self._film, zero) if self._film else None,
            "activity": _activity(self._activity, zero),
            "links": self._link_health() if self._cycles else None,
        }

    def _link_health(self) -> dict[str, Any]:
        """A byte for each [tx, rx]: the percentage received, and the mean level's -dBm."""
        count, total = self._links
        received = np.ceil(100 * count / self._cycles)
        levels = np.round(-total / np.maximum(count, 1))
        heard = count[count > 0]
        loss = 1 - heard.mean() / self._cycles if len(heard) else 1.0
        return {"received": _bytes(received), "levels": _bytes(levels), "loss": _rounded(loss)}


def _tracks(scene: Scene) -> dict[str, Any]:
    """At each moment kept, rows of [track's index, x, y, half axes and angle of its ellipse]."""
    kept = _thinned(scene.times, scene.counts)
    indices: dict[int, int] = {}
    rows = [
        [
            [
                indices.setdefault(track.id, len(indices)),
                *_rounded([*track.position, *ellipse_axes(track.covariance)]),
            ]
            for track in scene.updates[index].tracks
        ]
        for index in kept
    ]
    names = [_name(scene.tracked[number].label) for number in indices]
    moments = _moments(scene.times[kept] - scene.clock_zero)
    return {**moments, "rows": rows, "names": names, "count": len(scene.tracked)}


def _truth(truth: Truth, zero: float) -> dict[str, Any]:
    """At each moment kept, rows of [person's index, x, y]."""
    kept = _thinned(truth.times, np.array([len(each) for each in truth.ids], dtype=int))
    indices: dict[str, int] = {}
    rows = [
        [
            [indices.setdefault(name, len(indices)), *_rounded(point)]
            for name, point in zip(truth.ids[index], truth.positions[index], strict=True)
        ]
        for index in kept
    ]
    return {**_moments(truth.times[kept] - zero), "rows": rows}


def _thinned(times: Array, counts: Array) -> Array:
    """Indices of evenly spread moments that, with their ``counts`` of people, fit MOST_ROWS."""
    step = SHORTEST_STEP
    while True:
        _, kept = np.unique(np.floor((times - times[:1]) / step), return_index=True)
        if len(kept) <= 1 or len(kept) + counts[kept].sum() <= MOST_ROWS:
            return kept
        step *= 1.25


def _moments(times: Array) -> dict[str, Any]:
    """``hold`` is how far from a moment (s) the page may still show it."""
    return {"times": _rounded(times), "hold": max(MAX_TIME_GAP, usual_step(times))}


def _errors(result: Score, zero: float) -> dict[str, Any]:
    """The largest error of each short stretch, so that thinning hides no excursion."""
    times, starts = np.unique(result.error_times, return_index=True)
    stride = len(times) // MOST_ERRORS + 1
    worst = np.maximum.reduceat(result.errors, starts[::stride]) if len(times) else times
    return {**_moments(times[::stride] - zero), "values": _rounded(worst)}


def _film(film: Film, zero: float) -> dict[str, Any]:
    grid, frames, scale = film.grid, film.reel.frames, film.full_scale() or 1.0
    return {
        **_moments(np.array(film.reel.times) - zero),
        "grid": vars(grid),
        "peaks": _rounded([peak / scale for _, peak in frames]),
        "shades": _bytes(np.array([shades for shades, _ in frames])),
        "isIntensity": not isinstance(film, FilterFilm),
    }


def _grids(film: GridFilm, zero: float) -> dict[str, Any]:
    """For each frame, ``spots`` has rows of [index in ``causes``, x, y, radius]."""
    frames = film.reel.frames
    causes: dict[tuple[str, int, float, str, bool], int] = {}

    def spot(cause: Cause) -> list[float]:
        key = cause.kind, int(cause.track), _rounded(cause.since - zero), cause.reason
        index = causes.setdefault((*key, bool(cause.blocks)), len(causes))
        return [index, *_rounded([*cause.position, cause.radius])]

    return {
        **_moments(np.array(film.reel.times) - zero),
        "grid": vars(film.grid),
        "runs": [_bytes(frame.runs) for frame in frames],
        "rows": [_rounded([[*r.position, r.radius] for r in frame.robots]) for frame in frames],
        "reasons": [frame.reason for frame in frames],
        "spots": [[spot(cause) for cause in frame.causes] for frame in frames],
        "causes": list(causes),
    }


def _activity(activity: Activity, zero: float) -> dict[str, Any] | None:
    """For each [bin, node], its measurements as a percentage of the busiest node's."""
    if activity.start is None:
        return None
    counts, step = activity.bins()
    shares = np.ceil(100 * counts / np.maximum(counts.max(axis=1, keepdims=True), 1))
    return {"start": activity.start - zero, "step": step, "shares": _bytes(shares)}


def _name(name: object) -> str:
    return str(name)[:LONGEST_NAME]


def _rounded(values: Any) -> Any:
    """To a millimetre or millisecond. JSON has no NaN."""
    return np.nan_to_num(np.round(np.asarray(values, dtype=float), 3)).tolist()


def _bytes(values: Array) -> str:
    return base64.b64encode(np.clip(values, 0, 255).astype(np.uint8).tobytes()).decode()


def _png(pixels: Array) -> str:
    from PIL import Image  # comes with matplotlib

    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "PNG")
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()


def _page(title: str, data: dict[str, Any]) -> str:
    """Names reach the page only as escaped text and JSON, and only our own script may run."""

    def read(name: str) -> str:
        return (PAGE / name).read_text(encoding="utf-8")

    script = "\n".join(map(read, ("data.js", "floor.js", "charts.js", "player.js")))
    return Template(read("page.html")).substitute(
        title=html.escape(title),
        style=read("style.css"),
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
