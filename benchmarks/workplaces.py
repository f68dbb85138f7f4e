"""Random workplaces with a robot in the loop: it obeys obstacles that it helps to cause."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

import dfl_ros
from benchmarks.pages import table
from dfl_ros.evaluation.floor_score import FloorScore, FloorScorer
from dfl_ros.evaluation.score import Score, without_doubtful_times
from dfl_ros.measurements import Robot
from dfl_ros.models.geometry import distances
from dfl_ros.models.walkways import entrances
from dfl_ros.simulation.bodies import Body
from dfl_ros.simulation.scenarios import build
from dfl_ros.simulation.simulation import Simulation
from dfl_ros.simulation.visits import Visits

RADIUS = 0.3  # m
FAST, SLOW = 0.5, 0.15  # m/s
SLOW_WITHIN, STOP_WITHIN = 2.0, 1.0  # m of four points
BODY = 0.5  # m that a perfect sensor would mark round a person
NEAR, FOUND, FAR = 0.8, 1.5, 3.0  # m
STEP = 0.2  # s between looks
SCENES = {
    "Nobody": ({"people": 0, "duration": 40}, False),
    "One person": ({"people": 1}, False),
    "Three people": ({"people": 3}, False),
    "A robot alone": ({"people": 0, "duration": 120}, True),
    "A robot and one person": ({"people": 1, "duration": 120}, True),
    "A robot, and two things moved": ({"people": 0, "things": 2, "duration": 150}, True),
}


class Shuttle:
    """Waits outside until the baseline is taken, then drives from goal to goal."""

    def __init__(self, room: Simulation) -> None:
        rng = np.random.default_rng([room.seed, 9])
        visits, door = Visits(room.site, rng), rng.choice(entrances(room.site))
        outward = door - visits.places[distances(door[None], visits.places).argmin()]
        way = [(0.0, door + 2.5 * outward / np.hypot(*outward)), (2.5 / FAST, door)]
        while way[-1][0] < room.duration:
            way += visits.leg(way[-1], rng.choice(visits.places), FAST, stay=2.0)
        self._way = Body(*map(np.array, zip(*way, strict=True)))
        self.progress, self._start = 0.0, room.empty + 2
        self.robots = [Robot(way[0][1], RADIUS)]

    def drive(self, time: float, dt: float, clearance: float) -> bool:
        """Whether it moved."""
        speed = 0 if clearance < STOP_WITHIN else SLOW if clearance < SLOW_WITHIN else FAST
        self.progress += dt * speed / FAST * (time > self._start)
        before, place = self.robots[0].position, self._way.at(np.array([self.progress]))[0]
        self.robots = [Robot(place, RADIUS)]
        return bool((place != before).any())

    def gaps(self, places: np.ndarray, count: int = 1) -> float:
        """To the ``count``-th nearest of (K, 2) places."""
        gaps = np.sort(np.hypot(*(places - self.robots[0].position).T))
        return float(gaps[count - 1]) if len(gaps) >= count else np.inf


@dataclass(frozen=True)
class Shift:
    """``work`` is a share of what a robot does that is told the truth.

    ``stall`` is its longest stop with nobody within FAR, and ``near`` its seconds of driving
    with somebody within NEAR.
    """

    score: Score
    floor: FloorScore
    speeds: list[float]
    work: float = np.nan
    stall: float = np.nan
    near: float = np.nan


def shift(room: Simulation, with_robot: bool, watch=lambda *_: None) -> Shift:
    pipeline = dfl_ros.Pipeline(room.site, empty=room.empty, grids=True)
    robot, told = Shuttle(room), Shuttle(room)
    times = np.arange(room.empty + 2, room.duration - 1, STEP)
    truth = room.truth(times)
    truth = replace(truth, positions=list(truth.positions))  # people step round the robot
    scorer, updates, speeds = FloorScorer(truth, pipeline.planner.grid, room.site.area), [], []
    looked = stopped = stall = near = 0
    for cycle in room.cycles(lambda: robot.robots * with_robot):
        time, robots = cycle.end, robot.robots * with_robot
        update = pipeline.feed(cycle, robots)
        updates += [update] * bool(update)
        people = room.positions(time, robots)
        if looked < len(times) and time + room.period > times[looked]:
            while looked < len(times) and time + room.period > times[looked]:
                truth.positions[looked] = room.positions(times[looked], robots)
                looked += 1
            scorer.add(time, pipeline.planner.occupancy(), robots)
            speeds += _speeds(room, update) if update else []
            watch(pipeline, time, people, robots)
        if with_robot:
            cloud = pipeline.planner.obstacles()
            clearance = 0.0 if cloud is None else robot.gaps(cloud[:, :2], 4)
            moved, closest = robot.drive(time, room.period, clearance), robot.gaps(people)
            told.drive(time, room.period, told.gaps(room.positions(time, told.robots)) - BODY)
            is_stalled = clearance < STOP_WITHIN and closest > FAR and time > times[0]
            stopped = (stopped + room.period) * is_stalled
            stall, near = max(stall, stopped), near + room.period * (moved and closest < NEAR)
    score = dfl_ros.score(updates, without_doubtful_times(truth))
    driving = (robot.progress / told.progress, stall, near) if with_robot else ()
    return Shift(score, scorer.score(), speeds, *driving)


def _speeds(room: Simulation, update: dfl_ros.TrackUpdate) -> Iterable[float]:
    """Each found walker's track's velocity along theirs, over theirs."""
    for person in room.people if update.tracks else ():
        before, now = person.at(np.array([update.time - STEP, update.time]))
        velocity = (now - before) / STEP
        track = min(update.tracks, key=lambda track, now=now: np.hypot(*(track.position - now)))
        if velocity @ velocity > 0.25 and np.hypot(*(track.position - now)) < FOUND:
            yield float(track.velocity @ velocity / (velocity @ velocity))


def shifts(scene: str, seeds: Iterable[int], **options: object) -> list[Shift]:
    chosen, with_robot = SCENES[scene]
    return [shift(build("workplace", seed, **chosen | options), with_robot) for seed in seeds]


def _pooled(values: Iterable[float], style: str, pool=np.mean) -> str:
    known = [value for value in values if np.isfinite(value)]
    return format(pool(known), style) if known else "-"


def floor_row(runs: Sequence[Shift]) -> dict[str, str]:
    return {
        "Cell free": _pooled((run.floor.free for run in runs), ".1%"),
        "Longest (s)": _pooled((run.floor.longest_free for run in runs), ".1f", max),
        "Usable": _pooled((run.floor.usable for run in runs), ".0%"),
        "Work": _pooled((run.work for run in runs), ".0%"),
        "Least work": _pooled((run.work for run in runs), ".0%", min),
        "Longest stall (s)": _pooled((run.stall for run in runs), ".1f", max),
        "Near (s)": _pooled((run.near for run in runs), ".1f"),
    }


def track_row(runs: Sequence[Shift]) -> dict[str, str]:
    def scored(name: str, style: str = ".2f") -> str:
        return _pooled((getattr(run.score, name) for run in runs), style)

    return {
        "Found": scored("found", ".0%"),
        "Count right": scored("count_right", ".0%"),
        "RMSE (m)": scored("rmse"),
        "GOSPA (m)": scored("gospa"),
        "Speed": _pooled((speed for run in runs for speed in run.speeds), ".2f", np.median),
        "1 s ahead (m)": scored("prediction_error"),
        "Delay (s)": scored("newcomer_delay", ".1f"),
    }


def section(seeds: Sequence[int], radios: str) -> str:
    runs = {scene: shifts(scene, seeds, radios=radios) for scene in SCENES}
    tables = []
    for row in (floor_row, track_row):
        rows = {scene: row(each) for scene, each in runs.items()}
        header = ["Simulated", *rows["Nobody"]]
        tables.append(table(header, [[scene, *cells.values()] for scene, cells in rows.items()]))
    return "\n\n".join(tables)
