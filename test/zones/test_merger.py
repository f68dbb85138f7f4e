import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfl_ros.errors import DflError
from dfl_ros.models.frames import cell_indices
from dfl_ros.models.geometry import Grid, distances
from dfl_ros.parameters.base import Settings
from dfl_ros.simulation.layouts import rectangle
from dfl_ros.tracks import Track, TrackUpdate
from dfl_ros.zones.merger import LATE, ZoneMerger, zone_names

LEFT = {"west": 0.0, "east": 6.0}  # of 8 × 6 m zones, which overlap from x = 6 to 8


def track(number, x, y=3.0, vx=0.0, vy=0.0, name=""):
    return Track(number, np.array([x, y, vx, vy]), np.diag([0.02, 0.02, 0.1, 0.1]), name)


class Hall:
    def __init__(self):
        self.merger, self.now = ZoneMerger(list(LEFT), Settings()), 0.0
        self.cells = {zone: np.zeros((30, 40), np.int8) for zone in LEFT}
        for zone, left in LEFT.items():
            self.merger.report_area(zone, rectangle(8, 6) + (left, 0))

    def step(self, times=1, **tracks):
        """Zones that are not named stay silent. Returns the ids."""
        for _ in range(times):
            self.now += 0.1
            for zone, own in tracks.items():
                self.merger.report_tracks(zone, self.now, TrackUpdate(self.now, tuple(own)))
                grid = Grid(LEFT[zone], 0.0, 0.2, 40, 30)
                self.merger.report_grid(zone, self.now, grid, self.cells[zone])
            self.merged = self.merger.merge(self.now)
        self.tracks = self.merged.update.tracks if self.merged.update else ()
        return [each.id for each in self.tracks]

    def at(self, *xs):
        places = cell_indices(self.merged.grid, np.array([[x, 3.05] for x in xs]))
        return self.merged.cells.ravel()[places].tolist()


def test_a_person_keeps_one_id_across_the_overlap_though_the_old_track_lingers():
    hall, rng = Hall(), np.random.default_rng(0)
    for x in np.arange(3, 12, 0.1):
        west = [track(7, min(x, 8) + rng.normal(0, 0.1), vx=x < 8)] if x < 10 else []
        east = [track(1, x + 0.2 + rng.normal(0, 0.1), vx=1)] if x > 6 else []
        assert hall.step(west=west, east=east) == [1]
        assert hall.tracks[0].position[0] == pytest.approx(x, abs=0.5)


def test_an_id_crosses_a_gap_between_zones_but_does_not_wait_for_long():
    hall = Hall()
    hall.step(west=[track(1, 5, vx=1)], east=[])
    assert hall.step(15, west=[], east=[]) == []
    assert hall.step(west=[], east=[track(1, 6.8, vx=1)]) == [1]
    hall.step(30, west=[], east=[])
    assert hall.step(west=[], east=[track(1, 6.8)]) == [2]


def test_two_people_side_by_side_stay_two_though_the_zones_disagree():
    hall = Hall()
    west, east = [track(1, 7, 2.0), track(2, 7, 2.8)], [track(2, 7, 2.5), track(1, 7, 3.3)]
    assert hall.step(5, west=west, east=east) == [1, 2]
    assert sorted(each.position[1] for each in hall.tracks) == pytest.approx([2.25, 3.05])
    assert hall.tracks[0].covariance[1, 1] > 0.25**2  # the disagreement shows


def test_people_who_pass_each_other_or_carry_other_tags_are_not_joined():
    assert Hall().step(west=[track(1, 7, 3, vx=1.2)], east=[track(1, 7, 3.6, vx=-1.2)]) == [1, 2]
    assert Hall().step(west=[track(1, 7, name="a")], east=[track(1, 7, name="b")]) == [1, 2]


def test_a_wall_parts_people_their_ids_their_paths_and_their_obstacles():
    def walled():
        hall = Hall()
        hall.merger.report_walls("west", np.array([[[7.0, 0.0], [7.0, 6.0]]]))
        return hall

    both = {"west": [track(1, 6.7)], "east": [track(1, 7.3)]}
    assert (Hall().step(**both), walled().step(**both)) == ([1], [1, 2])

    hall = walled()
    hall.step(west=[track(1, 6.7, vx=1)], east=[])
    hall.step(6, east=[])
    assert hall.tracks[0].position[0] < 7
    hall.step(west=[track(1, 6.7)], east=[])
    assert hall.merged.obstacles[:, 0].max() < 7 + 1e-3
    hall.step(west=[], east=[])
    assert hall.step(west=[], east=[track(1, 7.3)]) == [2]


def test_two_who_were_taken_for_one_part_again_and_are_obstacles_throughout():
    hall = Hall()
    for gap in np.arange(0.3, 5, 0.15):
        ids = hall.step(west=[track(1, 7 - gap / 2)], east=[track(1, 7 + gap / 2)])
        both = np.array([[7 - gap / 2, 3], [7 + gap / 2, 3]])
        assert distances(both, hall.merged.obstacles).min(axis=1).max() < 0.01
        assert len(ids) == 1 or gap > 0.5
    assert ids == [1, 2]


def test_a_zone_that_swaps_two_ids_does_not_swap_the_people():
    hall = Hall()
    for y in np.arange(-2, 2.5, 0.1):
        west = [track(1, 6.8, 3 + y, vy=1), track(2, 6.3, 3 - y, vy=-1)]
        first, second = (1, 2) if y < 0 else (2, 1)
        east = [track(first, 6.8, 3 + y, vy=1), track(second, 6.3, 3 - y, vy=-1)]
        assert len(hall.step(west=west, east=east)) == 2
        assert [each.position[1] for each in hall.tracks] in (
            pytest.approx([3 + y, 3 - y], abs=0.4),
            pytest.approx([3 - y, 3 + y], abs=0.4),
        )
    assert sorted(each.position[1] for each in hall.tracks) == pytest.approx([0.6, 5.4])


