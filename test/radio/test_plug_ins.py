import numpy as np
import pytest

from dfl_ros import Cycle, DflError, Reader, open_recording, register_reader
from dfl_ros.radio import recording as recording_module

PLUG_IN = """
import numpy as np
from dfl_ros import Cycle, Reader

def read(source, site):
    yield Cycle(5, np.zeros(1), np.zeros(1, int), np.full((1, site.node_count), -42.0))

READER = Reader("installed", lambda source: source.head.startswith(b"OURS"), read)
"""


@pytest.fixture(autouse=True)
def fresh_registry(monkeypatch):
    monkeypatch.setattr(recording_module, "_registered", {})


def read_lines(source, site):
    for number, line in source.lines():
        if number > 1:
            time, tx, *levels = map(float, line.split())
            yield Cycle(11, np.array([time]), np.array([int(tx)]), np.array([levels]))


def test_a_registered_reader_gets_decoded_text_and_its_output_is_checked(network, saved):
    register_reader(Reader("ours", lambda source: source.first_lines[:1] == ["OURS"], read_lines))
    path = saved("OURS\n0.5 0 nan -50 -60\n0.6 7 -50 nan -70\n".encode("utf-16"))
    recording = open_recording(path, network(3).site)
    assert [cycle.rss[0, 2] for cycle in recording.cycles()] == [-60]
    assert recording.format == "ours" and "malformed" in recording.warnings[0]


def test_a_binary_file_passes_a_text_reader_by(network, saved):
    register_reader(Reader("ours", lambda source: source.first_lines[0] == "OURS", read_lines))
    net = network()
    recording = open_recording(saved(b"".join(net.frames())), net.site)
    assert recording.format == "serial capture"
    assert "the reader ours failed" in recording.warnings[0]


def test_an_installed_reader_is_found_beside_a_broken_one(network, saved, tmp_path, monkeypatch):
    saved(PLUG_IN, "our_reader.py")
    (tmp_path / "ours-1.dist-info").mkdir()
    saved("Metadata-Version: 2.1\nName: ours\nVersion: 1\n", "ours-1.dist-info/METADATA")
    points = "[dfl_ros.readers]\nbroken = no_such_module:X\nours = our_reader:READER\n"
    saved(points, "ours-1.dist-info/entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path)
    recording = open_recording(saved("OURS"), network().site)
    assert [cycle.channel for cycle in recording.cycles()] == [5]
    assert "plug-in broken" in recording.warnings[0]


def test_only_readers_can_be_registered():
    with pytest.raises(DflError, match="must be a dfl_ros Reader"):
        register_reader(read_lines)
