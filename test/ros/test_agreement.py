"""The nodes give the tracks that `dfl track` gives, in the forms that their users expect."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from rooms import EMPTY, LiveRoom, Watched, disagreement, is_unknown, updates_of, walked_room
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from benchmarks.dongle import cutting, room_time
from dfl_ros.files.site_file import save_site
from dfl_ros.files.track_files import read_tracks
from dfl_ros.live.graph import RSS_GRAPH, nodes_for
from dfl_ros.msg import Tracks
from dfl_ros.radio.formats.tables.range_table import write_range_table
from dfl_ros.radio.formats.tables.rss_table import write_rss_table
from dfl_ros.radio.recording import open_recording
from dfl_ros.ros.messages.output_messages import grid_from, to_seconds
from dfl_ros.simulation.scenarios import build_tags
from dfl_ros.site import Origin
from dfl_ros.timing import OUTAGE

LAYOUT = Path(__file__).parents[2] / "config" / "dfl.rviz"
# Seconds beyond the protocol's wait. More is a busy machine's fault; the benchmark counts it all.
MOST_DELAY = 0.05
DISPLAYS = {
    "Map": OccupancyGrid,
    "MarkerArray": MarkerArray,
    "PointCloud2": PointCloud2,
    "PoseArray": PoseArray,
    "PoseWithCovariance": PoseWithCovarianceStamped,
}


def offline(ros, recording, site, *flags):
    out = ros.folder / "tracks.csv"
    assert ros.dfl("track", recording, "--site", site, "--out", out, *flags).wait() == 0
    return read_tracks(out)


def assert_agree(messages, offline_updates):
    rms, paired = disagreement(updates_of(messages), offline_updates)
    assert rms < 0.05
    assert paired > 0.95


def first_outage(cycles, since):
    """A busy machine makes one. The nodes then drop a cycle, and so draw other particles."""
    ends = np.array([cycle.end for cycle in cycles if cycle.end >= since])
    return ends[:-1][np.diff(ends) > OUTAGE].min(initial=np.inf)


def test_bytes_with_cut_frames_through_five_processes(ros):
    live = LiveRoom(ros, walked_room())
    live.dongle.damage = cutting(0.02)
    arrivals = []
    ros.node.create_subscription(
        PoseWithCovarianceStamped, "pose", lambda pose: arrivals.append((time.time(), pose)), 999
    )
    live.dongle.plug()
    live.start(record=ros.folder / "run.dfl")
    live.play()
    ros.next(live.tracks, lambda message: live.room_time(message) > 18)
    assert int(live.values("radio_bridge: source")["damaged frames"]) > 50
    assert live.nodes["radio_bridge"].interrupt() == 0
    live.expect_unknown(Tracks.STALE, "no radio data")

    recording = ros.folder / "run.dfl"
    expected = offline(ros, recording, live.site, "--empty", EMPTY)
    end = first_outage(open_recording(recording, live.room.site).cycles(), expected[0].time)
    assert_agree(*([each for each in run if each.time < end] for run in (live.tracks, expected)))
    squares = []
    for moment, pose in arrivals:
        latest = to_seconds(pose.header.stamp) + live.room.period + MOST_DELAY
        if len(people := live.room.positions(room_time(live.dongle.written, min(moment, latest)))):
            at = pose.pose.pose.position
            squares.append(np.sum((people[0] - (at.x, at.y)) ** 2))
    assert len(squares) > 120
    assert np.sqrt(np.mean(squares)) < 0.40
    assert [process.interrupt() for process in live.nodes.values()] == [0] * 5


@pytest.mark.parametrize(("method", "lines"), [("auto", 160), ("ff", 130)])
def test_the_basement_walk_through_five_processes(ros, data, method, lines):
    walk, site = ros.folder / "walk.txt", data / "basement" / "nodes.txt"
    walk.write_text("".join((data / "basement" / "walk1.txt").read_text().splitlines(True)[:lines]))
    tracks = ros.listen(Tracks, "tracks")
    parameters = {"site": site, "replay": walk, "empty": 30, "method": method, "rate": 0, "wait": 0}
    bridge, *_ = [ros.start(name, parameters) for name in RSS_GRAPH]
    expected = offline(ros, walk, site, "--empty", 30, "--method", method)
    assert bridge.wait(patience=5) == 0
    ros.wait_for(lambda: tracks and tracks[-1].time >= expected[-1].time - 1e-3)
    assert_agree(tracks, expected)


def test_a_range_table_through_the_tag_tracker(ros):
    hall = build_tags("tag-hall", duration=8)
    table, site = ros.folder / "ranges.csv", ros.folder / "site.yaml"
    save_site(site, hall.site)
    write_range_table(table, hall.ranges(), hall.site)
    assert nodes_for({"site": site, "replay": table}) == ("radio_bridge", "tag_tracker")
    tracks = ros.listen(Tracks, "tracks")
    ros.start("tag_tracker", {"site": site})
    ros.next(tracks, lambda message: message.reason == "no ranges yet")
    assert ros.start("radio_bridge", {"site": site, "replay": table, "rate": 0}).wait() == 0
    expected = offline(ros, table, site)
    ros.next(
        tracks, lambda each: each.state == Tracks.STALE and each.time > expected[-1].time - 0.1
    )
    assert {track.name for each in tracks for track in each.tracks} == {"1", "2"}
    assert_agree(tracks, expected)


def test_outputs_are_in_the_site_frame_and_suit_rviz(ros):
    room = walked_room(duration=60, people=[[(6, 2, 2), (7, 3, 2), (60, 3, 2)]])
    turned = replace(room.site, frame_id="hall", origin=Origin(10.0, 5.0, np.pi / 2))
    seen = Watched(ros, replace(room, site=turned))
    write_rss_table(ros.folder / "rss.csv", room.cycles(), room.site)
    displays = subscribe_as_rviz(ros)
    best_effort = ros.listen(PoseArray, "poses", qos_profile_sensor_data)
    flags = ["--replay", ros.folder / "rss.csv", "--empty", EMPTY, "--set", "max_lag=600"]
    live = ros.dfl("live", "--site", seen.site, *flags, "--rate", 0.1)
    ros.wait_for(lambda: seen.grids and seen.tracks, "this test's node to be discovered")
    assert ros.set_parameter("radio_bridge", "rate", 1).successful

    standing = ros.next(seen.tracks, lambda each: each.time > 8.5 and len(each.tracks) == 1)
    where = np.array([10.0 - 2, 5.0 + 3])
    position = standing.tracks[0].pose.pose.position
    assert standing.header.frame_id == "hall"
    assert np.hypot(*(where - (position.x, position.y))) < 0.5
    grid, cells = grid_from(ros.next(seen.grids, lambda grid: 100 in grid.data))
    assert np.linalg.norm(grid.centres()[cells.ravel() == 100].mean(axis=0) - where) < 0.5
    points = np.frombuffer(ros.next(seen.clouds, lambda cloud: cloud.width).data, "<f4")
    assert np.linalg.norm(points.reshape(-1, 3)[:, :2].mean(axis=0) - where) < 0.5
    assert abs(to_seconds(standing.header.stamp) - time.time()) < 60  # not the recording's clock

    # Unknown while calibrating, then seen and empty, which is said aloud.
    first = next(each for each in seen.tracks if each.state == Tracks.TRACKING)
    since = to_seconds(first.header.stamp)
    assert any(
        each.state == Tracks.CALIBRATING and "baseline" in each.reason for each in seen.tracks
    )
    assert is_unknown(seen.grids[0])
    assert min(to_seconds(each.header.stamp) for each in (*seen.poses, *seen.clouds)) >= since
    assert first.time > EMPTY and not first.tracks and not seen.poses[0].poses
    assert seen.clouds[0].width == 0 and len(seen.clouds[0].fields) == 3
    assert any(0 in grid.data and 100 not in grid.data for grid in seen.grids)

    ros.wait_for(lambda: best_effort and all(displays.values()), "a message for each display")
    drawn = {"people", "ellipses", "trails", "nodes", "links"}
    ros.wait_for(lambda: drawn <= {m.ns for each in displays["markers"] for m in each.markers})
    assert live.interrupt() == 0
    ros.wait_for(lambda: is_unknown(seen.grids[-1]), "a last grid that claims nothing")


def subscribe_as_rviz(ros):
    """A message arrives only if the layout's topic, type and QoS all suit the publisher."""
    received = {}
    for display in yaml.safe_load(LAYOUT.read_text())["Visualization Manager"]["Displays"]:
        if topic := display.get("Topic"):
            profile = QoSProfile(
                depth=topic["Depth"],
                reliability=ReliabilityPolicy[
                    topic["Reliability Policy"].upper().replace(" ", "_")
                ],
                durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
            )
            kind = DISPLAYS[display["Class"].removeprefix("rviz_default_plugins/")]
            received[topic["Value"]] = ros.listen(kind, topic["Value"], profile)
    assert len(received) == 6
    return received
