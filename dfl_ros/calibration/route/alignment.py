"""From the tracks of a walk and its route to where the walker was, or to a refusal."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.calibration.route.link_fit import Dips, LinkFit, pooled
from dfl_ros.calibration.route.matching import ERROR_LENGTH, Match, closeness, match_path
from dfl_ros.calibration.route.timing import CELL, STRIDE, Timing, retime
from dfl_ros.errors import DflError
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import distances
from dfl_ros.models.route import Route
from dfl_ros.parameters.base import Settings
from dfl_ros.site import Site
from dfl_ros.tracking.auto.smoothing import smooth_tracks
from dfl_ros.tracking.auto.tracker import CENTRE_SIGMA
from dfl_ros.tracking.stage import TrackingStage
from dfl_ros.tracks import Track, TrackUpdate, Truth

TRACK_SIGMA = 0.5  # m on each axis, of an untaught track in a cluttered room
NODE_BLUR = 0.7  # of the nodes' RMS sigma, which a track errs by besides
PATH_SMOOTHING = 0.5  # s
COMPANY_SECONDS = 12.0  # in most of which a second track is a second person
ONE_BODY = 1.2  # m within which two tracks may be one person's
TRUTH_STEP = 0.1  # s
TRACK_PASSES, LINK_PASSES = 2, 4
LINK_TEMPER = 0.12  # power of the links' likelihood for each stride, as their errors last

Watch = Callable[[Sequence[Cycle]], Iterable[Cycle]]  # wraps a long loop, as a progress bar does


class RouteMismatch(DflError):
    """The walk does not fit its route. ``path`` is the (T, 2) track, ``place`` where they part."""

    def __init__(self, cause: str, path: Array, place: Array) -> None:
        super().__init__(cause)
        self.walked, self.place = path, place


@dataclass(frozen=True, eq=False)
class Alignment:
    """The walker's (T, 2) ``places`` on the route at (T,) ``times``, and as ``tracked``."""

    times: Array
    places: Array
    tracked: Array

    def truth(self) -> Truth:
        return Truth(self.times, (("1",),) * len(self.times), tuple(self.places[:, None]))


class RouteWalk:
    """One person's walk along a ``route``, with its best ``timing`` so far.

    That comes first from the smoothed tracks, which err by ``sigma`` m on each axis. A walk that
    does not fit raises its ``mismatch``, unless the share of the route it followed is ``enough``.
    """

    def __init__(
        self,
        route: Route,
        updates: Sequence[TrackUpdate],
        dips: Dips,
        sigma: float = TRACK_SIGMA,
        enough: float = np.inf,
    ) -> None:
        self.route, self._dips, self._sigma = route, dips, sigma
        # Where a track splits in two, either may be the one that stays with the walker.
        paths = _Path(updates, min), _Path(updates, max)
        matches = {path: match_path(route, path.times, path.points, sigma) for path in paths}
        self._path = max(paths, key=lambda path: matches[path].followed)
        match = matches[self._path]
        self.mismatch = _mismatch(route, self._path, match, updates[0].time, sigma)
        on_route = np.isfinite(match.along)
        if self.mismatch and match.followed < enough:
            raise self.mismatch
        times, along = match.times[on_route], match.along[on_route]
        self.timing = Timing(times, along, _usual_pace(times, along))
        for _ in range(TRACK_PASSES):
            self.timing = retime(self.timing, self._track_evidence)

    def fit_links(self, nodes: Array) -> LinkFit:
        """The links' response to the walk as it is timed, if the (N, 2) nodes are there."""
        count = int(self.route.length / STRIDE) + 1
        along = np.interp(self._dips.times, self.timing.times, self.timing.along, -1, -1)
        bins = np.floor(along * count / self.route.length).astype(int)
        middles = pooled(along.astype(np.float32), bins, count)
        values = pooled(self._dips.values, bins, count)
        return LinkFit(values, self.route.at(np.nan_to_num(middles)), nodes, self._dips.ends)

    def retime(self, fit: LinkFit) -> None:
        """Corrects the timing by the moments at which the links were crossed."""
        points = self.route.points(2 * CELL)
        spacing = self.route.length / (len(points) - 1)

        def evidence(times: Array, along: Array) -> Array:
            steps = np.round((self._dips.times - times[0]) * self.timing.pace / STRIDE)
            values = pooled(self._dips.values, steps.astype(int), len(times))
            cells = np.round(along / spacing).astype(int).clip(0, len(points) - 1)
            links = np.take_along_axis(fit.log_likelihood(values, points), cells, axis=1)
            return LINK_TEMPER * links + self._track_evidence(times, along)

        self.timing = retime(self.timing, evidence)

    def alignment(self) -> Alignment:
        times = np.arange(self.timing.times[0], self.timing.times[-1], TRUTH_STEP)
        along = self.timing.at(times)
        times = times[(along >= 0) & (along <= self.route.length)]
        return Alignment(times, self.route.at(self.timing.at(times)), self._path.at(times))

    def _track_evidence(self, times: Array, along: Array) -> Array:
        places = self.route.at(along.ravel()).reshape(*along.shape, 2)
        beyond = along - along.clip(0, self.route.length)  # while the walker comes or goes
        variance = self._sigma**2 + beyond**2
        squares = ((places - self._path.at(times)[:, None]) ** 2).sum(axis=2) / variance
        return (closeness(squares) - np.log(variance)) * STRIDE / ERROR_LENGTH


