"""Files that version 1 of each format wrote. They must stay readable, so never write them anew."""

import json
from pathlib import Path

import numpy as np

from dfl_ros import Pipeline, load_model, load_site, open_recording
from dfl_ros.boards.firmware import Ring
from dfl_ros.boards.key_file import load_ring
from dfl_ros.files.grid_file import grid_writer
from dfl_ros.models.geometry import Grid
from dfl_ros.radio.protocol.esp32_lines import ReportLine, StatusLine, decode
from dfl_ros.site import Origin, Response
from dfl_ros.tracking.taught.lessons import Lessons

SAMPLES = Path(__file__).parent / "version_1"


def test_the_site():
    site = load_site(SAMPLES / "site.yaml")
    assert site.ids == (1, 2, 3, 4, 5, 6, 7, 8)
    assert (site.frame_id, site.origin, site.tag_height) == ("hall", Origin(1, -2, 0.5), 1.25)
    assert site.response == Response(5, 1, 0.05) and site.area_given
    assert (site.heights[0], site.sigmas[7]) == (0.9, 0.25)


def test_the_recording():
    cycles = list(open_recording(SAMPLES / "walk.dfl", load_site(SAMPLES / "site.yaml")).cycles())
    assert [cycle.channel for cycle in cycles[:3]] == [26, 11, 26]
    assert (len(cycles), sum(np.nansum(cycle.rss) for cycle in cycles)) == (157, -448339)


def test_the_model_still_tracks_its_recording():
    site = load_site(SAMPLES / "site.yaml")
    model = load_model(SAMPLES / "model.npz", site)
    assert model.baseline.channels == model.responses.channels == (11, 26) and model.learned
    site = site.with_positions(site.positions, np.zeros(8))
    cycles = open_recording(SAMPLES / "walk.dfl", site).cycles()
    *_, last = Pipeline(site, model=model).run(cycles)
    np.testing.assert_allclose([track.position for track in last.tracks], [[1.02, 1.84]], atol=1.0)


def test_every_lesson_of_the_taught_model():
    site = load_site(SAMPLES / "taught_site.yaml")
    lessons = Lessons.restored(load_model(SAMPLES / "taught.npz", site).learned, site.node_count)
    places, changes = lessons.arrays()
    assert lessons.links.channels == (11, 26) and changes.shape == (53, 2, 28)
    with np.load(SAMPLES / "taught.npz") as stored:
        np.testing.assert_array_equal(places, stored["learned.taught.places"])
        np.testing.assert_array_equal(changes, stored["learned.taught.changes"])


def test_grids_are_still_written_as_the_programs_that_read_them_expect(tmp_path):
    with np.load(SAMPLES / "grids.npz") as stored:
        old = dict(stored)
    assert old["cells"].shape == (51, 46, 46)
    with grid_writer(tmp_path / "grids.npz", Grid(*old["corner"], old["cell"], 46, 46)) as add:
        for time, cells in zip(old["time"], old["cells"], strict=True):
            add(time, cells)
    with np.load(tmp_path / "grids.npz") as new:
        for name, values in old.items():
            np.testing.assert_array_equal(new[name], values)
            assert new[name].dtype == values.dtype


def test_the_key_file_gives_a_new_board_the_settings_of_the_old_ones():
    ring = load_ring(SAMPLES / "site.key")
    assert ring == Ring(bytes(range(32)).hex(), channel=6, slot_ms=12)
    old = json.loads((SAMPLES / "dfl.json").read_text())
    assert old.items() <= json.loads(ring.config(1, 4, 8.5)).items()


def test_every_line_of_the_boards():
    """Node t was heard by node r at -40 - 10 t - r dBm, both counted from 0."""
    lines = (SAMPLES / "esp32.log").read_bytes().splitlines()
    assert {type(decode(line)) for line in lines if b"DFL" in line} == {ReportLine, StatusLine}
    recording = open_recording(SAMPLES / "esp32.log", None)
    cycles = list(recording.cycles())
    tx, rss = (np.concatenate([getattr(each, name) for each in cycles]) for name in ("tx", "rss"))
    row, rx = np.nonzero(np.isfinite(rss))
    assert len(row) == 132 and not recording.warnings
    np.testing.assert_array_equal(rss[row, rx], -40 - 10 * tx[row] - rx)
