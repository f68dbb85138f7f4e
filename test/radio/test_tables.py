"""RSS tables and range tables as people save them give the same result as a clean file."""

import gzip
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from dfl_ros.errors import DflError
from dfl_ros.files.tables import time_order
from dfl_ros.files.text import source as source_module
from dfl_ros.radio.formats.tables import row_grouping
from dfl_ros.radio.formats.tables.range_table import write_range_table
from dfl_ros.radio.formats.tables.rss_table import write_rss_table
from dfl_ros.radio.recording import open_recording
from dfl_ros.radio.screening import screen

RSS_HEADER = ["time", "tx", "rx", "channel", "rss"]
RANGE_HEADER = ["time", "tag", "anchor", "range", "rss"]
UNIX = 1_709_633_474  # 2024-03-05 10:11:14 UTC


def rss_rows(net):
    return [
        [f"{net.times[k, tx]:.4f}", tx + 1, rx + 1, net.channels[k], f"{net.levels[k, tx, rx]:g}"]
        for k, tx, rx in np.argwhere(np.isfinite(net.levels))
    ]


def range_rows(net):
    return [
        [f"{time:.4f}", 1 + k % 2, anchor + 1, f"{2 + k / 7 + anchor:.3f}", f"{-70.25 - anchor}"]
        for (k, anchor), time in np.ndenumerate(net.times)
    ]


