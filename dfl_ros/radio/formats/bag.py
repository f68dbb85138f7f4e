"""rosbag2 recordings (MCAP or SQLite) of our topics, through the optional `rosbags` library."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from dfl_ros.errors import DflError, printable
from dfl_ros.files.ids import IdIndex, list_ids
from dfl_ros.files.text.source import Source
from dfl_ros.measurements import Cycle, Packets, Ranges
from dfl_ros.radio.formats.reader import Reader, require_node_count
from dfl_ros.site import Site

PACKETS, RSS, RANGES = (f"dfl_ros/msg/{name}" for name in ("RadioPackets", "Rss", "TagRanges"))
# Bags from before Iron carry no definitions. A test holds these against msg/.
DEFINITIONS = {
    PACKETS: "std_msgs/Header header;float32 rate;bool regrouped;uint16 node_count;float64[] time;"
    "uint16[] node;int32[] channel;float32[] rss",
    RSS: "std_msgs/Header header;float32 rate;uint32 baseline_id;int32 channel;uint16 node_count;"
    "float64[] time;uint16[] tx;float32[] rss",
    RANGES: "std_msgs/Header header;float32 rate;float64[] time;string[] tag;string[] anchor;"
    "float64[] range;float64[] rss",
}
_SUFFIXES = {b"\x89MCAP0\r\n": ".mcap", b"SQLite format 3\0": ".db3"}


def _read_rss(source: Source, site: Site) -> Iterator[Packets | Cycle]:
    malformed, counts = 0, set()
    for message in _messages(source):
        count = len(message.time)
        if not count:  # the mark of a replay's start or end
            continue
        nodes = np.asarray(message.tx if hasattr(message, "tx") else message.node, dtype=np.intp)
        channel = np.asarray(message.channel, dtype=np.intp)
        counts.add(message.node_count)
        sizes = len(nodes), len(message.rss), message.node_count
        expected = count, count * site.node_count, site.node_count
        if sizes != expected or channel.shape not in ((), (count,)):
            malformed += 1
            continue
        time = np.array(message.time, dtype=float)
        rss = np.array(message.rss, dtype=np.float32).reshape(count, -1)
        if getattr(message, "regrouped", True):
            yield Cycle(int(channel.flat[0]), time, nodes, rss)
        else:
            yield Packets(time, nodes, channel, rss)
    if counts and site.node_count not in counts:
        require_node_count(max(counts), site, source)
    if malformed:
        source.warn(f"skipped {malformed} messages whose sizes do not fit")


def _read_ranges(source: Source, site: Site) -> Iterator[Ranges]:
    index = IdIndex(site.ids)
    others: set[str] = set()
    skipped = good = 0
    for message in _messages(source):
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
            tags = tuple(printable(message.tag[row]) for row in rows)
            yield Ranges(time[rows], tags, anchor[rows], reach[rows], rss[rows])
    lacking = f"ids that the site lacks: {list_ids(sorted(others))}"
    if others and not good:
        raise DflError(f"the recording has {lacking}", source.path)
    if skipped:
        source.warn(f"skipped {skipped} measurements: malformed" + f", or {lacking}" * bool(others))


def _node_ids(source: Source) -> range:
    counts = (message.node_count for message in _messages(source) if len(message.time))
    return range(1, next(counts, 0) + 1)


def _holds(source: Source, *kinds: str) -> bool:
    has_metadata = source.is_folder and (Path(source.path) / "metadata.yaml").is_file()
    if not (has_metadata or _storage_files(source) or source.head.startswith(tuple(_SUFFIXES))):
        return False
    with _opened(source) as (_, _, kind):
        return kind in kinds


def _messages(source: Source) -> Iterator[Any]:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    with _opened(source) as (readers, topic, kind):
        connections = [c for each in readers for c in each.connections if c.topic == topic]
        # The bag's own definition where it has one, so that added fields do no harm.
        carried = (c.msgdef.data for c in connections if c.msgdef.format.name == "MSG")
        types = get_types_from_msg(next(carried, "") or DEFINITIONS[kind].replace(";", "\n"), kind)
        store = get_typestore(Stores.ROS2_HUMBLE)
        store.register({name: each for name, each in types.items() if name not in store.fielddefs})
        total, done = sum(c.msgcount for c in connections), 0
        for reader in readers:
            wanted = [c for c in reader.connections if c.topic == topic]
            for _, _, raw in reader.messages(wanted) if wanted else ():
                done += 1
                source.progress = min(done / total, 1.0)
                yield store.deserialize_cdr(raw, kind)
    if done < total:
        source.doubt(
            f"only {done} of its {total} messages on {topic} were found; if metadata.yaml has "
            "another QoS than the storage, write an uncompressed copy with ros2 bag convert"
        )


@contextmanager
def _opened(source: Source) -> Iterator[tuple[list[Any], str, str]]:
    """The readers, and the topic to read with its type: the rawest of ours that has messages."""
    try:
        from rosbags.rosbag2 import Reader as BagReader
    except ImportError:
        cause = "reading a bag needs the rosbags library: pip install rosbags"
        raise DflError(cause, source.path) from None
    try:
        with ExitStack() as stack:
            readers = [stack.enter_context(BagReader(path)) for path in _paths(source, stack)]
            yield readers, *_chosen_topic(readers, source)
    except DflError:
        raise
    except Exception as error:  # each storage and compression library has errors of its own
        detail = " ".join(str(error).split())[:150] or type(error).__name__
        advice = "if an MCAP file was not closed, use mcap recover FILE -o NEW.mcap, and read that"
        raise DflError(f"the bag cannot be read ({detail}); {advice}", source.path) from error


def _chosen_topic(readers: list[Any], source: Source) -> tuple[str, str]:
    found = {(c.topic, c.msgtype) for each in readers for c in each.connections if c.msgcount}
    for wanted in DEFINITIONS:
        topics = sorted(topic for topic, kind in found if kind == wanted)
        if len(topics) > 1:
            cause = f"holds several zones ({', '.join(topics[:4])}); keep one with ros2 bag convert"
            raise DflError(cause, source.path)
        if topics:
            return topics[0], wanted
    raise DflError("the bag has no messages on radio/packets, rss or tag_ranges", source.path)


def _paths(source: Source, stack: ExitStack) -> list[Path]:
    path = Path(source.path)
    if source.is_folder:
        if not (path / "metadata.yaml").is_file():  # a recorder that was killed leaves none
            return _storage_files(source)
        # Given the folder, the library passes over topics whose QoS the metadata gives otherwise.
        about = yaml.safe_load((path / "metadata.yaml").read_bytes())["rosbag2_bagfile_information"]
        is_packed = str(about.get("compression_mode")).lower() in ("file", "message")
        files = [path / Path(each).name for each in about["relative_file_paths"]]
        return [path] if is_packed else files
    suffix = next(end for mark, end in _SUFFIXES.items() if source.head.startswith(mark))
    with path.open("rb") as file:
        if path.suffix == suffix and file.read(16) == source.head[:16]:
            return [path]
    # The library goes by the name, and cannot unpack gzip.
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / f"bag{suffix}"
    with copy.open("wb") as file:
        file.writelines(source.chunks())
    return [copy]


def _storage_files(source: Source) -> list[Path]:
    files = [path for end in _SUFFIXES.values() for path in Path(source.path).glob(f"*{end}")]
    return sorted(files, key=lambda path: (len(path.name), path.name))


RANGE_READER = Reader("rosbag2", lambda source: _holds(source, RANGES), _read_ranges, "ranges")
RSS_READER = Reader(
    "rosbag2", lambda source: _holds(source, PACKETS, RSS), _read_rss, "rss", _node_ids
)
