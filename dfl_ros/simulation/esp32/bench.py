"""Drives firmware/simulator, in which the boards run on a virtual clock."""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.boards.firmware import CONFIG, FOLDER, PROGRAM, Ring
from dfl_ros.errors import DflError
from dfl_ros.simulation.esp32.air import RoomAir
from dfl_ros.simulation.simulation import Simulation

RING = Ring(bytes(range(32)).hex())
CLOCK_ERROR_PPM = 40
HEAD_START = 1.0  # s


@dataclass(frozen=True)
class VirtualBoard:
    """``place`` is its position's index in the site, and ``files`` what its flash holds.

    ``faults`` are (kind, start, end) in seconds. Kinds: off, hang, crash, interrupt, deaf, mute,
    radio_errors, and unread for a host that does not read. ``ticks`` is its clock at boot, in ms.
    """

    place: int
    files: Mapping[str, str]
    on_usb: bool = False
    faults: Sequence[tuple[str, float, float]] = ()
    ticks: int = 0
    last_channel: int = 13


class ExtraPacket(NamedTuple):
    """Sent beside the firmware's, from a board's place and address, 24:0a:c4:00:00:``board``."""

    time: float
    board: int
    data: bytes
    channel: int = RING.channel


class Written(NamedTuple):
    time: float
    board: int
    data: bytes


def ring_of(count: int, ring: Ring = RING) -> list[VirtualBoard]:
    """Boards in good order, with the first one on USB."""
    return [
        VirtualBoard(place, {CONFIG: ring.config(place + 1, count)}, on_usb=place == 0)
        for place in range(count)
    ]


def run_room(simulation: Simulation) -> list[Written]:
    """What the first board writes, with a board at each node. They boot before the room's 0."""
    boards, air = ring_of(simulation.site.node_count), RoomAir(simulation, RING.channel)
    written = run_boards(
        boards,
        lambda time, place: air(time - HEAD_START, place),
        simulation.duration + HEAD_START,
        simulation.seed,
    )
    return [each._replace(time=each.time - HEAD_START) for each in written]


def micropython() -> str:
    beside = Path(sys.prefix) / "micropython" / "bin"
    if not (found := shutil.which("micropython", path=beside) or shutil.which("micropython")):
        raise DflError("needs MicroPython's unix port; `make firmware-tools` installs it")
    return found


def run_boards(
    boards: Sequence[VirtualBoard],
    air: Callable[[float, int], Array],
    duration: float,
    seed: int = 0,
    *,
    replays: Sequence[tuple[float, float]] = (),
    extras: Sequence[ExtraPacket] = (),
    carrier_sense: bool = True,
    send_jitter: float = 0.0005,
    interpreter: str | None = None,
) -> Iterator[Written]:
    """What the boards on USB write. ``air(time, place)`` gives the dBm at each place, or NaN.

    A packet leaves up to ``send_jitter`` seconds late. For each (time, earlier) in ``replays``, the
    packet that was on the air then is sent again. A 32-bit ``interpreter`` computes as boards do.
    """
    rng = np.random.default_rng([seed, 3])
    setup = {
        "firmware": str(FOLDER / PROGRAM),
        "seed": seed,
        "duration": _microseconds(duration),
        "carrier_sense": carrier_sense,
        "send_jitter": _microseconds(send_jitter),
        "replays": [tuple(map(_microseconds, each)) for each in replays],
        "extras": [(_microseconds(p.time), p.board, p.channel, p.data.hex()) for p in extras],
        "boards": [_describe(board, rng) for board in boards],
    }
    places = [board.place for board in boards]
    program = str(FOLDER / "simulator" / "world.py")
    command = [interpreter or micropython(), "-X", "heapsize=2M", program]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, bufsize=1) as world:
        assert world.stdin and world.stdout
        try:
            print(json.dumps(setup), file=world.stdin)
            for line in world.stdout:
                kind, *fields = line.split()
                if kind == "T":
                    sender = int(fields[1])
                    levels = air(int(fields[0]) * 1e-6, places[sender])[places]
                    levels[sender] = np.nan
                    answer = np.nan_to_num(-levels).astype(np.uint8).tobytes().hex()
                    print(answer, end="", file=world.stdin, flush=True)
                elif kind == "S":
                    yield Written(int(fields[0]) * 1e-6, int(fields[1]), bytes.fromhex(fields[2]))
                elif kind == "E":
                    return
                else:
                    break
            raise DflError("the simulator of the boards failed")
        finally:
            world.kill()


def _describe(board: VirtualBoard, rng: np.random.Generator) -> dict[str, object]:
    faults = [(kind, _microseconds(start), _microseconds(end)) for kind, start, end in board.faults]
    ppm = int(rng.integers(-CLOCK_ERROR_PPM, CLOCK_ERROR_PPM))
    return vars(board) | {"faults": faults, "ppm": ppm}


def _microseconds(seconds: float) -> int:
    return round(min(seconds, 1e9) * 1e6)
