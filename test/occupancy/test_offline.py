"""`dfl track --robots --grids`, its files and its scores."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dfl_ros
from dfl_ros.cli.main import main
from dfl_ros.evaluation.floor_score import FloorScorer
from dfl_ros.files.grid_file import grid_writer
from dfl_ros.files.robot_table import read_robots, write_robots
from dfl_ros.files.track_files import write_truth
from dfl_ros.live.poses import nearest_fresh
from dfl_ros.live.recorded_robots import RecordedRobots
from dfl_ros.measurements import Robot
from dfl_ros.models.geometry import Grid
from dfl_ros.radio.formats.tables.rss_table import write_rss_table
from dfl_ros.simulation.layouts import rectangle
from dfl_ros.simulation.robots import robot_paths
from dfl_ros.simulation.scenarios import build


class EchoesRobots:
    """Reports each robot 2 m north of where it is told that it is."""

    def __init__(self, setup):
        self.robots = ()

    def set_robots(self, robots):
        self.robots = robots

    def update(self, cycle):
        states = (np.r_[robot.position + (0, 2), robot.radius, 0] for robot in self.robots)
        return [dfl_ros.Track(n, state, 1e-3 * np.eye(4)) for n, state in enumerate(states, 1)]


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    script = {"people": [[(5, 1, 3), (14, 1, 3)]], "robots": [[(0, 1, 1), (14, 1, 1)]]}
    simulation = build("multipath", nodes=12, size=(8, 5), duration=14, clutter=0, **script)
    cycles = (cycle for cycle in simulation.cycles() if not 8 < cycle.end < 10)
    write_rss_table(folder / "rss.csv", cycles, simulation.site)
    dfl_ros.save_site(folder / "site.yaml", simulation.site)
    write_truth(folder / "truth.csv", simulation.truth())
    write_robots(folder / "robots.csv", robot_paths(simulation))
    return folder


@pytest.fixture
def track(room, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = [f"{room}/rss.csv", "--site", f"{room}/site.yaml", "--empty", "2"]
    method = ["--method", f"{__name__}:EchoesRobots"]
    return lambda *words: main(["track", *given, *method, *map(str, words)])


def test_grids_are_unknown_until_the_first_look_and_in_gaps(track, room, capsys):
    files = "--robots", room / "robots.csv", "--truth", room / "truth.csv", "--grids", "g.npz"
    assert track(*files) == 0
    assert "person's cell free   0.0%" in capsys.readouterr().out
    with np.load("g.npz") as grids:
        time, cells, corner, cell = (grids[name] for name in ("time", "cells", "corner", "cell"))
    assert cells.dtype == np.int8 and cells.shape == (len(time), 56, 86)
    assert 110 < len(time) < 130 and (np.diff(time) > 0).all()

    def at(moments, x, y):
        column, row = ((np.array([x, y]) - corner) / cell).astype(int)
        return cells[np.searchsorted(time, moments, "right") - 1, row, column].tolist()

    assert at([1, 2.5, 4, 9, 10.5, 12], 5, 2.5) == [-1, -1, 0, -1, -1, 0]
    assert at([1, 2.5, 4, 9, 10.5, 12], 1, 3) == [-1, 100, 100, -1, 100, 100]


def test_without_a_track_the_image_keeps_the_persons_floor_from_being_free(track, room, capsys):
    assert track("--truth", room / "truth.csv") == 0
    assert "person's cell free   0.0%" in capsys.readouterr().out


def test_stale_poses_are_ignored_and_told(track, tmp_path, capsys):
    (tmp_path / "r.csv").write_text("time,id,x,y,radius\n6,a,2,1,\n4,a,1,1,0.5\n99,b,900,900,\n")
    assert track("--robots", "r.csv", "--set", "robots.radii=0.4") == 0
    updates = dfl_ros.read_tracks("tracks.csv")
    seen = {(round(u.time), *t.state[[0, 2]]) for u in updates for t in u.tracks}
    assert seen == {(4, 1, 0.5), (6, 2, 0.4)}
    told = capsys.readouterr().err
    assert "robot a had no pose within 0.5 s" in told and "robot b never had a fresh" in told
    assert "robot b is never near" in told and "robot a is never near" not in told


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,x,y\n1,2,3\n", "no id column"),
        ("time,id,x,y\n", "no robot's place"),
        ("time,id,x,y,radius\n1,a,2,3,0.3\n2,a,2,3,35\n", "r.csv:3: a radius"),
    ],
)
def test_a_bad_table_gives_one_line_and_no_output(track, tmp_path, capsys, text, cause):
    (tmp_path / "r.csv").write_text(text)
    assert track("--robots", "r.csv", "--grids", "g.npz") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line.replace(", line ", ":") and len(list(tmp_path.iterdir())) == 1


def test_a_run_that_fails_leaves_the_old_grids(track, tmp_path):
    (tmp_path / "g.npz").write_text("earlier")
    assert track("--grids", "g.npz", "--empty", 60) == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_radius_may_have_a_unit(tmp_path):
    (tmp_path / "r.csv").write_text("t;robot;x;y;radius (cm)\n0,1;amr;1,5;2;35\n")
    (robot,) = RecordedRobots(read_robots(tmp_path / "r.csv"), dfl_ros.Settings()).at(0.2)
    assert (*robot.position, robot.radius) == (1.5, 2, 0.35)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(st.integers(0, 40), max_size=6), st.integers(-5, 45))
def test_the_pose_that_counts_is_the_nearest_within_the_timeout(stamps, stamp):
    index, gaps = nearest_fresh(sorted(stamps), stamp, 3), [abs(each - stamp) for each in stamps]
    assert (
        min(gaps, default=9) > 3
        if index is None
        else abs(sorted(stamps)[index] - stamp) == min(*gaps, 3)
    )


def test_writing_grids_takes_no_memory_for_each(tmp_path):
    grid, cells = Grid(0, 0, 0.1, 100, 100), np.zeros((100, 100), dtype=np.int8)
    tracemalloc.start()
    with grid_writer(tmp_path / "g.npz", grid) as add:
        for step in range(2000):
            add(step, cells + step % 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with np.load(tmp_path / "g.npz") as grids:
        assert (grids["cells"][:, 5, 5] == grids["time"] % 100).all() and grids["time"][-1] == 1999
    assert peak < 2e6  # of 20 MB


def test_the_floor_score_by_hand():
    grid, times = Grid(0, 0, 1.0, 10, 1), np.arange(10.0)
    places = (np.empty((0, 2)),) * 2 + (np.array([[0.5, 0.5], [50, 50]]),) * 8
    scorer = FloorScorer(dfl_ros.Truth(times, ((),) * 10, places), grid, rectangle(10, 1))
    free, half = np.zeros((1, 10)), np.array([[-1] * 5 + [0] * 5])
    robots = [Robot(np.array([9.5, 0.5]), 0.3)]
    for time, cells in ((1, free), (5, half), (7, free), (8, half), (9.5, free)):
        scorer.add(time, cells, robots)
    result = scorer.score()
    assert (result.free, result.longest_free) == (4 / 8, 3)
    assert result.usable == pytest.approx((5 * 1 + 4 * 0.5) / 9)


@pytest.mark.parametrize("seed", range(3))
def test_the_demos_robot_gets_on_and_keeps_clear_of_the_people(seed):
    room = build("demo-robot", seed)
    (robot,), times = room.robots, np.arange(0, room.duration, 0.1)
    places = robot.at(times)
    assert min(np.nanmin(np.hypot(*(p.at(times) - places).T)) for p in room.people) > 0.9
    steps = np.hypot(*np.diff(places, axis=0).T)
    assert steps.sum() > 7 and steps.max() < 0.061 and not steps[times[1:] < room.empty].any()
