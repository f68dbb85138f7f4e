"""The shipped firmware under real MicroPython: how the ring starts, and rides out each fault."""

import hmac
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dfl_ros.boards.firmware import CONFIG, Ring
from dfl_ros.radio.protocol.esp32 import Esp32Parser
from dfl_ros.radio.protocol.esp32_lines import BAUD, ReportLine, decode
from dfl_ros.radio.sync.synchronizer import Synchronizer
from dfl_ros.simulation.esp32.bench import RING, ExtraPacket, ring_of, run_boards

COUNT = 6
HIGH_TURN = COUNT * 2**30  # the first node's
BACK_WITHIN = 3.0  # s
MICROPYTHON_32 = Path(__file__).parents[2] / ".ros" / "micropython32" / "micropython"


@pytest.fixture(params=[64, 32], ids="{} bits".format)
def interpreter(request):
    """Only the 32-bit one has a board's integers, and runs MicroPython's own tick arithmetic."""
    if request.param == 32 and not MICROPYTHON_32.exists():
        pytest.skip("needs the 32-bit MicroPython that `make test` installs on Debian")
    return str(MICROPYTHON_32) if request.param == 32 else None


class Air:
    """Each packet is heard at a level of its own, so that a level tells which packet it is of."""

    def __init__(self, count, loss=0.0, jammed=(0, 0)):
        self.count, self.loss, self.jammed = count, loss, jammed
        self.sent, self.rng = [[] for _ in range(count)], np.random.default_rng(0)

    def __call__(self, time, place):
        level = -30.0 - len(self.sent[place]) % 50
        self.sent[place].append((time, level))
        is_jammed = self.jammed[0] <= time < self.jammed[1]
        return np.where(self.rng.random(self.count) < self.loss + is_jammed, np.nan, level)


class Run:
    """What the host makes of the first board on USB. It fails if any level is old or misplaced."""

    def __init__(self, boards, duration, air=None, **options):
        self.air = air or Air(len(boards))
        self.written = list(run_boards(boards, self.air, duration, **options))
        self.parser, synchronizer, self.cycles = Esp32Parser(None), None, []
        for each in self.written:
            if each.board == self.written[0].board:
                packets = self.parser.feed(each.data, each.time)
                if packets:
                    synchronizer = synchronizer or Synchronizer(self.parser.node_count)
                    self.cycles += synchronizer.push(packets)
        self.times = np.concatenate([cycle.time for cycle in self.cycles] or [[]])
        for cycle in self.cycles:
            for time, tx, levels in zip(cycle.time, cycle.tx, cycle.rss, strict=True):
                reach = 0.01 * self.parser.node_count  # a round
                near = {level for sent, level in self.air.sent[tx] if abs(sent - time) < reach}
                assert set(levels[np.isfinite(levels)]) <= near, (time, tx)

    def links(self, start, end):
        """(N, N) how often each link [tx, rx] was measured in this time."""
        counts = np.zeros((self.parser.node_count,) * 2, dtype=int)
        for cycle in self.cycles:
            if start <= cycle.end < end:
                counts[cycle.tx] += np.isfinite(cycle.rss)
        return counts

    def is_whole(self, end, without=()):
        """Whether each link ran at nearly the full rate for the half second before ``end``."""
        counts = np.delete(np.delete(self.links(end - 0.6, end - 0.1), without, 0), without, 1)
        return (counts + 9 * np.eye(len(counts)) >= 5).all()


def packet_of(board, turn, key=RING.key):
    """As docs/esp32-protocol.md gives it."""
    body = struct.pack(">4sBBQH", b"DFL1", 1, 10, turn, 0xBEEF) + bytes([77] * COUNT)
    address = bytes.fromhex(f"240ac40000{board:02x}")
    return body + hmac.digest(bytes.fromhex(key), address + body, "sha256")[:8]


def with_fault(place, *faults, **changes):
    boards = ring_of(COUNT)
    boards[place] = replace(boards[place], faults=faults, **changes)
    return boards


def test_thirty_boards_fit_the_serial_line():
    run = Run(ring_of(30), 3.5)
    lines = [each.data for each in run.written if 2.5 <= each.time < 3.5]
    assert 78 <= len(lines) <= 86
    assert len(b"".join(lines)) < 0.85 * BAUD / 10
    assert (run.links(2, 3.5) + 9 * np.eye(30) >= 3).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_ring_starts_in_any_order_and_any_board_listens(seed):
    rng = np.random.default_rng(seed)
    listener = int(rng.integers(COUNT))
    boards = [
        replace(board, faults=[("off", 0, rng.uniform(0, 2))], on_usb=board.place == listener)
        for board in ring_of(COUNT)
    ]
    assert Run(boards, 4, seed=seed).is_whole(4)


def test_two_listeners_see_the_same_packets():
    run = Run(with_fault(3, on_usb=True), 2.5)
    first, second = (
        {each.data[11:-6] for each in run.written if each.board == board and each.time > 1.5}
        for board in (0, 3)
    )
    assert len(first & second) > 0.9 * len(first) > 70


