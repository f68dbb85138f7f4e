"""Copies the firmware to a board that runs MicroPython, with mpremote, and sees it start."""

import io
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, redirect_stdout, suppress
from typing import Any

from serial.tools.list_ports import comports

from dfl_ros.boards.firmware import too_old
from dfl_ros.errors import DflError
from dfl_ros.radio import silence
from dfl_ros.radio.listener import Listener
from dfl_ros.radio.port import Port
from dfl_ros.radio.protocol.esp32 import Esp32Parser
from dfl_ros.radio.protocol.esp32_lines import BAUD, StatusLine

PATIENCE = 20.0  # s for a board to come back after a reset; its first start formats the flash
_PROMPT_SECONDS = 2  # for each try; a board that is still booting misses the interrupt


class UsbSocket:
    """Where a board is plugged in.

    A chip that is its own USB device loses its port at each reset. An S3 then shows the port of
    its ROM for half a second, and after that MicroPython's, which may have another name.
    """

    def __init__(self, path: str) -> None:
        self._path, self._location = path, ""

    def port(self) -> str:
        """The present name of the board's port."""
        locations = {each.device: (each.location or "").partition(":")[0] for each in comports()}
        self._location = self._location or locations.get(os.path.realpath(self._path), "")
        there = [port for port, at in locations.items() if at and at == self._location]
        return self._path if not there or os.path.realpath(self._path) in there else there[0]

    def wait(self) -> str:
        """The name of the port, as soon as it can be opened."""
        deadline = time.monotonic() + PATIENCE
        while True:
            with closing(Port(self.port(), BAUD)) as port:
                if port.connected:
                    return port.path
            if time.monotonic() > deadline:
                raise DflError(port.fault, port.path)
            time.sleep(0.1)


class Prompt:
    """A board at MicroPython's raw prompt."""

    def __init__(self, transport: Any, port: str) -> None:
        self._transport, self._port = transport, port

    def chip(self) -> str:
        """The chip's own id. Refuses a board that cannot run the firmware."""
        self._transport.exec("import sys")
        version = self._transport.eval("tuple(sys.implementation.version)[:2]")
        _, failure = self._transport.exec_raw("import esp32, espnow, machine, os")
        if cause := "is not an ESP32 with MicroPython" if failure else too_old(version):
            raise DflError(f"the board {cause}; name a stock image with --image", self._port)
        return str(self._transport.eval("machine.unique_id()").hex(":"))

    def install(self, files: Mapping[str, bytes]) -> None:
        """Replaces no file until all have been read back."""
        for name, content in files.items():
            self._transport.fs_writefile(f"{name}.new", content)
            if self._transport.fs_readfile(f"{name}.new") != content:
                raise DflError(f"{name} reads back wrong; try another cable or board", self._port)
        for name in files:
            self._transport.exec(f"os.rename('{name}.new', '{name}')")

    def reset(self) -> None:
        self._transport.exec_raw_no_follow("import time; time.sleep_ms(100); machine.reset()")


@contextmanager
def prompt_of(socket: UsbSocket) -> Iterator[Prompt]:
    """What mpremote prints and raises may quote the key, so none of it gets out."""
    try:
        with redirect_stdout(io.StringIO()):
            transport = _connect(socket)
            # Not its own close, which drops DTR and RTS one after the other.
            with closing(transport.serial):
                yield Prompt(transport, transport.device_name)
    except DflError:
        raise
    except Exception as error:  # damaged bytes make mpremote raise many kinds
        cause = "copying failed; check the cable, or erase the board with --image"
        raise DflError(f"{cause} ({type(error).__name__})", socket.port()) from None


def _connect(socket: UsbSocket) -> Any:
    """A transport at the raw prompt. A port that vanishes on the way is opened again."""
    from mpremote.transport import TransportError
    from mpremote.transport_serial import SerialTransport

    deadline, transport = time.monotonic() + PATIENCE, None
    while True:
        try:
            transport = transport or SerialTransport(socket.wait(), BAUD, timeout=_PROMPT_SECONDS)
            with suppress(TransportError):
                transport.enter_raw_repl(False, timeout_overall=_PROMPT_SECONDS)
                if _catch_up(transport):
                    transport.serial.timeout = PATIENCE
                    return transport
        except (OSError, TransportError):
            if transport:
                transport.serial.close()
            transport = None
        if time.monotonic() > deadline:
            if transport:
                transport.serial.close()
            raise DflError(
                "MicroPython does not answer; a blank board needs --image. If you held BOOT, "
                "unplug the board, plug it in without BOOT, and flash it without --image",
                socket.port(),
            )


def _catch_up(transport: Any) -> bool:
    """Reads past the prompts with which a late board answers each of the earlier tries."""
    mark = os.urandom(4).hex()
    transport.serial.write(f"print('{mark}', end='!')\x04".encode())
    answer = f"{mark}!\x04\x04".encode()
    return bool(transport.read_until(1, answer, PATIENCE, None, PATIENCE).endswith(answer))


def first_status(socket: UsbSocket) -> StatusLine:
    """What a board says of itself once the firmware runs."""
    listener, deadline = Listener(socket.port(), None, time.monotonic), time.monotonic() + PATIENCE
    statuses = listener.parser.candidate(Esp32Parser).statuses
    with closing(listener.port):
        while not (statuses or silence.traceback_in(listener.recent)):
            if not listener.port.connected:
                listener.port.path = socket.port()
            listener.read()
            if time.monotonic() > deadline:
                break
    if not statuses:
        cause = listener.port.fault or silence.explain(listener) or "press its reset button"
        raise DflError(f"the firmware was written, but has not started: {cause}", socket.port())
    return statuses[-1]
