"""Still people and still things."""

from dataclasses import replace

import numpy as np
import pytest

import dfl_ros
from benchmarks import hard_cases as cases
from benchmarks.free_floor import outcome
from benchmarks.runs import simulated
from dfl_ros.imaging.intensity.image import IntensityImager
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import distances
from dfl_ros.simulation.scenarios import build
from dfl_ros.tracking.auto.breathing import SEEN, Breathing


def is_heard(amplitude, seed, drift=0.0, period=0.2, rate=0.27):
    """In the links of 12 radios on two channels for 300 cycles, in noise of 1 dB."""
    rng, room = np.random.default_rng(seed), build("multipath", 0, nodes=12, people=0)
    ones, place = np.ones((2, 12, 12)), np.array([[3.0, 3.0]])
    imager = IntensityImager(room.site, Baseline((11, 12), -60 * ones, ones, 100 * ones))
    reach = np.hypot(*(room.site.positions - place).T)
    near = distances(room.site.positions, room.site.positions) / np.outer(reach, reach)
    pattern, slope = (
        np.triu(each, 1) + np.triu(each, 1).swapaxes(1, 2)
        for each in rng.normal(size=(2, 2, 12, 12))
    )
    breathing = Breathing(imager)
    for step, time in enumerate(period * np.arange(1, 301)):
        wave = amplitude * np.sin(2 * np.pi * rate * time) * pattern * near / near.mean()
        rss = -60 + (wave + drift * time * slope)[step % 2] + rng.normal(size=(12, 12))
        imager.history.add(dfl_ros.Cycle(11 + step % 2, np.full(12, time), np.arange(12), rss))
        breathing.listen(np.zeros(66))
        if step % 5 == 4:
            heard = breathing.peaks(place, 5 * period)
    return heard.max() > SEEN


@pytest.mark.parametrize("seed", range(3))
def test_breathing_far_below_the_noise_is_seen_but_noise_and_drift_are_not(seed):
    assert is_heard(0.4, seed) and is_heard(0.4, seed, rate=0.1)
    assert not is_heard(0, seed) and not is_heard(0, seed, drift=0.02)


@pytest.mark.parametrize("period", [1.2, 2.0])
def test_drift_is_not_breathing_where_a_channel_comes_round_as_slowly_as_a_breath(
    period, falls_short
):
    assert not is_heard(0, 0, drift=0.003, period=period)
    if period == 2:
        falls_short("a breath is not heard where a channel comes round every 4 s")
    assert is_heard(1.0, 0, drift=0.003, period=period)


def test_only_breathing_keeps_a_sitter_from_becoming_furniture():
    stay = [(cases.EMPTY + 1, 0.3, 3), (cases.EMPTY + 6, 4, 3), (200, 4, 3)]
    room = cases.room(501, 0.3, people=[stay], duration=110)
    breathes, statue = (simulated(replace(room, sway=sway)) for sway in (0.008, 0))
    assert outcome(cases.scored_from(breathes, 90)).score.found == 1
    assert outcome(cases.scored_from(statue, 90)).score.found == 0


def test_somebody_who_barely_stepped_in_and_breathes_faintly_is_not_absorbed():
    result = outcome(cases.scored_from(cases.two_sitting(102, 2.5), 110))
    assert result.score.found == 1 and result.floor.free == 0


def test_drift_beside_a_sitter_does_not_blind_the_room():
    stay = [(cases.EMPTY + 1, 0.3, 3), (cases.EMPTY + 5, 2, 2), (999, 2, 2)]
    run = simulated(cases.room(501, 0.4, people=[stay], duration=400, drift=5))
    result = outcome(cases.scored_from(run, 300))
    assert result.score.count_right > 0.95 and result.floor.usable > 0.6


@pytest.mark.parametrize("seed", [102, 105])
def test_people_who_pass_do_not_draw_a_sitters_track_away(seed):
    run = cases.sitter_passed(seed)
    seat, updates = run.truth.positions[0][0], [u for u in run.track() if u.time > 40]
    (sitter,) = updates[0].tracks
    places = [track.position for u in updates for track in u.tracks if track.id == sitter.id]
    assert len(places) == len(updates)
    assert np.linalg.norm(places - seat, axis=1).max() < 0.6


def test_a_sitter_who_shifts_stays_one_track_which_leaves_with_them(falls_short):
    result = outcome(cases.sitter_shifting(102))
    assert result.floor.free == 0
    falls_short("found 98% of the time, with an RMSE of 0.4 m, and a second track for 39 s")
    assert result.score.found == 1 and result.score.rmse < 0.2 and result.phantom < 5


def test_the_sites_response_is_not_learned_beside_somebody_who_has_long_been_still():
    run = cases.sitting(102, 2.5)
    early, late = (
        dfl_ros.train_model(run.site, [c for c in run.cycles if c.end < end], empty=run.baseline)
        for end in (44, 150)
    )
    assert early.learned["site_information"].any()
    np.testing.assert_array_equal(early.learned["site"], late.learned["site"])
