"""Recordings with their truth, real and simulated, and their pooled scores."""

import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import dfl_ros
from dfl_ros import Cycle, Site, TrackUpdate, Truth
from dfl_ros.evaluation.score import Score, without_doubtful_times
from dfl_ros.measurements import Robot
from dfl_ros.models.baseline import Baseline, Calibrator
from dfl_ros.models.link_model import LinkModel
from dfl_ros.simulation.bodies import Body
from dfl_ros.simulation.simulation import Simulation

DATA = Path(os.environ.get("DFL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
TRUTH_STEP = 0.2  # s


@dataclass(frozen=True, eq=False)
class Run:
    """The ``cycles`` that follow the baseline, and what else a tracker may be given."""

    site: Site
    baseline: Baseline
    cycles: Sequence[Cycle]
    truth: Truth
    robots: Sequence[Body] = ()
    model: LinkModel | None = None

    def robots_at(self, time: float) -> list[Robot]:
        present = (body for body in self.robots if body.is_present(time, time))
        return [Robot(body.at(np.array([time]))[0], body.radius) for body in present]

    def only(self, keep: Callable[[float], bool]) -> "Run":
        """The cycles and truth at the times to ``keep``."""
        rows = [row for row, time in enumerate(self.truth.times) if keep(time)]
        ids, positions = (
            [each[row] for row in rows] for each in (self.truth.ids, self.truth.positions)
        )
        truth = Truth(self.truth.times[rows], tuple(ids), tuple(positions))
        return replace(self, cycles=[c for c in self.cycles if keep(c.end)], truth=truth)

    def track(self, **options: object) -> list[TrackUpdate]:
        return list(self.pipeline(**options).run(self.cycles))

    def pipeline(self, **options: object) -> dfl_ros.Pipeline:
        return dfl_ros.Pipeline(self.site, empty=self.baseline, **{"model": self.model, **options})

    def score(self, **options: object) -> Score:
        return dfl_ros.score(self.track(**options), self.truth)


def basement(data: Path = DATA, walk: str = "walk1") -> Run:
    site = dfl_ros.load_site(data / "basement" / "nodes.txt")
    cycles = dfl_ros.open_recording(data / "basement" / f"{walk}.txt", site).cycles()
    return _run(site, cycles, 30.0, dfl_ros.read_truth(data / "basement" / f"{walk}.truth.csv"))


def outdoor(people: str, data: Path = DATA, empty: str = "empty") -> list[Run]:
    """Every `span` recording of "one" or "two" people standing."""
    folder = data / "span"
    site = dfl_ros.load_site(folder / "site.yaml")
    quiet = dfl_ros.open_recording(folder / f"{empty}.csv", site).cycles()
    baseline = dfl_ros.measure_baseline(quiet, site.node_count)
    runs = []
    for truth in sorted(folder.glob(f"{people}_*.truth.csv")):
        cycles = dfl_ros.open_recording(folder / truth.name.replace(".truth", ""), site).cycles()
        runs.append(_run(site, cycles, baseline, dfl_ros.read_truth(truth)))
    return runs


def thinned(run: Run, count: int, first: int = 0) -> Run:
    """Only ``count`` of the radios, evenly spread from the ``first``."""
    site, baseline = run.site, run.baseline
    kept = np.sort((first + np.arange(count) * site.node_count // count) % site.node_count)
    site = Site.from_positions(site.positions[kept], area=site.area)
    statistics = (
        each[:, kept][:, :, kept] for each in (baseline.mean, baseline.spread, baseline.count)
    )
    cycles = [
        Cycle(c.channel, c.time[sent], np.searchsorted(kept, c.tx[sent]), c.rss[sent][:, kept])
        for c in run.cycles
        if (sent := np.isin(c.tx, kept)).any()
    ]
    return Run(site, Baseline(baseline.channels, *statistics), cycles, run.truth)


def simulated(simulation: Simulation, empty: float | None = None) -> Run:
    """The baseline is the simulation's whole empty period, unless ``empty`` says otherwise."""
    times = np.arange(simulation.empty, simulation.duration - TRUTH_STEP, TRUTH_STEP)
    truth = without_doubtful_times(simulation.truth(times))
    seconds = simulation.empty if empty is None else empty
    run = _run(simulation.site, simulation.cycles(), seconds, truth)
    return replace(run, robots=simulation.robots)


def _run(site: Site, cycles: Iterable[Cycle], empty: float | Baseline, truth: Truth) -> Run:
    calibrator = Calibrator(site.node_count, empty)
    later = list(itertools.dropwhile(calibrator.absorb, cycles))
    return Run(site, calibrator.baseline, later, truth)


@dataclass(frozen=True)
class Pooled:
    """Errors pooled over all matches; shares and areas averaged over the runs."""

    scores: Sequence[Score]

    @property
    def errors(self) -> np.ndarray:
        return np.concatenate([score.errors for score in self.scores])

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2))) if len(self.errors) else np.nan

    def mean(self, name: str) -> float:
        values = [v for score in self.scores if np.isfinite(v := getattr(score, name))]
        return float(np.mean(values)) if values else np.nan

    def brief(self) -> str:
        """RMSE, then the share of times with the right head count."""
        if not len(self.errors):
            return "nobody found"
        return f"{self.rmse:.2f} m, {self.mean('count_right'):.0%}"
