"""Makes a model from a recorded walk: the baseline, and what each method learns of the links."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.calibration.training import LONGEST_TRUTH_STEP, train_responses
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath
from dfl_ros.files.site_checks import check_site_for_links
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline, Calibrator
from dfl_ros.models.link_model import LinkModel
from dfl_ros.parameters.base import Settings
from dfl_ros.radio.empty import resolve_empty
from dfl_ros.site import Site
from dfl_ros.tracking.stage import TrackingStage
from dfl_ros.tracks import Truth


def train_model(
    site: Site,
    cycles: Iterable[Cycle],
    *,
    empty: float | FilePath | Baseline | None = None,
    truth: Truth | None = None,
    settings: Settings | None = None,
    watch: Callable[[Sequence[Cycle]], Iterable[Cycle]] = iter,
) -> LinkModel:
    """One model serves every method. ``watch`` wraps the longest loop, as a progress bar does."""
    settings = (settings or Settings()).updated({"method": "auto"})
    check_site_for_links(site)
    calibrator = Calibrator(site.node_count, resolve_empty(empty, site))
    cycles = (cycle.check(site.node_count) for cycle in cycles)
    walk = list(itertools.dropwhile(calibrator.absorb, cycles))
    if calibrator.baseline is None or not walk:
        raise DflError("the recording ends before its empty period does; nothing is left to learn")
    responses = train_responses(site, calibrator.baseline, walk, settings, truth)
    stage = TrackingStage(site, calibrator.baseline, settings)
    for cycle in watch(walk):
        known = positions_at(truth, float(cycle.time.mean())) if truth else None
        stage.update(cycle, known_positions=known)
    return replace(stage.model(), responses=responses)


def positions_at(truth: Truth, time: float) -> Array | None:
    """(P, 2) positions between two close rows that list the same people; otherwise None."""
    after = int(np.searchsorted(truth.times, time))
    if not 0 < after < len(truth.times):
        return None
    start, end = truth.times[after - 1 : after + 1]
    earlier, later = truth.ids[after - 1 : after + 1]
    if end - start > LONGEST_TRUTH_STEP or sorted(earlier) != sorted(later):
        return None
    first = truth.positions[after - 1]
    last = truth.positions[after][np.array([later.index(name) for name in earlier], dtype=int)]
    return first + (last - first) * (time - start) / (end - start)
