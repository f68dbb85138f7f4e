"""Measures what teaching gains, and rewrites its tables in docs/figures.md."""

import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import dfl_ros
from benchmarks import mishaps, runs
from benchmarks.free_floor import Outcome, outcome
from benchmarks.pages import chosen_parts, rewrite, table
from benchmarks.runs import DATA, Pooled, Run
from dfl_ros.calibration.route.alignment import align_walk
from dfl_ros.calibration.training import positions_at
from dfl_ros.coverage.teaching_route import propose_route
from dfl_ros.files.route_file import read_route
from dfl_ros.models.link_model import LinkModel
from dfl_ros.models.route import Route
from dfl_ros.simulation.bodies import FOREVER, Body, scripted
from dfl_ros.simulation.rooms import multipath
from dfl_ros.simulation.simulation import Simulation
from dfl_ros.simulation.teaching import strolling_in_and_out
from dfl_ros.site import Site

SEEDS = (801, 802, 803)
EMPTY, END = 10.0, 40.0  # s into a later walk
SCENES = ("One person", "Two people", "Standing", "Beside a robot", "Furniture", "New clutter")
TITLES = ("RMSE (m)", "In ellipse", "Ellipse (m²)", "Found", "Cell free")


def _room(seed: int, **options: object) -> Simulation:
    usual = {"nodes": 10 + seed % 3, "clutter": 2.0, "size": (7, 6), "empty": EMPTY}
    return multipath(seed, **usual | options)


def cluttered_room(seed: int, **options: object) -> tuple[Simulation, Route]:
    """An uneven walk at about 0.8 m/s along the route that `dfl plan` proposes."""
    area, rng = _room(seed, people=0, **options).site.area, np.random.default_rng(seed)
    route, _ = propose_route(Site.from_positions(area, area=area))
    walker = strolling_in_and_out(route, area, EMPTY + 0.5, 0.8, rng)
    return _room(seed, people=[walker], duration=walker.times[-1] + 1, **options), route


def basement_lesson() -> tuple[Run, Route]:
    if not (DATA / "basement").is_dir():
        raise SystemExit("the real recordings are absent; set DFL_DATA")
    run = runs.basement()
    return run, read_route(DATA / "basement" / "walk1.route.csv", run.site)


def _taught(run: Run, route: Route) -> tuple[LinkModel, float]:
    """The model, and the RMS error in m of the route's labels."""
    labels = align_walk(run.site, run.baseline, run.cycles, route, dfl_ros.Settings()).truth()
    pairs = zip(labels.positions, (positions_at(run.truth, t) for t in labels.times), strict=True)
    misses = [ours - true for ours, true in pairs if true is not None and len(true)]
    model = dfl_ros.train_model(run.site, run.cycles, empty=run.baseline, truth=labels)
    return model, float(np.sqrt(2 * np.mean(np.square(misses))))


def _figures(outcomes: Sequence[Outcome]) -> list[str]:
    pooled = Pooled([each.score for each in outcomes])
    return [
        f"{pooled.rmse:.2f}",
        f"{pooled.mean('inside'):.0%}",
        f"{pooled.mean('ellipse_area'):.1f}",
        f"{pooled.mean('found'):.0%}",
        f"{np.mean([each.floor.free for each in outcomes]):.1%}",
    ]


def _row(name: str, plain: Sequence[Outcome], taught: Sequence[Outcome]) -> list[str]:
    return [name, *map(" → ".join, zip(_figures(plain), _figures(taught), strict=True))]


def _basement() -> str:
    (first, route), walk = basement_lesson(), runs.basement(walk="walk2_start")
    model, miss = _taught(first, route)
    by_truth = dfl_ros.train_model(
        first.site, first.cycles, empty=first.baseline, truth=first.truth
    )
    plain = [outcome(walk)]
    rows = [
        _row(name, plain, [outcome(replace(walk, model=each))])
        for name, each in (("By route", model), ("By truth", by_truth))
    ]
    halves = [walk.only(lambda time: time < 103), walk.only(lambda time: time >= 103)]
    changed = {
        "The first walk's baseline": replace(walk, baseline=first.baseline),
        "Half-real: links moved by 2 dB": mishaps.refurnished(walk),
        "Half-real: two stretches summed": mishaps.summed(halves),
        "Half-real: a parked robot's pose": mishaps.parked(walk, (2.5, 4.5)),
    }
    for name, run in changed.items():
        rows.append(_row(name, [outcome(run)], [outcome(replace(run, model=model))]))
    smoothed = " → ".join(f"{walk.score(model=m, smooth=True).rmse:.2f}" for m in (None, model))
    notes = f"With `--smooth`, {smoothed} m. The route's labels were {miss:.2f} m from the truth."
    return f"{table(['Real basement', *TITLES], rows)}\n\n{notes}"


def _later(seed: int, scene: str) -> Run:
    """Other paths at 1 m/s, with other noise and a baseline of their own."""
    places = np.random.default_rng(seed).uniform((1, 1), (6, 5), (4, 2))
    options: dict[str, object] = {"people": 2 if scene == "Two people" else 1}
    if scene == "Standing":
        stay = [(EMPTY + 0.5, 0.3, 3), (EMPTY + 6, *places[0]), (FOREVER, *places[0])]
        options["people"] = [stay]
    if scene == "Beside a robot":
        legs = [(EMPTY + 10 * leg, 1 + 5 * (leg % 2), 1.5) for leg in range(5)]
        options["robots"] = [scripted(legs, 0.3)]
    if scene == "Furniture":
        always = np.array([-FOREVER, FOREVER])
        options["furniture"] = [Body(always, np.array([at, at]), 0.3, 0.8) for at in places]
    if scene == "New clutter":
        seed, options["site"] = seed + 30, _room(seed, people=0).site
    return runs.simulated(replace(_room(seed, duration=END, **options), seed=seed + 1000))


def _rooms() -> str:
    lessons = (_taught(runs.simulated(room), route) for room, route in map(cluttered_room, SEEDS))
    (models, misses), rows = zip(*lessons, strict=True), []
    for scene in SCENES:
        plain = [_later(seed, scene) for seed in SEEDS]
        taught = [replace(run, model=model) for run, model in zip(plain, models, strict=True)]
        rows.append(_row(scene, [*map(outcome, plain)], [*map(outcome, taught)]))
    notes = f"The route's labels were {min(misses):.2f} to {max(misses):.2f} m from the truth."
    return f"{table(['Simulated', *TITLES], rows)}\n\n{notes}"


def _cost() -> str:
    room, route = cluttered_room(SEEDS[0], nodes=30, channels=16)
    run, start = runs.simulated(room), time.process_time()
    model = dfl_ros.train_model(run.site, run.cycles, empty=run.baseline, route=route)
    seconds = time.process_time() - start
    with tempfile.TemporaryDirectory() as folder:
        dfl_ros.save_model(path := Path(folder, "model.npz"), model, run.site)
        megabytes = path.stat().st_size / 1e6
    return (
        f"With 30 simulated nodes on 16 channels, a walk of {room.duration - room.empty:.0f} s "
        f"trains by route in {seconds:.0f} s of one core, and its model takes {megabytes:.1f} MB."
    )


PARTS: dict[str, Callable[[], str]] = {
    "teaching-basement": _basement,
    "teaching-rooms": _rooms,
    "teaching-cost": _cost,
}

if __name__ == "__main__":
    names = chosen_parts("benchmarks.teaching", __doc__, list(PARTS))
    rewrite("figures.md", names, lambda name: PARTS[name]())
