import math

import numpy as np
import pytest

from dfl_ros.evaluation.score import score
from dfl_ros.tracks import Track, TrackUpdate, Truth

TIMES = np.arange(100) / 10


def scored(people, tracks):
    """Both give, for a time, a list of states."""
    places = tuple(np.reshape(people(time), (-1, 2)) for time in TIMES)
    truth = Truth(TIMES, tuple(tuple("abc"[: len(each)]) for each in places), places)
    states = [enumerate(np.array(tracks(time), dtype=float), 1) for time in TIMES]
    held = [tuple(Track(n, state, np.eye(4)) for n, state in each) for each in states]
    return score(map(TrackUpdate, TIMES, held), truth)


@pytest.mark.parametrize(
    ("places", "squared"),
    [
        ([(0.3, 0), (5, 0.4)], 0.25),
        ([(0.3, 0)], 0.09 + 0.5),
        ([], 1.0),
        ([(0, 0), (5, 0), (9, 9)], 0.5),
        ([(-9, 0), (0.1, 0)], 0.01 + 1),  # the least total distance would pair them otherwise
    ],
)
def test_gospa_adds_errors_misses_and_false_tracks(places, squared):
    result = scored(lambda _: [(0, 0), (5, 0)], lambda _: [(*each, 0, 0) for each in places])
    assert result.gospa == pytest.approx(math.sqrt(squared))


def test_a_track_that_is_too_slow_predicts_short():
    result = scored(lambda t: [(t, 0)], lambda t: [(t - 0.1, 0, 0.6, 0)])
    assert (result.velocity_error, result.prediction_error) == pytest.approx((0.4, 0.5))
    assert math.isnan(result.newcomer_delay)


def test_somebody_who_comes_back_elsewhere_has_not_run_there():
    def people(t):
        return [(0, 0)] if t < 4 else [] if t < 4.5 else [(7, 7)]

    result = scored(people, lambda t: [(*place, 0, 0) for place in people(t)])
    assert (result.velocity_error, result.prediction_error) == (0, 0)


def test_a_newcomer_waits_for_a_near_track_and_one_never_found_counts_in_full():
    def people(t):
        return [(0, 0)] * int(t >= 1) + [(5, 0)] * int(t >= 2) + [(9, 0)] * int(t >= 4)

    def tracks(t):
        return [(0, 3 if t < 2.5 else 0.5, 0, 0), (5, 0, 0, 0)][: int(t)]

    result = scored(people, tracks)
    assert (result.newcomer_delay, result.longest_newcomer_delay) == pytest.approx((1.5, 5.9))
