"""A node of a dfl_ros ring: the same MicroPython program on every ESP32 board.

One counter, the turn, is both the schedule and the guard against replays. Turn t belongs to node
t mod N. A board takes only packets whose turn is higher than any that it knows, and times its own
next turn from the last of them, so nobody leads. docs/esp32-protocol.md gives the formats.
"""

import binascii
import hashlib
import json
import os
import struct
import sys
import time

import esp32
import espnow
import machine
import network

MAGIC = b"DFL1"
HEADER = ">4sBBQH"  # magic, channel, slot in ms, turn, boot tag; then the levels and the signature
HEADER_SIZE, SIGNATURE_SIZE = 16, 8
EVERYBODY = b"\xff" * 6
TICKS_MASK = 0x3FFFFFFF  # the largest small integer; 1 << 30 is already a big one
EPOCH_BITS = 20  # the turn's bits above these are kept in flash, and rise at each boot
SEND_MS = 2  # about what a packet takes from one program to the next
NAP_MS = 7  # it still wakes in time for a turn that follows a packet directly
STATUS_MS = 1000
STALL_MS, MUTE_MS = 100, 1500  # a write that takes so long ends all writing for so long
SEARCH_MS, DWELL_MS = 2000, 35  # a board that is alone for so long listens on each channel
WATCHDOG_MS, SETUP_MS, INTERRUPTED_MS = 1500, 10_000, 60_000
MOST_FAILED_SENDS = 5


def since(moment) -> int:
    return time.ticks_diff(time.ticks_ms(), moment)


