"""Drift under a body, which can keep a track alive that in turn keeps the baseline stale."""

import pytest


@pytest.mark.parametrize("seed", [503, 504])
def test_no_track_stays_on_links_that_drifted_under_a_visitor(room, seed):
    visit = [(11, 0.3, 3), (14, 3.5, 3), (374, 3.5, 3), (377, 6.7, 3)]
    updates = room(seed, people=[visit], empty=10, duration=420, drift=2, cycle=0.4)[1].track()
    assert 376 < max(update.time for update in updates if update.tracks) < 380


def test_no_track_stays_on_links_that_drifted_fast_under_a_visitor(room):
    visit = [(11, 0.3, 3), (14, 3.5, 3), (74, 3.5, 3), (77, 6.7, 3)]
    updates = room(people=[visit], empty=10, duration=120, drift=10, cycle=0.4)[1].track()
    assert 76 < max(update.time for update in updates if update.tracks) < 80