def test_heavy_loss_costs_only_the_lost_levels():
    run = Run(ring_of(COUNT), 6, Air(COUNT, loss=0.4))
    assert min(len(sent) for sent in run.air.sent) > 0.8 * 5 / (COUNT * 0.011)
    assert (run.links(1, 6) + 99 * np.eye(COUNT)).min() > 10


def test_collisions_end():
    """Without carrier sense, and with packets that leave up to a slot late."""
    run = Run(ring_of(COUNT), 4, carrier_sense=False, send_jitter=0.012)
    assert (run.links(2, 4) + 99 * np.eye(COUNT)).min() > 5


def test_a_dead_board_is_missing_and_the_rest_go_on():
    run = Run(with_fault(2, ("off", 2, 99)), 3)
    assert run.is_whole(2) and run.is_whole(2.7, without=[2])
    assert not run.links(2.2, 3)[2].any() and not run.links(2.2, 3)[:, 2].any()


@pytest.mark.parametrize("place", [0, 3], ids=["listener", "other"])
@pytest.mark.parametrize("fault", ["off", "hang", "crash"])
def test_a_board_that_stops_is_back_in_time_and_its_restart_is_noticed(fault, place):
    run = Run(with_fault(place, (fault, 2, 2.1)), 2.6 + BACK_WITHIN)
    assert not run.links(2.3, 2.9)[place].any()
    assert run.is_whole(2.6 + BACK_WITHIN)
    assert run.parser.reboots == {place + 1: 1} and not run.parser.shared_ids
    assert (np.diff(run.times) >= 0).all()


@pytest.mark.parametrize("fault", ["radio_errors", "deaf", "mute", "unread"])
def test_a_board_in_trouble_holds_up_no_other_and_comes_back(fault):
    end = 5
    run = Run(with_fault(3, (fault, 2, end)), end + BACK_WITHIN)
    rest = np.delete(np.delete(run.links(2, end), 3, 0), 3, 1)
    assert rest.sum() > 0.7 * 20 * 3 / (COUNT * 0.011)
    assert run.is_whole(end + BACK_WITHIN)
    assert bool(run.parser.reboots) == (fault == "radio_errors")


def test_a_few_errors_from_the_radio_are_counted_and_cost_no_restart():
    run = Run(with_fault(0, ("radio_errors", 2, 2.2)), 3.2)
    assert run.is_whole(3.2) and not run.parser.reboots
    assert any(each.errors for each in run.parser.statuses)


def test_a_listener_that_is_not_read_stays_a_node_and_then_speaks_again():
    run = Run(with_fault(0, ("unread", 2, 6)), 6 + BACK_WITHIN)
    assert sum(2 < time < 6 for time, _ in run.air.sent[0]) > 0.6 * 4 / (COUNT * 0.011)
    assert run.is_whole(6 + BACK_WITHIN) and not run.parser.reboots


def test_jamming_gives_no_levels_and_the_ring_returns():
    run = Run(ring_of(COUNT), 7 + BACK_WITHIN, Air(COUNT, jammed=(2, 7)))
    assert not run.links(2.2, 7).any()
    assert run.is_whole(7 + BACK_WITHIN) and not run.parser.reboots


@pytest.mark.parametrize("bits", [24, 30, 31, 32])
def test_the_tick_counters_wrap(bits, interpreter):
    boards = [replace(each, ticks=2**bits - 2000 - 30 * each.place) for each in ring_of(COUNT)]
    run = Run(boards, 3, interpreter=interpreter)
    assert run.is_whole(2.3) and run.is_whole(3) and not run.parser.reboots


@pytest.mark.parametrize("bits", [30, 32])
def test_the_turn_outgrows_a_small_integer(bits, interpreter):
    turn = (2**bits - 40) // COUNT * COUNT + 2
    extras = [ExtraPacket(1.3, 2, packet_of(2, turn))]
    written = run_boards(ring_of(COUNT), Air(COUNT), 2.5, extras=extras, interpreter=interpreter)
    lines = [decode(each.data.strip()) for each in written if each.time > 1.5]
    turns = [line.turn for line in lines if isinstance(line, ReportLine)]
    assert turns[0] > 65000 and turns[-1] < 100 and len(turns) > 75
    assert set(np.diff(turns) % 2**16) == {1}


def test_an_interrupted_board_waits_for_dfl_flash_and_then_restarts():
    board = replace(ring_of(30)[0], faults=[("interrupt", 2, 3)])
    boots = [each.time for each in run_boards([board], Air(1), 64) if b"rst:" in each.data]
    assert len(boots) == 2 and boots[1] > 60


def test_another_sites_boards_stay_out():
    strangers = [replace(each, on_usb=False) for each in ring_of(COUNT, Ring("ab" * 32))]
    run = Run(with_fault(4, ("off", 0, 99)) + strangers, 3, Air(COUNT))
    assert not run.links(0, 3)[4].any() and run.links(0, 3)[3].any()
    assert run.parser.statuses[-1].foreign and not run.parser.shared_ids


