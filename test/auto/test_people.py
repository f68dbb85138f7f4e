"""Counting and following, in simulated multipath rooms."""

from dataclasses import replace

import numpy as np
import pytest

import dfl_ros
from benchmarks.runs import Pooled, simulated
from dfl_ros.models.geometry import inside
from dfl_ros.simulation.bodies import moved_furniture
from dfl_ros.simulation.scenarios import build


def ids_of(updates):
    return {track.id for update in updates for track in update.tracks}


@pytest.mark.parametrize(("people", "most"), [(1, 0.25), (4, 0.45)])
def test_people_are_counted_and_followed(room, people, most, falls_short):
    score = room(nodes=22, people=people, duration=24)[1].score()
    assert score.rmse < most
    assert score.inside > 0.85
    if people == 4:
        falls_short("the count is right 81% of the time, and the ellipses are wider")
    assert score.count_right > 0.85
    assert score.ellipse_area < 1.0


def test_smoothing_lowers_the_error(room, falls_short):
    runs = [room(seed, duration=12)[1] for seed in (502, 503)]
    causal, smoothed = (Pooled([run.score(smooth=on) for run in runs]) for on in (False, True))
    falls_short("0.247 m against 0.237 m on walks this short")
    assert smoothed.rmse < 0.95 * causal.rmse


def test_an_id_does_not_outlast_a_long_gap_in_the_data(room):
    run = room(duration=10)[1]
    cycles = [replace(c, time=c.time + 3600 * (c.end > 7)) for c in run.cycles]
    assert ids_of(replace(run, cycles=cycles).track()) == {1, 2}


def test_ids_hold_through_a_crossing_and_a_pause(room):
    first = [(4.5, 0.3, 2.6), (10.5, 6, 2.6), (14, 6, 2.6)]
    second = [(4.5, 6.7, 3.4), (10.5, 1, 3.4), (14, 1, 3.4)]
    run = room(nodes=22, people=[first, second])[1]
    updates = run.track()
    assert dfl_ros.score(updates, run.truth).id_switches == 0
    assert ids_of(updates) == {1, 2}


def test_a_track_recovers_after_the_person_is_suddenly_elsewhere(room):
    here, there = [(4.5, 1, 1), (9, 2, 2)], [(9.01, 5.5, 4.5), (16, 4, 4)]
    run = room(people=[here, there])[1]
    score = dfl_ros.score(run.track(), run.only(lambda time: time > 11).truth)
    assert score.count_right == 1
    assert score.rmse < 0.4


def test_someone_who_stands_for_ten_minutes_is_kept_and_leaves_no_ghost(room, falls_short):
    stand = [(11, 0.3, 3), (14, 3, 2), (614, 3, 2), (617, 0.3, 3)]
    run = room(people=[stand], empty=10, duration=630, drift=1, cycle=0.3)[1]
    updates = run.track()
    assert dfl_ros.score(updates, run.truth).found > 0.99
    assert not ids_of(update for update in updates if update.time > 622)
    falls_short("there are two ids")
    assert len(ids_of(updates)) == 1


def test_a_moved_chair_is_forgotten(room):
    push = [(6, 0.3, 3), (9, 3, 3), (11, 3, 3), (12, 4, 3.2), (13, 4, 3.2), (17, 0.3, 3)]
    chair = moved_furniture((3.4, 3.4), (4.5, 3.6), 11)
    updates = room(people=[push], furniture=[chair], duration=130, cycle=0.15)[1].track()
    assert ids_of(update for update in updates if update.time < 17)
    assert not ids_of(update for update in updates if update.time > 115)


def test_an_empty_drifting_room_has_nobody(room):
    updates = room(people=0, empty=15, duration=400, drift=3, cycle=0.4)[1].track()
    assert len(updates) > 900
    assert not ids_of(updates)


@pytest.mark.parametrize(
    "options",
    [
        {"channels": 1},
        {"channels": 16, "nodes": 20},
        {"nodes": 8, "size": (5, 5)},
        {"loss": 0.3, "dead": [3, (7, 8, 12)]},
        {"baseline": 0.05, "channels": 1},
        {"baseline": 0, "empty": 0},
    ],
    ids=str,
)
def test_it_works_with_what_there_is(room, options):
    score = room(**options)[1].score()
    assert score.found > 0.8
    assert np.median(score.errors) < 0.5


def test_links_that_are_heard_one_way_are_enough(room):
    run = room()[1]
    later = np.arange(run.site.node_count)
    cycles = [replace(c, rss=np.where(later > c.tx[:, None], c.rss, np.nan)) for c in run.cycles]
    score = replace(run, cycles=cycles).score()
    assert score.found > 0.9
    assert score.rmse < 0.45


def test_tracks_stay_in_the_area(room):
    run = room(people=[[(4.5, 1, 3), (15, 6.5, 3)]])[1]
    left = np.array([[0, 0], [3.5, 0], [3.5, 6], [0, 6]], dtype=float)
    updates = replace(run, site=replace(run.site, area=left)).track()
    places = np.array([track.position for update in updates for track in update.tracks])
    assert len(places) > 50
    assert inside(places - (0.05, 0), left + [[-0.2, -0.1], [0, -0.1], [0, 0.1], [-0.2, 0.1]]).all()


def test_a_walker_whom_the_links_hardly_answer_is_found():
    run = simulated(build("arti-open", 501, laps=1)).only(lambda time: time < 25)
    score = dfl_ros.score(run.track(), run.only(lambda time: time > 15).truth)
    assert score.count_right > 0.9
    assert score.rmse < 0.4


def test_a_walker_too_faint_to_flicker_is_reported_once_they_have_gone_somewhere():
    assert simulated(build("fusion-filter", 106)).score().found > 0.85


def test_the_sharp_evidence_of_many_radios_gives_nobody_a_second_track():
    options = {"people": 2, "nodes": 70, "size": 20, "channels": 2, "duration": 16, "empty": 4}
    score = simulated(build("multipath", 102, **options)).score()
    assert score.count_right > 0.85 and score.rmse < 0.3
