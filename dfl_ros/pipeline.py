"""The one place that wires the stages offline. The nodes run the same stage objects."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import TYPE_CHECKING

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath
from dfl_ros.files.site_checks import area_doubts, check_site_for_links
from dfl_ros.health.empty_period import EmptyPeriod
from dfl_ros.health.run_warnings import CHANGED_ADVICE, RunWarnings, describe_changed
from dfl_ros.measurements import Cycle, Robot
from dfl_ros.models.baseline import Baseline, Calibrator
from dfl_ros.models.link_model import LinkModel
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.pipeline import PipelineParameters
from dfl_ros.radio.empty import resolve_empty
from dfl_ros.radio.recording import Recording
from dfl_ros.site import Site
from dfl_ros.tracking.methods import find_tracker
from dfl_ros.tracking.stage import TrackingStage
from dfl_ros.tracks import TrackUpdate, is_one_time, one_at_a_time

if TYPE_CHECKING:
    from dfl_ros.calibration.localizer import NodeLocalizer
    from dfl_ros.occupancy.stage import OccupancyStage


class Pipeline:
    """Cycles in, tracks out.

    ``empty`` is the number of seconds at the start in which nobody is there, a recording of the
    empty area, or a baseline. Without it the model's baseline serves, or else the first second.
    With ``grids``, ``planner`` holds the state, the grid and the cloud that the nodes would give.
    """

    def __init__(
        self,
        site: Site,
        *,
        empty: float | FilePath | Recording | Baseline | None = None,
        method: str | None = None,
        model: LinkModel | None = None,
        settings: Settings | None = None,
        smooth: bool = False,
        grids: bool = False,
    ) -> None:
        check_site_for_links(site)
        self._guess = site
        self.site = site = model.refine(site) if model else site
        self._settings = (settings or Settings()).updated({"method": method} if method else {})
        find_tracker(self._settings.get(PipelineParameters).method)  # fail before any work
        self._model, self._smooth = model or LinkModel(), smooth
        self._empty_period = EmptyPeriod(site)
        start = resolve_empty(empty, site, self._empty_period.watch)
        start = start or resolve_empty(self._model.baseline, site)
        self._calibrator = Calibrator(site.node_count, start)
        self._tracking: TrackingStage | None = None
        self._localizer: NodeLocalizer | None = None
        self._warnings = RunWarnings()
        self._planner: OccupancyStage | None = None
        if grids:
            from dfl_ros.occupancy import stage  # slow to load

            self._planner = stage.OccupancyStage(site, self._settings)

    @property
    def baseline(self) -> Baseline | None:
        """None while it is being taken."""
        return self._calibrator.baseline

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def planner(self) -> "OccupancyStage":
        if self._planner is None:
            raise DflError("this pipeline was not built with grids=True")
        return self._planner

    def feed(
        self, cycle: Cycle, robots: Sequence[Robot] = (), known_positions: Array | None = None
    ) -> TrackUpdate | None:
        """Who is there after this cycle, beside the ``robots``. None while taking the baseline."""
        self._warnings.add(cycle.check(self.site.node_count))
        if self._calibrator.absorb(cycle):
            self._empty_period.add(cycle)
            if self._planner:
                self._planner.update(cycle, None, robots=robots)
            return None
        tracking = self._tracking or self._start()
        update = tracking.update(cycle, robots=robots, known_positions=known_positions)
        if self._planner:
            self._planner.update(cycle, self.baseline, update.tracks, robots, tracking.clearance)
        if self._localizer and (refined := self._localizer.update(cycle)):
            self.site = refined = self._model.refine(refined)
            tracking.set_site(refined)
            if self._planner:
                self._planner.set_site(refined)
        return update

    def run(self, cycles: Iterable[Cycle]) -> Iterator[TrackUpdate]:
        """All updates: as they happen or, with ``smooth``, revised after the last cycle."""
        for cycle, following in pairwise(chain(cycles, [None])):
            assert cycle is not None
            update = self.feed(cycle)
            is_outdated = (
                following and len(following.time) and is_one_time(cycle.end, following.end)
            )
            if update and not (self._smooth or is_outdated):
                yield update
        if self._smooth:
            yield from self.smoothed()

    def smoothed(self) -> Iterable[TrackUpdate]:
        """Every update so far, revised with hindsight."""
        if not self._smooth:
            raise DflError("this pipeline was not built with smooth=True")
        return one_at_a_time(self._tracking.smoothed()) if self._tracking else ()

    def changed_radios(self) -> Mapping[int, float]:
        """For each node whose links changed all at once, the time at which they last did."""
        return self._tracking.changed_radios() if self._tracking else {}

    def warnings(self) -> list[str]:
        """Reasons to doubt the tracks so far."""
        if self.baseline is None:
            return ["the empty period has not ended, so nothing was tracked"]
        reasons = list(self._warnings.reasons(self.site, self.baseline, self._model.responses))
        if self.baseline.empty and (unrest := self._empty_period.unrest()):
            reasons.append(f"{unrest}, so people may be missed or made up")
        if changed := self.changed_radios():
            reasons.append(f"{describe_changed(self.site, changed)}; {CHANGED_ADVICE}")
        if self._planner and (doubt := self._planner.doubt()):
            reasons.append(doubt)
        return [*reasons, *area_doubts(self.site)]

    def _start(self) -> TrackingStage:
        baseline = self.baseline
        assert baseline is not None
        self._tracking = TrackingStage(
            self.site, baseline, self._settings, self._model, self._smooth
        )
        if self.site.sigmas.any():
            from dfl_ros.calibration import localizer  # slow to load

            rng = np.random.default_rng(self._settings.get(PipelineParameters).seed)
            self._localizer = localizer.NodeLocalizer(self._guess, baseline, self._settings, rng)
        return self._tracking
