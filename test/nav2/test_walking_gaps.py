"""What people_guard makes of people, walls and silence."""

from dataclasses import replace

import numpy as np
import pytest

from dfl_ros.models.geometry import Grid
from dfl_ros.occupancy.walking_gaps import WalkingGaps, redrawn
from dfl_ros.site import Origin, Site
from dfl_ros.zones.mosaic import Mosaic

ROOM = Site.from_positions([(0, 0), (8, 0), (8, 6), (0, 6)])
AISLES = replace(ROOM, walls=np.array([[(1.0, 3.0), (6.0, 3.0)]]))


def gap(gaps, *place):
    points = gaps.unfolded(np.array(place, dtype=float))
    return np.hypot(*(points[0] - place)) if len(points) else np.inf


def cost(gaps, *place, time=0.0):
    return gaps.costs(time, 0.9, 99).ravel()[gaps.grid.nearest(np.array(place))]


def test_silence_closes_the_sites_and_nothing_else():
    gaps = WalkingGaps([ROOM, replace(ROOM, origin=Origin(30, 0, np.pi / 2))])
    assert gap(gaps, 4, 3) == gap(gaps, 27, 7) == 0 and cost(gaps, 4, 3) == 99
    assert gap(gaps, -2, 3) == pytest.approx(2, abs=0.15) and cost(gaps, -2, 3) == -1
    assert gap(gaps, 16, 3) == gap(gaps, 500, 0) == np.inf
    gaps.block(np.empty((0, 2)))
    assert gap(gaps, 4, 3) == np.inf and (gaps.costs(0, 0.9, 99) == -1).all()


def test_a_rack_hides_the_next_aisle_but_not_its_corner():
    gaps = WalkingGaps([AISLES])
    gaps.block(np.array([[3.5, 3.5], [np.nan, 0], [1e6, 0]]))
    assert gap(gaps, 3.5, 2.5) > 4 and cost(gaps, 3.5, 2.5) == -1
    assert gap(gaps, 3.5, 4.5) == pytest.approx(1, abs=0.1) and cost(gaps, 3.5, 4.2) == 99
    gaps.block(np.array([[5.5, 3.5]]))
    assert gap(gaps, 5.5, 2.5) == pytest.approx(np.sqrt(2), abs=0.2)


def test_only_somebody_who_stays_is_worth_a_detour():
    gaps = WalkingGaps([ROOM])
    gaps.block(np.empty((0, 2)))
    assert cost(gaps, 4, 1) == -1
    for time in range(1, 7):
        gaps.block(np.array([[4.0, 1.0], [time, 5.0]]))
        assert cost(gaps, 4, 1, time=time) == (99 if time > 4 else -1)
        assert cost(gaps, time, 5, time=time) == -1 and gap(gaps, time, 5) == 0


def test_the_robot_stops_anywhere_in_a_dead_zone():
    mosaic, gaps = Mosaic(0.1), WalkingGaps([ROOM])
    mosaic.place("dead", Grid(0, 0, 0.1, 80, 60))
    gaps.block(mosaic.unseen_points(mosaic.compose({}), ["dead"])[:, :2])
    robots = np.random.default_rng(0).uniform(0.3, (7.7, 5.7), (200, 2))
    assert max(gap(gaps, *robot) for robot in robots) < 0.5  # the stop circle


def test_costs_land_on_the_same_floor_of_a_larger_map():
    cells, theirs = np.array([[1, 2], [3, 4]], dtype=np.int8), Grid(-1, 0, 0.5, 10, 8)
    drawn = redrawn(cells, Grid(1, 1, 1.0, 2, 2), theirs)
    assert (drawn[2:6, 4:8] == cells.repeat(2, 0).repeat(2, 1)).all()
    assert (drawn != -1).sum() == 16
