"""A recording holds all that the tracker was given, and says afterwards why floor was blocked."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from harness import assert_refused
from nav_msgs.msg import OccupancyGrid
from rooms import EMPTY, FedRoom, ReplayedRoom, updates_of, walked_room
from std_msgs.msg import Header

from dfl_ros import msg, srv
from dfl_ros.files.site_file import save_site
from dfl_ros.files.track_files import read_tracks
from dfl_ros.simulation.scenarios import build
from dfl_ros.site import Origin

CORE = ("rss_synchronizer", "target_tracker")
WITNESS = """
import numpy as np
from dfl_ros.tracks import Track

class Witness:
    "Its one track is a running sum of everything that it was given."
    def __init__(self, setup):
        self.sum = np.array(setup.model.learned.get("sum", np.zeros(2)))
        self.sum[0] += np.nansum(setup.baseline.mean) + setup.rng.random()
        self.sum[1] += setup.settings.values.get("plugin.gain", 0)
    def set_robots(self, robots):
        self.sum += sum(robot.position * robot.radius for robot in robots)
    def teach(self, positions):
        self.sum += positions.sum(axis=0) / 7
    def declare_empty(self, place, radius):
        self.sum += place * radius
    def learned(self):
        return {"sum": self.sum.copy()}
    def update(self, cycle):
        self.sum[1] += np.nansum(cycle.rss, dtype=float) / 999
        return [Track(1, np.array([*(1 + self.sum % 4), 0, 0]), np.eye(4) / 99)]
"""
PALLET = """
import numpy as np
from dfl_ros.models.geometry import Grid
from dfl_ros.occupancy.stage import OccupancyStage
from dfl_ros.tracking.interface import Cause

class Pallet:
    "Tracks nobody, and blocks the floor at (4, 3) until that is declared empty."
    def __init__(self, setup):
        self.causes = [Cause("suspect", np.array([4.0, 3.0]), 0.5, 3.5, "came, at door 1", True)]
        OccupancyStage.causes = lambda stage: self.causes
        image = np.array([[0.0, 1e-4, 1e-2], [1e-1, 1.0, 9.0]])
        OccupancyStage.intensity = lambda stage: (Grid(0.0, 0.0, 1.0, 3, 2), image)
    def declare_empty(self, place, radius):
        self.causes = [c for c in self.causes if np.hypot(*(c.position - place)) > radius]
    def update(self, cycle):
        return []
