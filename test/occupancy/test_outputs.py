from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfl_ros.files.site_file import load_site
from dfl_ros.measurements import Cycle
from dfl_ros.models import frames
from dfl_ros.models.baseline import Calibrator, measure_baseline
from dfl_ros.models.geometry import distances, inside
from dfl_ros.occupancy.outputs import PlannerOutputs
from dfl_ros.parameters.base import Settings
from dfl_ros.radio.recording import open_recording
from dfl_ros.simulation.layouts import along_outline, rectangle
from dfl_ros.site import Origin, Site
from dfl_ros.tracks import Track


class Room:
    def __init__(self, nodes=20, channels=1, size=8.0, area=None, values=None):
        area = rectangle(size, size) if area is None else area
        self.site = Site.from_positions(along_outline(area, np.arange(nodes) / nodes), area=area)
        self.channels, self.count, self.period = channels, 0, 0.003 * (nodes + 3)
        self.baseline = measure_baseline([self.cycle() for _ in range(channels)], nodes)
        self.outputs = PlannerOutputs(self.site, Settings(values))

    def cycle(self, dead=()):
        nodes, self.count = np.arange(self.site.node_count), self.count + 1
        rss = np.where(np.eye(len(nodes)), np.nan, -50).astype(np.float32)
        rss[list(dead)] = rss[:, list(dead)] = np.nan
        time = self.count * self.period + 0.003 * nodes
        return Cycle(11 + self.count % self.channels, time, nodes, rss)

    def run(self, seconds=0.1, dead=()):
        for _ in range(int(seconds / self.period) + 1):
            self.outputs.observe(self.cycle(dead), self.baseline)
        return self

    def at(self, points, tracks=()):
        places = frames.cell_indices(self.outputs.grid, np.array(points, dtype=float))
        return self.outputs.occupancy(tracks).ravel()[places].tolist()


def person(x, y, vx=0.0, vy=0.0, variances=(1e-4, 1e-4)):
    return Track(1, np.array([x, y, vx, vy]), np.diag([*variances, 0.1, 0.1]))


@pytest.mark.parametrize(("nodes", "channels", "size"), [(8, 1, 4), (8, 16, 4), (100, 16, 30)])
def test_floor_turns_unknown_when_its_radios_die_and_free_when_they_return(nodes, channels, size):
    room = Room(nodes, channels, size)
    probes = np.array([[0.25, 0.25], [0.8, 0.8]]) * size
    assert room.at(probes) == [-1, -1]
    assert room.run().at(probes) == [0, 0]
    far_side = np.flatnonzero(room.site.positions.sum(axis=1) > size * 1.01)
    assert room.run(0.3, far_side).at(probes) == [0, 0]  # a few lost packets are no death
    assert room.run(1.0, far_side).at(probes) == [0, -1]
    assert room.run().at(probes) == [0, 0]
    assert (room.run(1.3, range(1, nodes)).outputs.occupancy([]) == -1).all()


def test_links_without_a_baseline_do_not_count():
    room = Room(channels=2)
    room.baseline.mean[:, 6:15] = room.baseline.mean[:, :, 6:15] = np.nan
    assert room.run().at([[2, 2], [6.5, 6.5]]) == [0, -1]
    room.baseline = replace(room.baseline, channels=(25, 26))
    assert room.run(1.2).at([[2, 2]]) == [-1]
    room = Room().run()
    room.outputs.observe(room.cycle(), None)
    assert room.at([[2, 2]]) == [-1]


def test_a_slow_network_is_given_three_cycles():
    room = Room()
    room.period = 2.0
    assert room.run(20).run(2, dead=range(20)).at([[4, 4]]) == [0]
    assert room.run(2, dead=range(20)).at([[4, 4]]) == [-1]


@pytest.mark.parametrize("jump", [-1000, 1000])
def test_a_jump_of_the_clock_does_not_keep_dead_links_alive(jump):
    room = Room().run(1)
    room.count += jump
    assert room.run(0, dead=range(20)).at([[4, 4]]) == [-1]


