"""Real esptool writes an image to a mock of a chip's serial bootloader."""

import hashlib
import os
import pty
import select
import struct
import threading
import tty
import zlib
from contextlib import contextmanager

import pytest

from dfl_ros.boards.stock_image import PortLostError, StockImage
from dfl_ros.errors import DflError

MEM_END, SYNC, READ_REG, DEFL_BEGIN, DEFL_DATA, MD5 = 0x06, 0x08, 0x0A, 0x10, 0x11, 0x13
WRITE_REG, SECURITY_INFO, ERASE = 0x09, 0x14, 0xD0
C3_ID, C3_WATCHDOG = 5, 0x60008090
REGISTERS = {0x40001000: 0x00F01D83, 0x3FF40014: 347, 0x3FF42080: 0x1640EF}  # chip, baud, flash
REGISTERS[0x60002058] = 0x1640EF  # the flash of a C3


class Bootloader:
    def __init__(self, is_worn=False, is_c3=False):
        self.is_c3, self.registers = is_c3, {}
        self.flash, self.is_worn, self._has_stub = bytearray(1 << 17), is_worn, False

    def answers(self, request):
        command, data, value, body = request[1], request[8:], 0, b""
        if command == SYNC:
            value = 0x20120707
        elif command == READ_REG:
            value = REGISTERS.get(struct.unpack("<I", data)[0], 0)
        elif command == WRITE_REG:
            self.registers.update([struct.unpack_from("<2I", data)])
        elif command == SECURITY_INFO and self.is_c3:
            body = struct.pack("<12xII", C3_ID, 0)
        elif command == ERASE:
            self.flash[:] = b"\xff" * len(self.flash)
        elif command == DEFL_BEGIN:
            self._at, self._inflater = struct.unpack_from("<4I", data)[3], zlib.decompressobj()
        elif command == DEFL_DATA and not self.is_worn:
            block = self._inflater.decompress(data[16:])
            self.flash[self._at : self._at + len(block)] = block
            self._at += len(block)
        elif command == MD5:
            start, size = struct.unpack_from("<2I", data)
            body = hashlib.md5(self.flash[start : start + size]).digest()
        body += b"\1\5" if command == SECURITY_INFO and not self.is_c3 else b"\0\0"
        body += b"" if self._has_stub else b"\0\0"
        answer = struct.pack("<BBHI", 1, command, len(body), value) + body
        self._has_stub |= command == MEM_END
        return [answer] * (8 if command == SYNC else 1) + [b"OHAI"] * (command == MEM_END)


@contextmanager
def port_of(bootloader):
    chip, host = pty.openpty()
    tty.setraw(host)
    done = threading.Event()

    def serve():
        unended = b""
        while not done.is_set():
            if select.select([chip], [], [], 0.05)[0]:
                *frames, unended = (unended + os.read(chip, 4096)).split(b"\xc0")
                for frame in filter(None, frames):
                    request = frame.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
                    for answer in bootloader.answers(request):
                        slip = answer.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
                        os.write(chip, b"\xc0" + slip + b"\xc0")

    server = threading.Thread(target=serve)
    server.start()
    try:
        yield os.ttyname(host)
    finally:
        done.set()
        server.join()
        os.close(chip)
        os.close(host)


@pytest.fixture
def image(tmp_path):
    (path := tmp_path / "stock.bin").write_bytes(
        b"\xe9\0\2\x20".ljust(0x7000, b"\0") + b"\xaa\x50" + bytes(range(254))
    )
    return StockImage.read(path)


def test_the_board_is_erased_and_the_image_is_in_its_place(image):
    with port_of(bootloader := Bootloader()) as port:
        image.write(port)
    assert bootloader.flash.rstrip(b"\xff") == b"\xff" * 0x1000 + image.path.read_bytes()


def test_an_image_that_does_not_read_back_is_an_error(image):
    with port_of(Bootloader(is_worn=True)) as port, pytest.raises(DflError) as caught:
        image.write(port)
    assert "esptool failed" in str(caught.value) and caught.type is DflError


def test_a_port_that_goes_while_esptool_runs_is_told_apart(image, tmp_path):
    class Vanishing(Bootloader):
        def answers(self, request):
            (tmp_path / "port").unlink(missing_ok=True)
            return super().answers(request)

    with port_of(Vanishing(is_worn=True)) as port, pytest.raises(PortLostError):
        (tmp_path / "port").symlink_to(port)
        image.write(str(tmp_path / "port"))


def test_a_c3_is_reset_by_its_watchdog_which_ends_download_mode(tmp_path):
    head = b"\xe9\0\2\x20".ljust(12, b"\0") + bytes([C3_ID])
    (path := tmp_path / "stock.bin").write_bytes(head.ljust(0x8000, b"\0") + b"\xaa\x50\0\0")
    with port_of(bootloader := Bootloader(is_c3=True)) as port:
        StockImage.read(path).write(port)
    assert bootloader.flash.startswith(head) and bootloader.registers[C3_WATCHDOG] >> 31
