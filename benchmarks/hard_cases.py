"""The cases in which floor could be called free with a person on it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

import dfl_ros
from benchmarks import mishaps
from benchmarks.runs import DATA, Run, basement, outdoor, simulated
from dfl_ros.models.geometry import distances
from dfl_ros.models.link_model import LinkModel
from dfl_ros.simulation.bodies import FOREVER, Body, scripted
from dfl_ros.simulation.scenarios import build
from dfl_ros.simulation.simulation import Room, Simulation
from dfl_ros.simulation.walks import random_walks

EMPTY = 8.0  # s
ROBOT_RADIUS = 0.3  # m
SETTLING = 2.0  # s


@dataclass(frozen=True)
class Scaled:
    """A room in which bodies of one ``radius`` change the links ``factor`` times as much."""

    room: Room
    radius: float
    factor: float

    def levels(self, channel: int, bodies: Sequence[tuple[Body, np.ndarray]]) -> np.ndarray:
        without = self.room.levels(channel, [b for b in bodies if b[0].radius != self.radius])
        return without + self.factor * (self.room.levels(channel, bodies) - without)


def room(seed: int, cycle: float | None = None, **options: object) -> Simulation:
    """16 radios round 8 × 7 m. A longer ``cycle`` (s) keeps long scenes quick."""
    options = {"nodes": 16, "size": (8, 7), "empty": EMPTY, "duration": 40, **options}
    simulation = build("multipath", seed, **options)
    if not cycle:
        return simulation
    idle = round(cycle / simulation.radios.slot) - simulation.site.node_count
    return replace(simulation, radios=replace(simulation.radios, idle_slots=idle))


def scaled(simulation: Simulation, radius: float, factor: float) -> Simulation:
    return replace(simulation, room=Scaled(simulation.room, radius, factor))


def scored_from(run: Run, start: float) -> Run:
    return replace(run, truth=run.only(lambda time: time >= start).truth)


def shuttle(one: Sequence[float], other: Sequence[float], start: float, speed: float = 0.5):
    """(time, x, y) rows of somebody who goes to and fro for two minutes."""
    leg = float(np.hypot(*np.subtract(one, other))) / speed
    return [(start + n * leg, *(one, other)[n % 2]) for n in range(int(120 / leg) + 2)]


def with_robots(seed: int, scene: str, factor: float) -> Run:
    """Robots of ``factor`` times a person's effect, which arrive after the empty period."""
    lane, later = shuttle((1, 2), (7, 2), EMPTY), EMPTY + 8
    parks = [(EMPTY, 0.5, 2), (EMPTY + 5, 3, 2.5), (FOREVER, 3, 2.5)]
    loop = [(2, 1.2), (6, 1.2), (6.8, 3.5), (6, 5.8), (2, 5.8), (1.2, 3.5)] * 2
    along = np.append(0, np.cumsum(np.hypot(*np.diff(loop, axis=0).T))) / 0.6
    leader = [(EMPTY + time, *place) for time, place in zip(along, loop, strict=True)]
    robots, people = {
        "alone": ([lane], []),
        "followed": ([leader], [[(time + 2.7, x, y) for time, x, y in leader]]),
        "by the lane": ([lane], [[(later, 4.5, 6.8), (later + 4, 4.5, 3.3), (99, 4.5, 3.3)]]),
        "parked": ([parks], [shuttle((0.5, 3.9), (7, 3.9), later, 0.8)]),
        "two": (
            [lane, shuttle((7, 5.6), (1, 5.6), EMPTY)],
            [shuttle((1, 3.8), (7, 3.8), later, 1)],
        ),
    }[scene]
    # A hair wider than a person, to tell them apart.
    bodies = [scripted(each, 0.201) for each in robots]
    run = simulated(scaled(room(seed, people=people, robots=bodies), 0.201, factor))
    return replace(run, robots=[replace(body, radius=ROBOT_RADIUS) for body in bodies])


def restarted(seed: int) -> Run:
    """A calibration from an earlier walk, and somebody who stands there from the first cycle."""
    place = np.random.default_rng(seed).uniform((0.6, 0.6), (7.4, 6.4))
    earlier = simulated(room(seed, duration=24))
    run = simulated(room(seed, people=[[(EMPTY, *place), (99, *place)]], duration=70, cycle=0.11))
    return scored_from(replace(run, model=calibration(earlier)), EMPTY + SETTLING)


def calibration(run: Run) -> LinkModel:
    return dfl_ros.train_model(run.site, run.cycles, empty=run.baseline)


def sitting(seed: int, minutes: float) -> Run:
    """Somebody whose only movement is 3 mm of breathing, while the links drift by 1 dB."""
    x, y = np.random.default_rng(seed).uniform((1, 1), (7, 6))
    end = 60 * minutes
    stay = [(EMPTY + 1, 0.3, 3), (EMPTY + 8, x, y), (end, x, y)]
    simulation = room(seed, 0.3, people=[stay], duration=end, drift=1)
    return simulated(replace(simulation, sway=0.003))


