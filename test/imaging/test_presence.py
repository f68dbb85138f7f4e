from dataclasses import replace

import numpy as np
import pytest

from dfl_ros.files.site_file import load_site
from dfl_ros.imaging.pixels import Pixels
from dfl_ros.imaging.presence import Presence
from dfl_ros.models.baseline import Calibrator
from dfl_ros.radio.recording import open_recording
from dfl_ros.simulation.scenarios import build


def presence(site, cycles, empty):
    """The times after the baseline, and whether somebody is seen at each."""
    calibrator = Calibrator(site.node_count, empty)
    cycles = [cycle for cycle in cycles if not calibrator.absorb(cycle)]
    baseline = calibrator.baseline
    test = Presence(baseline, Pixels(site, 0.25), site.positions)
    seen = [test.update(cycle, baseline.change(cycle)) for cycle in cycles]
    return np.array([cycle.end for cycle in cycles]), np.array(seen)


@pytest.mark.parametrize("empty", [None, 4])
@pytest.mark.parametrize(
    "options",
    [{"nodes": 8, "channels": 1}, {"nodes": 12, "channels": 16, "noise": 1.5}, {"loss": 0.3}],
    ids=["small", "noisy", "lossy"],
)
def test_an_empty_room_stays_empty(options, empty):
    room = build("multipath", 1, people=0, duration=12, drift=1.5, **options)
    _, seen = presence(room.site, room.cycles(), empty)
    assert len(seen) > 100
    assert not seen.any()


def test_one_changed_link_is_not_a_person():
    room = build("multipath", 2, people=0, duration=6)
    shift = np.zeros((20, 20), dtype=np.float32)
    shift[3, 12] = shift[12, 3] = -20
    cycles = [replace(c, rss=c.rss + shift[c.tx]) if c.end > 4 else c for c in room.cycles()]
    assert not presence(room.site, cycles, 3)[1].any()


def test_a_standing_person_is_kept_through_a_blackout():
    room = build("multipath", 3, size=(8, 6), people=[[(3, 4, 3), (9, 4, 3)]], duration=8, empty=2)
    cycles = [replace(c, rss=c.rss * np.nan) if 5 < c.end < 6.5 else c for c in room.cycles()]
    times, seen = presence(room.site, cycles, 2)
    assert not seen[times < 3].any()
    assert seen[times > 3.3].all()


def test_the_basement_is_empty_until_the_walk(data):
    site = load_site(data / "basement/nodes.txt")
    cycles = open_recording(data / "basement/walk1.txt", site).cycles()
    times, seen = presence(site, cycles, 15)
    assert not seen[times < 45].any()
    assert seen[(times > 57) & (times < 380)].all()
