"""Files that could be misread in silence give the clean file's result, or say what is wrong."""

import json
from dataclasses import replace

import numpy as np
import pytest

from dfl_ros.errors import DflError
from dfl_ros.radio.recording import open_recording
from dfl_ros.site import Site

HALL = Site.from_positions([[0, 0], [20, 0], [20, 15], [0, 15], [10, -2]])


@pytest.fixture(scope="module")
def net(network):
    return network(6, (26, 11), cycles=120)


@pytest.fixture(scope="module")
def rss(net):
    k, tx, rx = np.nonzero(np.isfinite(net.levels))
    columns = net.times[k, tx].round(4), tx + 1, rx + 1, net.channels[k], net.levels[k, tx, rx]
    return dict(zip(["time", "tx", "rx", "channel", "rss"], columns, strict=True))


@pytest.fixture(scope="module")
def ranges():
    step, tag, anchor = np.indices((100, 2, 5)).reshape(3, -1)
    places = np.column_stack([3 + 0.1 * step, 3 + 8 * tag])
    rng = np.random.default_rng(0)
    true = np.hypot(*(places - HALL.positions[anchor]).T)
    return {
        "time": (0.1 * step + 0.05 * tag).round(2),
        "tag": np.array(["cart", "ann"])[tag],
        "anchor": anchor + 1,
        "range": rng.normal(true, 0.05).round(3),
        "rss": rng.normal(-60 - 20 * np.log10(true), 3).round(),
    }


