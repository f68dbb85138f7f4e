"""CPU, latency and recovery of the live graph. Needs `source .ros/setup.bash`."""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.dongle import Dongle, Written, cutting, room_time
from benchmarks.pages import table
from benchmarks.speed.checkouts import THIS, Checkout, cpu_seconds
from dfl_ros.files.site_file import save_site
from dfl_ros.live.graph import NAMESPACE, RSS_GRAPH
from dfl_ros.simulation.bodies import scripted
from dfl_ros.simulation.scenarios import build
from dfl_ros.simulation.simulation import Simulation

PACKET_RATE = 345  # a second
NODES, ROUGH = 20, 4
SIGMA = 0.2  # m, of the rough nodes
ROBOT_TOPIC, POSE_RATE = "/robot/pose", 20.0  # Hz
CUT = 0.02  # of the frames
EMPTY, WARM, MEASURED, SPARE = 2.0, 6.0, 20.0, 20.0  # s
PATIENCE = 120.0  # s
RESTARTED = ("radio_bridge", "rss_synchronizer", "target_tracker")
LOOP = [(2, 2), (6, 2), (6, 4), (2, 4)]


@dataclass(frozen=True)
class Result:
    """Shares of one core and seconds to recover, by process; delays (s) and errors (m)."""

    cpu: dict[str, float]
    recovery: dict[str, float]
    latency: np.ndarray
    protocol: np.ndarray
    errors: np.ndarray


class _Subscriber:
    """``arrivals`` holds the wall time and the message of everything on tracks."""

    def __init__(self) -> None:
        import rclpy
        from geometry_msgs.msg import PoseArray
        from nav_msgs.msg import OccupancyGrid
        from rclpy.executors import SingleThreadedExecutor
        from sensor_msgs.msg import PointCloud2

        from dfl_ros.msg import Tracks

        rclpy.init(args=[])
        self.arrivals: list[tuple[float, Tracks]] = []
        self._node = node = rclpy.create_node("benchmark", namespace=NAMESPACE)
        node.create_subscription(
            Tracks, "tracks", lambda message: self.arrivals.append((time.time(), message)), 10
        )
        others = {"poses": PoseArray, "obstacles": PointCloud2}
        others |= {"occupancy": OccupancyGrid, "image": OccupancyGrid}
        for topic, kind in others.items():
            node.create_subscription(kind, topic, lambda _: None, 10, raw=True)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)

    def spin_for(self, seconds: float) -> None:
        end = time.time() + seconds
        self.spin_until(lambda: time.time() > end)

    def spin_until(self, condition: Callable[[], object]) -> None:
        deadline = time.time() + PATIENCE
        while not condition():
            if time.time() > deadline:
                raise TimeoutError("the graph does not track")
            self._executor.spin_once(0.2)

    def is_connected(self) -> bool:
        topics = (f"{NAMESPACE}/{topic}" for topic in ("radio/packets", "rss", "image", "site"))
        return bool(self.arrivals) and all(map(self._node.count_publishers, topics))

    def has_tracked_since(self, moment: float) -> bool:
        latest = self.arrivals[-1][1]
        return latest.time > moment and len(latest.tracks) > 0

    def close(self) -> None:
        import rclpy

        self._node.destroy_node()
        rclpy.shutdown()


class _Graph:
    def __init__(self, checkout: Checkout, commands: dict[str, list[str]]) -> None:
        self._checkout, self._commands = checkout, commands
        self._processes = {name: self._start(name) for name in commands}

    def restart(self, name: str) -> None:
        self._processes[name].kill()
        self._processes[name].wait()
        self._processes[name] = self._start(name)

    def cpu_seconds(self) -> dict[str, float]:
        return {name: cpu_seconds(process.pid) for name, process in self._processes.items()}

    def close(self) -> None:
        for process in self._processes.values():
            process.terminate()
        for process in self._processes.values():
            process.wait()

    def _start(self, name: str) -> "subprocess.Popen[bytes]":
        return self._checkout.start(*self._commands[name], "--log-level", "error")


