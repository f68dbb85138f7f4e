"""Files that version 1 of each format wrote. They must stay readable, so never write them anew."""

from pathlib import Path

import numpy as np

from dfl_ros import Pipeline, load_model, load_site, open_recording
from dfl_ros.site import Origin, Response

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
