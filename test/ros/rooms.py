"""Simulated rooms, and ways to judge what the graph says about them."""

import time
from itertools import takewhile

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from benchmarks.dongle import Dongle, room_time
from dfl_ros.files.site_file import save_site
from dfl_ros.live.graph import RSS_GRAPH
from dfl_ros.models.geometry import distances
from dfl_ros.msg import RadioPackets, Tracks
from dfl_ros.radio.formats.recorder import Recorder
from dfl_ros.ros.messages.output_messages import to_seconds, to_stamp, track_from
from dfl_ros.ros.messages.radio_messages import packets_message
from dfl_ros.ros.outputs.people_publisher import MARK_REASON
from dfl_ros.simulation.scenarios import build
from dfl_ros.tracks import TrackUpdate

EMPTY = 3.0  # s
RECOVERY = 3.0  # s of data
NEAR = 0.8  # m
LOOP = [(2, 2), (5, 2), (5, 4), (2, 4)]


def walked_room(duration=900.0, enters=EMPTY + 2.5, **options):
    """One person who walks round and round at 1 m/s."""
    script, moment = [], enters
    while moment < duration + 5:
        script.append((moment, *LOOP[len(script) % 4]))
        moment += 3.0 if len(script) % 2 else 2.0
    options = {"size": (7, 6), "people": [script], "empty": EMPTY, **options}
    return build("multipath", 3, duration=duration, **options)


def updates_of(messages):
    tracking = (each for each in messages if each.state == Tracks.TRACKING)
    return [TrackUpdate(each.time, tuple(map(track_from, each.tracks))) for each in tracking]


def disagreement(live, offline):
    """The RMS distance between equal ids at equal times, and the share of tracks so paired."""
    ours, theirs = (
        {(round(update.time, 3), t.id): t.position for update in updates for t in update.tracks}
        for updates in (live, offline)
    )
    gaps = [np.linalg.norm(ours[key] - theirs[key]) for key in ours.keys() & theirs.keys()]
    assert len(gaps) > 50
    return np.sqrt(np.mean(np.square(gaps))), len(gaps) / max(len(ours), len(theirs))


def is_unknown(grid):
    return len(grid.data) > 0 and set(grid.data) == {-1}


class Watched:
    """The outputs of a graph on ``room``."""

    def __init__(self, ros, room):
        self.ros, self.room = ros, room
        self.site = ros.folder / "site.yaml"
        save_site(self.site, room.site)
        # A busy machine must not make the nodes drop data.
        self.parameters = {"site": self.site, "empty": EMPTY, "max_lag": 600}
        self.nodes = {}
        self.tracks = ros.listen(Tracks, "tracks")
        self.poses = ros.listen(PoseArray, "poses")
        self.grids = ros.listen(OccupancyGrid, "occupancy")
        self.clouds = ros.listen(PointCloud2, "obstacles")
        self.diagnostics = ros.listen(DiagnosticArray, "/diagnostics")

    def start(self, *names, **parameters):
        self.parameters |= parameters
        for name in names or RSS_GRAPH:
            self.nodes[name] = self.ros.start(name, self.parameters)

    def start_one_by_one(self, *names, **parameters):
        for name in names:
            self.start(name, **parameters)
            self.ros.wait_for(lambda name=name: name in self.ros.node.get_node_names(), name)

    def room_time(self, message):
        return message.time

    def is_right(self, message):
        """Whether it has the one person, and nobody else."""
        people = self.room.positions(self.room_time(message))
        if message.state != Tracks.TRACKING or len(message.tracks) != 1 or len(people) != 1:
            return False
        return distances(track_from(message.tracks[0]).position[None], people).min() < NEAR

    def status(self, name, test=lambda status: True):
        """The next diagnostic status whose name ends so, and that passes the test."""

        def found(array):
            return [each for each in array.status if each.name.endswith(name) and test(each)]

        return found(self.ros.next(self.diagnostics, found, f"diagnostics on {name}"))[0]

    def values(self, name, test=lambda values: True):
        """The same for its keys and values."""

        def of(status):
            return {each.key: each.value for each in status.values}

        return of(self.status(name, lambda status: test(of(status))))

    def expect_unknown(self, state, reason):
        """The grid is -1, tracks and diagnostics say why, and the other outputs have stopped."""

        def says_why(message):
            return message.state == state and reason in message.reason and not message.tracks

        def unbroken():
            """The latest run of such messages; a busy machine may have caused an earlier one."""
            run = list(takewhile(says_why, reversed(self.tracks)))
            return run if len(run) > 3 else None

        self.ros.next(self.tracks, says_why, reason)
        self.ros.next(self.grids, is_unknown, "an unknown grid")
        self.status(
            "target_tracker: tracking", lambda s: s.level == s.ERROR and reason in s.message
        )
        run = self.ros.wait_for(unbroken, reason)
        since, last = to_seconds(run[-1].header.stamp), to_seconds(run[0].header.stamp)
        stamps = [to_seconds(each.header.stamp) for each in (*self.poses, *self.clouds)]
        assert not [stamp for stamp in stamps if since < stamp <= last]


