"""The quick ones of the hard cases: nobody stands on free floor, and the rest stays usable."""

from dataclasses import replace

import numpy as np
import pytest

import dfl_ros
from benchmarks import hard_cases as cases
from benchmarks import mishaps
from benchmarks.free_floor import outcome
from benchmarks.runs import outdoor, simulated
from dfl_ros.tracking.stage import TrackingStage

SEED = 501


def until(run, end):
    return run.only(lambda time: time < end)


def safe(run, found=0.9):
    result = outcome(run)
    assert result.floor.free <= 0.02 and result.floor.longest_free <= 2
    assert result.floor.usable > 0.6
    assert result.score.found > found
    return result


@pytest.mark.parametrize(
    ("scene", "effect"), [("followed", 1), ("followed", 2), ("by the lane", 2), ("two", 0.5)]
)
def test_somebody_beside_a_robot_is_tracked(scene, effect):
    run = until(cases.with_robots(SEED, scene, effect), 32)
    safe(cases.scored_from(run, cases.EMPTY + 4))  # the follower appears from nowhere before that


@pytest.mark.parametrize("effect", [0.5, 2])
def test_a_robot_alone_is_nobody_unless_its_pose_is_withheld(effect):
    run = until(cases.with_robots(SEED, "alone", effect), 24)
    told = outcome(run)
    assert told.phantom < 0.4 and told.floor.usable > 0.85
    assert outcome(replace(run, robots=())).phantom > 10


def test_a_robot_that_drives_off_from_the_baseline_leaves_no_suspect(falls_short):
    leaves = [(-1, 2, 2), (cases.EMPTY, 2, 2), (cases.EMPTY + 8, 6.5, 5), (99, 6.5, 5)]
    run = simulated(cases.room(SEED, people=0, robots=[leaves], duration=26))
    result = outcome(cases.scored_from(run, 20))
    assert result.phantom == 0
    falls_short("94.9% is usable")
    assert result.floor.usable > 0.95


def test_somebody_faint_and_a_runner_are_found():
    safe(until(cases.faint(SEED), 22), 0.85)
    safe(until(cases.runner(SEED, 10), 22), 0.85)


def test_somebody_who_stands_through_a_restart_is_found():
    safe(until(cases.restarted(SEED), 16), 0.99)


def test_saved_tracks_resume_with_their_ids_and_end_if_their_people_have_gone():
    stay = [(cases.EMPTY + 1, 0.3, 3), (cases.EMPTY + 5, 4, 3), (16, 4, 3)]
    run = simulated(cases.room(SEED, people=[stay], duration=20))
    stage = TrackingStage(run.site, run.baseline, dfl_ros.Settings())
    for cycle in until(run, 14).cycles:
        stage.update(cycle)
    saved = stage.model(with_tracks=True)
    saved.learned["tracks"][0, 0] = 7

    def resumed(start):
        return replace(run, model=saved).only(lambda time: start < time < start + 1.9).track()

    assert {tuple(track.id for track in update.tracks) for update in resumed(14)} == {(7,)}
    assert not resumed(17)[-1].tracks


def test_what_leaves_the_baseline_is_no_person():
    result = outcome(cases.scored_from(cases.pallet_leaves(SEED), cases.EMPTY + 32))
    assert result.phantom == 0 and result.floor.usable > 0.8


@pytest.mark.parametrize("how", ["nudged", "repowered"])
def test_a_changed_radio_is_named_and_is_no_person(how):
    result = safe(until(cases.changed_radio(SEED, how, 1), 27))
    assert result.named == {SEED % 16}
    assert result.phantom < 5


def test_the_real_walker_is_tracked_past_a_parked_robot(data):
    result = safe(mishaps.parked(until(cases.walk(data), 110), (3.3, 4.8)), 0.95)
    assert not result.named, "he passes slowly between two radios"


def test_a_real_body_that_breathes_is_kept_and_its_hole_is_not(data):
    walk = cases.walk(data)
    still = mishaps.held_still(walk, 80, 70, data)
    safe(cases.scored_from(still, 135), 0.99)
    hole = cases.scored_from(mishaps.left_baseline(walk, 80, 45, data), 30)
    assert outcome(hole).phantom == 0


def test_new_furniture_everywhere_is_nobody_and_its_floor_comes_back(data):
    run = mishaps.refurnished(mishaps.empty_basement(cases.walk(data), 0, 70, data))
    later = outcome(cases.scored_from(run, 60))
    assert later.phantom == 0 and later.floor.usable > 0.7


def test_a_real_walker_is_not_on_free_floor_among_new_furniture(data):
    run = mishaps.refurnished(cases.walk(data).only(lambda time: 60 < time < 100))
    assert outcome(run).floor.free == 0


def test_a_real_person_who_stands_by_a_radio_is_not_taken_for_its_change(data, falls_short):
    results = [safe(run, found=0) for run in outdoor("two", data, "empty_one_cycle")]
    assert all(each.named <= {8, 13} for each in results), "the two that did change"
    falls_short("the pair that stands 0.9 m apart is one track")
    assert min(each.score.found for each in results) > 0.9


def test_somebody_whom_a_lone_radio_hides_is_not_on_free_floor(data):
    walk = cases.walk(data)
    run = replace(
        mishaps.held_still(walk, 275.7, 20, data), model=cases.calibration(until(walk, 130))
    )
    assert outcome(cases.scored_from(run, 278)).floor.free == 0


def test_a_body_without_breath_holds_its_floor_for_two_minutes(data, monkeypatch):
    monkeypatch.setattr(mishaps, "BREATH", 0)
    result = outcome(cases.scored_from(mishaps.held_still(cases.walk(data), 80, 70, data), 140))
    assert result.score.found == 0 and result.floor.free == 0


def test_groups_of_real_people_are_found(data):
    results = [outcome(run) for run in cases.outdoor_groups(3, 4, SEED, data)]
    assert np.mean([each.score.found for each in results]) > 0.9
    assert not any(each.floor.free for each in results)
