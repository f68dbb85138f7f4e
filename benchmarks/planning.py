"""Tracks with `dfl plan`'s radios and with evenly spaced ones, for docs/figures.md."""

from dataclasses import replace

import numpy as np

from benchmarks import runs
from benchmarks.pages import chosen_parts, rewrite, table
from dfl_ros.coverage.assessment import assess
from dfl_ros.coverage.placement import propose
from dfl_ros.models.geometry import edges
from dfl_ros.simulation.layouts import rectangle
from dfl_ros.simulation.scenarios import build
from dfl_ros.site import Site

SEEDS = range(500, 508)


def _floor(width: float, depth: float, walls: np.ndarray) -> Site:
    area = rectangle(width, depth)
    return replace(Site.from_positions(area, area=area), walls=walls)


RACKS = np.concatenate([edges(rectangle(1, 7) + (x, 3)) for x in (2.5, 6, 9.5, 13)])
FLOORS = {
    "Office with a partition, 12 radios": (_floor(10, 8, np.array([[[5.0, 3], [5, 8]]])), 12),
    "Two racks, 14 radios": (_floor(9.5, 12, RACKS[:8]), 14),
    "Four racks, 24 radios": (_floor(16, 12, RACKS), 24),
}


def _figures(site: Site) -> list[str]:
    options = {"site": site, "duration": 50, "speed": 1.0}
    walks = (runs.simulated(build("workplace", seed, **options)) for seed in SEEDS)
    pooled = runs.Pooled([walk.score() for walk in walks])
    errors = [pooled.mean("gospa"), *np.percentile(pooled.errors, [50, 95])]
    shares = [assess(site).blind_share, pooled.mean("found")]
    return [*(f"{share:.0%}" for share in shares), *(f"{error:.2f}" for error in errors)]


def _layouts() -> str:
    rows = []
    for name, (floor, count) in FLOORS.items():
        even = propose(floor, count, permitted=[1, 2, 3, 4], rounds=0)
        rows += [[name, "Even", *_figures(even)], ["", "Planned", *_figures(propose(floor, count))]]
    errors = ["GOSPA (m)", "Median error (m)", "95th percentile (m)"]
    return table(["Floor", "Radios", "Blind", "Found", *errors], rows)


if __name__ == "__main__":
    names = chosen_parts("benchmarks.planning", __doc__, ["planning-layouts"])
    rewrite("figures.md", names, lambda _: _layouts())
