"""rosbag2 recordings (MCAP or SQLite) of `radio/packets`, `rss` or `tag_ranges`."""

from collections.abc import Iterator

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.ids import IdIndex, list_ids
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle, Packets, Ranges
from dfl_ros.radio.formats.bag_storage import RANGES, chosen_topic, is_bag, messages
from dfl_ros.radio.formats.reader import Reader, require_node_count
from dfl_ros.site import Site


def _read_rss(source: Source, site: Site) -> Iterator[Packets | Cycle]:
    malformed = others = good = 0
    for message in messages(source):
        count = len(message.time)
        if not count:  # the mark of a replay's start or end
            continue
        nodes = np.asarray(message.tx if hasattr(message, "tx") else message.node, dtype=np.intp)
        channel = np.asarray(message.channel, dtype=np.intp)
        whole = len(nodes) == count and len(message.rss) == count * message.node_count
        if not whole or channel.shape not in ((), (count,)):
            malformed += 1
        elif message.node_count != site.node_count:
            malformed, others = malformed + 1, message.node_count
        else:
            good += 1
            time = np.array(message.time, dtype=float)
            rss = np.array(message.rss, dtype=np.float32).reshape(count, -1)
            if getattr(message, "regrouped", True):
                yield Cycle(int(channel.flat[0]), time, nodes, rss)
            else:
                yield Packets(time, nodes, channel, rss)
    if others and not good:
        require_node_count(others, site, source)
    if malformed:
        source.warn(f"skipped {malformed} messages whose sizes do not fit")


def _read_ranges(source: Source, site: Site) -> Iterator[Ranges]:
    index = IdIndex(site.ids)
    others: set[str] = set()
    skipped = good = 0
    for message in messages(source):
        count, stamp = len(message.anchor), message.header.stamp
        time, reach, rss = (
            np.array(values, dtype=float) if len(values) else np.full(count, otherwise)
            for values, otherwise in (
                (message.time, stamp.sec + stamp.nanosec / 1e9),
                (message.range, np.nan),
                (message.rss, np.nan),
            )
        )
        if {len(time), len(reach), len(rss), len(message.tag)} != {count}:
            skipped += count
            continue
        anchor = np.array([index.find(name) for name in message.anchor], dtype=np.intp)
        if len(others) < 20:
            others.update(message.anchor[row] for row in np.flatnonzero(anchor < 0))
        rows = np.flatnonzero((anchor >= 0) & np.isfinite(time))
        rows = rows[np.argsort(time[rows], kind="stable")]
        skipped, good = skipped + count - len(rows), good + len(rows)
        if len(rows):
            tags = tuple(message.tag[row] for row in rows)
            yield Ranges(time[rows], tags, anchor[rows], reach[rows], rss[rows])
    lacking = f"ids that the site lacks: {list_ids(sorted(others))}"
    if others and not good:
        raise DflError(f"the recording has {lacking}", source.path)
    if skipped:
        source.warn(f"skipped {skipped} measurements: malformed" + f", or {lacking}" * bool(others))


def _node_ids(source: Source) -> range:
    counts = (message.node_count for message in messages(source) if len(message.time))
    return range(1, next(counts, 0) + 1)


RANGE_READER = Reader(
    "rosbag2",
    lambda source: is_bag(source) and chosen_topic(source)[1] == RANGES,
    _read_ranges,
    kind="ranges",
)
RSS_READER = Reader("rosbag2", is_bag, _read_rss, node_ids=_node_ids)