def text_of(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def with_times(rows, spell, title="time"):
    return text_of([[title, *rows[0][1:]], *([spell(float(t)), *rest] for t, *rest in rows[1:])])


def iso(seconds, hours=0):
    zone = timezone(timedelta(hours=hours))
    return (datetime.fromtimestamp(UNIX, zone) + timedelta(seconds=seconds)).isoformat(
        timespec="microseconds"
    )


def contents(recording, start=0.0):
    if recording.kind == "rss":
        return [
            (c.channel, (c.time - start).round(5).tolist(), c.tx.tolist(), c.rss.tobytes())
            for c in recording.cycles()
        ]
    return [
        ((b.time - start).round(5).tolist(), b.tag, b.anchor.tolist(), b.range.round(6).tolist())
        for b in recording.ranges()
    ]


@pytest.fixture(scope="module")
def net(network):
    return network(5, cycles=16, slot=0.004)


@pytest.fixture(params=["rss", "ranges"])
def rows(request, net):
    return (
        [RSS_HEADER, *rss_rows(net)] if request.param == "rss" else [RANGE_HEADER, *range_rows(net)]
    )


@pytest.fixture
def clean(rows, net, saved):
    return contents(open_recording(saved(text_of(rows), "clean"), net.site))


SYNONYMS = {"time": "Timestamp", "tx": "sender_id", "rx": "Receiver", "channel": "CH"}
SYNONYMS |= {"rss": "RSSI (dBm)", "tag": "tagId", "anchor": "Anchor ID", "range": "distance [m]"}
MESSY = {
    "byte-order mark": lambda rows: text_of(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text_of(rows).encode("utf-16-be"),
    "code page": lambda rows: ("Büro – Süd\n" + text_of(rows)).encode("cp1252"),
    "CRLF": lambda rows: text_of(rows).replace("\n", "\r\n"),
    "CR": lambda rows: text_of(rows).replace("\n", "\r"),
    "gzip": lambda rows: gzip.compress(text_of(rows).encode()),
    "tabs": lambda rows: text_of(rows, "\t"),
    "spaces": lambda rows: "# " + text_of(rows, "   "),
    "padding": lambda rows: text_of(rows, " , "),
    "decimal commas": lambda rows: "sep=;\n" + text_of(rows, ";").replace(".", ","),
    "quotes": lambda rows: text_of([f'"{field}"' for field in row] for row in rows),
    "quoted commas": lambda rows: text_of([f'"{f}"'.replace(".", ",") for f in r] for r in rows),
    "capitals": lambda rows: text_of(rows).upper(),
    "column order": lambda rows: text_of(row[::-1] for row in rows),
    "synonyms": lambda rows: text_of([[SYNONYMS[name] for name in rows[0]], *rows[1:]]),
    "extra columns": lambda rows: text_of(
        [n or "", *row, '"a, b"' if n else "note", ""] for n, row in enumerate(rows)
    ),
    "titles": lambda rows: "Walk 3, time and place unknown\n# by me\n\n" + text_of(rows),
    "blank rows": lambda rows: text_of([*rows[:9], [], [" "], [""] * 5, *rows[9:], [""] * 5]),
    "joined files": lambda rows: text_of([*rows[:30], rows[0], *rows[30:]]),
    "no last line end": lambda rows: text_of(rows).rstrip(),
    "typographic minus": lambda rows: text_of(rows).replace("-", "\u2212"),
    "ids as decimals": lambda rows: text_of(
        [rows[0], *([t, f"{a}.0", f"0{b}", *rest] for t, a, b, *rest in rows[1:])]
    ),
    "ms by name": lambda rows: with_times(rows, lambda t: f"{t * 1e3:.1f}", "time_ms"),
    "ms by a row of units": lambda rows: with_times(rows, lambda t: f"{t * 1e3:.1f}").replace(
        "\n", "\nms,,,,dBm\n", 1
    ),
    "neighbours exchanged": lambda rows: text_of(
        [rows[0], *(rows[1 + (n ^ 1)] for n in range(len(rows) - 1))]
    ),
    "shuffled": lambda rows: text_of([rows[0], *np.random.default_rng(0).permutation(rows[1:])]),
}


@pytest.mark.parametrize("how", MESSY)
def test_messy_tables(rows, clean, net, saved, how):
    recording = open_recording(saved(MESSY[how](rows)), net.site)
    assert contents(recording) == clean
    assert recording.warnings == []


def clock(seconds):
    whole = int(seconds) % 86400
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60 + seconds % 1:07.4f}"


TIMES = {
    "ISO": (UNIX, iso),
    "ISO with a zone": (UNIX, lambda t: iso(t, -5)),
    "ISO with a space": (UNIX, lambda t: iso(t)[:26].replace("T", " ")),
    "dotted date": (UNIX, lambda t: "05.03.2024 " + iso(t)[11:26]),
    "month's name": (UNIX, lambda t: "05-Mar-2024 " + iso(t)[11:26]),
    "Unix ms": (UNIX, lambda t: f"{(UNIX + t) * 1e3:.0f}"),
    "Unix ns": (UNIX, lambda t: UNIX * 10**9 + round(t * 1e9)),
    "ms": (0, lambda t: round(t * 1e3)),
    "ns": (0, lambda t: round(t * 1e9)),
    "clock past midnight": (86399.75, lambda t: clock(round(86399.75 + t, 4))),
    "seconds past midnight": (86399.75, lambda t: f"{(86399.75 + t) % 86400:.4f}"),
}


@pytest.mark.parametrize("how", TIMES)
def test_times(rows, clean, net, saved, how):
    start, spell = TIMES[how]
    recording = open_recording(saved(with_times(rows, spell)), net.site)
    assert contents(recording, start) == clean
    assert ("taken as " + how in str(recording.warnings)) == (how in ("ms", "ns"))


@pytest.mark.parametrize(
    ("in_site", "in_table", "encoding"),
    [
        ("door {}", "Door {}", "utf-8"),
        ("00:12:4b:00:aa:0{}", "00-12-4B-00-AA-0{}", "utf-8"),
        ("0x1{}", "0X001{}", "utf-8"),
        ("Tür {}", "Tu\u0308r {}", "utf-8"),
        ("Tür {}", "Tür {}", "cp1252"),
        ("Дверь {}", "Дверь {}", "cp1251"),
        ("东门{}", "东门{}", "gbk"),
    ],
)
def test_ids_that_are_names_or_addresses(rows, clean, net, saved, in_site, in_table, encoding):
    site = replace(net.site, ids=tuple(map(in_site.format, net.site.ids)))
    named = [at for at, title in enumerate(rows[0]) if title in ("tx", "rx", "anchor")]
    body = [[in_table.format(f) if at in named else f for at, f in enumerate(r)] for r in rows[1:]]
    path = saved(text_of([rows[0], *body]).encode(encoding))
    assert contents(open_recording(path, site)) == clean


def test_a_cut_last_line_is_skipped_and_reported(rows, clean, net, saved):
    last = text_of([["9.0", *rows[-1][1:]]])
    for length in range(1, last.rindex("-") + 3):
        recording = open_recording(saved(text_of(rows) + last[:length]), net.site)
        assert contents(recording) == clean, last[:length]
        assert "skipped 1 line" in recording.warnings[0]


def test_skipped_lines_are_counted_by_cause(rows, clean, net, saved):
    bad = [["soon", *rows[9][1:]], ["#VALUE!", *rows[9][1:]], [*rows[9], 7], ["restart"]]
    recording = open_recording(saved(text_of([*rows[:9], *bad, *rows[9:]])), net.site)
    assert contents(recording) == clean
    assert {text.partition(": ")[2] for text in recording.warnings} == {
        "skipped 2 lines whose time cannot be read (first: line 10)",
        "skipped 1 line with more fields than the header (first: line 12)",
        "skipped 1 line with too few fields (first: line 13)",
    }


@pytest.mark.parametrize("size", [97, 1000])
def test_the_size_of_blocks_makes_no_difference(rows, clean, net, saved, monkeypatch, size):
    monkeypatch.setattr(source_module.Source.chunks, "__defaults__", (size,))
    monkeypatch.setattr(time_order, "HELD_ROWS", 13)
    monkeypatch.setattr(row_grouping, "_SAMPLE_ROWS", 60)
    assert contents(open_recording(saved(MESSY["neighbours exchanged"](rows)), net.site)) == clean


def test_a_table_is_streamed(network, saved, monkeypatch):
    monkeypatch.setattr(source_module.Source.chunks, "__defaults__", (2000,))
    monkeypatch.setattr(time_order, "HELD_ROWS", 100)
    monkeypatch.setattr(row_grouping, "_SAMPLE_ROWS", 100)
    monkeypatch.setattr(screen, "_WINDOW_VALUES", 100)
    net = network(cycles=200)
    recording = open_recording(saved(text_of([RSS_HEADER, *rss_rows(net)])), net.site)
    next(recording.cycles())
    assert 0 < recording.progress < 0.2


def test_other_ids_than_the_sites_are_named(rows, net, saved):
    site = replace(net.site, ids=(0, 1, 2, 3, 4))
    with pytest.raises(DflError, match="ids that the site lacks: 5; the site's are 0, 1, 2, 3, 4"):
        contents(open_recording(saved(text_of(rows)), site))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,tx,rx,channel\n0,1,2,11\n", ":1: the header has no rss column"),
        ("time,tx,rx,rss,RSS\n0,1,2,-50,-51\n", ":1: two columns are named rss"),
        ("time,tx,rx,rss\n03/05/2024 10:00:00,1,2,-50\n", ":2: .* may be day/month or month/day"),
        ("time,tx,rx,rss\n" + "0,1,2,63\n" * 9, ":2: rss must be in dBm"),
        ("time,tx,rx,rss\n", "holds no measurements"),
        ("time,tx,rx,rss\n0,1,2,(50)\n", "no measurements; skipped 1 line whose rss cannot be"),
        ("time,tx,rx,ch,rss\n" + text_of([n, 1, 2, n, -50] for n in range(65)), "than 64 channels"),
        ("time,tag,anchor\n0,1,2\n", "neither a range nor an rss column"),
        ("time,tag,anchor,range\n0,1,2,614.1\n", "name the column range_cm, range_mm or"),
        ("time,tag,anchor,range\n0,1,2,140\n", "name the column range_cm, range_mm or"),
        ("0.0,1,2,11,-50\n0.1,2,1,11,-50\n", "needs a header such as time,tx,rx,channel,rss"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_ambiguous_gets_a_message(net, saved, text, message):
    with pytest.raises(DflError, match=message):
        contents(open_recording(saved(text), net.site))


@pytest.mark.parametrize("missing", ["", "NaN", "127", "0", "n/a", "-127", "-128"])
def test_lost_values_stay_missing(network, saved, missing):
    net = network()
    rows = rss_rows(net)
    for row in rows[::10]:
        row[-1] = missing
    recording = open_recording(saved(text_of([RSS_HEADER, *rows])), net.site)
    assert net.recovered(list(recording.cycles())) == pytest.approx(0.9)
    assert recording.warnings == []


@pytest.mark.parametrize("seed", range(10))
def test_rss_tables_with_gaps_read_back_as_written(network, saved, tmp_path, seed):
    net = network(4 + seed, (26, 11, 21)[: 1 + seed % 3], seed=seed)
    net.levels[net.rng.random(net.levels.shape) < 0.07 * seed] = np.nan
    recording = open_recording(saved(text_of([RSS_HEADER, *rss_rows(net)])), net.site)
    assert net.recovered(list(recording.cycles())) == 1
    write_rss_table(tmp_path / "copy", recording.cycles(), net.site)
    assert contents(open_recording(tmp_path / "copy", net.site)) == contents(recording)


@pytest.mark.parametrize("channels", [(26,), (26, 11, 21, 16)])
@pytest.mark.parametrize("stamp", ["each report", "each row", "each round", "each second"])
def test_rss_tables_from_loggers_that_stamp_otherwise(network, saved, channels, stamp):
    net = network(5, channels, cycles=48, slot=0.01)
    cells = np.argwhere(np.isfinite(net.levels))
    if stamp == "each report":
        cells = cells[np.lexsort([cells[:, 1], cells[:, 2], cells[:, 0]])]
    k, tx, rx = cells.T
    times = {
        "each report": net.times[k, rx],
        "each row": net.times[k, tx] + 1e-4 * rx,
        "each round": net.times[k - k % len(channels), 0],
        "each second": net.times[k, tx] // 1,
    }[stamp]
    rows = zip(times, tx + 1, rx + 1, net.channels[k], net.levels[k, tx, rx], strict=True)
    cycles = list(open_recording(saved(text_of([RSS_HEADER, *rows])), net.site).cycles())
    assert [cycle.channel for cycle in cycles] == net.channels.tolist()
    np.testing.assert_allclose([cycle.end for cycle in cycles], net.times[:, -1], atol=0.35)
    np.testing.assert_array_equal([each.rss[each.tx.argsort()] for each in cycles], net.levels)


@pytest.mark.parametrize("channels", [(26,), (26, 11, 21)])
@pytest.mark.parametrize("jitter", [0.004, 0.012])
def test_rows_stamped_as_they_arrive_make_few_cycles(network, saved, monkeypatch, channels, jitter):
    monkeypatch.setattr(source_module.Source.chunks, "__defaults__", (9000,))
    monkeypatch.setattr(time_order, "HELD_ROWS", 500)
    monkeypatch.setattr(row_grouping, "_SAMPLE_ROWS", 500)
    net = network(10, channels, cycles=30)
    rows = [[float(t) + jitter * net.rng.random(), *rest] for t, *rest in rss_rows(net)]
    recording = open_recording(saved(text_of([RSS_HEADER, *sorted(rows)])), net.site)
    cycles = list(recording.cycles())
    assert len(cycles) < 3 * 30 and recording.warnings == []
    for channel in channels:
        read = np.sum([full(cycle) for cycle in cycles if cycle.channel == channel], axis=0)
        np.testing.assert_array_equal(read, np.nansum(net.levels[net.channels == channel], axis=0))


def full(cycle):
    levels = np.zeros((cycle.rss.shape[1],) * 2)
    levels[cycle.tx] = np.nan_to_num(cycle.rss)
    return levels


def test_a_site_may_list_its_nodes_in_another_order_than_they_send(net, saved):
    site = replace(net.site, ids=(4, 2, 5, 3, 1))
    cycles = list(open_recording(saved(text_of([RSS_HEADER, *rss_rows(net)])), site).cycles())
    assert [cycle.tx.tolist() for cycle in cycles] == [[4, 1, 3, 0, 2]] * len(net.times)


def test_range_tables_need_only_range_or_rss(net, saved, tmp_path):
    text = "time,anchor,range_mm,rss\n0.0,2,6141,-80\n0.1,3,,-81\n0.2,1,2500\n0.3,1,,\n"
    recording = open_recording(saved(text), net.site)
    write_range_table(tmp_path / "copy", recording.ranges(), net.site)
    assert (tmp_path / "copy").read_text().splitlines() == [
        "time,tag,anchor,range,rss",
        "0.000000,1,2,6.1410,-80.00",
        "0.100000,1,3,,-81.00",
        "0.200000,1,1,2.5000,",
    ]
    assert "skipped 1 line without a possible range or rss" in recording.warnings[0]
    with pytest.raises(DflError, match="holds ranges to tags, not signal strengths"):
        list(recording.cycles())


def test_any_damage_gives_data_or_a_message(rows, net, saved):
    whole, rng, read = text_of(rows).encode(), np.random.default_rng(1), 0
    for _ in range(40):
        data = bytearray(whole)
        for at in rng.integers(len(data), size=rng.integers(1, 8)):
            junk = (b"", b"nan", b"9e99", b'"', b"\n", b",", b":", rng.bytes(2))[rng.integers(8)]
            data[at : at + rng.integers(4)] = junk
        try:
            read += bool(contents(open_recording(saved(bytes(data)), net.site)))
        except DflError as error:
            assert "\n" not in str(error)
    assert read > 20
