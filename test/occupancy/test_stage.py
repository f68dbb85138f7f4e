"""Free is a finding: the state, the grid and the cloud, given what a tracker has ruled out."""

import numpy as np
import pytest

from dfl_ros.measurements import Cycle, Robot
from dfl_ros.models import frames
from dfl_ros.models.baseline import measure_baseline
from dfl_ros.models.geometry import Grid, distances
from dfl_ros.occupancy.series import GridSeries
from dfl_ros.occupancy.stage import DIVERGED, OccupancyStage, State
from dfl_ros.parameters.base import Settings
from dfl_ros.simulation.layouts import along_outline, rectangle
from dfl_ros.site import Site
from dfl_ros.tracking.interface import Cause, Clearance
from dfl_ros.tracks import Track

FAR_CORNER = [5, 6, 7, 8, 9, 10, 11]  # the radios round (8, 8)


class Hall:
    """An 8 m square of 16 radios and its stage, with the tracker's findings set by hand."""

    GRID = Grid(-0.1, -0.1, 0.2, 41, 41)

    def __init__(self, **values):
        area = rectangle(8, 8)
        self.site = Site.from_positions(along_outline(area, np.arange(16) / 16), area=area)
        self.time, self.dead = 0.0, []
        self.tracks, self.robots, self.uncleared, self.causes = [], [], [], []
        self.baseline = measure_baseline([self.cycle()], 16)
        self.stage = OccupancyStage(self.site, Settings(values))

    def cycle(self):
        rss = np.where(np.eye(16), np.nan, -50).astype(np.float32)
        rss[self.dead] = rss[:, self.dead] = np.nan
        return Cycle(11, np.full(16, self.time), np.arange(16), rss)

    def clearance(self):
        def mask(discs):
            circles = np.reshape(discs, (-1, 3))
            within = distances(self.GRID.centres(), circles[:, :2]) < circles[:, 2]
            return within.any(axis=1).reshape(self.GRID.shape)

        if self.uncleared is None:
            return None
        return Clearance(self.GRID, np.where(mask(self.uncleared), 0.02, 0.001), self.causes)

    def run(self, seconds):
        for _ in range(round(seconds * 10)):
            self.time += 0.1
            self.stage.update(self.cycle(), self.baseline, self.tracks, self.robots, self.clearance)
            self.cloud = self.stage.obstacles()
        return self

    def at(self, *points):
        places = frames.cell_indices(self.stage.grid, np.array(points, dtype=float))
        return self.stage.occupancy().ravel()[places].tolist()

    def gap(self, x, y):
        """From a place to the cloud's nearest point."""
        return distances(np.array([[x, y]]), self.cloud).min(initial=np.inf)


def person(x, y):
    return Track(1, np.array([x, y, 0.0, 0.0]), 1e-3 * np.eye(4))


def robot(x, y):
    return Robot(np.array([x, y]), 0.3)


def test_a_cell_is_free_only_if_cleared_and_passed_by_live_links():
    room = Hall()
    room.uncleared, room.dead = [(2, 5, 1)], FAR_CORNER
    assert room.run(1.5).at((2, 2), (2, 5), (7, 7)) == [0, -1, -1]


def test_coarse_cells_take_the_worst_of_the_clearance():
    room = Hall(**{"occupancy.cell": 1.0})
    room.uncleared = [(2.2, 2.2, 0.1)]
    assert room.run(1.5).at((2.2, 2.2), (4, 4)) == [-1, 0]


def test_the_risk_says_how_much_intensity_is_free():
    rooms = [Hall(**{"occupancy.risk": risk}) for risk in (0.0005, 0.005, 0.05)]
    for room in rooms:
        room.uncleared, room.tracks = [(2, 2, 1)], [person(7, 1)]
    assert [room.run(1.5).at((2, 2), (5, 5)) for room in rooms] == [[-1, -1], [-1, 0], [0, 0]]


def test_a_thing_is_undecided_floor_and_no_obstacle():
    room = Hall().run(4)
    room.causes = [Cause("thing", np.array([2.0, 2.0]), 0.5, 3.0, "appeared", blocks=False)]
    assert room.run(5).at((2, 2), (2.4, 2), (2.7, 2)) == [-1, -1, 0]
    assert len(room.cloud) == 0 and room.stage.causes() == room.causes


