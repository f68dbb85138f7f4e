"""RSS tables: `time,tx,rx,channel,rss`, one row for each measurement."""

from collections.abc import Iterable, Iterator

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.atomic import FilePath, atomic_write
from dfl_ros.files.tables.columns import TIME
from dfl_ros.files.tables.fields import text_cell
from dfl_ros.files.tables.rows import Rows, drop_rows, select_rows
from dfl_ros.files.tables.table import Table
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle
from dfl_ros.radio.formats.tables.columns import CHANNEL, RSS, RX, TX, channel_numbers
from dfl_ros.radio.formats.tables.site_ids import named
from dfl_ros.radio.protocol.multispin import MISSING, WEAKEST_DBM
from dfl_ros.site import Site

COLUMNS = (TIME, TX, RX, CHANNEL, RSS)
_NOT_HEARD = (0, MISSING, -127, -128)  # what loggers write for a lost packet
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


def with_levels(blocks: Iterable[Rows], table: Table) -> Iterator[Rows]:
    """The rows that hold a level. A table without channels is on channel 0."""
    source, place = table.source, table.header.places.get("channel")
    may_be_frequency = place is not None and not CHANNEL.match(table.header.titles[place])
    channels: set[float] = set()
    fillers: set[float] = set(_NOT_HEARD)
    has_levels = False
    for rows in blocks:
        if "channel" not in rows:
            rows["channel"] = np.full(len(rows["line"]), float(named(source, "channel", "0")))
        channel = channel_numbers(rows["channel"]) if may_be_frequency else rows["channel"]
        odd = ~((channel >= 0) & (channel < 2**31) & (channel == np.round(channel)))
        rows = drop_rows(
            rows | {"channel": channel}, odd, source, "whose channel is not a whole number"
        )
        channels.update(np.unique(rows["channel"]).tolist())
        if len(channels) > limits.MAX_CHANNELS:
            raise DflError(f"has more than {limits.MAX_CHANNELS} channels", source.path)
        stored, is_link = rows["rss"], rows["tx"] != rows["rx"]
        heard = (stored < 0) & (stored >= WEAKEST_DBM) & ~np.isin(stored, _NOT_HEARD)
        _judge_impossible(
            rows, is_link & ~heard & ~np.isnan(stored), bool(heard.any()), fillers, source
        )
        has_levels |= bool((heard & is_link).any())
        yield select_rows(rows, heard & is_link)
    if channels and not has_levels:
        source.warn("every level is blank or marks a lost packet")


def _judge_impossible(
    rows: Rows, impossible: Array, has_others: bool, fillers: set[float], source: Source
) -> None:
    """One value that stands beside real levels is a filler; many are another unit, or damage."""
    values, counts = np.unique(rows["rss"][impossible], return_counts=True)
    is_common = has_others & (counts >= max(_FEWEST_FILLERS, counts.sum() / 2))
    for value in set(values[is_common]) - fillers:
        fillers.add(value)
        source.warn(f"{value:g} dBm is a filler for lost packets, and was read as missing")
    impossible = impossible & ~np.isin(rows["rss"], list(fillers))
    wrong = rows["rss"][impossible]
    is_unsigned = not has_others and ((wrong > 127) & (wrong < 256)).all().item()
    hint = "; these look like unsigned bytes, so subtract 256" * is_unsigned
    if len(wrong) > max(len(impossible) / 2, 5):
        cause = f"rss must be in dBm, between -128 and 0, not {wrong[0]:g}{hint}"
        raise DflError(cause, source.path, int(rows["line"][impossible][0]))
    drop_rows(rows, impossible, source, f"whose rss is not between -128 and 0 dBm{hint}")