def test_what_lies_outside_the_area_is_unknown_though_links_cross_it():
    room = Room(area=np.array([[0, 0], [8, 0], [8, 4], [4, 4], [4, 8], [0, 8.0]])).run()
    assert room.at([[2, 2], [5, 5], [-0.2, 3]]) == [0, -1, -1]
    assert room.at([[3.9, 5], [4.1, 5], [5, 5]], [person(3.9, 5)]) == [100, 100, -1]


def test_marks_cover_body_uncertainty_path_and_reach():
    room = Room().run()
    walker = [person(3, 4, vx=1)]
    assert room.at([[3, 4.25], [4.2, 4], [3, 6], [0.9, 4]], walker) == [100, 100, 0, 0]
    near, far = room.at([[3, 4.7], [1.45, 4]], walker)
    assert 100 > near > far >= 50
    room.outputs.set_settings(Settings({"occupancy.horizon": 0}))
    assert room.at([[3, 4.25], [3, 4.7], [4.2, 4]], walker) == [100, 0, 0]
    assert room.at([[4.4, 4], [3, 4.7]], [person(3, 4, variances=(0.25, 1e-4))]) == [100, 0]
    room.outputs.set_settings(Settings({"occupancy.horizon": 3}))
    assert room.at([[6, 4]], walker) == [100]


BLIND = Room(values={"occupancy.cell": 0.4, "occupancy.body_radius": 0.1})


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    place=st.tuples(*[st.floats(-30, 30)] * 2),
    speed=st.floats(-1e3, 1e3) | st.just(np.nan),
    variance=st.floats(),
    yaw=st.floats(-3.2, 3.2),
)
def test_a_tracked_person_is_always_marked(place, speed, variance, yaw):
    tracks = [person(*place, speed, variances=(variance, 0.0))]
    with np.errstate(over="ignore"):
        cells, points = BLIND.outputs.occupancy(tracks), BLIND.outputs.obstacles(tracks)
    assert BLIND.at([np.clip(place, -0.3, 8.3)], tracks) == [100]
    assert not (cells == 0).any()
    assert frames.AlignedGrid(BLIND.outputs.grid, Origin(1, 2, yaw)).resample(cells).max() == 100
    assert 4 <= len(points) < 4000 and distances(np.array([place]), points).min() < 1e-4


def test_a_track_without_a_position_leaves_nothing_free():
    cells = Room().run().outputs.occupancy([person(np.nan, 1), person(4, 4)])
    assert cells.max() == 100 and not (cells == 0).any()


def test_the_cloud_fills_the_body_within_the_heights_that_nav2_keeps():
    outputs = Room().outputs
    points = outputs.obstacles([person(3, 4, vx=1)])
    assert points.dtype == np.float32 and outputs.obstacles([]).shape == (0, 3)
    assert 0.3 <= distances(np.array([[3, 4]]), points).max() < 0.4 and len(points) > 28
    assert ((points[:, 2] > 0.05) & (points[:, 2] < 0.5)).all()


def test_moved_nodes_change_the_cover_and_keep_the_grid():
    room = Room().run()
    grid = room.outputs.grid
    assert room.at([[2, 2], [7, 7]]) == [0, 0]
    room.outputs.set_site(room.site.with_positions(room.site.positions / 2))
    assert room.at([[2, 2], [7, 7]]) == [0, -1] and room.outputs.grid == grid


def test_the_real_basement_stays_mostly_known(data):
    site = load_site(data / "basement/nodes.txt")
    outputs, calibrator, shares = PlannerOutputs(site, Settings()), Calibrator(10, 30.0), []
    floor = inside(outputs.grid.centres(), site.area).sum()
    for cycle in open_recording(data / "basement/walk1.txt", site).cycles():
        if not calibrator.absorb(cycle):
            outputs.observe(cycle, calibrator.baseline)
            shares.append(outputs.seen().sum() / floor)
        if cycle.end > 90:
            break
    assert min(shares[8:]) > 0.8
