"""A simulated day through the stages that the nodes run, to show any leak or decay."""

import itertools
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import dfl_ros
from benchmarks.pages import table
from dfl_ros.calibration.localizer import NodeLocalizer
from dfl_ros.evaluation.score import without_doubtful_times
from dfl_ros.imaging.image_filter import ImageFilter
from dfl_ros.planning.outputs import PlannerOutputs
from dfl_ros.radio.synchronizer import Synchronizer
from dfl_ros.simulation.scenarios import build
from dfl_ros.simulation.simulation import Simulation
from dfl_ros.simulation.walks import random_walks

HOURS, PERIOD_HOURS, HOUR = 24, 4, 3600
NODES, CYCLE, EMPTY = 20, 0.25, 30.0
VISIT, VISITS_APART = 300, 900  # s
SEED = 1001


def _day() -> Simulation:
    room = build("multipath", SEED, nodes=NODES, people=0, duration=HOURS * HOUR, drift=2)
    rng, people = np.random.default_rng(SEED), []
    for visit, start in enumerate(range(60, HOURS * HOUR, VISITS_APART)):
        people += random_walks(room.site.area, 1 + visit % 2, (start, start + VISIT), 1.0, rng)
    radios = replace(room.radios, idle_slots=round(CYCLE / room.radios.slot) - NODES)
    return replace(room, radios=radios, people=tuple(people))


def _updates(day: Simulation) -> Iterator[dfl_ros.TrackUpdate]:
    site, settings = day.site, dfl_ros.Settings()
    synchronizer, pipeline = Synchronizer(site.node_count), dfl_ros.Pipeline(site, empty=EMPTY)
    outputs, beside = PlannerOutputs(site, settings), None
    for cycle in itertools.chain.from_iterable(map(synchronizer.push, day.packets())):
        if update := pipeline.feed(cycle):
            beside = beside or (
                ImageFilter(site, pipeline.baseline, settings),
                NodeLocalizer(site, pipeline.baseline, settings, np.random.default_rng(0)),
            )
            for stage in beside:
                stage.update(cycle)
            outputs.observe(cycle, pipeline.baseline)
            outputs.occupancy(update.tracks)
            yield update


def _resident_mb() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def section() -> str:
    day, rows = _day(), []
    for period, updates in itertools.groupby(
        _updates(day), lambda u: int(u.time / HOUR / PERIOD_HOURS)
    ):
        first, last = period * PERIOD_HOURS, (period + 1) * PERIOD_HOURS
        times = np.arange(max(first * HOUR, EMPTY), last * HOUR, 1.0)
        score = dfl_ros.score(updates, without_doubtful_times(day.truth(times)))
        shares = f"{score.found:.1%}", f"{score.count_right:.1%}"
        rows.append([f"{first} to {last}", f"{score.rmse:.2f}", *shares, f"{_resident_mb():.0f}"])
        print(*rows[-1], file=sys.stderr)
    return f"""## A day

`python -m benchmarks.speed.soak`: {HOURS} simulated hours through the synchronizer, `auto`, the
image filter, the node localizer and the occupancy grid, in one process without ROS. {NODES} nodes
drift by 2 dB, and the baseline is taken once. One or two people visit for {VISIT // 60} minutes in
every {VISITS_APART // 60}. To keep the run short, the radios send {1 / CYCLE:.0f} cycles a second,
a quarter of their full rate.

{table(["Hours", "RMSE (m)", "Found", "Count right", "Resident MB"], rows)}
"""


if __name__ == "__main__":
    print(section())
