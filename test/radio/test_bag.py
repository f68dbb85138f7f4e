import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from dfl_ros.errors import DflError
from dfl_ros.radio.formats.bag import DEFINITIONS, PACKETS, RANGES, RSS
from dfl_ros.radio.protocol.multispin import split_cycles
from dfl_ros.radio.recording import open_recording
from dfl_ros.radio.sync.synchronizer import Synchronizer

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")

MESSAGES = Path(__file__).parents[2] / "msg"
KINDS = {"time": np.float64, "node": np.uint16, "tx": np.uint16, "rss": np.float32}


def definition(kind):
    return (MESSAGES / f"{kind.rpartition('/')[2]}.msg").read_text()


@pytest.fixture(scope="module")
def store():
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for kind in DEFINITIONS:
        store.register(typesys.get_types_from_msg(definition(kind), kind))
    return store


@pytest.fixture
def bag(store, tmp_path):
    """Writes {topic: (type, each message's fields)} as a bag."""

    def write(topics, storage="MCAP", packing=None):
        stamp = store.types["builtin_interfaces/msg/Time"](7, 500_000_000)
        header = store.types["std_msgs/msg/Header"](stamp, "map")
        plugin = rosbag2.StoragePlugin[storage]
        writer = rosbag2.Writer(tmp_path / "bag", version=9, storage_plugin=plugin)
        if packing:
            writer.set_compression(rosbag2.CompressionMode[packing], rosbag2.CompressionFormat.ZSTD)
        with writer:
            for topic, (kind, messages) in topics.items():
                connection = writer.add_connection(topic, kind, typestore=store)
                for number, fields in enumerate(messages):
                    message = store.types[kind](header=header, rate=1.0, **fields)
                    writer.write(connection, number + 1, store.serialize_cdr(message, kind))
        return tmp_path / "bag"

    return write


def arrays(**fields):
    return {name: np.ravel(values).astype(KINDS[name]) for name, values in fields.items()}


def packet_messages(net):
    return PACKETS, [
        arrays(time=each.time, node=each.reporter, rss=each.rss)
        | {"channel": each.channel.astype(np.int32), "regrouped": False, "node_count": net.nodes}
        for each in split_cycles(net.packets())
    ]


def rss_messages(net):
    return RSS, [
        arrays(time=each.time, tx=each.tx, rss=each.rss)
        | {"channel": each.channel, "baseline_id": 1, "node_count": net.nodes}
        for each in Synchronizer(net.nodes).push(net.packets())
    ]


def test_the_built_in_definitions_are_those_in_msg():
    for kind, built_in in DEFINITIONS.items():
        ours = typesys.get_types_from_msg(built_in.replace(";", "\n"), kind)
        assert ours == typesys.get_types_from_msg(definition(kind), kind)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("messages", [packet_messages, rss_messages])
def test_a_bag_is_read_as_a_folder_a_file_or_without_metadata(network, bag, storage, messages):
    net = network()
    folder = bag({"/dfl/any": messages(net)}, storage)
    renamed = shutil.copy(next(folder.glob("bag*")), folder.parent / "renamed")
    for path in (folder, renamed):
        assert net.recovered(list(open_recording(path, net.site).cycles())) > 0.95
    (folder / "metadata.yaml").unlink()
    assert net.recovered(list(open_recording(folder, None).cycles())) > 0.95


def with_other_qos(folder):
    metadata = yaml.safe_load((folder / "metadata.yaml").read_text())
    forever = {"sec": 0, "nsec": 0}
    qos = {"history": 1, "depth": 7, "reliability": 1, "durability": 2, "liveliness": 1}
    qos |= dict.fromkeys(["deadline", "lifespan", "liveliness_lease_duration"], forever)
    (topic,) = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
    topic["topic_metadata"]["offered_qos_profiles"] = [
        qos | {"avoid_ros_namespace_conventions": False}
    ]
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    return folder


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_metadata_with_another_qos_hides_no_messages(network, bag, storage):
    net = network()
    recording = open_recording(with_other_qos(bag({"/p": packet_messages(net)}, storage)), net.site)
    assert net.recovered(list(recording.cycles())) > 0.95 and not recording.warnings


@pytest.mark.parametrize("packing", ["FILE", "MESSAGE"])
def test_a_compressed_bag_is_read_or_else_its_qos_is_blamed(network, bag, packing):
    net = network()
    folder = bag({"/p": packet_messages(net)}, "SQLITE3", packing)
    assert net.recovered(list(open_recording(folder, net.site).cycles())) > 0.95
    with pytest.raises(DflError, match="only 0 of its 24 messages .* another QoS"):
        list(open_recording(with_other_qos(folder), net.site).cycles())


def test_packets_are_preferred_to_what_was_made_of_them(network, bag):
    net = network()
    path = bag({"/dfl/rss": rss_messages(network(seed=1)), "/dfl/packets": packet_messages(net)})
    assert net.recovered(list(open_recording(path, net.site).cycles())) > 0.95
    with pytest.raises(DflError, match="has 6 nodes, but the site has 7"):
        list(open_recording(path, network(7).site).cycles())


def test_ranges_without_times_take_the_stamp(network, bag):
    fields = {"time": np.empty(0), "rss": np.empty(0), "range": np.array([2.5, 3.5, 4.5])}
    fields |= {"tag": ["a", "b", "a"], "anchor": ["2", "6", "stranger"]}
    recording = open_recording(bag({"/tag_ranges": (RANGES, [fields])}), network().site)
    (batch,) = recording.ranges()
    assert (batch.time.tolist(), batch.tag) == ([7.5, 7.5], ("a", "b"))
    assert (batch.anchor.tolist(), batch.range.tolist()) == ([1, 5], [2.5, 3.5])
    assert "stranger" in recording.warnings[0]


def test_two_zones_are_refused(network, bag):
    messages = packet_messages(network())
    with pytest.raises(DflError, match="several zones .*/a/packets, /b/packets"):
        open_recording(bag({"/a/packets": messages, "/b/packets": messages}), None)


def test_a_bag_of_other_topics_is_refused(bag):
    with pytest.raises(DflError, match="no messages on radio/packets, rss or tag_ranges"):
        open_recording(bag({}), None)


def test_a_bag_that_was_cut_off_says_what_to_do(network, bag, saved):
    data = next(bag({"/p": packet_messages(network())}).glob("*.mcap")).read_bytes()
    with pytest.raises(DflError, match="cannot be read .* mcap recover"):
        open_recording(saved(data[: len(data) // 2]), None)


def test_without_the_library_the_message_names_it(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    with pytest.raises(DflError, match="pip install rosbags"):
        open_recording(saved(b"\x89MCAP0\r\n\x01"), None)