def measure(checkout: Checkout, one_process: bool, **parameters: Any) -> Result:
    from dfl_ros.ros.runtime.processes import enter_private_domain

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(enter_private_domain())
        site, port = folder / "site.yaml", folder / "dongle"
        sigmas = np.where(np.arange(NODES) % (NODES // ROUGH), 0.0, SIGMA)
        save_site(site, replace(_room().site, sigmas=sigmas))
        parameters = {"site": site, "serial": port, "empty": EMPTY, "wait": 0, **parameters}
        parameters["robots.topics"] = ROBOT_TOPIC
        graph = _Graph(checkout, _commands(one_process, parameters))
        stack.callback(graph.close)
        spawn = multiprocessing.get_context("spawn")
        player, far_end = spawn.Pipe()
        spawn.Process(target=_play, args=(port, far_end), daemon=True).start()
        subscriber = _Subscriber()
        stack.callback(subscriber.close)

        subscriber.spin_until(lambda: player.poll() and subscriber.is_connected())
        player.recv()
        player.send("play")
        subscriber.spin_for(WARM)
        first, before = len(subscriber.arrivals), graph.cpu_seconds()
        subscriber.spin_for(MEASURED)
        arrivals, after = subscriber.arrivals[first:], graph.cpu_seconds()
        restarted = RESTARTED if checkout == THIS and not one_process else ()
        recovery = {name: _recovery(graph, subscriber, name) for name in restarted}
        player.send("stop")
        written = player.recv()
    cpu = {name: (after[name] - before[name]) / MEASURED for name in after}
    arrivals = [(moment, each) for moment, each in arrivals if each.state == each.TRACKING]
    return Result(cpu, recovery, *_delays(arrivals, written), _errors(arrivals, written))


def _room() -> Simulation:
    """One person who walks round and round at 1 m/s, and a robot that follows half a lap behind."""
    duration = WARM + MEASURED + SPARE
    walk = [(EMPTY + 1 + 3 * leg + leg % 2, *LOOP[leg % 4]) for leg in range(int(duration / 3))]
    options = {"size": (8, 6), "people": [walk], "empty": EMPTY, "duration": duration}
    # The robot comes in from beyond the walls, so that the baseline is without it.
    route = [(0, 9, 4), (EMPTY + 0.5, 9, 4), *((t, 8 - x, 6 - y) for t, x, y in walk[1:])]
    room = build("multipath", nodes=NODES, loss=0.0, robots=[scripted(route, 0.3)], **options)
    slot = NODES / PACKET_RATE / (NODES + room.radios.idle_slots)
    return replace(room, radios=replace(room.radios, slot=slot))


def _commands(one_process: bool, parameters: dict[str, Any]) -> dict[str, list[str]]:
    from dfl_ros.ros.runtime.processes import executable_command

    if not one_process:
        return {name: executable_command(name, parameters) for name in RSS_GRAPH}
    flags = [f"--set={name}={value}" for name, value in parameters.items()]
    return {"dfl live": [sys.executable, "-m", "dfl_ros", "live", *flags, "--ros-args"]}


def _play(port: Path, pipe: Connection) -> None:
    """In a process of its own, and simulated beforehand, so that it holds nobody up."""
    import rclpy
    from geometry_msgs.msg import PoseStamped

    rclpy.init(args=[])
    room, robot, pose = _room(), rclpy.create_node("robot"), PoseStamped()
    poses = robot.create_publisher(PoseStamped, ROBOT_TOPIC, 10)
    pose.header.frame_id = room.site.frame_id
    dongle = Dongle(list(room.packets()), port)
    dongle.damage = cutting(CUT)
    dongle.plug()
    pipe.send("ready")
    pipe.recv()
    dongle.play()
    while not pipe.poll(1 / POSE_RATE):
        for each in (
            room.robots_at(room_time(dongle.written, time.time())) if dongle.written else ()
        ):
            pose.header.stamp = robot.get_clock().now().to_msg()
            pose.pose.position.x, pose.pose.position.y = each.position.tolist()
            poses.publish(pose)
    dongle.close()
    pipe.send(dongle.written)


def _recovery(graph: _Graph, subscriber: _Subscriber, name: str) -> float:
    graph.restart(name)
    restarted = time.time()
    subscriber.spin_until(lambda: subscriber.has_tracked_since(restarted))
    return time.time() - restarted


def _delays(arrivals: list[Any], written: list[Written]) -> tuple[np.ndarray, np.ndarray]:
    """A cycle is complete NODES - 1 frames after its last one, or at the next that is whole."""
    moments, _, reporters, whole = np.array(written).T
    last_frames, whole_frames = np.flatnonzero(reporters == NODES - 1), np.flatnonzero(whole)
    arrived, cycle_ends = np.array([(moment, message.time) for moment, message in arrivals]).T
    # The bridge times a packet after it was written; the margin is for a burst's estimated times.
    ends = last_frames[np.searchsorted(moments[last_frames], cycle_ends + 0.01) - 1]
    needed = moments[whole_frames[np.searchsorted(whole_frames, ends + NODES - 1)]]
    return arrived - needed, needed - moments[ends]


def _errors(arrivals: list[Any], written: list[Written]) -> np.ndarray:
    """The longest-held track against where the person is when it arrives."""
    room, errors = _room(), []
    for moment, message in arrivals:
        if message.tracks:
            at = min(message.tracks, key=lambda track: track.id).pose.pose.position
            errors.append(np.hypot(*(room.positions(room_time(written, moment))[0] - (at.x, at.y))))
    return np.array(errors)


def section(checkouts: Sequence[Checkout]) -> str:
    results = {each.name: measure(each, one_process=False) for each in checkouts}
    results["As `dfl live`"], ours = measure(THIS, one_process=True), results[THIS.name]
    rows = [
        (name, f"{sum(result.cpu.values()):.0%}")
        + tuple(f"{each:.1f} ms" for each in 1000 * np.percentile(result.latency, [50, 99]))
        + (f"{np.sqrt(np.mean(result.errors**2)):.2f}", len(result.latency))
        for name, result in results.items()
    ]
    header = "", "Of one core", "Latency: median", "99th percentile", "RMSE (m)", "Updates"
    shares = ", ".join(f"`{name}` {share:.1%}" for name, share in ours.cpu.items())
    return f"""## Live

`live`: five processes, {NODES} nodes, a walker and a robot. Frames reach a pseudo-terminal at \
{PACKET_RATE} a
second, {CUT:.0%} of them cut. `image` is read and {ROUGH} nodes are being surveyed, so all five \
work. Latency
runs from the last byte needed to `tracks` at a Python subscriber. The protocol's own wait adds \
{1000 * np.median(ours.protocol):.0f} ms.

{table(header, rows)}

By process: {shares}. Tracks resume at most {max(ours.recovery.values()):.1f} s after a node is \
killed and restarted.
"""
