"""Link matrices: a line for each round, with C × N × (N - 1) levels and the time, last or first."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.tables.header import titled_lines
from dfl_ros.files.text.source import Source
from dfl_ros.files.text.times import TICKS_PER_SECOND, guess_unit, usual_step
from dfl_ros.measurements import Cycle, Packets
from dfl_ros.radio.formats.logs.number_rows import first_number_rows, number_rows, parse_numbers
from dfl_ros.radio.formats.reader import Reader, require_node_count
from dfl_ros.radio.protocol.multispin import IDLE_SLOTS, MISSING, SLOT_SECONDS, levels
from dfl_ros.radio.screening.clock import RestartWatch
from dfl_ros.site import Site

_LONGEST_ROUND = 15.0  # s
_CLEARLY_LESS = 0.8
_ASYMMETRIC_DB = 3.0


def _sample(source: Source) -> tuple[Array, bool]:
    """The first rows with their time last, and whether the file has it first."""
    rows = first_number_rows(source)
    firsts, lasts = rows[:, 0], rows[:, -1]
    leads = len(rows) > 2 and (np.diff(firsts, prepend=-1e-9) > 0).all() and (lasts < 0).any()
    return np.roll(rows, -1, axis=1) if leads else rows, bool(leads)


def _recognises(source: Source) -> bool:
    values = _sample(source)[0][:, :-1]
    if not values.size:
        return False
    heard, lost = values < 0, np.isnan(values) | (values == MISSING) | (values == 0)
    return bool((heard | lost).mean() > 0.98 and (heard | lost)[:, [0, -1]].mean() > 0.9)


def _read(source: Source, site: Site) -> Iterator[Packets | Cycle]:
    (sample, time_leads), count = _sample(source), site.node_count
    fits = _fits(sample[:, :-1], source)
    best = min(fits, key=fits.__getitem__)
    if count not in fits or fits[count] > max(2 * fits[best], _ASYMMETRIC_DB):
        require_node_count(best, site, source)
    tops = islice(titled_lines(source, limits.MAX_LINE_CHARACTERS), 50)
    titles = (top.titles for top in tops if len(top.titles) == sample.shape[1])
    if time_leads or any(parse_numbers(" ".join(each)) is None for each in titles):
        source.warn("no titles name its links (as 1-2 does), so it was read in a matrix's order")
    as_is, shifted = _asymmetries(sample[:, :-1], count)
    holds_reports = shifted < _CLEARLY_LESS * as_is
    channels = (sample.shape[1] - 1) // (count * (count - 1))
    # The share of its round that has passed at each (channel, node) slot.
    slots = np.arange(channels)[:, None] * (count + IDLE_SLOTS) + IDLE_SLOTS + np.arange(count) + 1
    shares = slots / slots.max()
    for start, end, values in _rounds(source, sample, time_leads, slots.max() * SLOT_SECONDS):
        times = end - (1 - shares) * (end - start)
        for channel, links in enumerate(_links(values, count)):
            rows = links.T if holds_reports else links
            nodes = np.flatnonzero(np.isfinite(rows).any(axis=1))
            time, rss = times[channel, nodes], rows[nodes]
            if len(nodes) and holds_reports:
                yield Packets(time, nodes, np.full(len(nodes), channel), rss)
            elif len(nodes):
                yield Cycle(channel, time, nodes, rss)


def _rounds(
    source: Source, sample: Array, time_leads: bool, nominal: float
) -> Iterator[tuple[float, float, Array]]:
    """Each line's start and end in seconds, and its values."""
    stamps = sample[np.isfinite(sample[:, -1]), -1]
    step = usual_step(np.diff(stamps))
    unit = guess_unit(stamps, step or 1000.0, _LONGEST_ROUND)[0] if len(stamps) else "ms"
    usual = step / TICKS_PER_SECOND[unit] or nominal
    previous, clock = 0.0, RestartWatch(source)
    for number, row in number_rows(source, sample.shape[1]):
        row = np.roll(row, -1) if time_leads else row
        end = row[-1] / TICKS_PER_SECOND[unit]
        if not np.isfinite(end):
            source.skip(number, "whose time cannot be read")
            continue
        clock.see(number, end)
        follows = 0 <= end - previous < 1.5 * usual
        yield previous if follows else end - usual, end, row[:-1]
        previous = end


def _links(values: Array, count: int) -> Array:
    """(…, N, N) dBm, indexed [cycle, tx, rx]."""
    values = levels(values).reshape(-1, count * (count - 1))
    links = np.full((len(values), count, count), np.nan, dtype=np.float32)
    links[:, ~np.eye(count, dtype=bool)] = values
    return links


def _asymmetries(values: Array, count: int) -> tuple[float, float]:
    """Mean dB between a link's two directions: as filed, and under the previous-channel rule.

    A link is reciprocal on one channel and not across channels, so the smaller tells whether the
    writer filed each report under the channel on which it came.
    """
    links, (low, high) = _links(values, count), np.triu_indices(count, 1)
    upward, downward = links[:, low, high], links[:, high, low]
    as_is = _mean_size(upward - downward)
    if values.shape[1] == count * (count - 1):
        return as_is, as_is
    return as_is, _mean_size(upward[:-1] - downward[1:])


def _mean_size(differences: Array) -> float:
    known = differences[np.isfinite(differences)]
    return float(np.abs(known).mean()) if len(known) else np.inf


def _fits(values: Array, source: Source) -> dict[int, float]:
    """Each number of nodes that the line's length allows, with the asymmetry that it gives.

    720 values are 10 nodes on 8 channels, but also 9 on 10; only one is reciprocal.
    """
    width = values.shape[1]
    counts = [n for n in range(3, limits.MAX_NODES + 1) if width % (n * (n - 1)) == 0]
    if not (counts := [n for n in counts if width <= limits.MAX_CHANNELS * n * (n - 1)]):
        raise DflError(
            f"a link matrix has C × N × (N - 1) values and a time on each line, with C up to "
            f"{limits.MAX_CHANNELS}; {width} values fit no C and N",
            source.path,
        )
    return {count: min(_asymmetries(values, count)) for count in counts}


def _node_ids(source: Source) -> range:
    fits = _fits(_sample(source)[0][:, :-1], source)
    return range(1, min(fits, key=fits.__getitem__) + 1)


READER = Reader("link matrix", _recognises, _read, node_ids=_node_ids)