"""


def plug_in(ros, name, text):
    (ros.folder / f"{name}.py").write_text(text)
    ros.environment["PYTHONPATH"] += f":{ros.folder}"
    return f"{name}:{name.title()}"


def replayed(ros, site, *arguments):
    out = ros.folder / "tracks.csv"
    assert ros.dfl("track", *arguments, "--site", site, "--out", out).wait() == 0
    return read_tracks(out)


def assert_same(live, offline, least):
    """Up to the rounding of the tracks file."""
    times = np.array([update.time for update in offline])
    assert sum(len(update.tracks) for update in live) > least
    assert {t.id for each in offline for t in each.tracks} == {t.id for u in live for t in u.tracks}
    for update in (each for each in live if each.tracks):
        again = offline[np.abs(times - update.time).argmin()]
        assert again.time == pytest.approx(update.time, abs=1e-3)
        assert [track.id for track in again.tracks] == [track.id for track in update.tracks]
        for ours, theirs in zip(again.tracks, update.tracks, strict=True):
            assert ours.position == pytest.approx(theirs.position, abs=1e-3)


def test_a_simulation_with_a_robot_replays_to_the_same_tracks(ros):
    site, recording = ros.folder / "site.yaml", ros.folder / "run.dfl"
    save_site(site, build("demo-robot").site)
    tracks = ros.listen(msg.Tracks, "tracks")
    assert (
        ros.dfl("live", "--simulation=demo-robot", "--rate=0", "--record", recording).wait(3) == 0
    )
    assert_same(updates_of(tracks), replayed(ros, site, recording), 100)


def test_robots_lessons_empty_spots_resets_and_restarts_are_all_replayed(ros):
    run = ReplayedRoom(ros, walked_room(duration=120, nodes=12, people=[]))
    poses = [ros.publisher(PoseStamped, topic) for topic in ("robot", "known_positions")]

    def publish_poses():
        pose = PoseStamped(header=Header(stamp=ros.node.get_clock().now().to_msg(), frame_id="map"))
        pose.pose.position.x = 1 + len(run.tracks) % 7 / 2
        for publisher in poses:
            publisher.publish(pose)

    ros.node.create_timer(0.05, publish_poses)
    method, recording = plug_in(ros, "witness", WITNESS), ros.folder / "run.dfl"
    saved = ros.folder / "calibration.npz"
    values = {"record": recording, "method": method, "calibration": saved, "empty": 1, "seed": 4}
    values["plugin.gain"] = 0.3
    run.start("radio_bridge", *CORE, **values, **{"robots.topics": "robot"})
    run.status("robot robot", lambda status: status.level == status.OK)
    run.tracked(0.5)
    assert ros.call(
        "declare_empty", srv.DeclareEmpty.Request(x=2.1, y=3.2), srv.DeclareEmpty
    ).success
    for service in ("reset_tracks", "retake_baseline", "save_calibration"):
        run.tracked(0.5)
        assert ros.call(service).success
    run.tracked(2)
    run.nodes["target_tracker"].interrupt()
    run.start("target_tracker")
    end = run.tracked(1)[-1].time
    run.tracked(1)  # so that the notes up to `end` are in the file
    run.nodes["radio_bridge"].interrupt()

    assert "ignored" not in run.nodes["target_tracker"].output
    live = [update for update in updates_of(run.tracks) if update.time <= end]
    assert_same(live, replayed(ros, run.site, recording, "--method", method), 50)


def test_each_file_of_a_limited_recording_replays_without_the_ones_before(ros):
    run, limit = ReplayedRoom(ros, walked_room(duration=20, nodes=8, channels=(26,))), 100_000
    values = {"record": ros.folder / "run.dfl", "record_limit": limit / 1e9, "rate": 0}
    run.start("radio_bridge", *CORE, **values, method=plug_in(ros, "witness", WITNESS))
    assert run.nodes["radio_bridge"].wait() == 0
    files = sorted(ros.folder.glob("run*.dfl"), reverse=True)
    assert ros.folder / "run.dfl" not in files
    assert limit / 2 < sum(file.stat().st_size for file in files) <= limit
    times = [each.time for each in replayed(ros, run.site, *files, "--method", "witness:Witness")]
    assert EMPTY + 5 < times[0] < times[-1] - 3


def test_blocked_floor_has_a_cause_until_it_is_declared_empty(ros):
    room = walked_room(people=[], nodes=12)
    turned = replace(room.site, origin=Origin(10.0, 5.0, np.pi / 2))
    fed, events = FedRoom(ros, replace(room, site=turned)), ros.folder / "events.csv"
    causes, images = ros.listen(msg.Causes, "causes"), ros.listen(OccupancyGrid, "intensity")

    def declare(**spot):
        return ros.call("declare_empty", srv.DeclareEmpty.Request(**spot), srv.DeclareEmpty)

    fed.start(*CORE, method=plug_in(ros, "pallet", PALLET), events=events, stale_after=60)
    fed.join()
    assert "nothing is tracked yet" in declare(x=7.0, y=9.0).message
    assert set(ros.next(images).data) == {-1}
    fed.feed(8)
    told = ros.wait_for(lambda: fed.feed(0.1) and causes and causes[-1].causes and causes[-1])
    [cause] = told.causes
    assert (cause.position.x, cause.position.y) == pytest.approx((7, 9))
    assert (cause.kind, cause.blocks, cause.age) == ("suspect", True, told.time - 3.5)
    status = fed.status("blocked floor", lambda status: status.level == status.WARN)
    assert "suspect at (7.0, 9.0)" in status.message and "door 1" in status.message
    assert list(ros.next(images, lambda image: 100 in image.data).data) == [0, 0, 50, 75, 100, 100]

    assert "no floor" in declare(x=70.0, y=9.0).message
    assert "radius" in declare(x=7.0, y=9.0, radius=float("nan")).message
    assert declare(x=7.2, y=9.0).success
    fed.feed(1)
    fed.status("blocked floor", lambda status: status.level == status.OK)
    with open(events, newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["kind"] or "empty" in row["event"]]
    assert [row["event"] for row in rows] == ["blocks", "declared empty", "ended"]
    assert (rows[0]["x"], rows[0]["y"], rows[0]["reason"]) == ("7.00", "9.00", "came, at door 1")


def test_a_torn_calibration_falls_back_to_the_last_good_one(ros):
    saved, fed = ros.folder / "room.npz", FedRoom(ros, walked_room(nodes=12, people=[]))
    spare = ros.folder / "room.npz.good"
    fed.start(*CORE, calibration=saved)
    fed.join()
    fed.feed(EMPTY + 1)
    assert [node.interrupt() for node in fed.nodes.values()] == [0, 0]
    torn = saved.read_bytes()[:1000]
    saved.write_bytes(torn)

    fed.start(*CORE)
    fed.join()
    assert not any("baseline" in each.reason for each in fed.feed(1))
    warning = fed.status("target_tracker: calibration", lambda s: s.level == s.WARN).message
    assert "room.npz.good" in warning and warning in fed.nodes["target_tracker"].output
    assert ros.call("save_calibration").success
    fed.status("target_tracker: calibration", lambda status: status.level == status.OK)

    fed.nodes["target_tracker"].interrupt()
    for file in (saved, spare):
        file.write_bytes(torn)
    flags = ["--site", fed.site, "--serial", ros.folder / "absent", "--calibration", saved]
    assert_refused(ros.dfl("live", *flags), "delete this file and start with the area empty")