def track_walk(
    site: Site,
    baseline: Baseline,
    cycles: Sequence[Cycle],
    route: Route,
    settings: Settings,
    watch: Watch = iter,
    enough: float = np.inf,
) -> RouteWalk:
    """Lays `auto`'s smoothed track over the route. Nodes that are only guessed blur that track."""
    stage = TrackingStage(site, baseline, settings.updated({"method": "auto"}))
    updates = smooth_tracks([stage.update(cycle) for cycle in watch(cycles)], CENTRE_SIGMA**2)
    sigma = float(np.hypot(TRACK_SIGMA, NODE_BLUR * np.sqrt(np.mean(site.sigmas**2))))
    return RouteWalk(route, list(updates), Dips(site, baseline, cycles), sigma, enough)


def align_walk(
    site: Site,
    baseline: Baseline,
    cycles: Sequence[Cycle],
    route: Route,
    settings: Settings,
    watch: Watch = iter,
) -> Alignment:
    """Where on the route the walker was. Raises RouteMismatch for a walk that does not fit it."""
    walk = track_walk(site, baseline, cycles, route, settings, watch)
    for _ in range(LINK_PASSES):
        walk.retime(walk.fit_links(site.positions))
    return walk.alignment()


class _Path:
    """The track whose id is the ``pick`` at each of (T,) ``times``, and if it had ``company``."""

    def __init__(self, updates: Sequence[TrackUpdate], pick: Callable[..., Track]) -> None:
        from scipy.ndimage import gaussian_filter1d

        seen = [update for update in updates if update.tracks]
        if len(seen) < 2:
            raise DflError("nobody was seen walking, so there is nothing to lay over the route")
        times = np.array([update.time for update in seen])
        points = np.array([pick(each.tracks, key=lambda one: one.id).position for each in seen])
        self.times = np.arange(times[0], times[-1] + TRUTH_STEP, TRUTH_STEP)
        points = np.column_stack([np.interp(self.times, times, axis) for axis in points.T])
        self.points = gaussian_filter1d(points, PATH_SMOOTHING / TRUTH_STEP, 0, mode="nearest")
        places = (np.reshape([each.position for each in u.tracks], (-1, 2)) for u in updates)
        spans = [distances(each, each).max(initial=0.0) for each in places]
        self.company = np.interp(self.times, [each.time for each in updates], spans) > ONE_BODY

    def at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.points.T])


def _mismatch(
    route: Route, path: _Path, match: Match, start: float, sigma: float
) -> RouteMismatch | None:
    def refusal(cause: str, along: float, time: float) -> RouteMismatch:
        where = f"at {route.describe(along)}, {time - start:.0f} s after the empty period"
        return RouteMismatch(cause.format(where), path.points, route.at(np.array([along]))[0])

    on_route = np.isfinite(match.along)
    if on_route.any():
        times, along = match.times[on_route], match.along[on_route]
        end = match.parting[1] + COMPANY_SECONDS if match.parting else times[-1]
        if (joined := _joined(path, times[0], end)) is not None:
            cause = "a second person is there with the walker {}; walk the route alone"
            return refusal(cause, float(np.interp(joined, times, along)), joined)
    if not match.parting:
        return None
    if match_path(Route(route.corners[::-1]), path.times, path.points, sigma).parting:
        cause = "the walk parts from the route {}; correct the route there, or walk it again"
    else:
        cause = "the walk follows the route backwards, and parts from it {}; reverse its rows"
    return refusal(cause, *match.parting)


def _joined(path: _Path, start: float, end: float) -> float | None:
    """When a second track that lasts first appears between these times."""
    company = path.company & (path.times >= start) & (path.times <= end)
    window = round(COMPANY_SECONDS / TRUTH_STEP)
    ahead = np.convolve(company, np.ones(window))[window - 1 :] / window
    lasting = np.flatnonzero(company & (ahead > 0.5))
    return float(path.times[lasting[0]]) if len(lasting) else None


def _usual_pace(times: Array, along: Array) -> float:
    """The median over stretches of the route, so that pauses do not count."""
    marks = np.linspace(along[0], along[-1], max(round((along[-1] - along[0]) / 4), 1) + 1)
    return float(np.median(np.diff(marks) / np.diff(np.interp(marks, along, times))))
