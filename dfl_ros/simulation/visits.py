"""People who come by a door, go about a site with walls, stand or sit, move things, and leave."""

from collections.abc import Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.geometry import Grid, edges, segment_distances
from dfl_ros.models.walkways import Walkways, entrances
from dfl_ros.simulation.bodies import FOREVER, Body
from dfl_ros.simulation.walks import PERSONAL_SPACE
from dfl_ros.site import Site

ELBOW_ROOM = 0.35  # m from a wall
STAYS = ((0.1, 1.0), (1.0, 5.0), (10.0, 60.0))  # s of turning, standing and sitting
STAY_CHANCES = (0.5, 0.42, 0.08)
TRIES = 8
# The least and greatest radius (m), opacity and echo.
BUILDS = {
    "person": ((0.15, 0.55, 0.6), (0.26, 1.0, 1.6)),
    "robot": ((0.2, 0.4, 0.6), (0.35, 1.0, 2.0)),
    "chair": ((0.15, 0.15, 1.0), (0.25, 0.4, 2.0)),
    "pallet": ((0.3, 0.6, 0.6), (0.5, 1.0, 1.5)),
    "cart": ((0.2, 0.4, 0.8), (0.35, 0.8, 2.0)),
    "door": ((0.3, 0.5, 0.5), (0.45, 1.0, 1.2)),
}

Waypoints = list[tuple[float, Array]]


def built(kind: str, waypoints: Waypoints, rng: np.random.Generator) -> Body:
    """A body of a random build of its kind."""
    times, points = zip(*waypoints, strict=True)
    return Body(np.array(times), np.array(points), *rng.uniform(*BUILDS[kind]))


class Visits:
    """``places`` (K, 2) is the floor that can be reached from a door, away from walls and edges."""

    def __init__(self, site: Site, rng: np.random.Generator) -> None:
        self._ways, self._rng = Walkways(site, Grid.over(site.area, 0.2), ELBOW_ROOM), rng
        self._doors = entrances(site)
        if not len(self._doors) or not self._ways.open.any():
            raise DflError("nobody can walk into this site; give it a door")
        some = self._doors[:: 1 + len(self._doors) // 16]
        reached = np.isfinite([self._ways.distances(door) for door in some]).any(axis=0)
        places = self._ways.centres[reached]
        room = segment_distances(places, *edges(site.area).swapaxes(0, 1)).min(axis=1)
        self.places = places[room >= min(2 * ELBOW_ROOM, room.max() / 2)]

    def visit(self, start: float, end: float, speed: float, others: Sequence[Body]) -> Body:
        """Somebody who is out again by ``end``, if there is time to walk out."""
        walk, door = [(start, self._any(self._doors))], self._any(self._doors)
        while True:
            for _ in range(TRIES):
                stay = self._rng.uniform(*STAYS[self._rng.choice(len(STAYS), p=STAY_CHANCES)])
                leg = self.leg(walk[-1], self._any(self.places), speed, stay)
                fits = leg and (out := self.leg(leg[-1], door, speed)) and out[-1][0] <= end
                if fits and _is_clear([walk[-1], *leg], others):
                    walk += leg
                    break
            else:
                if walk[-1][0] + STAYS[1][1] >= end or len(walk) == 1 or not fits:
                    break
                walk.append((walk[-1][0] + 1, walk[-1][1]))  # waits for the way to clear
        walk += leg if len(walk) == 1 else []
        return built("person", walk + self.leg(walk[-1], door, speed), self._rng)

    def errand(self, kind: str, start: float) -> tuple[Body, Body]:
        """A porter and the thing that they move. A cart comes in with them, and a door opens."""
        door, origin, goal = self._any(self._doors), self._any(self.places), self._any(self.places)
        fetch = [(start, door), *self.leg((start, door), origin, 1.0, 1.0)]
        push = self.leg(fetch[-1], goal, 0.7, 1.0)
        way = fetch + push + self.leg((fetch + push)[-1], door, 1.0)
        moved = fetch + push if kind == "cart" else [(-FOREVER, origin), fetch[-1], *push]
        beside = self._rng.choice([-1, 1], 2) * ELBOW_ROOM * 0.95
        moved = [(time, place + beside) for time, place in moved]
        if kind == "door":
            inward = (origin - door) / np.hypot(*(origin - door))
            moved = [(start, door - inward), (start + 1.5, door + 0.4 * inward)]
        moved.append((FOREVER, moved[-1][1]))
        return built("person", way, self._rng), built(kind, moved, self._rng)

    def leg(
        self, start: tuple[float, Array], goal: Array, speed: float, stay: float = 0.0
    ) -> Waypoints:
        """The waypoints that follow ``start``; none if there is no way."""
        corners = self._ways.route(start[1], goal)
        if corners is None:
            return []
        times = start[0] + np.cumsum(np.hypot(*np.diff(corners, axis=0).T) / speed + 1e-3)
        return [*zip(times, corners[1:], strict=True), *[(times[-1] + stay, goal)] * (stay > 0)]

    def _any(self, points: Array) -> Array:
        return points[self._rng.integers(len(points))]


def _is_clear(leg: Waypoints, others: Sequence[Body]) -> bool:
    times = np.arange(leg[0][0], leg[-1][0], 0.1)
    path = Body(np.array([t for t, _ in leg]), np.array([p for _, p in leg])).at(times)
    return not any((np.hypot(*(one.at(times) - path).T) < PERSONAL_SPACE).any() for one in others)
