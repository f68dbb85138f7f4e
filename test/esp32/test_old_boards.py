"""Boards that were flashed with release 0.2.0 keep working beside new ones."""

from pathlib import Path

import numpy as np

from dfl_ros.boards.firmware import CONFIG
from dfl_ros.radio.protocol.esp32_lines import ReportLine, decode
from dfl_ros.simulation.esp32.bench import ExtraPacket, VirtualBoard, run_boards

SAMPLES = Path(__file__).parents[1] / "files" / "version_1"


def test_a_board_with_the_old_settings_takes_the_old_boards_packets():
    boards = [VirtualBoard(0, {CONFIG: (SAMPLES / "dfl.json").read_text()}, on_usb=True)]
    boards += [VirtualBoard(place, {}, faults=[("off", 0, 9)]) for place in (1, 2, 3)]
    rows = map(str.split, (SAMPLES / "esp32_packets.txt").read_text().splitlines())
    packets = [
        ExtraPacket(1.2 + 0.005 * n, int(address[-2:], 16), bytes.fromhex(data), 6)
        for n, (address, data) in enumerate(rows)
    ]
    written = run_boards(boards, lambda time, place: np.full(4, -50.0), 1.5, extras=packets)
    lines = [decode(each.data) for each in written]
    heard = [
        (line.node, line.levels) for line in lines if type(line) is ReportLine and line.node > 1
    ]
    assert heard == [(packet.board + 1, packet.data[16:20]) for packet in packets]