def csv(table, **titles):
    """A title of None leaves the column out."""
    kept = {titles.get(name, name): each for name, each in table.items() if titles.get(name, 1)}
    rows = [kept, *zip(*kept.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def part(table, which):
    return {name: column[which] for name, column in table.items()}


@pytest.fixture
def read(saved, net):
    """Every measurement of one or several texts, and the warnings."""

    def run(*texts, site=net.site, names="abcdef", **columns):
        recording = open_recording(list(map(saved, texts, names)), site, columns)
        if recording.kind == "ranges":
            fields = ((b.time, b.tag, b.anchor, b.range.round(3)) for b in recording.ranges())
            found = [row for each in fields for row in zip(*each, strict=True) if row[3] > 0]
        else:
            found = [
                (c.time[t], c.channel, c.tx[t], rx, c.rss[t, rx])
                for c in recording.cycles()
                for t, rx in np.argwhere(np.isfinite(c.rss))
            ]
        return sorted(found), " ".join(recording.warnings)

    return run


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("rss", "mean_rssi"),
        ("rss", "Avg. RSSI [dBm]"),
        ("rss", "filteredSignalStrength"),
        ("tx", "Source Address"),
        ("rx", "listener_no"),
        ("time", "rx_time"),
        ("channel", "rf_channel"),
        ("channel", "hop"),  # by its data alone
    ],
)
def test_a_guessed_column_is_read_and_told(rss, read, name, title):
    extra = {"rssi_std": rss["tx"] * 0.1, "lqi": rss["rss"] // 8 + 20, "tx_power": rss["tx"] * 0}
    found, told = read(csv(extra | rss, **{name: title}))
    assert found == read(csv(rss))[0]
    assert f"{name} = {title}" in told and "ignored rssi_std, lqi, tx_power" in told


@pytest.mark.parametrize("spelling", ["{mhz}", "{ghz}", "{mhz}000000", "{mhz} MHz", "ch{channel}"])
def test_frequencies_are_channels(rss, read, spelling):
    mhz = 2350 + 5 * rss["channel"]
    texts = [spelling.format(mhz=f, ghz=f / 1000, channel=(f - 2350) // 5) for f in mhz]
    assert read(csv(rss | {"channel": texts}, channel="Frequency"))[0] == read(csv(rss))[0]


def test_a_column_that_follows_the_level_is_no_channel(rss, read):
    one = part(rss, rss["channel"] == 11)
    found, told = read(csv(one | {"lqi": one["rss"] % 3, "seq": one["time"] * 1e4}, channel=None))
    assert {row[1] for row in found} == {0} and "ignored lqi, seq; without channel" in told


def test_the_user_chooses_columns(rss, read):
    text = csv(rss | {"rss": rss["rss"] - 1, "b": rss["rss"]}, tx="von", rx="an")
    assert read(text, tx="von", rx="3", rss="b") == read(csv(rss))
    for columns, message in [
        ({}, "no tx or rx column.*ignored von, an, b; choose with --column tx=TITLE"),
        ({"tx": "von", "rx": "nach"}, "has no column nach"),
        ({"tx": "von", "rx": "an", "level2": "b"}, "no use for a column level2"),
    ]:
        with pytest.raises(DflError, match=message):
            read(text, **columns)


def test_columns_by_number_need_no_header(rss, read):
    numbers = {name: str(number) for number, name in enumerate(rss, 1)}
    assert read(csv(rss).partition("\n")[2], **numbers) == read(csv(rss))


@pytest.mark.parametrize("titles", ["header.stamp.sec header.stamp.nanosec", "secs nsecs"])
def test_a_stamp_in_two_columns(rss, read, titles):
    whole, fraction = titles.split()
    stamp = {fraction: (rss["time"] % 1 * 1e9).round(), whole: rss["time"] // 1}
    found, told = read(csv(stamp | rss, time=None))
    np.testing.assert_allclose(found, read(csv(rss))[0], atol=1e-8)
    assert told == ""


def test_merged_channels_and_tags_are_noticed(rss, ranges, read):
    assert read(csv(rss))[1] == read(csv(ranges), site=HALL)[1] == ""
    assert read(csv(part(rss, rss["channel"] == 11), channel=None))[1] == ""
    assert "jumps among a few levels" in read(csv(rss, channel=None))[1]
    assert "holds tags that are not told apart" in read(csv(ranges, tag=None), site=HALL)[1]


@pytest.mark.parametrize("filler", [-100, -110, -95, -1, -999, 255])
@pytest.mark.parametrize("share", [0.03, 0.6])
def test_fillers_are_missing(rss, read, filler, share):
    lost = np.random.default_rng(0).random(len(rss["rss"])) < share
    found, told = read(csv(rss | {"rss": np.where(lost, filler, rss["rss"])}))
    assert found == read(csv(part(rss, ~lost)))[0] and f"{filler} dBm is a filler" in told


def test_a_filler_for_ranges_is_missing(ranges, read):
    lost = np.arange(1000) % 23 == 0
    found, told = read(csv(ranges | {"range": np.where(lost, 65.535, ranges["range"])}), site=HALL)
    assert found == read(csv(part(ranges, ~lost)), site=HALL)[0] and "65.535 m is a filler" in told


def test_a_restart_is_named_by_its_line_and_moved_rows_are_sorted(rss, read):
    half = len(rss["time"]) // 2
    with pytest.raises(DflError, match=f":{half + 2}: the clock restarts"):
        read(csv(rss | {"time": np.tile(rss["time"][:half], 2)}))
    for order in np.roll(np.arange(2 * half), half), np.argsort(rss["rx"], kind="stable"):
        assert read(csv(part(rss, order)))[0] == read(csv(rss))[0]


def test_a_restart_in_a_log_is_named_and_time_runs_on(net, saved):
    rounds = np.nan_to_num(net.levels[:, ~np.eye(6, dtype=bool)]).reshape(60, -1)
    lines = (
        " ".join(map(str, [*row, 100 + 100 * (n % 30)])) + "\n" for n, row in enumerate(rounds)
    )
    recording = open_recording(saved("".join(lines)), net.site)
    assert (np.diff([cycle.end for cycle in recording.cycles()]) > 0).all()
    assert "the clock restarts at line 31" in recording.doubts[0]


@pytest.mark.parametrize(
    ("name", "title"),
    [("range", "measured_distance"), ("range", "d"), ("tag", "mac"), ("tag", "wer")],
)
def test_a_guessed_column_of_ranges_is_read_and_told(ranges, read, name, title):
    extra = {"id": np.arange(1000), "address": ranges["anchor"] + 100, "q": ranges["rss"] + 110}
    found, told = read(csv(extra | ranges, **{name: title}), site=HALL)
    assert found == read(csv(ranges), site=HALL)[0] and f"{name} = {title}" in told


def test_ranges_that_do_not_fit_the_anchors(ranges, read):
    feet = csv(ranges | {"range": ranges["range"] / 0.3048})
    with pytest.raises(DflError, match="don't fit the anchors.*feet"):
        read(feet, site=HALL)
    assert read(feet, site=HALL, range_ft="range") == read(csv(ranges), site=HALL)
    said = csv(ranges | {"range": ranges["range"] / 0.3048, "Unit": ["feet"] * 1000})
    assert read(said, site=HALL) == read(csv(ranges), site=HALL)
    assert read(csv(ranges | {"range": ranges["range"] * 1.07}), site=HALL)[1] == ""
    assert "don't fit the anchors" in read(csv(ranges), site=replace(HALL, ids=(3, 2, 1, 5, 4)))[1]


@pytest.mark.parametrize(
    "title",
    ["{t}-{r}@{c}", "rssi_tx{t}_rx{r}_ch{c}", "ch{c} rx{r} tx{t}", "{c}_{t}_{r}", "L{t}_{r}_ch{c}"]
    + ["node{t}->node{r} ch {c} (dBm)", "n{t}n{r}@{c}", "{t}.{r}.{c}", "{r}<-{t}@{c}"],
)
def test_a_column_for_each_link(net, read, title):
    links = net.rng.permutation([(c, t, r) for c in (0, 1) for t, r in np.argwhere(1 - np.eye(6))])
    name = {(c, t, r): title.format(t=t + 1, r=r + 1, c=net.channels[c]) for c, t, r in links}
    table = {name[c, t, r]: net.levels[c::2, t, r] for c, t, r in links} | {"t": np.arange(60) / 8}
    right = [(k // 2 / 8, net.channels[k], t, r, v) for (k, t, r), v in np.ndenumerate(net.levels)]
    assert read(csv(table)) == (sorted(row for row in right if row[4] < 0), "")


def test_a_line_of_data_is_no_header_of_links(read):
    with pytest.raises(DflError, match="no known format"):
        read("x;0.00;2.00;0.25;2.25;5.00;5.25\n" * 3)


def test_links_between_addresses(net, read):
    site = replace(net.site, ids=tuple(f"00:12:4b:00:aa:0{n}" for n in range(6)))
    names = [name.replace(":", "-") for name in site.ids]
    links = {f"{names[t]}-{names[r]}": [-40 - t, ""] for t, r in np.argwhere(1 - np.eye(6))}
    found, _ = read(csv({"time": [0, 0.1]} | links), site=site)
    assert len(found) == 30 and all(level == -40 - tx for _, _, tx, _, level in found)


def test_a_column_for_each_receiver_or_anchor(net, rss, ranges, read):
    sent = {name: rss[name][::5] for name in ("time", "tx", "channel")}
    heard = {f"rssi_{rx + 1}": net.levels[..., rx].ravel() for rx in range(6)}
    assert read(csv(sent | heard)) == read(csv(rss))
    lists = records(sent | {"rss": net.levels.reshape(-1, 6)})
    assert read("\n".join(map(json.dumps, lists))) == read(csv(rss))
    sent = {name: ranges[name][::5] for name in ("time", "tag")}
    heard = {f"A{n + 1} (cm)": 100 * ranges["range"][n::5] for n in range(5)}
    assert read(csv(sent | heard), site=HALL) == read(csv(ranges), site=HALL)


def records(table):
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return [dict(zip(table, row, strict=True)) for row in rows]


def test_json_lines(rss, ranges, read):
    lines = [
        json.dumps(dict(sorted(row.items())[:: (-1) ** n])) for n, row in enumerate(records(rss))
    ]
    assert read("\n".join(lines)) == read("[\n" + ",\n".join(lines) + "\n]\n") == read(csv(rss))
    assert read(json.dumps(records(rss))) == read(csv(rss))
    with pytest.raises(DflError, match="one object on each line"):
        read(json.dumps(records(rss)[:9], indent=2))
    found, told = read("\n".join([*lines[:9], lines[9][:20], *lines[9:]]))
    assert found == read(csv(rss))[0] and "without a JSON object (first: line 10)" in told
    rows = records(ranges)
    nested = [
        {"time": rows[n]["time"], "tag": {"id": rows[n]["tag"]}}
        | {"heard": [{"anchor": r["anchor"], "range": r["range"]} for r in rows[n : n + 5]]}
        for n in range(0, len(rows), 5)
    ]
    assert read("\n".join(map(json.dumps, nested)), site=HALL)[0] == read(csv(ranges), site=HALL)[0]


def test_several_files_for_one_run(rss, read, monkeypatch):
    monkeypatch.setattr("dfl_ros.files.text.source.Source.chunks.__defaults__", (4000,))
    monkeypatch.setattr("dfl_ros.files.tables.time_order.HELD_ROWS", 50)
    whole, third = read(csv(rss)), np.arange(3600) // 1201
    assert read(*(csv(part(rss, third == n)) for n in (2, 0, 1))) == whole
    logs = [part(rss, rss["rx"] == rx) for rx in range(1, 7)]
    assert read(*map(csv, logs)) == whole
    names = [f"walk2_node{rx}.csv" for rx in range(1, 7)]
    found, told = read(*(csv(log, rx=None) for log in logs), names=names)
    assert found == whole[0] and "taken for node 6's log" in told
    with pytest.raises(DflError, match="b:2: has the same links at the same times as .*a"):
        read(csv(rss), csv(rss))


def test_radios_out_of_turn_are_gathered_into_rounds(net, rss, saved):
    turns = np.arange(720)
    time = np.repeat(0.1 * (turns // 12 + np.random.default_rng(0).random(720)), 5).round(5)
    text = csv(part(rss | {"time": time}, np.argsort(time, kind="stable")))
    cycles = list(open_recording(saved(text), net.site).cycles())
    assert sum(len(cycle.tx) for cycle in cycles) == 720 and len(cycles) < 240


def test_scans_half_a_minute_apart_are_in_seconds(rss, read):
    found, told = read(csv(rss | {"time": rss["time"] + 30 * (np.arange(3600) // 60)}))
    assert found[-1][0] > 1700 and told == ""


def test_the_limit_of_columns_is_named(read):
    with pytest.raises(DflError, match="257 columns; the limit is 256"):
        read(csv(dict.fromkeys(["time", "tx", "rx", "rss", *(f"c{n}" for n in range(253))], [1])))


@pytest.mark.parametrize("seed", range(6))
def test_a_block_split_at_once_reads_as_it_does_line_by_line(rss, read, seed):
    rng, few = np.random.default_rng(seed), part(rss, slice(600))
    forms = ["{:.0f}", " {:.1f}", "{:.12f}", "{:.3e}", "{:.0f} dBm", ""][: seed + 1]
    ids = ["{}", "0{}", "{}.0", " {} ", "0x{}", "{:010}"][: seed + 1]
    few["rss"] = [rng.choice(forms).format(level) for level in few["rss"]]
    few["tx"] = [rng.choice(ids).format(tx) for tx in few["tx"]]
    assert read(csv(few)) == read(csv(few) + "# a comment has it split line by line\n")


@pytest.mark.parametrize(
    ("name", "title", "idle"), [("rss", "mean_rssi", "power"), ("channel", "freq", "channel")]
)
def test_a_column_that_never_changes_yields_to_a_rival(rss, read, name, title, idle):
    found, told = read(csv({"idle": rss["tx"] * 0 - 3} | rss, **{name: title, "idle": idle}))
    assert found == read(csv(rss))[0] and f"{name} = {title}" in told


@pytest.mark.parametrize(("tag", "anchor"), [("beacon", "receiver"), ("node", "anchor_no")])
def test_the_sites_ids_tell_anchors_from_tags(ranges, read, tag, anchor):
    assert (
        read(csv(ranges, tag=tag, anchor=anchor), site=HALL)[0] == read(csv(ranges), site=HALL)[0]
    )


def test_tags_under_the_titles_of_links(ranges, read):
    text = csv(ranges, tag="tx", anchor="rx")
    with pytest.raises(DflError, match="if those are tags, use --column tag="):
        read(text, site=HALL)
    assert read(text, site=HALL, tag="tx", anchor="rx") == read(csv(ranges), site=HALL)


def test_a_dead_nodes_filler_is_missing_but_steady_levels_are_not(rss, read):
    dead = (rss["tx"] == 3) | (rss["rx"] == 3)
    found, told = read(csv(rss | {"rss": np.where(dead, -100, rss["rss"])}))
    assert found == read(csv(part(rss, ~dead)))[0] and "-100 dBm is a filler" in told
    assert read(csv(rss | {"rss": np.where(dead, -100, -50)}))[1] == ""
    assert read(csv(rss | {"rss": np.where(dead, -89, rss["rss"])}))[1] == ""


def test_one_filler_hides_no_other(rss, read):
    fillers = np.random.default_rng(0).choice([0, -100, -110], 3600, p=[0.8, 0.1, 0.1])
    text = csv(rss | {"rss": np.where(fillers, fillers, rss["rss"])})
    assert read(text)[0] == read(csv(part(rss, fillers == 0)))[0]


def test_a_restart_to_before_the_first_run_is_a_fault(net, rss, saved):
    uptime = rss["time"] + 500 * (np.arange(3600) < 1800)
    recording = open_recording(saved(csv(rss | {"time": uptime})), net.site)
    assert list(recording.cycles()) and "the clock restarts at line 1802" in recording.doubts[0]


def test_doubled_rows_count_once(rss, read):
    assert read(csv(part(rss, np.arange(7200) // 2))) == read(csv(rss))


@pytest.mark.parametrize("form", ["02:{:07.4f}", "0 days 00:02:{:07.4f}"])
def test_times_since_a_start(rss, read, form):
    found, _ = read(csv(rss | {"time": list(map(form.format, rss["time"]))}))
    np.testing.assert_allclose(found, read(csv(rss | {"time": rss["time"] + 120}))[0])


def test_json_lists_go_by_their_list_of_ids(ranges, read):
    rounds = (part(ranges, np.arange(n, n + 5)[::-1]) for n in range(0, 1000, 5))
    lines = [
        {"time": each["time"][0], "tag": each["tag"][0]}
        | {"anchors": each["anchor"].tolist(), "ranges": each["range"].tolist()}
        for each in rounds
    ]
    assert read("\n".join(map(json.dumps, lines)), site=HALL)[0] == read(csv(ranges), site=HALL)[0]


@pytest.mark.parametrize(
    ("column", "name"), [("channel", "walk_ch{}.csv"), ("tag", "tag-{}.csv"), ("anchor", "A{}.csv")]
)
def test_a_files_name_stands_for_the_column_that_it_lacks(net, rss, ranges, read, column, name):
    table, site = (rss, net.site) if column in rss else (ranges, HALL)
    values = np.unique(table[column])
    texts = [csv(part(table, table[column] == value), **{column: None}) for value in values]
    found, told = read(*texts, site=site, names=map(name.format, values))
    assert found == read(csv(table), site=site)[0] and f"has no {column} column" in told


def test_a_column_for_each_anchors_level(ranges, saved):
    sent = {name: ranges[name][::5] for name in ("time", "tag")}
    heard = {f"rssi_{n + 1}": ranges["rss"][n::5] for n in range(5)}
    batches = list(open_recording(saved(csv(sent | heard)), HALL).ranges())
    for name in ("anchor", "rss"):
        values = np.concatenate([getattr(batch, name) for batch in batches])
        np.testing.assert_array_equal(values, ranges[name] - (name == "anchor"))


def test_numbered_links_with_the_time_first(net, read):
    rounds = net.levels[:, ~np.eye(6, dtype=bool)].reshape(60, -1)
    links, time = {f"link{n}": each for n, each in enumerate(rounds.T)}, {"t": np.arange(60) / 8}
    found, told = read(csv(time | links))
    assert (found, told) == read(csv(links | time)) and "a matrix's order" in told


def written_late(ranges, start, stop):
    """Every other round between these seconds comes after the others."""
    time = ranges["time"]
    is_late = (start <= time) & (time < stop) & (np.arange(len(time)) // 10 % 2 == 1)
    return part(ranges, np.argsort(np.where(is_late, stop - 1e-3, time), kind="stable"))


def test_rows_that_were_written_late_are_sorted_unless_they_fall_to_the_start(ranges, read):
    slow = ranges | {"time": 3000 + 10 * ranges["time"]}
    found, told = read(csv(written_late(slow, 3040, 3080)), site=HALL)
    assert found == read(csv(slow), site=HALL)[0] and "were sorted by time" in told
    with pytest.raises(DflError, match="the clock restarts here"):
        read(csv(written_late(slow, 3003, 3080)), site=HALL)


def test_a_clock_that_is_set_back_is_not_taken_for_late_rows(ranges, read):
    time = 10 * ranges["time"]
    with pytest.raises(DflError, match=":702: the clock restarts here"):
        read(csv(ranges | {"time": time - 25 * (time >= 70)}), site=HALL)
    assert (
        "set back at line 702"
        in read(csv(ranges | {"time": time - 6 * (time >= 70)}), site=HALL)[1]
    )


def one_link_with(sender, rows):
    lines = [f"{n / 10},1,3,{-60 - n % 2}\n" for n in range(300)]
    for n in rows:
        lines[n] += f"{n / 10 + 0.05},{sender},3,-40\n"
    return "time,tx,rx,rss\n" + "".join(lines)


@pytest.mark.parametrize("rows", [[100], range(0, 300, 7)])
def test_a_seldom_sender_costs_the_others_no_row(read, rows):
    found, _ = read(one_link_with(2, rows))
    assert [row for row in found if row[2] == 0] == read(one_link_with(2, []))[0]
    assert len(found) == 300 + len(rows)


def test_without_a_site_a_stray_sender_is_no_radio(read):
    found, told = read(one_link_with("b", [100]), site=None)
    assert found == read(one_link_with("b", []), site=None)[0] and "left out b" in told
    assert read(one_link_with("b", [100, 110, 120]), site=None)[1] == ""


@pytest.mark.parametrize("seed", range(5))
def test_noise_from_a_booting_board_may_come_first(rss, read, seed):
    noise = np.random.default_rng(seed).bytes(300) + bytes(range(9)) * 5 + b"\nboot: starting\n"
    assert read(noise + csv(rss).encode()) == read(csv(rss))


@pytest.mark.parametrize("count", [3, 3600])
def test_levels_as_unsigned_bytes_are_named(rss, read, count):
    with pytest.raises(DflError, match="look like unsigned bytes"):
        read(csv(part(rss | {"rss": rss["rss"] + 256}, slice(count))))
    with pytest.raises(DflError, match="^(?!.*unsigned bytes)"):
        read(csv(part(rss | {"rss": -rss["rss"]}, slice(count))))


def test_a_long_json_array_beside_the_level_is_ignored(rss, read):
    few = part(rss, slice(120))
    lines = [json.dumps(row | {"csi": [-10, 3] * 192}) for row in records(few)]
    found, _ = read("\n".join(lines))
    assert found == read(csv(few))[0]


def test_control_characters_never_reach_the_terminal(rss, ranges, saved):
    wipe = "\x1b[2J\x9b"
    text = csv(rss | {"tx": [f"{wipe}{tx}" for tx in rss["tx"]], wipe: rss["tx"]})
    recording = open_recording(saved(text), None)
    told = [*recording.site.ids, recording.columns]
    with pytest.raises(DflError) as refusal:
        list(open_recording(saved(text), HALL).cycles())
    tagged = open_recording(saved(csv(ranges | {"tag": [wipe] * 1000}, rss=f"rssi{wipe}")), HALL)
    told += [refusal.value, *next(tagged.ranges()).tag, *tagged.warnings]
    assert "".join(map(str, told)).isprintable() and r"\x1b[2J\x9b1" in told
