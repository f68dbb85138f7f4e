"""Random workplaces: walls stop people and weaken links, and outside robots take part."""

from dataclasses import replace

import numpy as np
import pytest

from dfl_ros import DflError, Site
from dfl_ros.measurements import Robot
from dfl_ros.models.geometry import crosses, distances
from dfl_ros.models.walkways import entrances
from dfl_ros.simulation.scenarios import build


@pytest.mark.parametrize("seed", range(10))
def test_people_come_and_go_by_the_entrances_and_cross_no_wall(seed):
    room = build("workplace", seed, people=2, things=2)
    assert len(room.people) == 4 and len(room.furniture) == 2
    for person in room.people:
        assert not crosses(person.points[:-1], person.points[1:], room.site.walls).any()
        assert distances(person.points[[0, -1]], entrances(room.site)).min(axis=1).max() < 0.01
        assert (np.hypot(*np.diff(person.points, axis=0).T) / np.diff(person.times)).max() <= 2


def test_a_wall_takes_its_loss_from_the_links_that_cross_it():
    site = Site.from_positions([(0, 0), (6, 0), (6, 4), (0, 4)])
    walled = replace(site, walls=np.array([[(3.0, -1), (3, 5)]]), wall_losses=np.array([9.0]))
    plain, parted = (build("workplace", site=s, people=0, clutter=0).room for s in (site, walled))
    loss = plain.levels(1, []) - parted.levels(1, [])
    np.testing.assert_allclose(loss[0, 1:], [9, 9, 0], atol=0.01)


def test_many_cycles_at_once_give_the_levels_of_one_at_a_time():
    room = build("workplace", 4, radios="spin", people=1)
    times = 11.5 + np.arange(48).reshape(3, 16) / 50
    person = room.people[0]
    together = room.room.series(26, [(person, person.at(times.ravel()).reshape(3, 16, 2))])
    apart = [room.room.levels(26, [(person, person.at(each))]) for each in times]
    np.testing.assert_allclose(together, apart, atol=1e-3)
    assert np.abs(together[0] - together[2]).max() > 3


def test_an_outside_robot_disturbs_the_links_and_people_step_round_it():
    room = build("workplace", 0, people=[[(1, 1, 3), (6, 6, 3)]], empty=1, duration=6)
    robots = [Robot(np.array([3.5, 3.1]), 0.3)]
    alone, shared = next(room.cycles()), next(room.cycles(lambda: robots))
    assert np.nanmax(np.abs(alone.rss - shared.rss)) > 4
    places = np.vstack([room.positions(time, robots) for time in np.arange(1, 6, 0.1)])
    assert np.hypot(*(places - robots[0].position).T).min() == pytest.approx(0.7)


def test_esp32_levels_jitter_and_stray_as_real_ones_do():
    cycles = list(build("workplace", 0, people=0, duration=30).cycles())
    levels = np.array([cycle.rss for cycle in cycles if len(cycle.tx) == 12])
    off = levels[:, ~np.eye(12, dtype=bool)]
    off = (off - np.nanmedian(off, axis=0))[np.isfinite(off)]
    assert 0.5 < off[np.abs(off) < 3].std() < 0.95
    assert 0.001 < np.mean(np.abs(off) > 3) < 0.014 and np.mean(off < -3) > 2 * np.mean(off > 3)


def test_an_unknown_floor_plan_is_refused():
    with pytest.raises(DflError, match="choose from room, office"):
        build("workplace", plan="barn")