class Node:
    def __init__(self, config: dict) -> None:
        self.place, self.count = config["node"] - 1, config["nodes"]
        self.channel, self.slot = config["channel"], config["slot_ms"]
        self.round = self.count * self.slot
        key = binascii.unhexlify(config["key"]) + bytes(32)
        self.pads = bytes(b ^ 0x36 for b in key), bytes(b ^ 0x5C for b in key)
        self.start_radio(config.get("power_dbm"))

        self.flash = esp32.NVS("dfl")
        try:
            self.epoch = self.flash.get_i32("epoch")
        except OSError:  # the first boot
            self.epoch = 0
        self.boot = self.last_boot = int.from_bytes(os.urandom(2), "big")
        self.levels = bytearray(self.count)
        self.advance((self.epoch + 1) << EPOCH_BITS)
        self.due = self.status_at = self.heard_at = self.write_at = time.ticks_ms()
        self.foreign = self.misfit = self.stale = self.errors = self.elsewhere = 0
        self.failed_sends = 0

    def start_radio(self, power: float | None) -> None:
        self.wlan = network.WLAN(network.STA_IF)
        self.wlan.active(False)  # a boot.py may have joined a router, whose channel would rule
        self.wlan.active(True)
        self.wlan.config(channel=self.channel)
        self.wlan.config(pm=self.wlan.PM_NONE)
        if power:
            self.wlan.config(txpower=power)
        self.address = self.wlan.config("mac")
        self.radio = espnow.ESPNow()
        self.radio.config(rxbuf=4096)
        self.radio.active(True)
        self.radio.add_peer(EVERYBODY)
        self.box: list = [None, bytearray(espnow.MAX_DATA_LEN), 0, 0]

    def run(self) -> None:
        watchdog = machine.WDT(timeout=WATCHDOG_MS)
        self.write_status()
        while True:
            if self.failed_sends < MOST_FAILED_SENDS:
                watchdog.feed()
            if size := self.receive():
                if body := self.verify(size):
                    self.hear(body)
            elif (wait := -since(self.due)) > 0:
                time.sleep_ms(min(NAP_MS, wait))
            elif since(self.heard_at) > SEARCH_MS + 3 * self.round:
                self.search()
            else:
                self.send()
                if since(self.status_at) >= STATUS_MS:
                    self.write_status()

    def sign(self, address: bytes, body: bytes) -> bytes:
        """HMAC-SHA256, which stock images lack."""
        inner = hashlib.sha256(self.pads[0] + address + body).digest()
        return hashlib.sha256(self.pads[1] + inner).digest()[:SIGNATURE_SIZE]

    def receive(self) -> int:
        """The size of the next packet, which is then in the box, or 0."""
        try:
            return self.radio.recvinto(self.box, 0)
        except (OSError, ValueError):
            self.errors += 1
            return 0

    def verify(self, size: int) -> bytes | None:
        """The packet in the box without its signature, if it is this ring's."""
        if size <= HEADER_SIZE + SIGNATURE_SIZE or self.box[1][:4] != MAGIC:
            return None
        packet = bytes(self.box[1][:size])
        body = packet[:-SIGNATURE_SIZE]
        if packet[-SIGNATURE_SIZE:] != self.sign(self.box[0], body):
            self.foreign += 1
        elif body[4] != self.channel:
            self.elsewhere = body[4]
        elif body[5] != self.slot or len(body) != HEADER_SIZE + self.count:
            self.misfit += 1
        else:
            return body
        return None

    def hear(self, body: bytes) -> None:
        _, _, _, turn, boot = struct.unpack_from(HEADER, body)
        # The driver's time wraps later than ticks do, and may be a big integer. The tick functions
        # take the address of one for a time, so it goes in as a delta, which they convert.
        level, now = self.box[2], time.ticks_ms()
        moment = time.ticks_add(now, -((now - self.box[3]) & TICKS_MASK))
        if turn == self.turn and boot != self.last_boot:
            self.write_report(moment, body)  # two boards share an id, which the host must learn
        if turn <= self.turn:
            self.stale += 1
            return
        if turn >= self.next_turn:  # its own turn was passed over, so its levels are a round old
            self.levels = bytearray(self.count)
        self.advance(turn)
        if turn % self.count != self.place:
            self.levels[turn % self.count] = max(1, -level)
        self.heard_at, self.last_boot = moment, boot
        # Slots that it may have missed count as longer, so that it never overtakes the ring.
        between = self.next_turn - turn - 1
        self.due = time.ticks_add(moment, self.slot - SEND_MS + between * self.slot * 5 // 4)
        self.write_report(moment, body)

    def send(self) -> None:
        levels = self.levels if since(self.due) <= self.round // 2 else bytes(self.count)
        self.advance(self.next_turn)
        body = struct.pack(HEADER, MAGIC, self.channel, self.slot, self.turn, self.boot) + levels
        self.levels, self.last_boot = bytearray(self.count), self.boot
        moment = time.ticks_add(time.ticks_ms(), SEND_MS)
        try:
            self.radio.send(EVERYBODY, body + self.sign(self.address, body), False)
            self.failed_sends = 0
        except OSError:
            self.errors += 1
            self.failed_sends += 1
        # Unless it hears somebody, it tries again late and at random, so that collisions end.
        self.due = time.ticks_add(moment, 2 * self.round + os.urandom(1)[0] * self.round // 512)
        self.write_report(moment, body)

    def advance(self, turn: int) -> None:
        self.turn = turn
        self.next_turn = turn + 1 + (self.place - turn - 1) % self.count
        if turn >> EPOCH_BITS != self.epoch:
            self.epoch = turn >> EPOCH_BITS
            self.flash.set_i32("epoch", self.epoch)
            self.flash.commit()

    def search(self) -> None:
        """Listens, without sending, for this site's boards on the other channels."""
        for channel in range(1, 14):
            try:
                self.wlan.config(channel=channel)
            except (OSError, RuntimeError, ValueError):  # the image's country may lack 12 and 13
                continue
            began = time.ticks_ms()
            while since(began) < DWELL_MS:
                if size := self.receive():
                    self.verify(size)
                else:
                    time.sleep_ms(NAP_MS)
        self.wlan.config(channel=self.channel)
        self.heard_at = time.ticks_ms()

    def write_report(self, moment, body: bytes) -> None:
        _, channel, _, turn, boot = struct.unpack_from(HEADER, body)
        node = turn % self.count + 1
        fields = struct.pack(">IBBHH", moment, channel, node, turn & 0xFFFF, boot)
        self.write(b"R", fields[1:] + body[HEADER_SIZE:])

    def write_status(self) -> None:
        self.status_at = time.ticks_ms()
        counts = self.foreign, self.misfit, self.stale, self.errors
        fields = struct.pack(
            ">HBBBB", self.boot, self.place + 1, self.count, self.channel, self.slot
        )
        self.write(b"S", fields + bytes([self.elsewhere] + [min(n, 255) for n in counts]))
        self.foreign = self.misfit = self.stale = self.errors = self.elsewhere = 0

    def write(self, kind: bytes, fields: bytes) -> None:
        if since(self.write_at) < 0:
            return
        line = MAGIC + kind + binascii.hexlify(fields)
        check = binascii.hexlify(struct.pack(">H", binascii.crc32(line) & 0xFFFF))
        self.write_at = time.ticks_ms()
        sys.stdout.buffer.write(line + b"*" + check + b"\n")
        if since(self.write_at) > STALL_MS:
            self.write_at = time.ticks_add(time.ticks_ms(), MUTE_MS)


def main() -> None:
    """After a traceback, the watchdog restarts the board."""
    machine.WDT(timeout=SETUP_MS)
    try:
        with open("dfl.json") as file:
            node = Node(json.load(file))
    except Exception as error:
        while True:  # a host that opens the port later must see it too
            sys.print_exception(error)
            time.sleep_ms(1000)
    node.run()


try:
    main()
except KeyboardInterrupt:
    machine.WDT(timeout=INTERRUPTED_MS)  # it cannot be stopped, and `dfl flash` needs a while
