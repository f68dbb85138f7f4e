"""A robot gets its work done among people, walls and things. All rooms are simulated."""

from dataclasses import replace

import numpy as np
import pytest

import dfl_ros
from benchmarks import hard_cases as cases
from benchmarks.free_floor import outcome
from benchmarks.runs import simulated
from benchmarks.workplaces import shift, shifts
from dfl_ros.models.geometry import crosses
from dfl_ros.simulation.bodies import FOREVER, Body
from dfl_ros.simulation.scenarios import build
from dfl_ros.tracking.stage import TrackingStage


def causes_after(run):
    pipeline = run.pipeline(grids=True)
    for cycle in run.cycles:
        pipeline.feed(cycle, run.robots_at(cycle.end))
    return pipeline.planner, pipeline.planner.causes()


@pytest.mark.parametrize("seed", [0, 2, 4, 5])
def test_a_robot_does_not_stop_for_its_own_ghost(seed):
    room = build("multipath", seed, nodes=20, people=0, size=(8, 6), duration=50, empty=5)
    done = shift(room, with_robot=True)
    assert done.work > 0.9 and done.stall < 5


def test_a_robot_works_beside_a_walker_and_keeps_its_distance(falls_short):
    runs = shifts("A robot and one person", range(500, 503), duration=60)
    assert np.mean([run.work for run in runs]) > 0.7
    assert np.mean([run.near for run in runs]) < 1
    falls_short("one stall lasts 12 s")
    assert max(run.stall for run in runs) < 5


def test_walkers_among_12_boards_have_their_true_speed_and_are_never_on_free_floor():
    runs = shifts("One person", range(500, 505), duration=40, speed=1.1)
    assert 0.8 < np.median([speed for run in runs for speed in run.speeds]) < 1.1
    assert np.mean([run.floor.free for run in runs]) < 0.02
    assert np.mean([run.floor.usable for run in runs]) > 0.75


@pytest.mark.parametrize("seed", [504, 509])
def test_no_track_crosses_a_rack(seed):
    run, steps, last = simulated(build("workplace", seed, duration=50)), [], {}
    for update in run.track():
        steps += [(last[t.id], t.position) for t in update.tracks if t.id in last]
        last = {track.id: track.position for track in update.tracks}
    assert len(run.site.walls) and len(steps) > 150
    assert not crosses(*np.swapaxes(steps, 0, 1), run.site.walls).any()


@pytest.mark.parametrize("seed", [501, 502, 503])
def test_what_a_porter_leaves_is_a_thing_even_beside_somebody_who_breathes(seed, falls_short):
    planner, causes = causes_after(cases.pallet_beside_sitter(seed, 2.0))
    if seed == 503:
        falls_short("the pallet takes over its porter's track, and the sitter's breath keeps it")
    assert [cause.kind for cause in causes if cause.blocks] == ["person"]
    things = [cause.position for cause in causes if not cause.blocks]
    assert things and 0 not in planner.occupancy().flat[planner.grid.nearest(np.array(things))]


def test_somebody_who_stays_when_their_companion_leaves_is_never_free():
    stays = [(9, 0.2, 3.2), (13, 4, 3.2), (FOREVER, 4, 3.2)]
    leaves = [(9, 0.2, 3.7), (13, 4, 3.7), (20, 4, 3.7), (24, 7.9, 5)]
    room = cases.room(501, 0.2, people=[stays, leaves], duration=120)
    result = outcome(cases.scored_from(simulated(replace(room, sway=0.0)), 12))
    assert result.floor.free == 0


def test_a_body_without_any_breath_keeps_its_floor_for_hours_until_it_is_declared_empty():
    stays = [(9, 0.2, 3.2), (13, 4, 3.2), (FOREVER, 4, 3.2)]
    run = simulated(replace(cases.room(501, 0.3, people=[stays], duration=20), sway=0.0))
    stage = TrackingStage(run.site, run.baseline, dfl_ros.Settings())
    for cycle in run.cycles:
        stage.update(cycle)
    for step in range(1, 800):
        again = run.cycles[-1 - step % 4]
        tracks = stage.update(replace(again, time=again.time + 2.0 * step)).tracks
    (cause,) = stage.clearance().causes
    assert not tracks and not cause.blocks and np.hypot(*(cause.position - (4, 3.2))) < cause.radius
    assert cause.reason == "walked in at the edge" and 9 < cause.since < 11
    stage.declare_empty(np.array([4.0, 3.0]), 1.0)
    assert not stage.clearance().causes


def test_a_thing_that_is_taken_away_gives_its_floor_back():
    pallet = Body(np.array([13, 30]), np.full((2, 2), 4.0), 0.3)
    run = simulated(cases.room(501, 0.1, people=0, furniture=[pallet], duration=36))
    assert [cause.kind for cause in causes_after(run.only(lambda t: t < 29))[1]] == ["thing"]
    assert causes_after(run)[1] == []


def test_somebody_whom_the_links_lose_leaves_undecided_floor_and_gets_their_id_back():
    there, back = [(9, 0.2, 3), (13, 4, 3)], [(17, 4.5, 3.5), (20, 7, 5)]
    run = simulated(cases.room(501, people=[there, back], duration=20))
    (lost,) = causes_after(run.only(lambda time: time < 16.8))[1]
    assert lost.kind == "suspect" and not lost.blocks and lost.reason == "#1 was lost here"
    assert [track.id for track in run.track()[-1].tracks] == [1]


def test_strays_near_the_noise_floor_do_not_blind_it():
    room = build("workplace", 500, duration=40)
    result = outcome(simulated(replace(room, radios=replace(room.radios, strays=0.05))))
    assert result.score.found > 0.85 and result.floor.usable > 0.75 and result.phantom < 3


def test_a_site_unlike_any_that_was_learned_from_is_said_to_be():
    for nodes, warned in ((5, True), (6, False)):
        run = simulated(build("workplace", 500, nodes=nodes, people=0, duration=12))
        pipeline = run.pipeline(grids=True)
        list(pipeline.run(run.cycles))
        assert any("fewer than 6 radios" in each for each in pipeline.warnings()) == warned
