"""From the firmware's own lines to `dfl check`, the live source's diagnosis, and tracks."""

import re
import time
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from dfl_ros import Pipeline, load_site, score
from dfl_ros.boards.firmware import CONFIG
from dfl_ros.cli import check_port
from dfl_ros.files.site_file import save_site
from dfl_ros.health.empty_period import EmptyPeriod
from dfl_ros.live.serial_source import SerialSource
from dfl_ros.measurements import Cycle
from dfl_ros.radio.port import Port
from dfl_ros.radio.protocol.recognition import Recogniser
from dfl_ros.radio.sync.synchronizer import Synchronizer
from dfl_ros.simulation.esp32.air import RoomAir
from dfl_ros.simulation.esp32.bench import RING, Written, ring_of, run_boards
from dfl_ros.simulation.esp32.terminal import BoardTerminal
from dfl_ros.simulation.multipath import MultipathRoom, WifiRoom
from dfl_ros.simulation.scenarios import build

COUNT = 6


def written_by(boards, duration):
    """In a room where the fifth board reports in steps of 4 dB."""
    rng = np.random.default_rng(0)
    steps = np.array([1, 1, 1, 1, 4, 1])

    def air(time, place):
        return np.round(rng.normal(-50, 1, COUNT) / steps) * steps

    return list(run_boards(boards, air, duration, seed=1))


@pytest.fixture
def check(dfl, monkeypatch):
    """Runs `dfl check --serial` on a port whose clock is virtual too."""

    def run(written, *words):
        now, left = [0.0], iter(written)

        def read(port):
            each = next(left, Written(now[0] + 0.1, 0, b""))
            now[0] = each.time
            return each.data

        monkeypatch.setattr(Port, "read", read)
        monkeypatch.setattr(check_port, "time", SimpleNamespace(monotonic=lambda: now[0]))
        seconds = written[-1].time
        with closing(BoardTerminal()) as terminal:
            return dfl("check", "--serial", terminal.path, "--seconds", seconds, *words)

    return run


def changed(place, **changes):
    boards = ring_of(COUNT)
    boards[place] = replace(boards[place], **changes)
    return boards


def flashed(node=1, count=COUNT, **ring):
    return {"files": {CONFIG: replace(RING, **ring).config(node, count)}}


def test_check_gives_each_boards_steps_timing_and_restarts(check):
    status, text = check(written_by(changed(2, faults=[("off", 2, 2.1)]), 6))
    rows = [line.split() for line in text.partition("restarts\n")[2].splitlines()[:COUNT]]
    _, steps, jitters, gaps, _, restarts = np.array(rows, dtype=float).T
    assert steps.tolist() == [1, 1, 1, 1, 4, 1] and restarts.tolist() == [0, 0, 1, 0, 0, 0]
    assert np.allclose(jitters[:4], 1, atol=0.15) and np.allclose(gaps, 12.5, atol=0.5)
    assert "node 5's levels come in steps of 4 dB" in text and "node 3 restarted once" in text
    assert status == 0 and "ESP32, through board 1" in text


def test_check_calls_the_real_pace_of_boards_healthy(check, tmp_path):
    room = build("multipath", nodes=12, size=(5, 4), people=0, duration=12)
    save_site(tmp_path / "site.yaml", room.site)
    written = list(run_boards(ring_of(12), RoomAir(room, RING.channel, loss=0), room.duration))
    status, text = check(written, "--site", tmp_path / "site.yaml", "--empty", 8)
    assert 78 <= int(re.search(r"(\d+) packets/s", text)[1]) <= 85
    assert status == 0 and text.endswith("No faults found.\n")


