"""RSS tables: `time,tx,rx,channel,rss`, one row for each measurement."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.atomic import FilePath, atomic_write
from dfl_ros.files.tables.cells import text_cell
from dfl_ros.files.tables.header import Column, Header, chosen, find_header
from dfl_ros.files.tables.table import TIME, Rows, Table, drop_rows, select_rows
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle
from dfl_ros.radio.formats.reader import table_reader
from dfl_ros.radio.formats.tables.columns import (
    ANCHOR,
    CHANNEL,
    RANGE,
    RSS,
    RX,
    TAG,
    TX,
    channel_numbers,
)
from dfl_ros.radio.formats.tables.file_names import named, with_named_node
from dfl_ros.radio.formats.tables.table_rows import LONGEST_STEP, listed_ids, site_rows
from dfl_ros.radio.protocol.multispin import MISSING, WEAKEST_DBM
from dfl_ros.site import Site

COLUMNS = (TIME, TX, RX, CHANNEL, RSS)
_OF_ONE_RECEIVER = (TIME, TX, CHANNEL, RSS)
_ENDS = ("tx", "rx")
_NOT_HEARD = (0, MISSING, -127, -128)  # what loggers write for a lost packet
_LONGEST_SCAN = 900.0  # s from one to the next
_FEWEST_FILLERS = 10  # one impossible value that is rarer is damage


def write_rss_table(path: FilePath, cycles: Iterable[Cycle], site: Site) -> None:
    """Missing values get no row."""
    ids = [text_cell(name) for name in site.ids]
    with atomic_write(path) as stream:
        stream.write(",".join(column.name for column in COLUMNS) + "\n")
        for cycle in cycles:
            tails = [f"{name},{cycle.channel}," for name in ids]
            rows = zip(cycle.time.tolist(), cycle.tx.tolist(), cycle.rss.tolist(), strict=True)
            for time, tx, heard in rows:
                head = f"{time:.6f},{ids[tx]},"
                pairs = zip(tails, heard, strict=True)
                stream.write("".join([f"{head}{to}{rss:g}\n" for to, rss in pairs if rss == rss]))


def measurements(blocks: Iterable[Rows], table: Table) -> Iterator[Rows]:
    """The rows that hold a level. A table without channels is on channel 0."""
    source, header = table.source, table.header
    may_be_frequency = "channel" in header.places and not CHANNEL.match(
        header.titles[header.places["channel"]]
    )
    channels: set[float] = set()
    fillers: set[float] = set(_NOT_HEARD)
    has_levels = False
    for rows in blocks:
        if "channel" not in rows:
            rows["channel"] = np.full(len(rows["line"]), float(named(source, "channel", "0")))
        channel = rows["channel"]
        if not len(channel):
            continue
        if may_be_frequency:
            rows["channel"] = channel = channel_numbers(channel)
        if not channels.issuperset(channel[np.append(True, channel[1:] != channel[:-1])].tolist()):
            whole = (channel >= 0) & (channel < 2**31) & (channel == np.round(channel))
            rows = drop_rows(rows, ~whole, source, "whose channel is not a whole number")
            channels.update(rows["channel"].tolist())
        if len(channels) > limits.MAX_CHANNELS:
            raise DflError(f"has more than {limits.MAX_CHANNELS} channels", source.path)
        stored = rows["rss"]
        is_link = rows["tx"] != rows["rx"]
        heard = (stored < 0) & (stored >= WEAKEST_DBM) & (stored != -127) & (stored != -128)
        if not (heard & is_link).all():
            _judge_impossible(rows, is_link & ~heard & ~np.isnan(stored), heard, fillers, source)
            rows = select_rows(rows, heard & is_link)
        has_levels = has_levels or bool(len(rows["rss"]))
        yield rows | {"rss": rows["rss"].astype(np.float32)}
    if channels and not has_levels:
        source.warn("every level is blank or marks a lost packet")


def _judge_impossible(
    rows: Rows, impossible: Array, heard: Array, fillers: set[float], source: Source
) -> None:
    """One value that stands beside real levels is a filler; many are another unit, or damage."""
    stored = rows["rss"]
    values, counts = np.unique(stored[impossible], return_counts=True)
    for value in values[(counts >= max(_FEWEST_FILLERS, 0.5 * counts.sum())) & heard.any()]:
        if value not in fillers:
            fillers.add(value)
            source.warn(f"{value:g} dBm is a filler for lost packets, and was read as missing")
    impossible = impossible & ~np.isin(stored, list(fillers))
    if impossible.sum() > max(0.5 * len(stored), 5):
        cause = f"rss must be in dBm, between -128 and 0, not {stored[impossible][0]:g}"
        raise DflError(cause, source.path, int(rows["line"][impossible][0]))
    drop_rows(rows, impossible, source, "whose rss is not between -128 and 0 dBm")


def _longest_step(rows: Rows) -> float:
    """Scans may be far apart. Their transmissions then show the unit: none takes under 0.1 ms."""
    stamps = np.unique(rows["time"])
    is_stamped_once = 2 < len(stamps) < len(rows["time"]) / 2
    return _LONGEST_SCAN if is_stamped_once and np.median(np.diff(stamps)) < 0.1 else LONGEST_STEP


def _rows(source: Source, site: Site) -> Iterator[Rows]:
    table = Table(source, COLUMNS, _longest_step)
    return measurements(site_rows(table, site, _ENDS), table)


def _receiver_rows(source: Source, site: Site) -> Iterator[Rows]:
    table = Table(source, _OF_ONE_RECEIVER, LONGEST_STEP)
    return measurements(with_named_node(site_rows(table, site, ["tx"]), "rx", source, site), table)


def _header(source: Source, columns: Sequence[Column]) -> Header | None:
    """None if the user speaks of tags or anchors, whose columns may well be titled tx and rx."""
    is_of_tags = any(chosen(column, source) for column in (TAG, ANCHOR, RANGE))
    return None if is_of_tags else find_header(source, columns)


READER = table_reader(
    "RSS table",
    lambda source: _header(source, COLUMNS),
    _rows,
    lambda source: listed_ids(Table(source, COLUMNS), _ENDS),
)
RECEIVER_READER = table_reader(
    "receiver's table",
    lambda source: _header(source, _OF_ONE_RECEIVER),
    _receiver_rows,
    lambda source: listed_ids(Table(source, _OF_ONE_RECEIVER), ["tx"]),
)
