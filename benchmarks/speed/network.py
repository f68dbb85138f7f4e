"""Two zones and the merger on three machines, with one zone's link cut and restored."""

import json
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import namespaces
from benchmarks.dongle import Dongle
from benchmarks.pages import DOCS, table
from dfl_ros.files.site_file import save_site
from dfl_ros.models.frames import cell_indices
from dfl_ros.simulation.scenarios import build
from dfl_ros.site import Origin

LEFT = {"west": 0.0, "east": 6.0}  # m, of each empty zone
SIZE, NODES, EMPTY = 4.0, 12, 2.0
# How the link fails, and for how many seconds. DDS forgets a silent peer after 20 s.
CUTS = (("unplug", 2.0), ("drop_packets", 2.0), ("drop_packets", 8.0), ("unplug", 23.0))
PATIENCE = 90.0  # s


class Outage(NamedTuple):
    """Seconds until west's floor was unknown, and until it was free once the link was restored.

    ``west_free`` and ``east_free`` are shares of the merger's grids in between.
    """

    unknown_after: float
    back_after: float
    west_free: float
    east_free: float


def measure(cuts: Sequence[tuple[str, float]], **merger: float) -> list[Outage]:
    command = [*namespaces.APART, sys.executable, "-m", __name__, json.dumps([cuts, merger])]
    run = subprocess.run(command, capture_output=True, text=True, cwd=DOCS.parent)
    if run.returncode:
        raise RuntimeError(f"the zones failed:\n{run.stdout}{run.stderr}")
    return [Outage(*each) for each in json.loads(run.stdout.splitlines()[-1])]


class _Floor:
    """``free`` holds for each merged grid whether the middle of west, and of east, is free."""

    def __init__(self) -> None:
        import rclpy
        from nav_msgs.msg import OccupancyGrid

        from dfl_ros.msg import Tracks
        from dfl_ros.ros.messages.output_messages import grid_from

        def keep(message: OccupancyGrid) -> None:
            grid, cells = grid_from(message)
            self.free.append(tuple(np.append(cells, -1)[cell_indices(grid, middles)] == 0))

        middles = np.array([(left + SIZE / 2, SIZE / 2) for left in LEFT.values()])
        self.free: list[tuple[bool, ...]] = [(False, False)]
        rclpy.init(args=[])
        node = rclpy.create_node("robot")
        node.create_subscription(OccupancyGrid, "/dfl/occupancy", keep, 10)
        self._reasons = deque(["the merger is silent"], maxlen=1)
        node.create_subscription(Tracks, "/dfl/tracks", lambda m: self._reasons.append(m.reason), 1)
        self._spin = lambda: rclpy.spin_once(node, timeout_sec=0.05)

    def wait(self, condition: Callable[[], object]) -> float:
        began = time.monotonic()
        while not condition():
            if time.monotonic() > began + PATIENCE:
                raise TimeoutError(f"free: {np.array(self.free[-1])}; {self._reasons[0]}")
            self._spin()
        return time.monotonic() - began


def _outage(switch: namespaces.Switch, floor: _Floor, how: str, seconds: float) -> Outage:
    floor.wait(lambda: all(map(all, floor.free[-10:])))
    getattr(switch, how)("west")
    end = time.monotonic() + seconds
    unknown_after = floor.wait(lambda: not floor.free[-1][0])
    first = len(floor.free) - 1
    floor.wait(lambda: time.monotonic() > end)
    shares = np.mean(floor.free[first:], axis=0).tolist()
    switch.restore("west")
    return Outage(unknown_after, floor.wait(lambda: floor.free[-1][0]), *shares)


def _run_apart(cuts: Sequence[tuple[str, float]], merger: dict[str, float]) -> list[Outage]:
    from dfl_ros.ros.runtime.processes import executable_command

    switch = namespaces.Switch(list(LEFT))
    folder = Path(tempfile.mkdtemp(dir="/run"))  # ends with the namespaces, as the processes do
    for seed, (zone, left) in enumerate(LEFT.items()):
        room = build("multipath", seed, nodes=NODES, size=SIZE, people=0, duration=3600)
        site, dongle = folder / f"{zone}.yaml", Dongle(room.packets(), folder / zone)
        save_site(site, replace(room.site, origin=Origin(left)))
        dongle.plug()
        dongle.play()
        flags = f"--namespace={zone}", f"--site={site}", f"--serial={dongle.port}"
        live = sys.executable, "-m", "dfl_ros", "live", *flags, f"--empty={EMPTY}"
        subprocess.Popen([*switch.on(zone), *live])
    parameters = {
        f"merger.{name}": value for name, value in {"zones": list(LEFT), **merger}.items()
    }
    subprocess.Popen(executable_command("track_merger", parameters))
    floor = _Floor()
    return [_outage(switch, floor, *cut) for cut in cuts]


def section() -> str:
    if refusal := namespaces.refusal():
        raise SystemExit(f"this machine refuses network namespaces: {refusal}")
    names = {"unplug": "Cable out", "drop_packets": "Packets dropped"}
    rows = [
        (f"{names[how]}, {seconds:g} s", f"{each.unknown_after:.2f} s", f"{each.back_after:.2f} s")
        + (f"{each.east_free:.0%}",)
        for (how, seconds), each in zip(CUTS, measure(CUTS), strict=True)
    ]
    return f"""## A cut link

`network`: two simulated zones and the merger, in three network namespaces joined by a bridge.

{table(("One zone's link", "Unknown after", "Back after", "Other zone's floor free"), rows)}
"""


if __name__ == "__main__":
    print(json.dumps(_run_apart(*json.loads(sys.argv[1]))), flush=True)