def test_an_older_update_is_walked_on_to_the_newest():
    hall = Hall()
    hall.step(west=[track(1, 2, vx=1)], east=[])
    hall.step(5, east=[])
    assert hall.merged.update.time == hall.now
    assert hall.tracks[0].position == pytest.approx([2.5, 3])


@pytest.mark.parametrize("fault", ["silent", "calibrating"])
def test_a_zone_that_cannot_see_turns_unknown_while_the_other_goes_on(fault):
    hall = Hall()
    hall.step(west=[track(1, 2)], east=[track(1, 12)])
    assert hall.at(3, 7, 11) == [0, 0, 0] and not hall.merged.faults
    if fault == "calibrating":
        hall.merger.report_fault("east", hall.now, fault)
    hall.step(11 if fault == "silent" else 1, west=[track(1, 2)])
    assert hall.merged.faults == {"east": fault} and hall.at(3, 7, 11) == [0, 0, -1]
    assert [each.position[0] for each in hall.tracks] == [2]
    robots = np.array([[7.0, 3.0], [9.1, 1.3], [13.0, 5.0]])
    assert ((distances(robots, hall.merged.obstacles) < 0.6).sum(axis=1) >= 4).tolist() == [0, 1, 1]

    hall.step(11)
    assert hall.merged.update is None and hall.merged.obstacles is None
    assert (hall.merged.cells == -1).all()


def test_a_zone_is_unknown_before_its_data_is_older_than_the_time_out():
    hall = Hall()
    hall.step(west=[], east=[])
    hall.now += 0.05
    hall.step(8, west=[])
    assert hall.at(11) == [0] and hall.merged.cells_age == pytest.approx(0.85)
    hall.step(west=[])
    assert hall.at(11) == [-1] and hall.merged.cells_age == 0


@pytest.mark.parametrize(("tracks_age", "grid_age"), [(1.5, 0.0), (0.0, 1.5)])
def test_old_data_is_not_fresh_for_having_just_arrived(tracks_age, grid_age):
    hall = Hall()
    hall.merger.report_tracks("east", 0.0, TrackUpdate(-tracks_age, ()), tracks_age)
    hall.merger.report_grid("east", 0.0, Grid(6, 0, 0.2, 40, 30), hall.cells["east"], grid_age)
    hall.step(west=[])
    assert hall.merged.faults == {"east": LATE} and hall.at(3, 11) == [0, -1]


def test_there_is_no_cloud_while_a_zone_has_never_said_where_it_is():
    hall = Hall()
    assert hall.step(west=[track(1, 2)]) == [1]
    assert hall.merged.faults == {"east": "not heard yet"} and hall.merged.obstacles is None


@pytest.mark.parametrize("noticed", [True, False])
def test_a_restarted_zone_may_give_its_old_ids_to_other_people(noticed):
    hall = Hall()
    hall.step(west=[track(1, 1), track(2, 5)], east=[])
    if noticed:
        hall.merger.report_fault("west", hall.now, "calibrating")
        hall.step(5, east=[])
    assert hall.step(west=[track(1, 5), track(2, 3, 0.5), track(3, 1)], east=[]) == [1, 2, 3]
    assert [each.position[0] for each in hall.tracks] == [1, 5, 3]


def test_a_mark_beats_free_and_free_beats_unknown():
    hall = Hall()
    hall.cells["west"][:, 30:33], hall.cells["west"][:, 33:] = 70, -1
    hall.cells["east"][:, 7:12] = -1
    hall.step(west=[], east=[])
    assert hall.at(6.3, 7.0, 7.7, 9) == [70, 0, -1, 0]
    assert hall.merged.grid.shape == (60, 140) and len(hall.merged.obstacles) == 0


@pytest.mark.parametrize(
    "bad",
    [[track(1, np.nan)], [track(1, 9), track(1, 12)], [Track(1, np.ones(4), -np.eye(4))]],
)
def test_a_zone_with_senseless_tracks_is_left_out(bad):
    hall = Hall()
    assert hall.step(west=[track(1, 2)], east=bad) == [1]
    assert list(hall.merged.faults) == ["east"] and hall.at(11) == [-1]


@pytest.mark.parametrize("left", [1e6, np.nan])
def test_a_grid_that_cannot_be_placed_is_a_fault_of_its_zone_alone(left):
    hall = Hall()
    hall.step(west=[], east=[])
    hall.merger.report_grid("east", hall.now, Grid(left, 0, 0.2, 40, 30), hall.cells["east"])
    hall.step(west=[])
    assert "cannot be merged" in hall.merged.faults["east"] and hall.at(3, 11) == [0, -1]


@pytest.mark.parametrize("listed", ["", "a,b,/a", "north-wing", "1st", "/"])
def test_zones_must_be_namespaces_and_named_once(listed):
    assert zone_names("/west, hall/east") == ["west", "hall/east"]
    with pytest.raises(DflError):
        zone_names(listed)


ZONE = st.dictionaries(st.integers(1, 4), st.floats(5, 9), max_size=3)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.lists(st.tuples(ZONE, ZONE), max_size=8))
def test_ids_are_unique_and_no_zones_people_are_lost(history):
    hall = Hall()
    for reports in history:
        west, east = ([track(*entry) for entry in report.items()] for report in reports)
        ids = hall.step(west=west, east=east)
        assert ids == sorted(set(ids)) and 0 not in ids
        assert max(len(west), len(east)) <= len(ids) <= len(west) + len(east)
