"""What each mechanism of `auto` earns: the table of docs/tracker.md, with one turned off a row."""

from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks import hard_cases as cases
from benchmarks.accuracy import FIRST_SEED
from benchmarks.free_floor import outcome
from benchmarks.pages import rewrite, table
from benchmarks.runs import Pooled, Run, simulated
from dfl_ros.simulation.scenarios import build
from dfl_ros.tracking.auto import association, ledger, rests, tracker
from dfl_ros.tracking.auto.shadows import Shadows

WITHOUT = {
    "Nothing": nullcontext(),
    "The links' shadows": patch.object(Shadows, "log_likelihood", lambda *_: 0.0),
    "The image's velocity": patch.object(association, "VELOCITY_SIGMA", 1e3),
    "Being still only where one moved": patch.object(association, "STAY", 1e3),
    "Lasting changes": patch.object(ledger, "RESTING", np.inf),
    "Breathing": patch.object(rests, "SEEN", np.inf),
    "Doubting what a leaver leaves": patch.object(ledger, "_doubt", lambda *_: None),
    "Handing an identity over": patch.object(ledger, "HANDOVER", 0.0),
    "More caution near people": patch.object(tracker, "NEAR_SOMEBODY", 1.0),
}
TITLES = (
    "Walkers: GOSPA (m)",
    "Walkers: id switches",
    "Sitters: found",
    "Things: phantom (s)",
    "Cell free",
    "Basement: RMSE (m)",
)


def _sitting(seed: int) -> Run:
    room = build("workplace", seed, plan="room", people=[[(11, 0, 3), (15, 4, 3), (99, 4, 3)]])
    return simulated(replace(room, duration=90.0))


def measured() -> str:
    seeds, rows = range(FIRST_SEED, FIRST_SEED + 4), []
    groups = (
        [simulated(build("workplace", s, people=1 + s % 2, duration=40)) for s in seeds],
        [_sitting(seed) for seed in seeds[:2]],
        [simulated(build("workplace", s, people=0, things=1, duration=80)) for s in seeds],
    )
    for name, turned_off in WITHOUT.items():
        with turned_off:
            walkers, sitters, things = ([outcome(run) for run in runs] for runs in groups)
            basement = cases.early_walk().score()
        cells = (
            f"{Pooled([each.score for each in walkers]).mean('gospa'):.2f}",
            sum(each.score.id_switches for each in walkers),
            f"{Pooled([each.score for each in sitters]).mean('found'):.0%}",
            f"{np.mean([each.phantom for each in things]):.0f}",
            f"{np.mean([each.floor.free for each in (*walkers, *sitters, *things)]):.1%}",
            f"{basement.rmse:.2f}",
        )
        rows.append([name, *cells])
    return table(["Turned off", *TITLES], rows)


if __name__ == "__main__":
    rewrite("tracker.md", ["ablation"], lambda _: measured())
