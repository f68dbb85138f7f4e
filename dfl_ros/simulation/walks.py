"""Random walks of people who enter, pause, keep out of each other's way and leave."""

from collections.abc import Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.geometry import inside, segment_distances
from dfl_ros.simulation.bodies import Body
from dfl_ros.simulation.layouts import along_outline

PERSONAL_SPACE = 0.6  # m between the centres of two bodies
WALL_CLEARANCE = 0.6  # m from the edge of the area to a place where people stop
PAUSE_CHANCE = 0.35
PAUSE_SECONDS = (1.0, 4.0)
ENTRY_GAP = 2.5  # s between one person's entry and the next's
SHORTEST_LEG = 1.0  # m
CHECK_STEP = 0.1  # s
TRIES = 25


def random_walks(
    area: Array,
    count: int,
    span: tuple[float, float],
    speed: float,
    rng: np.random.Generator,
    avoid: Sequence[Body] = (),
) -> list[Body]:
    """``count`` people who enter the polygon in turn and have left by the end of ``span`` (s)."""
    planner = _Planner(area, speed, rng)
    gap = min(ENTRY_GAP, (span[1] - span[0]) / (4 * max(count, 1)))
    people: list[Body] = []
    for index in range(count):
        start, end = span[0] + index * gap, span[1] - (count - 1 - index) * gap / 2
        people.append(planner.walk(start, end, [*avoid, *people]))
    return people


Leg = list[tuple[float, Array]]  # waypoints


class _Planner:
    """Adds one leg at a time, and takes a leg back when it led into somebody's path."""

    def __init__(self, area: Array, speed: float, rng: np.random.Generator) -> None:
        self._area, self._speed, self._rng = area, speed, rng
        self._doors = along_outline(area, np.linspace(0, 1, 120, endpoint=False))
        places = rng.uniform(area.min(axis=0), area.max(axis=0), (2000, 2))
        places = places[inside(places, area)]
        room = segment_distances(places, area, np.roll(area, -1, axis=0)).min(axis=1)
        self._places = places[room >= min(WALL_CLEARANCE, room.max() / 2)]
        self._convex = bool(inside((self._doors + np.roll(self._doors, 17, 0)) / 2, area).all())

    def walk(self, start: float, end: float, others: Sequence[Body]) -> Body:
        legs: list[Leg] = []
        for _ in range(200 + int(4 * (end - start) * self._speed)):
            if not legs:
                legs.append([(start, self._doors[self._rng.integers(len(self._doors))])])
            time, place = legs[-1][-1]
            if leg := self._next_leg(time, place, end, others):
                legs.append(leg)
            elif len(legs) > 1 and (leg := self._way_out(time, place, end, others)):
                times, points = zip(
                    *(point for each in [*legs, leg] for point in each), strict=True
                )
                return Body(np.array(times), np.array(points))
            else:
                del legs[-int(self._rng.integers(1, 4)) :]
        raise DflError("there is too little room or time for so many people to walk")

    def _next_leg(self, time: float, place: Array, end: float, others: Sequence[Body]) -> Leg:
        for goal in self._places[self._rng.integers(len(self._places), size=TRIES)]:
            length = float(np.linalg.norm(goal - place))
            leg = [(time + length / self._speed, goal)]
            if self._rng.random() < PAUSE_CHANCE:
                leg.append((leg[0][0] + self._rng.uniform(*PAUSE_SECONDS), goal))
            to_door = np.linalg.norm(self._doors - goal, axis=1).min() / self._speed
            in_time = leg[-1][0] + to_door <= end
            if length >= SHORTEST_LEG and in_time and self._is_free([(time, place), *leg], others):
                return leg
        return []

    def _way_out(self, time: float, place: Array, end: float, others: Sequence[Body]) -> Leg:
        arrivals = time + np.linalg.norm(self._doors - place, axis=1) / self._speed
        # A walk may not end early merely because its owner was boxed in.
        if end - arrivals.max() > PAUSE_SECONDS[1]:
            return []
        for door in np.argsort(-arrivals):
            leg = [(float(arrivals[door]), self._doors[door])]
            if arrivals[door] <= end and self._is_free([(time, place), *leg], others):
                return leg
        return []

    def _is_free(self, leg: Leg, others: Sequence[Body]) -> bool:
        times = np.append(np.arange(leg[0][0], leg[-1][0], CHECK_STEP), leg[-1][0])
        path = Body(np.array([t for t, _ in leg]), np.array([p for _, p in leg])).at(times)
        if not self._convex and not inside(path, self._area).all():
            return False
        return not any(
            (np.hypot(*(other.at(times) - path).T) < PERSONAL_SPACE).any() for other in others
        )
