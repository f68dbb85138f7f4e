from dataclasses import replace

import numpy as np
import pytest

import dfl_ros
from benchmarks.runs import Pooled, basement, outdoor


@pytest.fixture(scope="module")
def walk(data):
    return basement(data)


def test_basement_as_it_happens_and_smoothed(walk):
    pipeline = dfl_ros.Pipeline(walk.site, empty=walk.baseline, smooth=True)
    causal = dfl_ros.score(map(pipeline.feed, walk.cycles), walk.truth)
    smoothed = dfl_ros.score(pipeline.smoothed(), walk.truth)
    assert causal.rmse < 0.75 and smoothed.rmse < min(0.65, 0.96 * causal.rmse)
    for score in (causal, smoothed):
        assert score.found > 0.95
        assert score.count_right > 0.9
        assert score.false_tracks == 0
        assert score.inside > 0.85


def test_training_helps_on_stretches_that_it_did_not_see(walk):
    early = walk.only(lambda time: time < 220)
    lesson = early.only(lambda time: time // 20 % 2 == 0)
    unseen = early.only(lambda time: time // 20 % 2 == 1).truth
    model = dfl_ros.train_model(walk.site, lesson.cycles, empty=walk.baseline, truth=lesson.truth)
    trained, plain = (dfl_ros.score(early.track(model=each), unseen) for each in (model, None))
    assert trained.rmse < 0.85 * plain.rmse
    assert trained.found > 0.95


def test_someone_who_is_there_from_the_start_is_found_and_mostly_counted_once(walk):
    scores = []
    for start in range(65, 345, 30):
        part = walk.only(lambda time, start=start: start < time < start + 12)
        settled = part.only(lambda time, start=start: time > start + 4).truth
        scores.append(dfl_ros.score(part.track(), settled))
    assert min(score.found for score in scores) > 0.9
    assert Pooled(scores).mean("count_right") > 0.75


def test_the_walk_is_found_on_two_of_its_channels(walk, falls_short):
    part = walk.only(lambda time: time < 160)
    cycles = [cycle for cycle in part.cycles if cycle.channel in walk.baseline.channels[::4]]
    score = replace(part, cycles=cycles).score()
    assert score.rmse < 1.2
    falls_short("the walker has a second track half of the time")
    assert score.count_right > 0.9


@pytest.mark.parametrize("empty", ["empty", "empty_one_cycle"])
@pytest.mark.parametrize("people", ["one", "two"])
def test_people_standing_outdoors_are_counted_and_placed(data, people, empty, falls_short):
    pooled = Pooled([run.score() for run in outdoor(people, data, empty)])
    assert pooled.rmse < 0.3
    assert np.median(pooled.errors) < {"one": 0.2, "two": 0.32}[people]
    assert pooled.mean("inside") > 0.85
    if (people, empty) == ("two", "empty_one_cycle"):
        falls_short("73%: the pair that stands 0.9 m apart is one track")
    assert pooled.mean("count_right") > 0.95
