"""``make demo``: five processes on a simulated room, and an observer that scores what they say."""

import argparse
import math
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import rclpy
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from dfl_ros import msg
from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.evaluation.floor_score import FloorScore, FloorScorer
from dfl_ros.evaluation.score import score
from dfl_ros.live.graph import NAMESPACE, RSS_GRAPH
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import Grid, distances
from dfl_ros.report.page import Report
from dfl_ros.report.plot import write_plot
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import grid_from, to_seconds, track_from
from dfl_ros.ros.messages.radio_messages import baseline_from, cycle_from
from dfl_ros.ros.playback.demo_boards import DemoBoards
from dfl_ros.ros.runtime.processes import enter_private_domain, executable_command
from dfl_ros.simulation.robots import robot_paths
from dfl_ros.simulation.scenarios import build
from dfl_ros.simulation.simulation import Simulation
from dfl_ros.tracking.interface import Cause
from dfl_ros.tracks import TrackUpdate

SCENARIO = "demo-robot"
# A slow machine is to take longer, and not to drop data.
PARAMETERS = {"wait": "60", "max_lag": "60"}
PATIENCE = 60.0  # s for the nodes to be heard


class Observer(Node):
    """Keeps what the graph publishes, and prints a line for each simulated second."""

    def __init__(self, simulation: Simulation, boards: DemoBoards | None) -> None:
        super().__init__("demo", namespace=NAMESPACE)
        self._boards = boards
        self.cycles: list[Cycle] = []
        self.updates: dict[float, TrackUpdate] = {}
        self.grids: dict[float, tuple[Grid, Array]] = {}  # by the stamp of their update
        self.causes: dict[float, list[Cause]] = {}  # by their time
        self.times: dict[float, float] = {}  # of the updates, by their stamps
        self.baseline: Baseline | None = None
        self.state: int | None = None
        self._simulation, self._printed = simulation, 0
        self.create_subscription(msg.Rss, "rss", self._keep_cycle, qos.STREAM)
        self.create_subscription(msg.Baseline, "baseline", self._keep_baseline, qos.LATCHED)
        self.create_subscription(msg.Tracks, "tracks", self._keep_tracks, qos.STREAM)
        self.create_subscription(OccupancyGrid, "occupancy", self._keep_grid, qos.STREAM)
        self.create_subscription(msg.Causes, "causes", self._keep_causes, qos.STREAM)

    @property
    def _origin(self) -> float:
        """Packets from a port bear the time of day."""
        return self._boards.origin if self._boards else 0.0

    def _keep_grid(self, message: OccupancyGrid) -> None:
        self.grids[to_seconds(message.header.stamp)] = grid_from(message)

    def _keep_causes(self, message: msg.Causes) -> None:
        now = message.time - self._origin
        self.causes[now] = [
            Cause(
                c.kind,
                np.array([c.position.x, c.position.y]),
                c.radius,
                now - c.age,
                c.reason,
                c.blocks,
                c.track,
            )
            for c in message.causes
        ]

    def _keep_cycle(self, message: msg.Rss) -> None:
        if len(message.time):
            cycle = cycle_from(message, self._simulation.site)
            self.cycles.append(replace(cycle, time=cycle.time - self._origin))

    def _keep_baseline(self, message: msg.Baseline) -> None:
        self.baseline = baseline_from(message, self._simulation.site)

    def _keep_tracks(self, message: msg.Tracks) -> None:
        self.state, text = message.state, message.reason
        moment = message.time - self._origin
        if message.state == msg.Tracks.TRACKING:
            update = TrackUpdate(moment, tuple(map(track_from, message.tracks)))
            self.updates[update.time], text = update, self._describe(update)
            self.times[to_seconds(message.header.stamp)] = update.time
        if int(moment) > self._printed:
            self._printed = int(moment)
            print(f"{self._printed:3d} of {self._simulation.duration:.0f} s  {text}", flush=True)

    def _describe(self, update: TrackUpdate) -> str:
        people = self._simulation.positions(update.time)
        parts = [f"{len(people)} there, {len(update.tracks)} found"]
        for track in update.tracks:
            part = "#{} at ({:.1f}, {:.1f})".format(track.id, *track.position)
            if len(people):
                part += f" off by {distances(track.position[None], people).min():.2f} m"
            parts.append(part)
        return "   ".join(parts)


