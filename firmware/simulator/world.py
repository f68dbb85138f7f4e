"""Runs the firmware on many boards that share the air. dfl_ros/simulation/esp32 drives it.

The first line of input is the set-up, as JSON. Times are microseconds. It prints

    T time board       for each packet, and reads -dBm at each board, or 0, as two hex digits each
    S time board hex   for what a board on USB writes
"""

import _thread
import binascii
import heapq
import json
import random
import sys

from board import MODULES, Board

PREAMBLE_US, FRAME_BYTES = 192, 43  # at 1 Mbit/s
BACKOFF_US, BACKOFF_STEPS = 20, 32
DRIVER_US = 1300  # the shortest published time for a send
CAPTURE_DB = 10  # by which a packet must beat one that overlaps it
NEXT_CHANNEL_DB = 30


class Packet:
    def __init__(self, sender, channel, data):
        self.sender, self.channel, self.data = sender, channel, data
        self.start = self.end = 0
        self.levels, self.rivals = [], []


class World:
    def __init__(self, setup):
        self.now, self.setup = 0, setup
        self.boards = [Board(self, index, each) for index, each in enumerate(setup["boards"])]
        self.events, self.order, self.on_air, self.recorded = [], 0, [], []
        self.done = _thread.allocate_lock()

    def run(self):
        with open(self.setup["firmware"]) as file:
            program = compile(file.read(), "main.py", "exec")
        sys.modules.update(MODULES)
        _thread.stack_size(1 << 18)
        for board in self.boards:
            _thread.start_new_thread(board.live, (program,))
            self.schedule(0, None, board)
        for moment, earlier in self.setup["replays"]:
            self.schedule(moment, self.replay, earlier)
        for moment, index, channel, data in self.setup["extras"]:
            self.contend(Packet(self.boards[index], channel, binascii.unhexlify(data)), moment)
        self.done.acquire()
        self.hand_over(None)
        self.done.acquire()

    def schedule(self, moment, action, argument):
        self.order += 1
        heapq.heappush(self.events, (moment, self.order, action, argument))

    def pause(self, board, microseconds):
        self.schedule(self.now + microseconds, None, board)
        if not self.hand_over(board):
            board.lock.acquire()

    def hand_over(self, running):
        """Goes on to the next board that is due, and says whether that is the running one."""
        while True:
            self.now, _, action, argument = heapq.heappop(self.events)
            if self.now >= self.setup["duration"]:
                self.done.release()
                return False
            if action:
                action(argument)
            elif argument is running:
                return True
            else:
                argument.lock.release()
                return False

    def output(self, board, moment, data):
        sys.stdout.write(f"S {moment} {board.index} {binascii.hexlify(data).decode()}\n")

    def transmit(self, board, data):
        packet = Packet(board, board.channel, data)
        if self.setup["replays"]:
            self.recorded.append(packet)
        delay = board.busy + DRIVER_US + random.randint(0, self.setup["send_jitter"])
        self.contend(packet, self.now + delay)

    def replay(self, earlier):
        old = min(self.recorded, key=lambda packet: abs(packet.start - earlier))
        self.contend(Packet(old.sender, old.channel, old.data), self.now)

    def contend(self, packet, moment):
        self.schedule(moment + BACKOFF_US * random.randrange(BACKOFF_STEPS), self.begin, packet)

    def begin(self, packet):
        """Waits for a packet that the sender can hear. Any other that overlaps is a collision."""
        rivals = [other for other in self.on_air if other.channel == packet.channel]
        for other in rivals:
            is_sensed = other.levels[packet.sender.index] and other.start < self.now - BACKOFF_US
            if is_sensed and self.setup["carrier_sense"]:
                self.contend(packet, other.end)
                return
        sys.stdout.write(f"T {self.now} {packet.sender.index}\n")
        levels = binascii.unhexlify(sys.stdin.read(2 * len(self.boards)))
        packet.levels, packet.rivals = [-level for level in levels], rivals
        packet.start = self.now
        packet.end = self.now + PREAMBLE_US + 8 * (FRAME_BYTES + len(packet.data))
        for other in rivals:
            other.rivals.append(packet)
        self.on_air.append(packet)
        self.schedule(packet.end, self.end, packet)

    def end(self, packet):
        self.on_air.remove(packet)
        for board, level in zip(self.boards, packet.levels):  # noqa: B905
            apart = abs(board.channel - packet.channel)
            if not level or apart > 1 or board.suffers("deaf") or packet.sender.suffers("mute"):
                continue
            level -= apart * NEXT_CHANNEL_DB
            if level > -95 and not self.is_drowned(packet, board, level):
                board.deliver(packet.sender.address, packet.data, level)
        packet.rivals = []

    def is_drowned(self, packet, board, level):
        for other in packet.rivals:
            if other.sender is board or (other.levels[board.index] or -128) > level - CAPTURE_DB:
                return True
        return False


setup = json.loads(sys.stdin.readline())
random.seed(setup["seed"])
World(setup).run()
print("E")