def test_other_peoples_broadcasts_do_not_hold_up_the_ring():
    chatter = [ExtraPacket(1 + k / 300, 5, b"a lamp's own packet") for k in range(450)]
    boards = with_fault(5, ("off", 0, 99))
    assert Run(boards, 2.5, extras=chatter).is_whole(2.5, without=[5])


def listener_left_alone(*faults):
    """From 2 s on, so that any level of another board would come from an intruder."""
    listener, *others = ring_of(COUNT)
    return [
        replace(listener, faults=faults),
        *(replace(b, faults=[("off", 2, 99)]) for b in others),
    ]


@pytest.mark.parametrize("faults", [[], [("off", 2, 2.1)]], ids=["running", "after a power cut"])
def test_replayed_packets_stay_out(faults):
    replays = [(3.1 + 0.01 * k, 1.5 + 0.01 * k) for k in range(45)]
    run = Run(listener_left_alone(*faults), 4.6, replays=replays)
    assert not run.links(2.3, 4.6).any()
    assert sum(each.stale for each in run.parser.statuses) > 30


def taken(*packets):
    """The first level in each packet of the third board that a lone listener passes on."""
    extras = [ExtraPacket(2.2 + 0.005 * k, 2, data) for k, data in enumerate(packets)]
    written = run_boards(listener_left_alone(), Air(COUNT), 2.6, extras=extras)
    lines = (decode(each.data.strip()) for each in written if each.time > 2.2)
    return [line.levels[0] for line in lines if isinstance(line, ReportLine) and line.node == 3]


def test_a_replay_of_the_latest_packet_stays_out():
    packet = packet_of(2, HIGH_TURN + 2)
    assert taken(packet, packet) == [77]


def test_every_byte_of_a_packet_is_signed_and_every_byte_of_the_signature_counts():
    packet = packet_of(2, HIGH_TURN + 2)
    forged = [packet[:k] + bytes([packet[k] ^ 1]) + packet[k + 1 :] for k in range(len(packet))]
    assert taken(*forged) == [] and taken(*forged, packet) == [77]


@pytest.mark.parametrize(
    ("key", "sender", "is_taken"),
    [(RING.key, 2, True), ("ab" * 32, 2, False), (RING.key, 1, False)],
)
def test_a_packet_made_from_the_docs_is_taken_only_with_its_key_and_address(key, sender, is_taken):
    rubbish = [b"", b"DFL1", bytes(250), b"DFL1" + bytes(246)]
    packets = enumerate([*rubbish, packet_of(2, HIGH_TURN + 2, key)])
    extras = [ExtraPacket(2.2 + 0.01 * k, sender, data) for k, data in packets]
    written = run_boards(listener_left_alone(), Air(COUNT), 2.5, extras=extras)
    text = b"".join(each.data for each in written)
    assert (b"beef4d4d" in text) == is_taken and b"Traceback" not in text


def first_nodes_levels(written):
    """Which nodes it reports on, in its first packet after the extra ones."""
    lines = (decode(each.data.strip()) for each in written if each.time > 2.2)
    own = (line for line in lines if isinstance(line, ReportLine) and line.node == 1)
    levels = next(line.levels for line in own if line.turn < 20)
    return [node for node, level in enumerate(levels, 1) if level]


def test_levels_from_before_a_turn_that_was_passed_over_are_not_sent():
    turns = {2.2: 2, 2.21: COUNT + 3, 2.22: COUNT + 4}
    extras = [ExtraPacket(t, 2, packet_of(2, HIGH_TURN + turn)) for t, turn in turns.items()]
    written = run_boards(listener_left_alone(), Air(COUNT), 2.5, extras=extras)
    assert first_nodes_levels(written) == [4, 5]


def test_levels_that_grew_old_in_a_stalled_write_are_not_sent():
    """The second board only overhears."""
    stalled, second, *others = listener_left_alone(("unread", 2.2, 2.22))
    second = replace(second, on_usb=True, faults=[("mute", 0, 9), ("deaf", 2, 2.3)])
    extras = [ExtraPacket(2.2, 2, packet_of(2, HIGH_TURN + 2))]
    written = run_boards([stalled, second, *others], Air(COUNT), 3, extras=extras)
    assert first_nodes_levels(written) == []


def test_a_lone_board_sends_at_random_so_that_no_two_collide_for_ever():
    waits = np.diff([time for time, _ in Run(ring_of(COUNT)[:1], 2.9, Air(1)).air.sent[0]])
    assert waits.min() > 0.12 and np.ptp(waits) > 0.015


@pytest.mark.parametrize("twin", [0, 3], ids=["of the listener", "of another"])
def test_two_boards_with_one_id_are_noticed_and_left_out(twin):
    run = Run(with_fault(5, files={CONFIG: RING.config(twin + 1, COUNT)}), 3, Air(COUNT), seed=1)
    assert run.parser.shared_ids == {twin + 1} and not run.parser.reboots
    late = run.links(1.7, 3)
    assert not late[twin].any() and not late[:, twin].any() and late[1, 2] > 10
