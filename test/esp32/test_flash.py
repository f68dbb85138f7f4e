"""`dfl flash`, through real mpremote, against MicroPython's own prompt on a pseudo-terminal."""

import json
import os
import pty
import select
import stat
import subprocess
import termios
import threading
import tty
from types import SimpleNamespace

import numpy as np
import pytest

from dfl_ros.boards import firmware, installer
from dfl_ros.boards.firmware import CONFIG, FOLDER, PROGRAM
from dfl_ros.boards.stock_image import PortLostError, StockImage
from dfl_ros.simulation.esp32.bench import VirtualBoard, micropython, run_boards

MACHINE = """
import ffi
def unique_id():
    return bytes([0x24, 0x0A, 0xC4, 0, 0, {number}])
def reset():
    ffi.open(None).func("v", "_exit", "i")(0)
"""


class UsbSocket:
    """Boards are folders. After a reset, the simulator runs the firmware on the board's files."""

    def __init__(self, folder):
        self.folder, self.damage, self._thread = folder, lambda data: data, None
        self._socket, self._host = pty.openpty()
        tty.setraw(self._host)
        self.path = os.ttyname(self._host)

    def plug(self, number, modules=("esp32", "espnow"), missed_tries=0):
        """The board answers only after so many requests for its prompt, and then answers all."""
        self.unplug()
        termios.tcflush(self._socket, termios.TCIFLUSH)
        termios.tcflush(self._host, termios.TCIFLUSH)
        flash, rom = self.folder / f"board{number}", self.folder / f"rom{number}"
        flash.mkdir(exist_ok=True)
        rom.mkdir(exist_ok=True)
        (rom / "machine.py").write_text(MACHINE.format(number=number))
        for module in modules:
            (rom / f"{module}.py").touch()
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(flash, rom, missed_tries))
        self._thread.start()
        return flash

    def unplug(self):
        if self._thread:
            self._unplugged.set()
            self._thread.join()

    def close(self):
        self.unplug()
        os.close(self._socket)
        os.close(self._host)

    def _run(self, flash, rom, missed_tries):
        uart, console = pty.openpty()
        tty.setraw(console)
        streams = {"stdin": console, "stdout": console, "stderr": console}
        environment = {"MICROPYPATH": str(rom), "HOME": str(rom)}
        with subprocess.Popen([micropython()], cwd=flash, env=environment, **streams) as board:
            prompt = b""
            while b">>> " not in prompt:  # until then Ctrl-C would end it
                prompt += os.read(uart, 4096)
            asked = b""
            while 0 < missed_tries >= asked.count(b"\x01") and not self._unplugged.wait(0.01):
                if select.select([self._socket], [], [], 0)[0]:
                    asked += os.read(self._socket, 4096)
            os.write(uart, asked)
            while board.poll() is None and not self._unplugged.is_set():
                for ready in select.select([uart, self._socket], [], [], 0.05)[0]:
                    data = os.read(ready, 4096)
                    os.write(
                        *((self._socket, data) if ready == uart else (uart, self.damage(data)))
                    )
            board.kill()
        os.close(uart)
        os.close(console)
        if board.returncode == 0:
            files = {CONFIG: (flash / CONFIG).read_text()}
            alone = [VirtualBoard(0, files, on_usb=True, last_channel=11)]
            lines = [each.data for each in run_boards(alone, lambda *_: np.full(1, np.nan), 1.5)]
            while not self._unplugged.wait(0.2):
                os.write(self._socket, b"".join(lines[:3]))


@pytest.fixture
def usb(tmp_path, monkeypatch):
    monkeypatch.setattr(installer, "PATIENCE", 120)  # a busy machine is no slow board
    socket = UsbSocket(tmp_path)
    yield socket
    socket.close()


def config_of(flash):
    return json.loads((flash / CONFIG).read_text())


def test_a_bag_of_boards(dfl, usb, site_of, monkeypatch):
    """The first board is left in by mistake, and the third node is skipped."""
    site, steps = site_of(3, ids=("door", "desk", "sink")), iter([1, 1, 2, None])

    def answer(question):
        return "s" if (board := next(steps)) is None else usb.plug(board) and ""

    monkeypatch.setattr("builtins.input", answer)
    status, text = dfl("flash", "--site", site, "--serial", usb.path, "--channel", 6)
    assert "Node door runs on 24:0a:c4:00:00:01" in text and "Node desk runs" in text
    assert "this board is node door" in text
    assert status == 1 and text.endswith("go on with --node sink\n")
    usb.plug(3)
    status, more = dfl("flash", "--site", site, "--serial", usb.path, "--node", "sink")
    key_file = site.with_suffix(".key")
    key = json.loads(key_file.read_text())["key"]
    assert status == 0 and key not in text + more + site.read_text()
    assert stat.S_IMODE(key_file.stat().st_mode) == 0o600
    for number in (1, 2, 3):
        flash = usb.folder / f"board{number}"
        wanted = {"node": number, "nodes": 3, "channel": 6, "key": key}
        assert wanted.items() <= config_of(flash).items()
        assert (flash / PROGRAM).read_bytes() == (FOLDER / PROGRAM).read_bytes()
        assert {path.name for path in flash.iterdir()} == {CONFIG, PROGRAM}


def test_a_damaged_copy_replaces_nothing(dfl, usb, site_of):
    (flash := usb.plug(1)).joinpath(PROGRAM).write_text("old")
    usb.damage = lambda data: data.replace(b"Q", b"q")
    status, text = dfl("flash", "--site", site_of(6), "--serial", usb.path, "--node", 2)
    assert status == 1 and "main.py reads back wrong" in text
    assert (flash / PROGRAM).read_text() == "old" and not (flash / CONFIG).exists()


