"""What a planner gets in the hard cases: the tracks and the grid, against the truth."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

import dfl_ros
from benchmarks import hard_cases as cases
from benchmarks import mishaps
from benchmarks.pages import table
from benchmarks.runs import Pooled, Run
from dfl_ros.evaluation.association import held_tracks
from dfl_ros.evaluation.floor_score import FloorScore, FloorScorer
from dfl_ros.evaluation.score import Score
from dfl_ros.occupancy.series import GridSeries
from dfl_ros.parameters.nodes import OutputParameters

COLUMNS = ("Runs", "Found", "Count right", "RMSE (m)", "Phantom (s)", "Cell free", "Usable")
Cases = dict[str, Callable[[], Iterable[Run]]]


@dataclass(frozen=True)
class Outcome:
    """``phantom`` is the seconds with more tracks than people, and ``named`` the changed radios."""

    score: Score
    floor: FloorScore
    phantom: float
    named: set[int]


def outcome(run: Run, settings: dfl_ros.Settings | None = None) -> Outcome:
    settings = settings or dfl_ros.Settings()
    pipeline = run.pipeline(grids=True, settings=settings)
    series = GridSeries(pipeline.planner, settings.get(OutputParameters).grid_rate)
    scorer, updates = FloorScorer(run.truth, pipeline.planner.grid, run.site.area), []
    for cycle in run.cycles:
        robots = run.robots_at(cycle.end)
        updates.append(pipeline.feed(cycle, robots))
        for time, cells in series.due():
            scorer.add(time, cells, robots)
    held = zip(held_tracks(updates, run.truth.times), run.truth.positions, strict=True)
    extra = sum(len(tracks) > len(people) for (tracks, _), people in held)
    phantom = extra * float(np.median(np.diff(run.truth.times)))
    score = dfl_ros.score(updates, run.truth)
    return Outcome(score, scorer.score(), phantom, set(pipeline.changed_radios()))


def row(outcomes: Sequence[Outcome]) -> list[str]:
    def share(values: Sequence[float], digits: int = 0) -> str:
        known = [value for value in values if np.isfinite(value)]
        return f"{np.mean(known):.{digits}%}" if known else "-"

    pooled, phantoms = Pooled([o.score for o in outcomes]), [o.phantom for o in outcomes]
    return [
        str(len(outcomes)),
        share([each.score.found for each in outcomes]),
        share([each.score.count_right for each in outcomes]),
        f"{pooled.rmse:.2f}" if len(pooled.errors) else "-",
        f"{np.mean(phantoms):.1f}",
        share([each.floor.free for each in outcomes], 1),
        share([each.floor.usable for each in outcomes]),
    ]


def half_real_cases(first_seed: int) -> Cases:
    """``first_seed`` draws the moments, places and groups."""
    rng = np.random.default_rng(first_seed)
    places, radios = rng.uniform(1.5, 6.5, (1, 2)), rng.permutation(10)[:2]
    moments, early = rng.uniform(135, 370, 3), cases.early_walk
    return {
        "Basement, a parked robot's pose": lambda: (mishaps.parked(early(), p) for p in places),
        "Basement, restart while somebody stands": lambda: cases.basement_restarts(moments),
        "Basement, a radio is nudged": lambda: (
            mishaps.nudged(early(), radio, 70, first_seed) for radio in radios
        ),
        "Basement, four radios die": lambda: [mishaps.silenced(early(), [0, 1, 2, 6], 110)],
        "Basement, two stretches summed": lambda: cases.basement_pairs(rng.uniform(40, 170, 2)),
        "Outdoors, three summed": lambda: cases.outdoor_groups(3, 20, first_seed),
        "Outdoors, four summed": lambda: cases.outdoor_groups(4, 20, first_seed),
    }


def measured(title: str, chosen: Cases) -> str:
    rows = [[name, *row([outcome(run) for run in runs()])] for name, runs in chosen.items()]
    return table([title, *COLUMNS], rows)
