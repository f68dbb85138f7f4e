"""How the cost of `auto` grows with nodes, area and people."""

import multiprocessing
import resource
import time

import dfl_ros
from benchmarks.pages import table
from benchmarks.runs import simulated
from dfl_ros.simulation.scenarios import build

# Nodes, side (m) and people.
SITES = ((10, 8, 1), (20, 8, 1), (20, 8, 4), (20, 16, 1), (50, 16, 1), (100, 30, 1), (100, 30, 4))
CHANNELS, EMPTY, DURATION = 16, 10.0, 50.0


def _row(nodes: int, side: float, people: int) -> list[object]:
    options = {"channels": CHANNELS, "empty": EMPTY, "duration": DURATION}
    run = simulated(build("multipath", 1001, nodes=nodes, size=side, people=people, **options))
    began = time.process_time()
    pipeline = dfl_ros.Pipeline(run.site, empty=run.baseline)
    updates = [pipeline.feed(run.cycles[0])]
    ready = time.process_time()
    updates += pipeline.run(run.cycles[1:])
    spent = time.process_time() - ready
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    costs = f"{ready - began:.1f}", f"{1000 * spent / len(updates):.1f}"
    shares = f"{spent / (DURATION - EMPTY):.1%}", f"{peak:.0f}"
    rmse = dfl_ros.score(updates, run.truth).rmse
    return [nodes, f"{side} × {side}", people, *costs, *shares, f"{rmse:.2f}"]


def section() -> str:
    # A process for each site, so that each has its own peak of memory.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.starmap(_row, SITES, chunksize=1)
    header = "Nodes", "Area (m)", "People", "Ready (s)", "ms a cycle", "Of one core", "Peak MB"
    return f"""## Larger sites

`python -m benchmarks.speed.scale`: `auto` without ROS in simulated rooms of {CHANNELS} channels, in
CPU time. The memory includes the simulator and the whole recording.

{table([*header, "RMSE (m)"], rows)}

A cycle costs about (people + ½) × links, and N nodes have N (N − 1) / 2 links. A cycle also lasts N
packets, so the share of a core grows only as N × people. Area enters only through the search
table, as the cells that each link crosses; past 1000 m² its cells widen instead.
"""


if __name__ == "__main__":
    print(section())
