"""The cost of merging many zones. Needs `source .ros/setup.bash`."""

import struct
import subprocess
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmarks.pages import table
from benchmarks.speed.checkouts import cpu_seconds
from dfl_ros.arrays import Array
from dfl_ros.evaluation.score import score
from dfl_ros.models.geometry import Grid
from dfl_ros.parameters.base import Settings
from dfl_ros.simulation.layouts import rectangle
from dfl_ros.simulation.walks import random_walks
from dfl_ros.tracks import Track, TrackUpdate, Truth
from dfl_ros.zones.merger import ZoneMerger

SIZE, OVERLAP = np.array([10.0, 8.0]), 2.0  # m
LAYOUTS = ((5, 2), (10, 5), (10, 10))  # zones across and up
PEOPLE_PER_ZONE = 2
NOISE, ORIGIN_ERROR, VELOCITY_NOISE = 0.15, 0.1, 0.2  # m, m, m/s on each axis
COVARIANCE = np.diag(np.repeat([NOISE**2, VELOCITY_NOISE**2], 2))
RATE, DURATION = 10, 12.0  # Hz, s
CELL = 0.1  # m
DISCOVERY = 40.0  # s that the merger gets to find every zone


@dataclass(frozen=True, eq=False)
class Building:
    """``reports[k][zone]`` holds that zone's tracks at ``truth.times[k]``."""

    areas: dict[str, Array]
    reports: list[dict[str, tuple[Track, ...]]]
    truth: Truth

    def grids(self) -> dict[str, tuple[Grid, Array]]:
        grids = {zone: Grid.over(area, CELL, 0.3) for zone, area in self.areas.items()}
        return {zone: (grid, np.zeros(grid.shape, np.int8)) for zone, grid in grids.items()}


def building(across: int, up: int) -> Building:
    """People who walk all over the floor. Each zone numbers those within it by itself."""
    rng, times = np.random.default_rng(0), np.arange(0, DURATION, 1 / RATE)
    corners = [(SIZE - OVERLAP) * place for place in np.ndindex(across, up)]
    areas = {f"zone_{at}": rectangle(*SIZE) + corner for at, corner in enumerate(corners)}
    floor, count = rectangle(*corners[-1] + SIZE), PEOPLE_PER_ZONE * len(areas)
    walks = random_walks(floor, count, (-60.0, DURATION + 60.0), 1.0, rng)
    places = np.stack([walk.at(times) for walk in walks], axis=1)
    states = np.concatenate([places, np.gradient(places, times, axis=0)], axis=2)

    reports: list[dict[str, tuple[Track, ...]]] = [{} for _ in times]
    for zone, area in areas.items():
        within = ((area[0] <= places) & (places <= area[2])).all(axis=2)
        entries = np.diff(within.astype(int), axis=0, prepend=0) > 0
        ids = np.maximum.accumulate(entries.cumsum().reshape(entries.shape) * entries)
        seen = states + rng.standard_normal(states.shape) @ np.sqrt(COVARIANCE)
        seen[..., :2] += rng.normal(0, ORIGIN_ERROR, 2)
        for k, report in enumerate(reports):
            there = np.flatnonzero(within[k])
            report[zone] = tuple(Track(int(ids[k, p]), seen[k, p], COVARIANCE) for p in there)
    names = tuple(map(str, range(count)))
    return Building(areas, reports, Truth(times, (names,) * len(times), tuple(places)))


class Load(NamedTuple):
    """Rates in and out (Hz), and the shares of a core and of messages that hold every zone."""

    fed: float
    rate: float
    cpu: float
    whole: float


def core_cells(site: Building) -> list[str]:
    """People counted, their median error, and the CPU time of a merge without ROS."""
    merger, grids = ZoneMerger(list(site.areas), Settings()), site.grids()
    for zone, area in site.areas.items():
        merger.report_area(zone, area)
    updates, costs = [], []
    for now, report in zip(site.truth.times, site.reports, strict=True):
        start = time.process_time()
        for zone, tracks in report.items():
            merger.report_tracks(zone, now, TrackUpdate(now, tracks))
            merger.report_grid(zone, now, *grids[zone])
        updates.append(merger.merge(now).update)
        costs.append(1000 * (time.process_time() - start))
    counted = np.mean([len(update.tracks) for update in updates])
    error = score(updates, site.truth).median
    return [f"{counted:.1f} of {len(site.truth.ids[0])}", f"{error:.2f}", f"{np.median(costs):.0f}"]


