"""Two overlapping zones and track_merger, as real processes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from harness import assert_refused
from nav_msgs.msg import OccupancyGrid
from rooms import await_graph
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from dfl_ros.files.site_file import save_site
from dfl_ros.models import frames
from dfl_ros.models.geometry import Grid
from dfl_ros.msg import RadioPackets, Tracks
from dfl_ros.ros import qos
from dfl_ros.ros.messages import output_messages as messages
from dfl_ros.ros.messages.radio_messages import packets_message
from dfl_ros.simulation.layouts import grown, rectangle
from dfl_ros.simulation.scenarios import build
from dfl_ros.site import Origin
from dfl_ros.tracks import Track

LAUNCH = Path(__file__).parents[2] / "launch" / "zones.launch.py"
# In the frame, west covers x from 0 to 7 and east, a quarter turned, from 5 to 12.
ZONES = {"west": (Origin(), (7, 6)), "east": (Origin(12.0, 0.0, np.pi / 2), (6, 7))}
START = 1000.0  # s on the simulated clock, so that no stamp depends on how busy the machine is
EMPTY, TIMES = 4.0, [6.0, 16.0, 300.0]
PLACES = np.array([[0.5, 2.5], [10.0, 3.5], [10.0, 3.5]])


class Zone:
    """The test stands in for radio_bridge, so that a busy machine only slows the walk down."""

    def __init__(self, ros, name):
        origin, size = ZONES[name]
        walk = np.column_stack([TIMES, frames.points_to_site(PLACES, origin)])
        walls = frames.points_to_site(grown(rectangle(12, 6), 0.4), origin)
        room = build("multipath", 1, size=size, people=[walk], walls=walls, duration=300)
        site = ros.folder / f"{name}.yaml"
        save_site(site, replace(room.site, origin=origin))
        values = {"site": site, "empty": EMPTY, "max_lag": 600, "stale_after": 60}
        self.nodes = [
            ros.start(node, values, "-r", f"__ns:=/{name}")
            for node in ("rss_synchronizer", "target_tracker", "node_localizer")
        ]
        self.tracks = ros.listen(Tracks, f"/{name}/tracks")
        self.packets = ros.publisher(RadioPackets, f"/{name}/radio/packets")
        self._batches, self._period, self.time = room.packets(), room.period, 0.0

    def send(self, until):
        while self.time < until:
            batch = next(self._batches)
            self.time = float(batch.time[-1])
            header = Header(stamp=messages.to_stamp(START + self.time))
            self.packets.publish(packets_message(header, 0.0, batch))

    def has_caught_up(self):
        return self.tracks[-1].time > self.time - 1.5 * self._period


def cells_at(message, *xs):
    grid, cells = messages.grid_from(message)
    places = frames.cell_indices(grid, np.array([[x, 3.0] for x in xs]))
    return np.append(cells, -1)[places].tolist()


def xs_of(cloud):
    return np.frombuffer(cloud.data, np.float32)[::3]


def test_a_person_crosses_two_zones_under_one_id_and_a_dead_zone_turns_unknown(ros):
    values = {"merger.zones": list(ZONES), "merger.rate": 40, "merger.timeout": 60}
    merger = ros.start("track_merger", {**values, "use_sim_time": True})
    clock = ros.publisher(Clock, "/clock")
    merged, grids = ros.listen(Tracks, "tracks"), ros.listen(OccupancyGrid, "occupancy")
    clouds = ros.listen(PointCloud2, "obstacles")
    west, east = zones = [Zone(ros, name) for name in ZONES]
    for zone in zones:
        await_graph(ros, zone.tracks, zone.packets)

    def clock_is_set():
        clock.publish(Clock(clock=messages.to_stamp(START + 17)))
        return merged and merged[-1].time == START + 17

    ros.wait_for(clock_is_set, "the merger's clock")

    def play(until):
        for zone in zones:
            zone.send(until)
        ros.wait_for(lambda: all(zone.has_caught_up() for zone in zones), "the zones")
        newest = max(messages.to_seconds(zone.tracks[-1].header.stamp) for zone in zones)
        return ros.next(merged, lambda message: message.time >= newest - 1e-6, "a merge")

    calibrating = play(2.0)
    assert calibrating.state == Tracks.STALE and not clouds
    play(5.7)
    assert not ros.next(merged, lambda m: m.state == Tracks.TRACKING and not m.reason).tracks
    ros.next(grids, lambda grid: cells_at(grid, 2, 6, 10) == [0, 0, 0], "a free floor")

    play(7.5)
    ids, errors, seen_twice = [], [], 0
    for moment in np.arange(7.75, 17, 0.25):
        people = [messages.track_from(track) for track in play(moment).tracks]
        truth = [np.interp(moment, TIMES, axis) for axis in PLACES.T]
        ids.append([person.id for person in people])
        errors += [np.linalg.norm(person.position - truth) for person in people]
        seen_twice += all(zone.tracks[-1].tracks for zone in zones)
    assert seen_twice >= 4 and len(ids[0]) == 1 and ids == [ids[0]] * len(ids)
    assert np.sqrt(np.mean(np.square(errors))) < 0.5

    west.nodes[1].kill()
    zones.remove(west)
    assert ros.set_parameter("track_merger", "merger.timeout", 1.0).successful
    marks = len(merged), len(grids), len(clouds)

    def east_goes_on_alone():
        if east.has_caught_up():
            clock.publish(Clock(clock=messages.to_stamp(START + east.time)))
            east.send(east.time + 0.05)
        return (
            any(m.reason == "west: silent" and len(m.tracks) == 1 for m in merged[marks[0] :])
            and any(cells_at(grid, 2, 6, 10) == [-1, 0, 100] for grid in grids[marks[1] :])
            and any(xs_of(cloud).min(initial=9) < 1 for cloud in clouds[marks[2] :])
        )

    ros.wait_for(east_goes_on_alone, "west to turn unknown", pause=0.1)
    ros.next(merged, lambda message: message.state == Tracks.STALE, "both zones to be missed")
    ros.next(grids, lambda grid: set(grid.data) == {-1}, "an unknown floor")
    assert merger.interrupt() == 0


def test_a_zone_whose_messages_do_not_fit_is_left_out_with_the_reason(ros):
    ros.start("track_merger", {"merger.zones": "dock"})
    merged, diagnostics = ros.listen(Tracks, "tracks"), ros.listen(DiagnosticArray, "/diagnostics")
    tracks = ros.publisher(Tracks, "/dock/tracks")
    grids = ros.publisher(OccupancyGrid, "/dock/occupancy", qos.LATCHED)

    def expect(reason, frame="map", late=0.0, yaw=0.0, cells=4, warning=""):
        start, statuses = len(merged), len(diagnostics)

        def told():
            stamp = messages.to_stamp(ros.node.get_clock().now().nanoseconds * 1e-9 - late)
            header, grid = Header(stamp=stamp, frame_id=frame), Grid(0.0, 0.0, 1.0, 2, 2)
            tracks.publish(messages.tracks_message(header, 0, Tracks.TRACKING))
            grids.publish(messages.grid_message(header, grid, np.zeros(cells), Origin(yaw=yaw)))
            if warning:
                latest = (array.status[0] for array in diagnostics[statuses:])
                return any(s.level == s.WARN and warning in s.message for s in latest)
            return any(reason in m.reason if reason else not m.reason for m in merged[start:])

        ros.wait_for(told, reason or "tracking")

    expect("its frame is 'odom'", frame="odom")
    expect("behind", late=60)
    expect("", late=-0.45)
    expect("", late=-0.45, warning="ahead of")
    expect("behind", late=1.5)
    expect("ahead of", late=-60)
    expect("not along the frame's axes", yaw=1.0)
    expect("do not fit", cells=3)
    expect("")
    status = ros.next(diagnostics, lambda array: array.status[0].message == "silent").status[0]
    assert (status.name, status.level) == ("dfl/track_merger: zone dock", status.ERROR)


def test_a_zones_walls_reach_the_merger_in_the_common_frame(ros):
    wall = np.array([[[3.0, 0.0], [3.0, 6.0]]])  # in the frame, along y = 3
    site = replace(build("multipath").site, origin=ZONES["east"][0], walls=wall)
    save_site(ros.folder / "site.yaml", site)
    tracker = {"site": ros.folder / "site.yaml"}
    ros.start("target_tracker", tracker, "-r", "__ns:=/plan", "-r", "walls:=/east/walls")
    ros.start("track_merger", {"merger.zones": list(ZONES), "merger.timeout": 60})
    merged = ros.listen(Tracks, "tracks")
    tracks = {zone: ros.publisher(Tracks, f"/{zone}/tracks") for zone in ZONES}
    grids = {zone: ros.publisher(OccupancyGrid, f"/{zone}/occupancy") for zone in ZONES}

    def are_two():
        header = Header(stamp=ros.node.get_clock().now().to_msg(), frame_id="map")
        for zone, y in zip(ZONES, (2.8, 3.2), strict=True):
            person = Track(1, np.array([8.0, y, 0.0, 0.0]), np.eye(4) / 99)
            tracks[zone].publish(messages.tracks_message(header, 0, Tracks.TRACKING, "", [person]))
            grids[zone].publish(
                messages.grid_message(header, Grid(0.0, 0.0, 1.0, 1, 1), np.zeros(1))
            )
        return merged and len(merged[-1].tracks) == 2

    ros.wait_for(are_two, "a person on each side of the wall", pause=0.1)


@pytest.mark.parametrize(("zones", "cause"), [("", "merger.zones"), ("dfl", "own namespace")])
def test_bad_zones_end_the_merger_with_one_line(ros, zones, cause):
    assert_refused(ros.start("track_merger", {"merger.zones": zones}), cause)


def test_the_launch_file_runs_the_zones_that_have_a_source_here(ros):
    pytest.importorskip("ros2launch", reason="the ROS wheels have no `ros2 launch`")
    file = ros.folder / "building.yaml"
    file.write_text(
        "/**: {ros__parameters: {merger.zones: ''}}\n"
        "/west/**: {ros__parameters: {simulation: multipath, empty: 2, max_lag: 600}}\n"
    )
    merged = ros.listen(Tracks, "tracks")
    launched = ros.run("ros2", "launch", LAUNCH, "zones:=west,dock", f"params_file:={file}")
    assert ros.next(merged, lambda m: m.state == Tracks.TRACKING).reason == "dock: not heard yet"
    assert launched.interrupt() == 0
