"""Checks the intensity image against the truth, for the table and plot of docs/image.md."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import dfl_ros
from benchmarks.accuracy import FIRST_SEED
from benchmarks.free_floor import outcome
from benchmarks.pages import DOCS, chosen_parts, rewrite, table
from benchmarks.runs import Run, basement, outdoor, simulated, thinned
from dfl_ros.imaging.intensity.image import IntensityImager
from dfl_ros.simulation.scenarios import build

RISKS = (0.001, 0.005, 0.02)
BINS = 10.0 ** np.arange(-6, 0.1, 0.5)  # of a cell's probability
FEWEST_HITS = 3


def sites() -> dict[str, list[Run]]:
    seeds = range(FIRST_SEED, FIRST_SEED + 10)
    rooms = [build("workplace", seed, people=1 + seed % 3, duration=50) for seed in seeds]
    square = outdoor("one") + outdoor("two")
    return {
        "Simulated, 12 boards": [simulated(room) for room in rooms],
        "Real basement": [basement()],
        "Real square, 28 radios": square,
        "Real square, 12 radios": [thinned(run, 12, k % 3) for k, run in enumerate(square)],
    }


def reliability(runs: Sequence[Run]) -> np.ndarray:
    """(3, bins): the cells in each bin, the people that they were given, and those they held."""
    sums = np.zeros((3, len(BINS) + 1))
    for run in runs:
        imager = IntensityImager(run.site, run.baseline)
        view, times = imager.view, run.truth.times
        for cycle in run.cycles:
            image, time = imager.update(cycle, ()), cycle.end - imager.history.round / 2
            row = np.abs(times - time).argmin()
            if image and abs(times[row] - time) < 0.3:
                given = (image.moving + image.still) * view.grid.cell**2
                held = np.bincount(view.grid.nearest(run.truth.positions[row]), None, len(given))
                bins = np.digitize(given, BINS)
                sums += [
                    np.bincount(bins, each * view.inside, len(BINS) + 1)
                    for each in (1, given, held)
                ]
    return sums


def calibration() -> str:
    figure = Figure(figsize=(5.6, 4.6), layout="constrained")
    axes = figure.subplots(subplot_kw={"xscale": "log", "yscale": "log"})
    axes.plot(BINS, BINS, color="0.7", label="Exactly as said")
    for name, runs in sites().items():
        cells, given, held = (sums := reliability(runs))[:, sums[2] >= FEWEST_HITS]
        axes.plot(given / cells, held / cells, "o-", markersize=4, label=name)
    axes.set_xlabel("Probability that the image gave a cell of 0.3 × 0.3 m")
    axes.set_ylabel("Share of those cells that held somebody")
    axes.legend()
    figure.savefig(DOCS / "calibration.png", dpi=90)
    return "![The share of cells that held somebody, against their probability](calibration.png)"


def risk() -> str:
    rows = []
    for name, runs in sites().items():
        for each in RISKS:
            floors = [
                outcome(run, dfl_ros.Settings({"occupancy.risk": each})).floor for run in runs
            ]
            free, usable = np.nanmean([(floor.free, floor.usable) for floor in floors], axis=0)
            longest = max(floor.longest_free for floor in floors)
            rows.append([name, each, f"{free:.1%}", f"{longest:.1f}", f"{usable:.0%}"])
    return table(["Site", "Risk", "A person's cell is free", "Longest (s)", "Usable floor"], rows)


if __name__ == "__main__":
    parts = {"calibration": calibration, "risk": risk}
    rewrite(
        "image.md",
        chosen_parts("benchmarks.image", __doc__, list(parts)),
        lambda name: parts[name](),
    )
