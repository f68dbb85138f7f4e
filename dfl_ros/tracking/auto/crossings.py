"""Keeping ids straight when two people pass each other.

Side by side, two clouds can trade bodies, and so seem to bounce apart. People mostly hold their
course, so ids follow the courses that they had before they met.
"""

import itertools
import math

import numpy as np

from dfl_ros.arrays import Array

NEAR = 1.3  # m, within which two people have met
COURSE_TIME = 0.4  # s over which a course is averaged
LONGEST_COAST = 2.0  # s for which a course is believed
CLEARLY = 0.35  # of the squared misses that the other pairing leaves


class Courses:
    def __init__(self) -> None:
        self._states: dict[int, Array] = {}
        self._coasted: dict[int, float] = {}

    def swapped(self, states: dict[int, Array], dt: float) -> tuple[int, int] | None:
        """Two ids that have traded bodies, if any, given each id's (x, y, vx, vy)."""
        courses = {id_: self._predicted(id_, state, dt) for id_, state in states.items()}
        met = [
            pair
            for pair in itertools.combinations(states, 2)
            if math.dist(states[pair[0]][:2], states[pair[1]][:2]) < NEAR
        ]
        coasted = {id_: self._coasted.get(id_, 0.0) + dt for pair in met for id_ in pair}
        for id_, course in courses.items():
            if not 0 < coasted.get(id_, 0.0) < LONGEST_COAST:
                _correct(course, states[id_][:2], dt)
        self._states, self._coasted = courses, coasted

        def miss(course: int, body: int) -> float:
            return math.dist(courses[course][:2], states[body][:2]) ** 2

        for one, other in met:
            kept = miss(one, one) + miss(other, other)
            if miss(one, other) + miss(other, one) < CLEARLY * kept:
                return one, other
        return None

    def _predicted(self, identity: int, state: Array, dt: float) -> Array:
        course = self._states.get(identity, state).copy()
        course[:2] += course[2:] * dt
        return course


def _correct(course: Array, position: Array, dt: float) -> None:
    """A critically damped alpha-beta filter."""
    kept = np.exp(-dt / COURSE_TIME)
    miss = position - course[:2]
    course[:2] += (1 - kept**2) * miss
    course[2:] += (1 - kept) ** 2 / max(dt, 1e-6) * miss