def test_a_channel_that_the_board_refuses_is_told(dfl, usb, site_of):
    usb.plug(1)
    words = "--site", site_of(6), "--serial", usb.path, "--node", 2, "--channel", 13
    status, text = dfl("flash", *words)
    assert status == 1 and "has not started" in text and "RuntimeError: Wifi" in text


def test_a_board_that_is_blank_or_of_another_kind(dfl, usb, site_of, monkeypatch):
    words = "flash", "--site", site_of(6), "--serial", usb.path, "--node", 2
    with monkeypatch.context() as patch:
        patch.setattr(installer, "PATIENCE", 0.1)
        assert "a blank board needs --image" in dfl(*words)[1]
    flash = usb.plug(1, modules=())
    assert "is not an ESP32 with MicroPython" in dfl(*words)[1] and not any(flash.iterdir())


def test_a_micropython_that_is_too_old_is_refused(dfl, usb, site_of, monkeypatch):
    monkeypatch.setattr(firmware, "OLDEST_MICROPYTHON", (1, 99))
    flash = usb.plug(1)
    status, text = dfl("flash", "--site", site_of(6), "--serial", usb.path, "--node", 2)
    assert status == 1 and "needs 1.99 or newer" in text and not any(flash.iterdir())


def test_a_prompt_that_comes_late(dfl, usb, site_of, monkeypatch):
    monkeypatch.setattr(installer, "_PROMPT_SECONDS", 0.2)
    flash = usb.plug(1, missed_tries=2)
    status, text = dfl("flash", "--site", site_of(6), "--serial", usb.path, "--node", 2)
    assert status == 0 and config_of(flash)["node"] == 2, text


def test_an_s3_whose_port_is_replaced_at_each_reset(dfl, usb, site_of, tmp_path, monkeypatch):
    """The ROM's port goes when it is first spoken to, and MicroPython's has another name."""
    rom, host = pty.openpty()
    tty.setraw(host)
    first = os.ttyname(host)
    ports, failures = {first: "1-2:1.0", tmp_path / "other": "1-3:1.0"}, [PortLostError("lost")]

    def replace_port():
        os.read(rom, 1)
        ports[usb.path] = ports.pop(first)
        os.close(rom)

    def write(stock, port):
        if failures:
            raise failures.pop()
        threading.Thread(target=replace_port).start()

    def comports():
        return [SimpleNamespace(device=str(p), location=at) for p, at in ports.copy().items()]

    monkeypatch.setattr(installer, "comports", comports)
    monkeypatch.setattr(StockImage, "write", write)
    (stock := tmp_path / "stock.bin").write_bytes(image(9, 0x8000) + b"MicroPython v1.24.1")
    flash = usb.plug(1)
    words = "--site", site_of(6), "--serial", first, "--node", 2, "--image", stock
    status, text = dfl("flash", *words)
    os.close(host)
    assert status == 0 and config_of(flash)["node"] == 2, text


def test_a_port_that_is_gone_names_brltty(dfl, site_of, tmp_path, monkeypatch):
    monkeypatch.setattr(installer, "PATIENCE", 0)
    port = tmp_path / "ttyUSB0"
    assert "brltty" in dfl("flash", "--site", site_of(6), "--serial", port, "--node", 2)[1]
    assert "brltty" in dfl("check", "--serial", port)[1]


def image(chip_id, partitions_at):
    head = b"\xe9" + bytes(11) + chip_id.to_bytes(2, "little")
    return head.ljust(partitions_at, b"\xff") + b"\xaa\x50" + bytes(30)


@pytest.mark.parametrize(
    ("chip_id", "chip", "address"), [(0, "esp32", 0x1000), (9, "esp32s3", 0), (5, "esp32c3", 0)]
)
def test_an_image_tells_its_chip_and_address(tmp_path, chip_id, chip, address):
    (path := tmp_path / "stock.bin").write_bytes(image(chip_id, 0x8000 - address))
    assert StockImage.read(path) == StockImage(path, chip, address)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--image", b"<html>"], "is not an ESP32 image"),
        (["--image", image(0, 100)], "lacks the bootloader"),
        (["--image", image(0, 0x7000) + b"MicroPython v1.23.0"], "1.23, but the firmware needs"),
        (["--image", image(13, 0x8000)], "not for the ESP32, S3 or C3"),
        (["--key-file", b'{"version": 1, "key": "secret'], "not a whole key file"),
        (["--key-file", b'{"version": 2, "key": "secret"}'], "version 2"),
        (["--channel", 14], "from 1 to 13"),
        (["--rate", "nan"], "from 50 to 100"),
        (["--power", 30], "from 2 to 20"),
        (["--node", 7], "has no node 7"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_before_anything_is_written(dfl, site_of, tmp_path, words, cause):
    if isinstance(words[1], bytes):
        (tmp_path / "file").write_bytes(words[1])
        words = words[0], tmp_path / "file"
    status, text = dfl("flash", "--site", site_of(6), "--serial", tmp_path / "port", *words)
    assert status == 1 and cause in text and "secret" not in text
    assert not (tmp_path / "site.key").exists()


def test_one_board_cannot_move_the_site_to_another_channel(dfl, site_of, tmp_path):
    saved = json.dumps({"version": 1, "key": "ab" * 32, "channel": 1, "slot_ms": 10})
    (tmp_path / "site.key").write_text(saved)
    words = "--site", site_of(6), "--serial", tmp_path / "port", "--node", 1, "--channel", 6
    assert "all boards share the channel" in dfl("flash", *words)[1]
    assert (tmp_path / "site.key").read_text() == saved
