import numpy as np
import pytest

from dfl_ros.models.geometry import Grid, crosses, edges
from dfl_ros.occupancy.detours import detours
from dfl_ros.occupancy.footprints import OCCUPIED, REACHABLE, mark_person, obstacle_points
from dfl_ros.parameters.occupancy import OccupancyParameters
from dfl_ros.tracks import Track

GRID = Grid(0.0, 0.0, 0.1, 100, 100)
PARTITION = np.array([[[5.0, 0.0], [5.0, 3.0]], [[5.0, 3.0], [5.0, 6.0]]])


def person(x, y, vx=0.0, sigma=0.15):
    return Track(1, np.array([x, y, vx, 0.0]), sigma**2 * np.eye(4))


def marked(track, walls=PARTITION):
    cells = np.zeros(GRID.shape, dtype=np.int8)
    mark_person(cells, GRID, np.ones(GRID.shape, dtype=bool), track, OccupancyParameters(), walls)
    return cells


def test_nothing_is_marked_behind_a_partition_even_at_its_joint():
    walker = person(4.2, 3.0, vx=1.4)
    cells, unhindered = marked(walker), marked(walker, PARTITION[:0])
    assert unhindered[30, 60] == OCCUPIED and not cells[:, 50:].any()
    assert np.array_equal(cells[:, :50], unhindered[:, :50])


def test_reach_goes_round_the_end():
    cells = marked(person(4.5, 5.5))
    assert cells[56, 53] >= REACHABLE and cells[45, 53] == 0


def test_the_cloud_stops_at_a_wall_and_the_ellipse_behind_it_is_not_free():
    track = person(4.5, 3.0, sigma=0.35)
    assert obstacle_points((track,), 0.3)[:, 0].max() > 5.15
    assert obstacle_points((track,), 0.3, PARTITION)[:, 0].max() <= 5.001
    assert marked(track)[30, [49, 52, 58]].tolist() == [OCCUPIED, REACHABLE, 0]


def test_a_wall_hides_nothing_from_somebody_who_may_be_on_either_side():
    track = person(4.8, 3.0, sigma=0.3)
    assert marked(track)[30, 54] == OCCUPIED
    assert obstacle_points((track,), 0.3, PARTITION)[:, 0].max() > 5.35


def test_the_way_behind_a_rack_takes_two_corners_and_none_leads_in():
    rack = edges(np.array([[1.0, -1], [2, -1], [2, 1], [1, 1]]))
    extra = detours(np.zeros(2), np.array([[3.0, 0], [1.5, 0], [0, 2]]), rack, 9)
    assert extra == pytest.approx([2 * np.sqrt(2) + 1 - 3, np.inf, 0], abs=0.08)


@pytest.mark.parametrize("seed", range(20))
def test_random_walls_only_lower_marks_and_only_out_of_sight(seed):
    rng = np.random.default_rng(seed)
    walls, track = rng.uniform(2, 8, (5, 2, 2)), person(*rng.uniform(4, 6, 2), vx=rng.normal())
    cells, unhindered = marked(track, walls).ravel(), marked(track, walls[:0]).ravel()
    in_sight = ~crosses(track.position, GRID.centres(), walls).any(axis=1)
    assert (cells <= unhindered).all() and (cells == unhindered)[in_sight].all()