def node_load(site: Building) -> Load:
    """Runs track_merger as a process, with this one in place of all the zones."""
    from dfl_ros.ros.runtime.processes import enter_private_domain, executable_command

    command = executable_command("track_merger", {"merger.zones": list(site.areas)})
    with enter_private_domain(), subprocess.Popen([*command, "--log-level", "error"]) as merger:
        try:
            return _drive(site, merger)
        finally:
            merger.terminate()


def _serialized(site: Building) -> list[list[tuple[bytes, bytes]]]:
    """Each zone's tracks and grid at each step, made beforehand so that sending costs little."""
    from rclpy.serialization import serialize_message
    from std_msgs.msg import Header

    from dfl_ros.msg import Tracks
    from dfl_ros.ros.messages.output_messages import grid_message, tracks_message

    header = Header(frame_id="map")
    grids = [serialize_message(grid_message(header, *each)) for each in site.grids().values()]
    return [
        [
            (serialize_message(tracks_message(header, 0.0, Tracks.TRACKING, "", tracks)), grid)
            for tracks, grid in zip(report.values(), grids, strict=True)
        ]
        for report in site.reports
    ]


def _drive(site: Building, merger: subprocess.Popen) -> Load:
    import rclpy
    from nav_msgs.msg import OccupancyGrid
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.serialization import deserialize_message
    from sensor_msgs.msg import PointCloud2

    from dfl_ros.msg import Tracks
    from dfl_ros.ros import qos

    steps, received = _serialized(site), []
    rclpy.init(args=[])
    zones, reader = rclpy.create_node("zones"), rclpy.create_node("reader", namespace="/dfl")
    outlets = [
        (
            zones.create_publisher(Tracks, f"/{zone}/tracks", qos.STREAM),
            zones.create_publisher(OccupancyGrid, f"/{zone}/occupancy", qos.LATCHED),
        )
        for zone in site.areas
    ]
    reader.create_subscription(Tracks, "tracks", lambda each: received.append(each), 10, raw=True)
    for topic, kind in {"occupancy": OccupancyGrid, "obstacles": PointCloud2}.items():
        reader.create_subscription(kind, topic, lambda _: None, 10, raw=True)

    executor = SingleThreadedExecutor()
    executor.add_node(reader)

    def send(step: list[tuple[bytes, bytes]]) -> None:
        """The zones take turns over the period, as their radios are not in step."""
        began = time.monotonic()
        for turn, (publishers, messages) in enumerate(zip(outlets, step, strict=True)):
            time.sleep(max(began + turn / len(outlets) / RATE - time.monotonic(), 0.0))
            stamp = struct.pack("=iI", *divmod(time.time_ns(), 10**9))
            for publisher, message in zip(publishers, messages, strict=True):
                publisher.publish(message[:4] + stamp + message[12:])  # after CDR's preamble
        for _ in 2 * list(reader.subscriptions):  # some turns go to events
            executor.spin_once(0.0)
        time.sleep(max(began + 1 / RATE - time.monotonic(), 0.0))

    try:
        deadline = time.monotonic() + DISCOVERY
        while not received or deserialize_message(received[-1], Tracks).reason:
            if merger.poll() is not None:
                raise SystemExit(f"track_merger ended with {len(outlets)} zones")
            if time.monotonic() > deadline:
                break  # the table will show it
            for _ in range(RATE):
                send(steps[0])
        received.clear()
        start, used = time.monotonic(), cpu_seconds(merger.pid)
        for step in steps:
            send(step)
        span, used = time.monotonic() - start, cpu_seconds(merger.pid) - used
    finally:
        rclpy.shutdown()
    whole = sum(not deserialize_message(each, Tracks).reason for each in received)
    return Load(len(steps) / span, len(received) / span, used / span, whole / max(len(received), 1))


def section() -> str:
    rows = []
    for site in (building(*layout) for layout in LAYOUTS):
        load = node_load(site)
        rates = f"{load.fed:.1f}, {load.rate:.1f}", f"{load.cpu:.0%}", f"{load.whole:.1%}"
        rows.append([len(site.areas), *core_cells(site), *rates])
    header = "Zones", "People", "Median error (m)", "ms a merge", "Hz in, out", "Of one core"
    return f"""## Many zones

`merger`: one process stands for zones of {SIZE[0]:g} × {SIZE[1]:g} m, and sends their \
grids and
noisy true tracks for {DURATION:g} s. A merge is timed without ROS.

{table([*header, "Messages with every zone"], rows)}
"""