@pytest.mark.parametrize("boards", [6, 12, 30])
def test_the_noise_of_real_empty_links_is_quiet(data, site_of, boards):
    """Each link gets its own stretch of a real one, scaled to the jitter seen near -80 dBm."""
    takes = (
        np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]
        for path in sorted(data.glob("esp32_link/empty_*.csv"))
    )
    noise = np.round(1.5 * np.concatenate([take - np.median(take) for take in takes]))
    starts = np.random.default_rng(0).integers(len(noise), size=(boards, boards))
    period, nodes = EmptyPeriod(load_site(site_of(boards))), np.arange(boards)
    for slot in range(0, 2400, boards):
        levels = -60 + noise[(starts + slot * 4 // 3) % len(noise)]
        np.fill_diagonal(levels, np.nan)
        period.add(Cycle(1, 0.0125 * (slot + nodes), nodes, levels))
    assert period.unrest() == ""


@pytest.mark.parametrize(
    ("boards", "cause"),
    [
        (changed(0, **flashed(key="ab" * 32)), "hears boards that have another key"),
        (changed(0, **flashed(channel=11)), "on channel 11, but the site's other boards are on 1"),
        (changed(0, **flashed(channel=2)), "on channel 2, but the site's other boards are on 1"),
        (changed(0, **flashed(count=7)), "has 7 nodes and slots of 10 ms, but the others do not"),
        (changed(0, files={}), "failed with OSError"),
        (
            changed(0, faults=[("deaf", 0, 1.5), ("off", 1.2, 1.5), ("mute", 0, 9)]),
            "do not hear it",
        ),
        (changed(0, faults=[("deaf", 0, 9)]), "hears no other on channel 1"),
        ([replace(each, **flashed()) for each in ring_of(COUNT)], "two boards have the number 1"),
        (changed(5, **flashed(3)), "fault: two boards are node 3"),
        (changed(5, **flashed(6, count=7)), "fault: a board has another number of nodes"),
        (changed(5, **flashed(6, key="ab" * 32)), "boards with another key are on this channel"),
        (
            changed(0, faults=[("crash", 2, 2.1)]),
            "fault: the listener's program failed with Memory",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_check_says_why(check, boards, cause):
    status, text = check(written_by(boards, 5))
    assert status == 1 and cause in text and RING.key not in text


@pytest.mark.parametrize(
    ("said", "cause"),
    [
        (b"\r\n>>> ", "MicroPython, but not the firmware"),
        (b"rst:0x10 (RTCWDT_RTC_RESET)\r\ninvalid header: 0xffffffff\r\n", "is blank"),
        (b"rst:0x1 (POWERON_RESET)\r\nwaiting for download\r\n", "in its bootloader"),
    ],
)
def test_check_knows_a_board_without_the_firmware(check, said, cause):
    assert cause in check([Written(0.1, 0, said), Written(0.5, 0, b"")])[1]


@pytest.mark.parametrize(
    ("boards", "cause"),
    [(changed(0, **flashed(key="ab" * 32)), "another key"), (changed(5, **flashed(3)), "left out")],
    ids=["key", "twins"],
)
def test_the_live_source_says_why(site_of, boards, cause, monkeypatch):
    written = written_by(boards, 3)
    left = iter(written)
    monkeypatch.setattr(Port, "read", lambda port: next(left).data)
    with closing(BoardTerminal()) as terminal:
        source = SerialSource(terminal.path, load_site(site_of(COUNT)), time.time, 0)
        for _ in written:
            source.read()
        assert cause in source.fault() + source.doubt()
        source.port.close()


def test_a_wifi_channel_is_the_mean_power_of_narrow_ones():
    """Wi-Fi channel 6 spans 802.15.4's 16 to 19."""
    room = build("multipath", nodes=8, duration=5, empty=1)
    nodes, rays, bodies = room.room.nodes, room.room.rays, room.bodies(np.full(8, 3.0))
    narrow = MultipathRoom(nodes, rays, range(16, 20))
    powers = [10 ** (narrow.levels(channel, bodies) / 10) for channel in range(16, 20)]
    errors = np.abs(WifiRoom(nodes, rays, 6).levels(6, bodies) - 10 * np.log10(np.mean(powers, 0)))
    assert bodies and np.median(errors[~np.eye(8, dtype=bool)]) < 0.1


def test_tracking_is_back_within_three_seconds_of_a_power_cut():
    room = build("multipath", nodes=12, size=(5, 4), duration=15, empty=4, speed=0.7)
    boards = [replace(board, faults=[("off", 7, 8)]) for board in ring_of(12)]
    written = list(run_boards(boards, RoomAir(room, RING.channel), room.duration))
    parser, synchronizer = Recogniser(room.site), Synchronizer(12)
    batches = filter(None, (parser.feed(each.data, each.time) for each in written))
    cycles = [cycle for batch in batches for cycle in synchronizer.push(batch)]
    updates = list(Pipeline(room.site, empty=3).run(cycles))
    after = score(updates, room.truth(np.arange(11, 13.5, 0.1)))
    assert after.rmse < 0.5 and after.found > 0.9
