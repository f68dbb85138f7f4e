"""Puts a stock MicroPython image on a board, with esptool."""

import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from dfl_ros.boards.firmware import too_old
from dfl_ros.errors import DflError

# By the id in an image's header: esptool's name for the chip, and where its bootloader goes.
_CHIPS = {0: ("esp32", 0x1000), 5: ("esp32c3", 0), 9: ("esp32s3", 0)}
_IMAGE_MARK, _CHIP_ID_AT = b"\xe9", 12
_PARTITIONS_MARK, _PARTITIONS_AT = b"\xaa\x50", 0x8000
_FAST_BAUD = 460800
_MOST_BYTES = 1 << 24
_VERSION = re.compile(rb"MicroPython v(\d+)\.(\d+)")


class PortLostError(DflError):
    """The port changed while esptool used it, so a second try may well succeed."""


@dataclass(frozen=True)
class StockImage:
    path: Path
    chip: str
    address: int

    @classmethod
    def read(cls, path: Path) -> "StockImage":
        try:
            with open(path, "rb") as file:
                head = file.read(_MOST_BYTES)
        except OSError as error:
            raise DflError(f"cannot be read: {error.strerror}", path) from error
        wanted = "download the .bin for your chip from micropython.org"
        if not head.startswith(_IMAGE_MARK):
            raise DflError(f"is not an ESP32 image; {wanted}", path)
        chip_id = int.from_bytes(head[_CHIP_ID_AT : _CHIP_ID_AT + 2], "little")
        if chip_id not in _CHIPS:
            raise DflError(
                "is not for the ESP32, S3 or C3; write it with esptool, and leave out --image", path
            )
        chip, address = _CHIPS[chip_id]
        if not head.startswith(_PARTITIONS_MARK, _PARTITIONS_AT - address):
            raise DflError(f"lacks the bootloader, as an .app-bin does; {wanted}", path)
        if (found := _VERSION.search(head)) and (cause := too_old((int(found[1]), int(found[2])))):
            raise DflError(f"{cause}; {wanted}", path)
        return cls(path, chip, address)

    def write(self, port: str) -> None:
        """Erases the board first. esptool refuses another chip, and compares what it wrote."""
        # It is GPL, so it runs as a program of its own.
        command = [sys.executable, "-m", "esptool", "--chip", self.chip, "--port", port]
        if self.chip != "esp32":
            # Over the chip's own USB, the usual reset keeps it in download mode if BOOT was held.
            command += ["--after", "watchdog-reset"]
        command += ["--baud", str(_FAST_BAUD), "write-flash", "--erase-all", "--no-progress"]
        command += [hex(self.address), str(self.path.absolute())]
        before = _identity(port)
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        # The last reset can take the port away, which esptool reports as a failure.
        if done.returncode and "Hash of data verified" not in done.stdout:
            said = " ".join((done.stderr or done.stdout).split())[-400:]
            kind = DflError if _identity(port) == before else PortLostError
            advice = "hold BOOT as you plug the board in, let go of it, and try again"
            raise kind(f"esptool failed; {advice}. {said}", port)


def _identity(port: str) -> int | None:
    """Changes when a port is replaced by another of the same name."""
    return Path(port).stat().st_ino if Path(port).exists() else None
