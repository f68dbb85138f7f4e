"""The commands by which a tag's tracks teach the device-free tracker."""

from dataclasses import replace

import numpy as np

from dfl_ros.cli.main import main
from dfl_ros.files.model_file import load_model
from dfl_ros.files.site_file import save_site
from dfl_ros.models.geometry import distances
from dfl_ros.radio.formats.tables.range_table import write_range_table
from dfl_ros.radio.formats.tables.rss_table import write_rss_table
from dfl_ros.simulation.scenarios import build, build_tags
from dfl_ros.tracking.taught.lessons import taught_places


def test_a_tags_smoothed_tracks_label_the_floor_that_was_walked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    room = build("multipath", 0, nodes=8, channels=2, size=6, duration=25, empty=5)
    tag = replace(build_tags("tag-hall", size=6, duration=25, rate=5), tags=room.people)
    save_site("site.yaml", room.site)
    save_site("anchors.yaml", tag.site)
    write_rss_table("links.csv", room.cycles(), room.site)
    write_range_table("tag.csv", tag.ranges(), tag.site)
    for command in (
        "track tag.csv --site anchors.yaml --smooth --out walk.csv",
        "train links.csv --site site.yaml --empty 5 --truth walk.csv --out model.npz",
    ):
        assert main(command.split()) == 0
    taught = taught_places(load_model("model.npz", room.site).learned)
    gaps = distances(taught, np.vstack(room.truth(np.arange(5, 25, 0.05)).positions))
    assert np.percentile(gaps.min(axis=1), 90) < 0.15 and np.percentile(gaps.min(axis=0), 90) < 0.5
