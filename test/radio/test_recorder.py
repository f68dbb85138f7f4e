import errno
import os
from dataclasses import replace

import numpy as np
import pytest

from dfl_ros.errors import DflError
from dfl_ros.radio.formats.recorder import Recorder
from dfl_ros.radio.protocol.multispin import split_cycles
from dfl_ros.radio.recording import open_recording
from dfl_ros.radio.sync.synchronizer import Synchronizer


def record(path, site, batches):
    """The recorder is left open, as a kill would leave it."""
    recorder = Recorder(path, site)
    for batch in batches:
        recorder.write(batch)
    return recorder


def starts(recording):
    return [batch.time[0] for batch in recording.batches()]


@pytest.mark.parametrize("regrouped", [False, True])
def test_what_was_written_is_read_without_closing(network, tmp_path, regrouped):
    net = network(start=1.7e9)
    batches = Synchronizer(6).push(net.packets()) if regrouped else split_cycles(net.packets())
    recorder = record(tmp_path / "walk.dfl", net.site, batches)
    recording = open_recording(recorder.path, None)
    assert net.recovered(list(recording.cycles())) > 0.95
    assert (recording.format, recording.warnings) == ("dfl recording", [])
    recorder.close()


def test_an_earlier_recording_is_never_overwritten(network, saved):
    path = saved("precious", "walk.dfl")
    recorder = Recorder(path, network().site)
    recorder.close()
    assert (path.read_text(), recorder.path.name) == ("precious", "walk-2.dfl")


def test_damage_costs_only_the_batches_that_it_touches(network, tmp_path, saved):
    net = network()
    record(tmp_path / "walk.dfl", net.site, split_cycles(net.packets())).close()
    whole = (tmp_path / "walk.dfl").read_bytes()
    for at in net.rng.integers(100, len(whole) - 400, 30):
        data = whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 : -7]
        recording = open_recording(saved(data), net.site)
        assert set(starts(recording)) < set(net.times[:-1, 0])
        assert len(starts(recording)) == len(net.times) - 2
        assert "damaged or cut off" in recording.warnings[0]


def test_a_full_disk_leaves_the_file_whole_and_recording_goes_on(network, tmp_path, monkeypatch):
    net = network()
    first, second, third, *_ = split_cycles(net.packets())
    recorder = record(tmp_path / "walk.dfl", net.site, [first])
    write = os.write

    def fill_up(file, data):
        write(file, data[:20])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(DflError, match="No space left"):
        patch.setattr(os, "write", fill_up)
        recorder.write(second)
    recorder.write(third)
    recorder.close()
    recording = open_recording(recorder.path, net.site)
    np.testing.assert_array_equal(starts(recording), net.times[[0, 2], 0])
    assert recording.warnings == []


def test_a_limit_holds_across_restarts_and_deletes_only_the_series(network, tmp_path, saved):
    net, limit = network(), 2500
    batches = list(split_cycles(net.packets()))
    record(tmp_path / "w[1].dfl", net.site, batches).close()
    kept = {path: path.read_bytes() for path in (tmp_path / "w[1].dfl", saved("x", "w[1]-3.dfl"))}
    for half in (batches[: len(batches) // 2], batches[len(batches) // 2 :]):
        recorder = Recorder(tmp_path / "w[1].dfl", net.site, limit)
        for batch in half:
            recorder.write(batch)
            recorder.write_note(b"any bytes")
            series = set(tmp_path.iterdir()) - kept.keys()
            assert sum(path.stat().st_size for path in series) <= limit
        recorder.close()
    assert sum(path.stat().st_size for path in series) > 0.7 * limit
    assert {path: path.read_bytes() for path in kept} == kept
    left = [start for path in series for start in starts(open_recording(path, net.site))]
    assert 2 < len(left) < len(batches) / 2
    assert sorted(left) == [batch.time[0] for batch in batches[-len(left) :]]


def test_another_site_or_version_is_refused(network, tmp_path, saved):
    net, path = network(), tmp_path / "walk.dfl"
    record(path, net.site, [net.packets()]).close()
    with pytest.raises(DflError, match="recorded with the 6 nodes 1, .* the 6 nodes a, b"):
        starts(open_recording(path, replace(net.site, ids=tuple("abcdef"))))
    with pytest.raises(DflError, match="version '3' recording"):
        open_recording(saved(path.read_bytes().replace(b"recording 2", b"recording 3")), None)
