import time

import numpy as np
import pytest

import dfl_ros
from dfl_ros.errors import DflError
from dfl_ros.models.frames import cell_indices
from dfl_ros.models.link_model import LinkModel
from dfl_ros.simulation.routes import at_constant_speed
from dfl_ros.tracking.stage import TrackingStage
from dfl_ros.tracking.taught.lessons import (
    MOST_FEATURES,
    MOST_IN_A_PATCH,
    MOST_LESSONS,
    Lessons,
    MappedLinks,
)


def body(*corners):
    return at_constant_speed(np.array(corners, dtype=float), 3.5, 1.0)


ZIGZAG = body((1.2, 1.2), (3, 2.8), (5.8, 1.3), (5.5, 2.8), (1.5, 1.8))
OPPOSITE = body((5.8, 2.8), (5.5, 1.2), (2, 1.2), (1.2, 2.8), (5, 2.8))
UNTAUGHT = body((1, 5.4), (6, 5.4), (1, 5.4))


def stage_for(walk, learned=None, **options):
    model = LinkModel(learned=learned or {})
    return TrackingStage(walk.room.site, walk.baseline, dfl_ros.Settings(), model, **options)


def teach(stage, lesson, known=slice(None)):
    for cycle in lesson.cycles:
        stage.update(cycle, known_positions=lesson.room.positions(cycle.time.mean())[known])
    return stage


def scored(walk, learned=None, stage=None):
    stage = stage or stage_for(walk, learned)
    updates = [stage.update(cycle) for cycle in walk.cycles]
    return dfl_ros.score(updates, truth_of(walk))


def truth_of(walk):
    return walk.room.truth(np.arange(5, walk.room.duration - 0.5, 0.2))


@pytest.fixture(scope="module")
def learned(lesson):
    return teach(stage_for(lesson, refits=False), lesson).model().learned


@pytest.fixture(scope="module")
def later(walk_in):
    return walk_in([ZIGZAG], 15)


def test_a_map_cuts_the_error_on_another_path_and_hindsight_cuts_it_further(learned, later):
    stage = stage_for(later, learned, smooth=True)
    causal = scored(later, stage=stage).rmse
    assert causal < 0.6 * scored(later).rmse
    assert dfl_ros.score(stage.smoothed(), truth_of(later)).rmse < 0.9 * causal


def test_two_people_gain_from_a_map_of_one(learned, walk_in):
    walk = walk_in([ZIGZAG, OPPOSITE], 14)
    assert scored(walk, learned).rmse < 0.75 * scored(walk).rmse


def test_a_map_does_no_harm_on_untaught_floor(learned, walk_in):
    walk, lessons = walk_in([UNTAUGHT], 13), only_lessons(learned)
    assert scored(walk, lessons).rmse < 1.05 * scored(walk).rmse


def test_a_map_of_other_furniture_is_not_believed(learned, later, walk_in):
    walk = walk_in([ZIGZAG], 15, seed=4, site=later.room.site)
    plain, misled = scored(walk), scored(walk, only_lessons(learned))
    assert misled.rmse < 1.05 * plain.rmse and misled.ellipse_area > 0.9 * plain.ellipse_area


def only_lessons(learned):
    return {name: values for name, values in learned.items() if name.startswith("taught.")}


def test_a_map_that_is_wrong_cannot_free_a_persons_floor(learned, later):
    wrong = LinkModel(learned={**learned, "taught.places": learned["taught.places"] + (0, 2)})
    pipeline = dfl_ros.Pipeline(later.room.site, empty=later.baseline, model=wrong, grids=True)
    under = []
    for cycle in later.cycles:
        pipeline.feed(cycle)
        cells = cell_indices(pipeline.planner.grid, later.room.positions(cycle.end))
        under += [*pipeline.planner.occupancy().flat[cells]]
    assert len(under) > 100 and 0 not in under[5:]


def test_known_positions_make_a_map_as_it_runs(lesson, later):
    stage, plain = teach(stage_for(lesson), lesson), scored(later).rmse
    for _ in range(100):  # the map is made in a thread
        if (gain := scored(later, stage=stage).rmse / plain) < 0.7:
            break
        time.sleep(0.1)
    assert gain < 0.7


def test_somebody_else_whose_place_is_not_known_spoils_the_lessons(walk_in):
    both, alone = walk_in([ZIGZAG, UNTAUGHT], 13), walk_in([ZIGZAG], 13)
    stages = (teach(stage_for(walk, refits=False), walk, slice(1)) for walk in (both, alone))
    spoiled, whole = (len(stage.model().learned["taught.places"]) for stage in stages)
    assert spoiled < 0.4 * whole


def test_lessons_stay_small_and_the_newest_are_kept():
    links, rng = MappedLinks((11,), np.arange(3)), np.random.default_rng(0)
    lessons = Lessons(links)
    for place in rng.uniform(5, 25, (MOST_LESSONS + 500, 2)):
        lessons.add(place, np.zeros(links.shape))
    for index in range(100):
        lessons.add(np.full(2, 0.05 + 0.1 * (index % 2)), np.full(links.shape, index))
    places, changes = lessons.arrays()
    assert len(places) == MOST_LESSONS and 2 * MOST_LESSONS * MOST_FEATURES < 25e6
    kept = changes[places[:, 0] < 1, 0, 0].tolist()
    assert 0 < len(kept) <= MOST_IN_A_PATCH and kept == list(range(100 - len(kept), 100))


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("version", np.array(2), "version 2"),
        ("links", np.array([99]), "links are damaged"),
        ("places", np.full((3, 2), np.nan), "places are damaged"),
        ("changes", np.zeros((3, 3, 3)), "changes are damaged"),
    ],
)
def test_a_newer_or_damaged_map_is_refused(name, value, cause, learned, later):
    with pytest.raises(DflError, match=cause):
        stage_for(later, {**learned, f"taught.{name}": value})
