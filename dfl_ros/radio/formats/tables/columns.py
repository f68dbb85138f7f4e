"""The columns of recordings' tables: their many titles, and what their data looks like."""

import math
import re
from dataclasses import replace
from functools import cache

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files import limits
from dfl_ros.files.tables.columns import METRES, Column, Sample
from dfl_ros.files.text.numbers import parse_number

_FIRST_MHZ, _MHZ_APART, _FIRST_CHANNEL = 2405, 5, 11  # IEEE 802.15.4
_FEWEST_ROWS = 3  # of one tag at one anchor
_FEWEST_STEPS = 12


def parse_channel(text: str) -> float:
    """A number, `ch11`, `0x0B`, a letter, or a frequency, given in whole MHz or else in kHz."""
    value = parse_number(text)
    if math.isinf(value):
        if re.fullmatch(r"\s*[A-Za-z]\s*", text):
            return ord(text.strip().upper()) - ord("A")
        if re.fullmatch(r"\s*0[xX][0-9A-Fa-f]{1,2}\s*", text):
            return int(text, 16)
        named = re.fullmatch(r"\s*[A-Za-z _#-]*(\d+(?:[.,]\d+)?)\s*(?:[kKMGmg]?[Hh]z)?\s*", text)
        value = parse_number(named[1]) if named else value
    if 1e8 <= value < 1e10:
        value /= 1e6
    elif value % 1 and 2.4 <= value < 7.2:
        value = round(value * 1000, 3)
    return float(round(value * 1000)) if value % 1 and 100 < value < 10_000 else value


def channel_numbers(values: Array) -> Array:
    """IEEE 802.15.4's frequencies, in MHz or kHz, as its channels; other values as they are."""
    steps = (np.where(values > 1e6, values / 1000, values) - _FIRST_MHZ) / _MHZ_APART
    return np.where((steps >= 0) & (steps < 16) & (steps % 1 == 0), steps + _FIRST_CHANNEL, values)


def numbers(fields: list[str]) -> Array:
    return np.array(list(map(cache(parse_number), fields)))


def _takes_turns(fields: list[str], ends: list[list[str]], levels: list[str]) -> bool:
    """Whether every link goes through the fields' values in turn, with other levels in each.

    Its levels then follow each other far more smoothly within each value than mixed. That is what
    channels do to levels, and tags to ranges.
    """
    group, link, values = _codes(fields), _codes(*ends), numbers(levels)
    pair = link * (group.max() + 1) + group
    is_shared = len(np.unique(pair)) >= 0.7 * (link.max() + 1) * (group.max() + 1)
    sizes, distinct = np.bincount(group), len(set(values.tolist()))
    # A quality figure is worked out from the value, and has rare values too.
    follows_value = len(set(zip(values.tolist(), group.tolist(), strict=True))) == distinct
    if (follows_value and distinct < len(values) / 4) or sizes.min() < sizes.max() / 4:
        return False
    changes, known = _steps(link, group) > 0, np.isfinite(values)
    mixed, apart = _steps(link[known], values[known]), _steps(pair[known], values[known])
    return bool(
        is_shared
        and changes.sum() > 0.6 * len(changes)
        and len(apart) >= max(_FEWEST_STEPS, len(mixed) / 3)
        and np.percentile(apart, 60) < 0.6 * np.percentile(mixed, 60)
        and apart.mean() < 0.7 * mixed.mean()
    )


def _codes(*columns: list[str]) -> Array:
    """A whole number for each row, equal where all these columns are."""
    seen: dict[tuple[str, ...], int] = {}
    return np.array([seen.setdefault(row, len(seen)) for row in zip(*columns, strict=True)])


def _steps(key: Array, values: Array) -> Array:
    order = np.argsort(key, kind="stable")
    return np.abs(np.diff(values[order]))[np.diff(key[order]) == 0]


def _holds_channels(fields: list[str], sample: Sample, hinted: bool) -> bool:
    texts = set(fields)
    known = [text for text in texts if parse_channel(text) % 1 == 0 and parse_channel(text) >= 0]
    if not max(2, 0.8 * len(texts)) <= len(known) <= limits.MAX_CHANNELS:
        return False
    if hinted or "rss" not in sample:
        return hinted
    ends = [sample[end] for end in ("tx", "rx") if end in sample]
    return _takes_turns(fields, ends, sample["rss"])


def _holds_tags(fields: list[str], sample: Sample, hinted: bool) -> bool:
    """Not a counter, nor another name for the anchor."""
    if "anchor" not in sample:
        return hinted and len(fields) >= _FEWEST_ROWS * len(set(fields))
    pairs = len(set(zip(fields, sample["anchor"], strict=True)))
    if not 1.5 * len(set(fields)) <= pairs <= len(fields) / _FEWEST_ROWS:
        return False
    values = sample.get("range") or sample.get("rss")
    if hinted or not values:
        return hinted
    return _takes_turns(fields, [sample["anchor"]], values)


def _varies(fields: list[str]) -> bool:
    """`power` may be the sender's, beside `mean_rssi`; `channel` may be all 0, beside `freq`."""
    return len(set(fields)) > 1


def _with_suffixes(names: str) -> str:
    return " ".join(name + end for end in ("", "id", "node", "mac") for name in names.split())


_SENDERS = "tx transmitter sender source src from neighbor neighbour"
_RECEIVERS = "rx receiver destination dest dst to reporter"
TX = Column(
    "tx",
    _with_suffixes(_SENDERS),
    "label",
    hints=f"{_SENDERS} emitter origin peer transmitting sending transmit send",
)
RX = Column(
    "rx",
    _with_suffixes(f"{_RECEIVERS} node"),
    "label",
    hints=f"{_RECEIVERS} listener recv receiving receive recipient observer",
)
CHANNEL = Column(
    "channel",
    "ch chan chn channelid channelno channelnumber channelindex",
    required=False,
    hints="channel chan ch chn chnl freq mhz ghz khz carrier kanal canal band",
    unless="sample sampling width bandwidth",
    fits=_holds_channels,
    without="all rows are on one",
    parse=parse_channel,
    merit=_varies,
)
RSS = Column(
    "rss",
    "rssi dbm signal signalstrength level power rxpower rxrssi rssivalue rssvalue",
    units={"dbm": 1, "db": 1},
    hints="rssi rss strength signal dbm power pwr level pegel rsl rxlev",
    unless="tx transmit fp first snr ratio lqi battery ref reference baseline",
    merit=_varies,
)
TAG = Column(
    "tag",
    "tagid tagname tagmac mobile target device deviceid",
    "label",
    required=False,
    hints="tag mobile target person user badge asset object rover robot beacon initiator tid "
    "mac addr address eui uid uuid serial device dev name label id",
    fits=_holds_tags,
    without="all rows are of one",
)
ANCHOR = Column(
    "anchor",
    "anchorid anchorname anchormac node nodeid beacon beaconid",
    "label",
    hints="anchor anc base basestation station responder gateway reader scanner receiver ap "
    "sensor node beacon",
)
RANGE = Column(
    "range",
    "distance dist measuredrange",
    required=False,
    units=METRES,
    hints="range dist rng ranging entfernung abstand",
    unless="true truth gt actual real ref reference expected time seq num number id px",
    without="tags are placed by rss alone",
    merit=_varies,
)
TAG_RSS = replace(RSS, required=False)
