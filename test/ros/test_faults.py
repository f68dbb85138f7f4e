"""A bad day, on real processes and a pseudo-terminal. Nothing crashes, and tracking comes back."""

import re
import resource
import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
from rooms import LiveRoom, ReplayedRoom, walked_room

from dfl_ros.live.graph import RSS_GRAPH
from dfl_ros.msg import RadioPackets, Tracks
from dfl_ros.radio.recording import open_recording

STALLED_SUBSCRIBER = """
import rclpy, rclpy.qos
from dfl_ros.msg import RadioPackets, Rss, Tracks
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
node = rclpy.create_node("stalled", namespace="/dfl")
everything = rclpy.qos.QoSProfile(history=rclpy.qos.HistoryPolicy.KEEP_ALL)
topics = {"radio/packets": RadioPackets, "rss": Rss, "tracks": Tracks}
topics |= {"occupancy": OccupancyGrid, "obstacles": PointCloud2}
heard = set()
for topic, kind in topics.items():
    node.create_subscription(kind, topic, lambda _, topic=topic: heard.add(topic), everything)
while len(heard) < len(topics):
    rclpy.spin_once(node)
print("subscribed", flush=True)
import signal
signal.pause()
"""


def started(ros, order=None, **parameters):
    live = LiveRoom(ros, walked_room(enters=4.5))
    live.dongle.plug()
    if order:
        live.start_one_by_one(*order, **parameters)
    else:
        live.start(**parameters)
    live.play()
    ros.next(live.tracks, live.is_right, "the person")
    return live


def lasting(live, seconds):
    """The tracks of so many seconds of data."""
    start, end = len(live.tracks), live.dongle.written[-1].due + seconds
    live.ros.next(live.tracks, lambda message: live.room_time(message) > end)
    return [each for each in live.tracks[start:] if each.state != Tracks.STALE]


def test_faults_of_the_dongle(ros):
    live, rng = LiveRoom(ros, walked_room(enters=4.5)), np.random.default_rng(0)
    dongle = live.dongle
    live.start()
    live.status("radio_bridge: source", lambda s: s.level == s.ERROR and "dongle" in s.message)
    live.expect_unknown(Tracks.STALE, "no radio data yet")
    dongle.plug()
    live.play()
    ros.next(live.tracks, live.is_right, "the person, after a start without the dongle")

    dongle.unplug()
    live.expect_unknown(Tracks.STALE, "no radio data")
    dongle.plug()
    live.recovers("replugging")

    dongle.damage = lambda frame: rng.bytes(len(frame))
    live.expect_unknown(Tracks.STALE, "no radio data")
    live.status("radio_bridge: source", lambda status: status.level != status.OK)
    dongle.damage = lambda frame: frame
    live.recovers("noise")

    dongle.damage = lambda frame: b"" if rng.random() < 0.3 else frame
    assert np.mean([live.is_right(each) for each in lasting(live, 3)]) > 0.7
    live.status("radio_bridge: radios", lambda status: status.level == status.WARN)
    dongle.damage = lambda frame: frame
    live.recovers("30% loss")
    assert all(process.running for process in live.nodes.values())


def test_radios_die_and_return(ros):
    live = started(ros)
    lasting(live, 2)  # floor is unknown for a moment as somebody enters
    dongle = live.dongle
    whole = min(grid.data.count(-1) for grid in live.grids)

    def kill(dead):
        def deafen(packets):
            return replace(packets, rss=np.where(np.isin(range(20), dead), np.nan, packets.rss))

        dongle.edit = deafen
        dongle.damage = lambda frame: b"" if frame[2] - 1 in dead else frame

    kill(range(8))
    live.status("radio_bridge: radios", lambda status: "1, 2, 3, 4, 5, 6, 7, 8" in status.message)
    assert re.fullmatch(
        r"[\d.]+ packets/s, \d+% lost, heard [\d.]+ s ago",
        live.values("radio_bridge: radios")["radio 1"],
    )
    ros.next(live.grids, lambda grid: 0 in grid.data and grid.data.count(-1) > whole + 200)
    kill(range(18))
    live.expect_unknown(Tracks.BLIND, "too few links")
    kill([])
    live.recovers("radios returning")

    dongle.edit = lambda packets: replace(packets, rss=packets.rss * np.nan)
    live.expect_unknown(Tracks.STALE, "no radio data")
    live.status("rss_synchronizer: cycles", lambda status: "no link is heard" in status.message)
    kill([])
    live.recovers("a stream in which no link is heard")


@pytest.mark.parametrize(
    ("method", "order", "victims"),
    [
        ("auto", RSS_GRAPH[::-1], ["radio_bridge", "rss_synchronizer", "target_tracker"]),
        ("ff", RSS_GRAPH, ["image_filter"]),
    ],
)
def test_nodes_that_tracking_needs_are_killed(ros, method, order, victims):
    live = started(ros, order, method=method)
    for name in victims:
        live.nodes[name].kill()
        if name != "target_tracker":
            reason = "image_filter" if name == "image_filter" else "no radio data"
            live.expect_unknown(Tracks.STALE, reason)
        live.start(name)
        live.recovers(f"a restart of {name}", after_start_up=True)


def test_what_tracking_does_not_need_cannot_stop_it(ros):
    recording = ros.folder / "run.dfl"
    live = ReplayedRoom(ros, walked_room(duration=150, enters=4.5))
    live.start(record=recording)
    ros.next(live.tracks, live.is_right, "the person")
    stalled = ros.run(sys.executable, "-c", STALLED_SUBSCRIBER)
    ros.wait_for(lambda: "subscribed" in stalled.output)
    stalled.popen.send_signal(signal.SIGSTOP)
    live.nodes["image_filter"].kill()
    live.nodes["node_localizer"].kill()
    bridge, full = live.nodes["radio_bridge"].popen.pid, recording.stat().st_size + 5000
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(bridge, resource.RLIMIT_FSIZE, (full, limits[1]))  # as a full disk does
    assert ros.set_parameter("target_tracker", "grid_rate", 100).successful  # fills queues sooner

    live.status("radio_bridge: recording", lambda status: status.level == status.ERROR)
    during = live.tracked(4)
    assert len(during) > 3 / live.room.period
    assert np.mean([live.is_right(each) for each in during]) > 0.8
    cycles = list(open_recording(recording, live.room.site).cycles())
    assert cycles[-1].end - cycles[0].end > 4

    resource.prlimit(bridge, resource.RLIMIT_FSIZE, limits)
    live.status("radio_bridge: recording", lambda status: status.level == status.OK)
    assert list(open_recording(recording, live.room.site).cycles())[-1].end > during[-1].time - 1


def test_a_kill_loses_at_most_a_second_of_the_recording_and_a_restart_none(ros):
    live, recording = LiveRoom(ros, walked_room()), ros.folder / "run.dfl"
    packets = ros.listen(RadioPackets, "radio/packets")
    live.dongle.plug()
    live.dongle.play()
    live.start("radio_bridge", record=recording)
    ros.wait_for(lambda: len(packets) > 30)
    heard = packets[-1].time[-1]
    live.nodes["radio_bridge"].kill()
    assert list(open_recording(recording, live.room.site).cycles())[-1].end > heard - 1.0

    kept = recording.read_bytes()
    live.start("radio_bridge")
    ros.wait_for((ros.folder / "run-2.dfl").exists)
    assert recording.read_bytes() == kept
