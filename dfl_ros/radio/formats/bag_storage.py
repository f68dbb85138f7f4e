"""Gets our messages out of a rosbag2, through the optional `rosbags` library."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from dfl_ros.errors import DflError
from dfl_ros.files.text.source import Source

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


def is_bag(source: Source) -> bool:
    if source.is_folder:
        return (Path(source.path) / "metadata.yaml").is_file() or bool(_storage_files(source))
    return source.head.startswith(tuple(_SUFFIXES))


def chosen_topic(source: Source) -> tuple[str, str]:
    """The topic to read and its type: the rawest of ours that has messages."""
    with _opened(source) as readers:
        found = {(c.topic, c.msgtype) for each in readers for c in each.connections if c.msgcount}
    for wanted in DEFINITIONS:
        topics = sorted(topic for topic, kind in found if kind == wanted)
        if len(topics) > 1:
            cause = f"holds several zones ({', '.join(topics[:4])}); keep one with ros2 bag convert"
            raise DflError(cause, source.path)
        if topics:
            return topics[0], wanted
    raise DflError("the bag has no messages on radio/packets, rss or tag_ranges", source.path)


def messages(source: Source) -> Iterator[Any]:
    topic, kind = chosen_topic(source)
    with _opened(source) as readers:
        connections = [[c for c in each.connections if c.topic == topic] for each in readers]
        total, done = sum(c.msgcount for each in connections for c in each), 0
        for reader, wanted in zip(readers, connections, strict=True):
            if wanted:
                types = _typestore(kind, wanted[0].msgdef)
                for _, _, raw in reader.messages(wanted):
                    done += 1
                    source.progress = min(done / total, 1.0)
                    yield types.deserialize_cdr(raw, kind)


def _typestore(kind: str, definition: Any) -> Any:
    """The bag's own definition where it has one, so that added fields do no harm."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    carried = definition.data if definition.format.name == "MSG" else ""
    store = get_typestore(Stores.ROS2_HUMBLE)
    types = get_types_from_msg(carried or DEFINITIONS[kind].replace(";", "\n"), kind)
    store.register({name: fields for name, fields in types.items() if name not in store.fielddefs})
    return store


@contextmanager
def _opened(source: Source) -> Iterator[list[Any]]:
    try:
        from rosbags.rosbag2 import Reader
    except ImportError:
        cause = "reading a bag needs the rosbags library: pip install rosbags"
        raise DflError(cause, source.path) from None
    try:
        with ExitStack() as stack:
            yield [stack.enter_context(Reader(path)) for path in _paths(source, stack)]
    except DflError:
        raise
    except Exception as error:  # each storage and compression library has errors of its own
        detail = " ".join(str(error).split())[:150] or type(error).__name__
        cause = f"the bag cannot be read ({detail}); if it was not closed, try ros2 bag reindex"
        raise DflError(cause, source.path) from error


def _paths(source: Source, stack: ExitStack) -> list[Path]:
    path = Path(source.path)
    if source.is_folder:
        # A recorder that was killed leaves no metadata.
        return [path] if (path / "metadata.yaml").is_file() else _storage_files(source)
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
    files = [path for path in Path(source.path).iterdir() if path.suffix in _SUFFIXES.values()]
    return sorted(files, key=lambda path: (len(path.name), path.name))
