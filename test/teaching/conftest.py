from dataclasses import dataclass, replace

import numpy as np
import pytest

from dfl_ros.calibration.training import split_walk
from dfl_ros.models.route import Route
from dfl_ros.simulation.radios import SLOT
from dfl_ros.simulation.rooms import multipath
from dfl_ros.simulation.teaching import strolling_in_and_out

LANES = [(1, 1), (6, 1), (6, 2), (1, 2), (1, 3), (6, 3), (6, 1), (4.5, 1), (4.5, 3), (2.5, 3)]


@dataclass
class Walk:
    room: object
    baseline: object
    cycles: list


@pytest.fixture(scope="session")
def route():
    return Route(np.array([*LANES, (2.5, 1)]))


@pytest.fixture(scope="session")
def walk_in():
    """Makes walks in one cluttered room. Its radios are slow, which saves time."""

    def walk(people, duration, seed=3, **options):
        options = {"nodes": 10, "size": (7, 6), "clutter": 2.0, "channels": 3, **options}
        room = multipath(seed, people=people, duration=duration, empty=3.0, **options)
        room = replace(room, radios=replace(room.radios, slot=2.2 * SLOT))
        return Walk(room, *split_walk(room.site, room.cycles(), 3.0))

    return walk


@pytest.fixture(scope="session")
def lesson(route, walk_in):
    """An uneven walk along the route, with a stroll before and after."""
    area = np.array([[0, 0], [7, 6]])
    walker = strolling_in_and_out(route, area, 3.5, 0.7, np.random.default_rng(2))
    return walk_in([walker], walker.times[-1] + 1)
