from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from dfl_ros.calibration.training import split_walk
from dfl_ros.models.route import Route
from dfl_ros.simulation.radios import SLOT
from dfl_ros.simulation.rooms import multipath
from dfl_ros.simulation.teaching import strolling_in_and_out
from dfl_ros.tracks import Track, TrackUpdate

LANES = [(1, 1), (6, 1), (6, 2), (1, 2), (1, 3), (6, 3), (6, 1), (4.5, 1), (4.5, 3), (2.5, 3)]


@dataclass
class Walk:
    room: object
    baseline: object
    cycles: list

    def tracked(self, sigma=0.4):
        """Updates that err like an untaught tracker's: by ``sigma``, for a second or so."""
        noise = np.random.default_rng(1).standard_normal((len(self.cycles), 2, 2))
        noise = gaussian_filter1d(noise, 0.5 / self.room.period, axis=0)
        updates = []
        for cycle, errors in zip(self.cycles, sigma * noise / noise.std(), strict=True):
            places = enumerate(self.room.positions(cycle.end))
            states = [(k + 1, np.append(place + errors[k], [0, 0])) for k, place in places]
            tracks = [Track(k, state, sigma**2 * np.eye(4)) for k, state in states]
            updates.append(TrackUpdate(cycle.end, tuple(tracks)))
        return updates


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