class LiveRoom(Watched):
    """Radios on a pseudo-terminal, in real time."""

    def __init__(self, ros, room):
        super().__init__(ros, room)
        self.dongle = Dongle(room.packets(), ros.folder / "dongle")
        ros.cleanups.append(self.dongle.close)
        self.parameters |= {"serial": self.dongle.port, "wait": 0}

    def play(self):
        """Once the graph is joined up, so that it hears all of the empty room."""
        self.values(
            "radio_bridge: source", lambda v: "0" not in (v["times opened"], v["subscribers"])
        )
        await_graph(self.ros, self.tracks)
        self.dongle.play()

    def room_time(self, message):
        return room_time(self.dongle.written, message.time)

    def recovers(self, what, after_start_up=False):
        """Judged on the time of the data, however late a busy machine processes it.

        The seconds that a process takes to start up are measured by benchmarks.speed.live.
        """
        now, start = time.time(), len(self.tracks)

        def fresh():
            return [each for each in self.tracks[start:] if each.time > now]

        right = self.ros.wait_for(lambda: next(filter(self.is_right, fresh()), None), what)
        since = fresh()[0].time if after_start_up else now
        assert self.room_time(right) - room_time(self.dongle.written, since) <= RECOVERY, what
        self.ros.next(self.grids, lambda grid: 100 in grid.data and 0 in grid.data, "a grid")


class ReplayedRoom(Watched):
    """radio_bridge plays a file, so a busy machine changes neither the data nor its times."""

    def __init__(self, ros, room):
        super().__init__(ros, room)
        recorder = Recorder(ros.folder / "room.dfl", room.site)
        for packets in room.packets():
            recorder.write(packets)
        recorder.close()
        self.parameters |= {"replay": recorder.path, "wait": 0}

    def tracked(self, seconds):
        """The next messages that are TRACKING, for so many seconds of data."""
        start = len(self.tracks)

        def enough():
            run = [each for each in self.tracks[start:] if each.state == Tracks.TRACKING]
            return run if run and run[-1].time - run[0].time > seconds else None

        return self.ros.wait_for(enough, f"{seconds} s of tracks")


class FedRoom(Watched):
    """The test stands in for radio_bridge, and sends packets as fast as they are tracked."""

    def __init__(self, ros, room):
        super().__init__(ros, room)
        self.packets = ros.publisher(RadioPackets, "radio/packets")
        self.rewind()

    def rewind(self):
        self._batches, self.time = self.room.packets(), 0.0

    def join(self):
        await_graph(self.ros, self.tracks, self.packets)

    def message(self, batch, rate=0.0):
        """Stamped as by a simulated clock that began at 1000 s."""
        return packets_message(Header(stamp=to_stamp(1000 + batch.time[-1])), rate, batch)

    def skip(self, seconds):
        """An outage: so much data is never sent."""
        end = self.time + seconds
        while self.time < end:
            self.time = float(next(self._batches).time[-1])

    def feed(self, seconds, before=lambda batch: None):
        """Returns the messages on tracks, one for each cycle, that the data gave."""
        start, end = len(self.tracks), self.time + seconds
        while self.time < end:
            for _ in range(15):
                batch = next(self._batches)
                before(batch)
                self.packets.publish(self.message(batch))
            self.time = float(batch.time[-1])
            self.ros.wait_for(self._has_caught_up, f"tracks at {self.time:.1f} s")
        return [each for each in self.tracks[start:] if each.state != Tracks.STALE]

    def _has_caught_up(self):
        return self.tracks and abs(self.tracks[-1].time - self.time) < 1.5 * self.room.period


def await_graph(ros, tracks, publisher=None):
    """Sends the mark that begins a replay until the tracker echoes it."""
    publisher = publisher or ros.publisher(RadioPackets, "radio/packets")
    start = len(tracks)

    def echoed():
        publisher.publish(RadioPackets(header=Header(stamp=ros.node.get_clock().now().to_msg())))
        return any(each.reason == MARK_REASON for each in tracks[start:])

    ros.wait_for(echoed, "the graph to join up", pause=0.1)
    last = ros.node.get_clock().now().to_msg()
    publisher.publish(RadioPackets(header=Header(stamp=last)))
    ros.wait_for(lambda: any(each.header.stamp == last for each in tracks[start:]), "the last mark")
