"""Routes of the kind that experimenters mark on the floor."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.simulation.bodies import Body

STOP_SECONDS = 3.0
RAMP_SECONDS = 0.6  # to reach walking speed, or to stop
RAMP_STEPS = 12
NEIGHBOURS = 4


def at_constant_speed(points: Array, start: float, speed: float) -> Body:
    travelled = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    return Body(start + travelled / speed, points)


def laps_round(polygon: Array, laps: int, start: float, speed: float) -> Body:
    return at_constant_speed(np.vstack([*[polygon] * laps, polygon[:1]]), start, speed)


def stop_and_go(
    marks: Array, span: tuple[float, float], speed: float, rng: np.random.Generator
) -> Body:
    """Stand on one of the (K, 2) marks, then walk to a nearby one, throughout ``span`` (s)."""
    if span[1] <= span[0]:
        raise DflError("duration must be longer than empty")
    ramp = np.linspace(0, RAMP_SECONDS, RAMP_STEPS)
    gained = speed * ramp**2 / (2 * RAMP_SECONDS)
    here = marks[rng.integers(len(marks))]
    times, points = [np.array([span[0]])], [here[None]]
    while times[-1][-1] < span[1]:
        gaps = np.linalg.norm(marks - here, axis=1)
        choice = np.argsort(gaps, kind="stable")[1 + rng.integers(NEIGHBOURS)]
        length, leave = max(gaps[choice], 2.01 * gained[-1]), times[-1][-1] + STOP_SECONDS
        times.append(leave + np.append(ramp, length / speed + ramp))
        shares = np.append(gained, length - gained[::-1]) / length
        points.append(here + shares[:, None] * (marks[choice] - here))
        here = marks[choice]
    whole = Body(np.concatenate(times), np.vstack(points))
    kept = np.append(whole.times[whole.times < span[1]], span[1])
    return Body(kept, whole.at(kept))
