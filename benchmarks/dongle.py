"""A listener dongle on a pseudo-terminal, for the live benchmark and the ROS tests."""

import contextlib
import os
import threading
import time
import tty
from collections.abc import Callable
from pathlib import Path

from dfl_ros.measurements import Packets
from dfl_ros.radio.wire import encode_frames
from dfl_ros.simulation.simulation import Simulation


class Dongle:
    """Plays a simulation's frames in real time, one by one, at the symbolic link ``port``.

    ``edit`` changes each cycle's packets, and ``damage`` each frame's bytes; both may be replaced
    while it plays. ``written`` holds (wall time, simulated time, reporter) of each frame.
    """

    def __init__(self, simulation: Simulation, port: Path) -> None:
        self.simulation, self.port = simulation, port
        self.edit: Callable[[Packets], Packets] = lambda packets: packets
        self.damage: Callable[[bytes], bytes] = lambda frame: frame
        self.written: list[tuple[float, float, int]] = []
        self.started = 0.0  # the wall time of simulated time 0
        self._ends: tuple[int, ...] = ()
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._player = threading.Thread(target=self._play, daemon=True)

    @property
    def playing(self) -> bool:
        return self._player.is_alive()

    def plug(self) -> None:
        with self._lock:
            self._ends = ours, theirs = os.openpty()
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            self.port.symlink_to(os.ttyname(theirs))

    def unplug(self) -> None:
        with self._lock:
            self.port.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = ()

    def play(self) -> None:
        self.started = time.time()
        self._player.start()

    def close(self) -> None:
        self._closing.set()
        if self.playing:
            self._player.join()
        self.unplug()

    def _play(self) -> None:
        for packets in self.simulation.packets():
            data = encode_frames(self.edit(packets))
            size = len(data) // len(packets.time)
            for row, due in enumerate(packets.time):
                if self._closing.wait(max(self.started + due - time.time(), 0)):
                    return
                frame = self.damage(data[row * size : (row + 1) * size])
                with self._lock, contextlib.suppress(BlockingIOError):  # nobody is reading
                    if self._ends:
                        self.written.append((time.time(), due, int(packets.reporter[row])))
                        os.write(self._ends[0], frame)