@pytest.mark.parametrize("uncleared", [[], None])
def test_floor_of_dead_radios_is_an_obstacle_until_they_return(uncleared):
    room = Hall()
    room.uncleared = uncleared
    room.run(4).dead = FAR_CORNER
    assert len(room.run(2).cloud) == 0
    assert room.run(1.5).gap(7, 7) < 0.2 and room.gap(2, 2) > 2
    assert room.run(60).stage.state == State.TRACKING and room.gap(7, 7) < 0.2
    (cause,) = room.stage.causes()
    assert cause.kind == "lost floor" and cause.blocks and 4 < cause.since < 5.5
    room.dead = []
    assert len(room.run(0.1).cloud) == 0


def test_a_parameter_or_a_new_baseline_gives_lost_floor_up():
    room, off = Hall(), Hall(**{"occupancy.mark_lost": False})
    room.run(4).dead = off.run(4).dead = FAR_CORNER
    assert len(room.run(4).cloud) and not len(off.run(4).cloud)
    room.baseline = measure_baseline([room.cycle()], 16)
    assert not len(room.run(4).cloud)


def test_floor_that_the_image_doubts_is_no_obstacle_however_long():
    room = Hall().run(4)
    room.robots, room.uncleared = [robot(2, 2)], [(2, 2, 1.4), (6, 6, 1)]
    assert not len(room.run(10).cloud) and room.at((6, 6), (3, 2), (2, 2)) == [-1, -1, 0]


def test_brief_silence_and_floor_that_links_never_passed_are_no_obstacles():
    room = Hall()
    room.dead = FAR_CORNER
    assert not len(room.run(10).cloud)
    room.dead = []  # a glimpse does not make it known floor
    room.run(0.5).dead = FAR_CORNER
    assert not len(room.run(10).cloud)
    room.dead = []
    room.run(4).dead = FAR_CORNER
    assert not len(room.run(2).cloud)


def test_a_robot_stops_for_lost_floor_but_not_for_that_under_itself():
    room = Hall().run(4)
    room.robots, room.dead = [robot(7, 7)], FAR_CORNER
    assert 0.55 < room.run(4).gap(7, 7) < 0.8


def test_nobody_is_said_only_after_a_look_and_with_some_floor_cleared():
    room = Hall()
    assert room.run(0.5).stage.state == State.CALIBRATING and room.cloud is None
    assert room.run(1).stage.state == State.TRACKING
    room.time += 5
    assert room.run(0.5).stage.state == State.CALIBRATING
    room.tracks = [person(2, 2)]
    assert room.run(0.1).stage.state == State.TRACKING and room.at((2, 2), (6, 6)) == [100, -1]
    assert room.run(1).at((2, 2), (6, 6)) == [100, 0]
    room.tracks, room.uncleared = [], [(4, 4, 10)]
    assert room.run(0.1).stage.state == State.BLIND and room.cloud is None
    room.tracks = [person(np.nan, 2)]
    assert room.run(0.1).stage.reason == DIVERGED and (room.stage.occupancy() == -1).all()


def test_cycles_in_which_no_link_measures_are_no_news_until_they_last():
    room = Hall().run(2)
    room.dead = list(range(16))
    assert room.run(0.3).at((4, 4)) == [0]
    assert room.run(0.4).at((4, 4)) == [-1] and room.stage.state == State.BLIND


def test_the_series_keeps_to_its_rate_and_a_gap_is_one_unknown_grid():
    room, grids = Hall(), []
    series = GridSeries(room.stage, 2.0)
    for step in range(100):
        room.time += 3600 * (step == 50)
        room.run(0.1)
        grids += series.due()
    times, free = np.array([(time, (cells == 0).any()) for time, cells in grids]).T
    assert 20 <= len(times) <= 25 and (np.diff(times) > 0).all()
    held = np.searchsorted(times, [0.5, 3, 5.4, 5.6, 3605.5, 3608], "right") - 1
    assert free[held].tolist() == [0, 1, 1, 0, 0, 1]
