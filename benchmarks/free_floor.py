"""What a planner gets in the hard cases: the tracks and the grid, against the truth."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

import dfl_ros
from benchmarks import hard_cases as cases
from benchmarks import mishaps
from benchmarks.pages import table
from benchmarks.runs import Pooled, Run, outdoor
from dfl_ros.evaluation.association import held_tracks
from dfl_ros.evaluation.floor_score import FloorScore, FloorScorer
from dfl_ros.evaluation.score import Score
from dfl_ros.occupancy.series import GridSeries
from dfl_ros.parameters.nodes import OutputParameters

COLUMNS = ("Runs", "Found", "Count right", "RMSE (m)", "Phantom (s)", "Cell free", "Usable")
EFFECTS = (0.5, 1, 2)  # of a robot, as a multiple of a person's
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
    longest = max(each.floor.longest_free for each in outcomes)
    return [
        str(len(outcomes)),
        share([each.score.found for each in outcomes]),
        share([each.score.count_right for each in outcomes]),
        f"{pooled.rmse:.2f}" if len(pooled.errors) else "-",
        f"{np.mean(phantoms):.1f}, {max(phantoms):.0f}",
        share([each.floor.free for each in outcomes], 1) + f", {longest:.1f} s" * (longest > 0),
        share([each.floor.usable for each in outcomes]),
    ]


def simulated_cases(first_seed: int) -> Cases:
    def over(count: int, make: Callable[..., Run], *arguments: object) -> Callable:
        return lambda: (make(first_seed + n, *arguments) for n in range(count))

    def robots(scene: str) -> Callable:
        return lambda: (cases.with_robots(first_seed + n, scene, EFFECTS[n % 3]) for n in range(9))

    return {
        "A robot alone": robots("alone"),
        "Somebody 1.5 m behind a robot": robots("followed"),
        "Somebody stands 1.3 m from its lane": robots("by the lane"),
        "Somebody passes a parked robot": robots("parked"),
        "Somebody between two robots": robots("two"),
        "Restart while somebody stands": over(8, cases.restarted),
        "Somebody sits for an hour": over(4, cases.sitting, 60),
        "Two sit for 15 minutes": over(3, cases.two_sitting, 15),
        "Two walk round a sitter": over(6, cases.sitter_passed),
        "A sitter shifts about, then leaves": over(6, cases.sitter_shifting),
        "A pallet is left near a sitter, 5 minutes": over(3, cases.pallet_beside_sitter, 5),
        "Three walkers": over(6, cases.group, 3),
        "Half an adult's effect": over(6, cases.faint),
        "A runner at 2.5 m/s": over(6, cases.runner),
        "The same among 10 radios": over(6, cases.runner, 10),
        "A pallet leaves the baseline": over(8, cases.pallet_leaves),
        "A radio is nudged, one walker": over(6, cases.changed_radio, "nudged", 1),
        "A radio gains 3 dB, one walker": over(6, cases.changed_radio, "repowered", 1),
        "An empty hour, drifting by 2 dB": over(2, cases.empty_room, 60),
    }


def half_real_cases(first_seed: int) -> Cases:
    """``first_seed`` draws the moments, places and groups."""
    rng = np.random.default_rng(first_seed)
    moments, later = rng.uniform(65, 125, 6), rng.uniform(135, 370, 6)
    places, radios = rng.uniform(1.5, 6.5, (6, 2)), rng.permutation(10)[:5]
    walk, early = cases.walk, cases.early_walk
    return {
        "Basement, untouched": lambda: [early()],
        "Basement, a parked robot's pose": lambda: (mishaps.parked(early(), p) for p in places),
        "Basement, restart while somebody stands": lambda: cases.basement_restarts(later),
        "Basement, somebody stands for 20 minutes": lambda: (
            cases.basement_stop(moment, 1200) for moment in moments[:3]
        ),
        "Basement, somebody leaves the baseline": lambda: (
            mishaps.left_baseline(walk(), moment, 120) for moment in later
        ),
        "Basement, a radio is nudged": lambda: (
            mishaps.nudged(early(), radio, 70, first_seed) for radio in radios
        ),
        "Basement, a radio loses 3 dB": lambda: (
            mishaps.repowered(early(), radio, 70, -3) for radio in radios
        ),
        "Basement, four radios die": lambda: [mishaps.silenced(early(), [0, 1, 2, 6], 110)],
        "Basement, two stretches summed": lambda: cases.basement_pairs(rng.uniform(40, 170, 4)),
        "Outdoors, real pairs": lambda: outdoor("two"),
        "Outdoors, two summed": lambda: cases.outdoor_groups(2, 20, first_seed),
        "Outdoors, three summed": lambda: cases.outdoor_groups(3, 20, first_seed),
        "Outdoors, four summed": lambda: cases.outdoor_groups(4, 20, first_seed),
    }


def measured(title: str, chosen: Cases) -> str:
    rows = [[name, *row([outcome(run) for run in runs()])] for name, runs in chosen.items()]
    return table([title, *COLUMNS], rows)