def run_demo(folder: Path, parameters: dict[str, str], on_esp32: bool = False) -> None:
    parameters = {"simulation": SCENARIO} | parameters
    simulation = build(parameters["simulation"])
    folder.mkdir(parents=True, exist_ok=True)
    boards = None
    if on_esp32:
        print(f"Running the firmware on {simulation.site.node_count} simulated boards.", flush=True)
        boards = DemoBoards(simulation, folder)
        parameters = boards.parameters | parameters | {"simulation": ""}
    print(f"Starting {', '.join(RSS_GRAPH)} on a simulated room.", flush=True)
    with enter_private_domain():
        heard = _listen(simulation, PARAMETERS | parameters, boards)
    updates = list(heard.updates.values())
    if not any(update.tracks for update in updates):
        raise DflError("the nodes tracked nobody")
    times = simulation.truth().times
    truth = simulation.truth(times[times >= updates[0].time])  # until then the nodes claim nothing
    report = Report(simulation.site, "Demo: a simulated room")
    floor = _follow_grids(heard, simulation, report)
    print(f"\nAgainst the simulated truth:\n{score(updates, truth)}\n{floor}\n")
    for cycle in heard.cycles:
        baseline = heard.baseline if cycle.end > simulation.empty else None
        report.add(cycle, baseline, heard.updates.get(cycle.end))
    write_plot(folder / "demo.png", simulation.site, updates, truth, robots=robot_paths(simulation))
    report.write(folder / "demo.html", updates, truth, floor)
    print(f"Picture: {folder / 'demo.png'}\nReport:  {folder / 'demo.html'}")


def _follow_grids(heard: Observer, simulation: Simulation, report: Report) -> FloorScore:
    """Gives the report the grids of a tracking sensor, and scores each at its own time."""
    grids = {
        heard.times[stamp]: grid for stamp, grid in heard.grids.items() if stamp in heard.times
    }
    if not grids:
        raise DflError("the nodes published no grid")
    grid, _ = grids[min(grids)]
    scorer = FloorScorer(simulation.truth(np.array(sorted(grids))), grid, simulation.site.area)
    causes: list[Cause] = []
    for moment, (_, cells) in sorted(grids.items()):
        robots = simulation.robots_at(moment)
        scorer.add(moment, cells, robots)
        causes = heard.causes.get(moment, causes)
        report.add_grid(moment, grid, cells, robots, causes)
    return scorer.score()


def _listen(
    simulation: Simulation, parameters: dict[str, str], boards: DemoBoards | None
) -> Observer:
    """Runs the graph until its source ends."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    observer = Observer(simulation, boards)
    processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(name: str) -> None:
        command = [*executable_command(name, parameters), "--log-level", "warn"]
        processes[name] = subprocess.Popen(command)

    def spin_until(condition: Callable[[], bool], patience: float = math.inf) -> None:
        deadline = time.monotonic() + patience
        while not condition():
            rclpy.spin_once(observer, timeout_sec=0.2)
            if failed := [name for name, process in processes.items() if process.poll()]:
                raise DflError(f"{failed[0]} failed")
            if time.monotonic() > deadline:
                raise DflError("the nodes cannot be heard; does a firewall block UDP on loopback?")

    try:
        source, *others = RSS_GRAPH
        for name in others:
            start(name)
        spin_until(lambda: observer.state is not None, PATIENCE)
        start(source)
        if boards:
            boards.attach(observer)
            spin_until(lambda: boards.origin > 0, PATIENCE)
            spin_until(lambda: boards.terminal.has_ended)
        else:
            spin_until(lambda: any(process.poll() == 0 for process in processes.values()))
        spin_until(lambda: observer.state == msg.Tracks.STALE, PATIENCE)
    finally:
        for process in processes.values():
            process.terminate()
        for process in processes.values():
            process.wait()
        if boards:
            boards.terminal.close()
        observer.destroy_node()
        rclpy.try_shutdown()
    return observer


def main() -> int:
    parser = argparse.ArgumentParser(prog="demo", description="Track and score a simulated room.")
    parser.add_argument(
        "--esp32", action="store_true", help="Run the firmware on simulated boards."
    )
    parser.add_argument("folder", nargs="?", default="out", type=Path, help="Default: out.")
    parser.add_argument("parameters", nargs="*", default=[], metavar="NAME=VALUE")
    given = parser.parse_intermixed_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it ends the nodes too
    try:
        parameters = dict(each.partition("=")[::2] for each in given.parameters)
        run_demo(given.folder, parameters, given.esp32)
    except (DflError, OSError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
