"""Reads a listener dongle through pyserial, and finds it again after it was unplugged."""

import errno
import os
import termios
import time
from contextlib import suppress

import serial

BAUD = 38400  # nominal; a USB dongle ignores it
_MOST_BYTES = 1 << 16
# It takes the USB serial chips of many boards for braille displays, a moment after they appear.
_BRLTTY = "on Ubuntu 22.04, the package brltty takes CH340 and CP210x ports away"
_ADVICE = {
    errno.ENOENT: f"no such port ({_BRLTTY}); is the dongle plugged in?",
    errno.EACCES: "permission denied; install the udev rule, or join the dialout group",
    errno.EAGAIN: "the port is in use by another program",
    errno.EBUSY: "the port is in use by another program",
    errno.EISDIR: "is a folder, not a serial port",
}


class Port:
    """Never raises for a port that is absent or fails: ``fault`` says why, and it tries again.

    ``openings`` counts how often the port was opened.
    """

    def __init__(self, path: str, baud: int = BAUD, timeout: float = 0.1) -> None:
        self.path, self.fault, self.openings = path, "", 0
        self._baud, self._timeout = baud, timeout
        self._serial: serial.Serial | None = None
        self._open()

    @property
    def connected(self) -> bool:
        return self._serial is not None

    def read(self) -> bytes:
        """All bytes that have come, as soon as there are any; none after ``timeout`` seconds."""
        if self._serial is None:
            self._open()
        if self._serial is None:
            time.sleep(self._timeout)
            return b""
        data = b""
        try:
            # pyserial waits for as many bytes as it is asked for, so ask for one, then the rest.
            data = self._serial.read(1)
            if data and (waiting := self._serial.in_waiting):
                data += self._serial.read(min(waiting, _MOST_BYTES))
        except OSError:  # SerialException is one; in_waiting raises the bare kind
            self.fault = f"the dongle was unplugged, or another program has the port ({_BRLTTY})"
            self.close()  # at once: while it is held, a replugged dongle gets another name
        return data

    def write(self, data: bytes) -> None:
        """A few bytes, which are lost if the device does not take them."""
        if self._serial is not None:
            with suppress(OSError):  # not through pyserial, which spins while the device is full
                os.write(self._serial.fileno(), data)

    def set_baud(self, baud: int) -> None:
        self._baud = baud
        if self._serial is not None:
            with suppress(OSError, termios.error):  # the next read tells that it was unplugged
                self._serial.baudrate = baud

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is not None:
            with suppress(OSError, termios.error):  # else closing waits 30 s for unsent bytes
                port.reset_output_buffer()
            try:
                port.close()
            except OSError:
                port.is_open = False

    def _open(self) -> None:
        try:
            # Two readers would each get half of the bytes, hence the lock.
            self._serial = serial.Serial(
                self.path, self._baud, timeout=self._timeout, exclusive=True
            )
        except (OSError, termios.error, ValueError) as error:
            number = getattr(error, "errno", None)
            if number:
                self.fault = _ADVICE.get(number) or f"cannot be opened: {os.strerror(number)}"
            else:
                self.fault = "is not a serial port, or refuses its settings"
        else:
            self.fault, self.openings = "", self.openings + 1