def two_sitting(seed: int, minutes: float) -> Run:
    end = 60 * minutes
    places = np.random.default_rng(seed).uniform([(1, 1), (5, 1)], [(3, 6), (7, 6)])
    stays = [
        [(EMPTY + 1 + n, 8 * n, 3), (EMPTY + 8, *at), (end, *at)] for n, at in enumerate(places)
    ]
    return simulated(replace(room(seed, 0.3, people=stays, duration=end, drift=1), sway=0.003))


def sitter_passed(seed: int) -> Run:
    """Two people walk round somebody who sits, for 80 s."""
    rng = np.random.default_rng(seed)
    seat = rng.uniform((1.5, 1.5), (6.5, 5.5))
    stay = [(EMPTY + 1, 0.3, 3), (EMPTY + 6, *seat), (FOREVER, *seat)]
    alone = room(seed, 0.3, people=[stay], duration=150)
    walkers = random_walks(alone.site.area, 2, (45, 125), 1.0, rng, alone.people)
    return scored_from(simulated(replace(alone, people=(*alone.people, *walkers))), 40)


def sitter_shifting(seed: int) -> Run:
    """Somebody who moves by some 0.2 m every 25 s, and leaves a minute before the end."""
    rng = np.random.default_rng(seed)
    seat = rng.uniform((1.5, 1.5), (6.5, 5.5))
    stay = [(EMPTY + 1, 0.3, 3), (EMPTY + 6, *seat)]
    for time in range(45, 200, 25):
        before, seat = seat, np.clip(seat + rng.normal(0, 0.15, 2), 1, 6)
        stay += [(time, *before), (time + 1, *seat)]
    stay += [(230, *seat), (236, 7.7, 3)]
    return scored_from(simulated(room(seed, 0.3, people=[stay], duration=300)), 40)


def pallet_beside_sitter(seed: int, minutes: float) -> Run:
    """A porter brings a pallet into a room where somebody sits and sways, and leaves."""
    end = 60 * minutes
    seat, (x, y) = np.random.default_rng(seed).uniform([(1, 1), (5, 1)], [(3, 6), (6.5, 6)])
    sitter = [(EMPTY + 1, 0.3, 3), (EMPTY + 8, *seat), (end, *seat)]
    porter = [(30, 7.7, 3.5), (34, x + 0.6, y), (36, x + 0.6, y), (40, 7.7, 3.5)]
    pallet = Body(np.array([30, 34, FOREVER]), np.array([(7.1, 3.5), (x, y), (x, y)]), 0.3)
    return simulated(room(seed, 0.3, people=[sitter, porter], furniture=[pallet], duration=end))


def pallet_leaves(seed: int) -> Run:
    place = np.random.default_rng(seed).uniform((1, 1), (7, 6))
    pallet = Body(np.array([-1, EMPTY + 2]), np.array([place, place]), 0.3)
    return simulated(room(seed, 0.11, people=0, furniture=[pallet], duration=70))


def changed_radio(seed: int, how: str, people: int) -> Run:
    run, node = simulated(room(seed, people=people, duration=35)), seed % 16
    if how == "nudged":
        return mishaps.nudged(run, node, 15, seed)
    return mishaps.repowered(run, node, 15, 3)


def faint(seed: int) -> Run:
    return simulated(scaled(room(seed), 0.2, 0.5))


def runner(seed: int, nodes: int = 16) -> Run:
    return simulated(room(seed, speed=2.5, nodes=nodes, duration=30))


@cache
def walk(data: Path = DATA) -> Run:
    return basement(data)


def early_walk() -> Run:
    return walk().only(lambda time: time < 200)


def basement_restarts(moments: Sequence[float]) -> list[Run]:
    model = calibration(walk().only(lambda time: time < 130))
    runs = {moment: mishaps.held_still(walk(), moment, 90) for moment in moments}
    return [scored_from(replace(run, model=model), at + SETTLING) for at, run in runs.items()]


def basement_pairs(lags: Sequence[float]) -> list[Run]:
    """The walk, joined by itself from 80 s on. Only times with the two 1 m apart are scored."""
    runs = []
    for lag in lags:
        first = walk().only(lambda time: 80 <= time < 200)
        both = mishaps.summed([first, walk().only(lambda time, lag=lag: time >= 80 + lag)])
        apart = {
            time
            for time, places in zip(both.truth.times, both.truth.positions, strict=True)
            if len(places) == 2 and np.hypot(*(places[0] - places[1])) > 1
        }
        before = walk().only(lambda time: time < 80).cycles
        truth = both.only(apart.__contains__).truth
        runs.append(replace(both, cycles=[*before, *both.cycles], truth=truth))
    return runs


def outdoor_groups(size: int, count: int, seed: int, data: Path = DATA) -> list[Run]:
    """Sums of people who stood at least 1.2 m apart. What all recordings share is added once."""
    singles = outdoor("one", data)
    means = [np.mean([mishaps.change_of(run, c) for c in run.cycles], axis=0) for run in singles]
    stale = np.median(means, axis=0)
    groups = [
        group
        for group in itertools.combinations(singles, size)
        if (distances(*[np.vstack([r.truth.positions[0] for r in group])] * 2) < 1.2).sum() == size
    ]
    chosen = np.random.default_rng(seed).choice(len(groups), count, replace=False)
    sums = (mishaps.summed(groups[index]) for index in chosen)
    return [mishaps.overlaid(run, lambda _: (1 - size) * stale) for run in sums]
