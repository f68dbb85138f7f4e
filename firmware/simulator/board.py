"""A board as the firmware sees it: the ESP32 port's modules, on a virtual clock.

This runs under MicroPython's unix port. Each board is a thread, and only one runs at a time.
"""

import _thread
import io
import random
import sys
import time

TICKS_PERIOD = 1 << 30
IS_32_BIT = sys.maxsize < 1 << 31
BOOT_US = 800_000
BYTE_US = 87  # at 115200 baud
UART_FIFO = 128
TICK_US = 10_000  # of the scheduler, for which a full FIFO puts the program to sleep
STALL_US = 500_000
PACKET_US = 1400  # to sign or check a packet, scaled from published benchmarks to 160 MHz
NEVER = 1 << 60
FLASH_US = 5_000
BOOT_TEXT = (
    b"\xfe\x00ets Jul 29 2019\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nentry 0x400805c8\r\n"
)


class Reset(BaseException):
    pass


def from_c(number):
    """As a driver returns it: a small integer if it fits, however it was computed here."""
    return int(str(number)) if IS_32_BIT else number


class Board:
    running = None

    def __init__(self, world, index, setup):
        self.world, self.index, self.setup = world, index, setup
        self.address = bytes([0x24, 0x0A, 0xC4, 0, 0, index])
        self.nvs, self.was_interrupted = {}, False
        self.faults = setup["faults"]
        self.booted = self.uart_free = self.clock = 0
        self.busy = 0  # time spent computing since the last pause, which saves a change of thread
        self.clear()
        self.lock = _thread.allocate_lock()
        self.lock.acquire()

    def clear(self):
        self.channel, self.is_active, self.peers, self.queue, self.rxbuf = 1, False, [], [], 528
        self.timeout, self.bites = 0, NEVER

    def suffers(self, kind):
        for fault, start, end in self.faults:
            if fault == kind and start <= self.world.now < end:
                return True
        return False

    def live(self, program):
        self.lock.acquire()
        while True:
            Board.running = self
            try:
                self.booted = self.world.now
                self.pause(BOOT_US + random.randrange(100_000))
                self.write(BOOT_TEXT)
                try:
                    exec(program, {"__name__": "__main__", "open": self.open})
                except Exception as error:
                    System.print_exception(error)
                self.write(b"MicroPython\r\n>>> ")
                while True:
                    self.pause(TICK_US)
            except Reset:
                self.clear()
                while self.suffers("off"):
                    self.world.pause(self, TICK_US)

    def pause(self, microseconds):
        busy, self.busy = self.busy, 0
        self.world.pause(self, busy + microseconds)
        is_hung = self.faults and self.suffers("hang")
        while is_hung and not self.must_reset():
            self.world.pause(self, TICK_US)
        Board.running = self
        self.clock = self.milliseconds()
        if not self.faults and self.world.now < self.bites:
            return
        if self.must_reset():
            raise Reset
        if self.suffers("interrupt") and not self.was_interrupted:
            self.was_interrupted = True
            raise KeyboardInterrupt

    def must_reset(self):
        return self.suffers("off") or self.world.now >= self.bites

    def milliseconds(self):
        elapsed = self.world.now - self.booted
        return self.setup["ticks"] + (elapsed + elapsed * self.setup["ppm"] // 1_000_000) // 1000

    def open(self, name):
        if name not in self.setup["files"]:
            raise OSError(2)
        return io.StringIO(self.setup["files"][name])

    def write(self, data):
        if self.suffers("unread"):
            self.pause(STALL_US)
            return
        self.uart_free = max(self.uart_free, self.world.now + self.busy) + len(data) * BYTE_US
        if self.setup["on_usb"]:
            self.world.output(self, self.uart_free, data)
        while self.uart_free - self.world.now - self.busy > UART_FIFO * BYTE_US:
            self.pause(TICK_US)

    def deliver(self, address, data, level):
        used = sum(len(each[1]) + 14 for each in self.queue)
        if self.is_active and used + len(data) + 14 < self.rxbuf:
            moment = (self.milliseconds() + (1 << 31)) % (1 << 32) - (1 << 31)  # a C int
            self.queue.append((address, data, level, from_c(moment)))


class Time:
    @staticmethod
    def ticks_ms():
        return from_c((Board.running.clock + Board.running.busy // 1000) % TICKS_PERIOD)

    @staticmethod
    def ticks_add(ticks, delta):
        assert 0 <= ticks < TICKS_PERIOD
        return (ticks + delta) % TICKS_PERIOD

    @staticmethod
    def ticks_diff(end, start):
        assert 0 <= end < TICKS_PERIOD and 0 <= start < TICKS_PERIOD  # a board computes nonsense
        return (end - start + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2

    @staticmethod
    def sleep_ms(milliseconds):
        Board.running.pause(1000 * milliseconds + 50)


if IS_32_BIT:  # the interpreter's own functions then have a board's period, and a board's faults
    Time.ticks_add, Time.ticks_diff = staticmethod(time.ticks_add), staticmethod(time.ticks_diff)


class Os:
    @staticmethod
    def urandom(size):
        return bytes(random.getrandbits(8) for _ in range(size))


class System:
    class stdout:
        class buffer:
            @staticmethod
            def write(data):
                Board.running.write(data)

    @staticmethod
    def print_exception(error):
        text = io.StringIO()
        sys.print_exception(error, text)
        Board.running.write(text.getvalue().replace("\n", "\r\n").encode())


class Machine:
    class WDT:
        def __init__(self, *, timeout):
            Board.running.timeout = 1000 * timeout
            self.feed()

        def feed(self):
            board = Board.running
            board.bites = board.world.now + board.timeout


class Esp32:
    class NVS:
        def __init__(self, namespace):
            self.written = {}

        def get_i32(self, name):
            if name not in Board.running.nvs:
                raise OSError(-0x1102, "ESP_ERR_NVS_NOT_FOUND")
            return from_c(Board.running.nvs[name])

        def set_i32(self, name, value):
            self.written[name] = value

        def commit(self):
            Board.running.nvs.update(self.written)
            Board.running.pause(FLASH_US)


class Network:
    STA_IF = 0

    class WLAN:
        PM_NONE = 0

        def __init__(self, interface):
            pass

        def active(self, is_on):
            Board.running.pause(100_000 * is_on)

        def config(self, query=None, *, channel=None, pm=None, txpower=None):
            board = Board.running
            if channel and channel > board.setup["last_channel"]:
                raise RuntimeError("Wifi Unknown Error 0x0102")
            board.channel = channel or board.channel
            return board.address if query == "mac" else None


class EspNow:
    MAX_DATA_LEN = 250

    class ESPNow:
        def config(self, *, rxbuf):
            if not Board.running.is_active:
                Board.running.rxbuf = rxbuf

        def active(self, is_on):
            Board.running.is_active = is_on

        def add_peer(self, address):
            Board.running.peers.append(address)

        def send(self, address, data, sync=True):
            board = Board.running
            assert not sync and len(data) <= 250
            board.busy += PACKET_US
            if address not in board.peers or board.suffers("radio_errors"):
                board.pause(100_000)
                raise OSError(116)
            board.world.transmit(board, bytes(data))

        def recvinto(self, box, timeout):
            board = Board.running
            assert timeout == 0
            if board.faults and board.suffers("crash"):
                raise MemoryError("memory allocation failed")
            if not board.queue and board.busy > PACKET_US:
                board.pause(0)  # so that what arrived while it computed is there
            if not board.queue:
                return 0
            address, data, level, moment = board.queue.pop(0)
            if len(data) > len(box[1]) or board.suffers("radio_errors"):
                board.queue.clear()
                raise ValueError("ESPNow.recv(): buffer error")
            box[0], box[2], box[3] = address, level, moment
            box[1][: len(data)] = data
            board.busy += PACKET_US
            return len(data)


MODULES = {
    "time": Time,
    "os": Os,
    "sys": System,
    "machine": Machine,
    "esp32": Esp32,
    "network": Network,
    "espnow": EspNow,
}
