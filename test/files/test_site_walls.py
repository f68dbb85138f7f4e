from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image
from scipy import ndimage

from dfl_ros.errors import DflError
from dfl_ros.files.site_file import load_site, save_site
from dfl_ros.models.frames import rotation
from dfl_ros.models.geometry import crosses, edges

CORNERS = [[0, 0], [8, 0], [8, 6], [0, 6]]
NODES = [{"id": n, "x": x, "y": y} for n, (x, y) in enumerate(CORNERS, 1)]


def segment(start, end, **more):
    return {"from": list(start), "to": list(end), **more}


def ring(corners):
    return [segment(*side) for side in edges(np.array(corners)).tolist()]


@pytest.fixture
def site_with(tmp_path):
    def load(**keys):
        (tmp_path / "site.yaml").write_text(yaml.safe_dump({"nodes": NODES, **keys}))
        return load_site(tmp_path / "site.yaml")

    return load


def write_map(folder, degrees=0, seed=None):
    """A partition, a solid rack, a hollow rack and a table leg, turned about (4, 3)."""
    occupied = np.zeros((280, 280), dtype=bool)  # 5 cm cells from (-3, -4)
    for left, right, bottom, top, value in [
        (-0.15, 8.15, -0.15, 6.15, True),
        (0, 8, 0, 6, False),
        (1.95, 2.05, 3, 6, True),
        (3.5, 4.5, 1.5, 4.5, True),
        (6, 7, 1.5, 4.5, True),
        (6.1, 6.9, 1.6, 4.4, False),
        (1, 1.1, 1, 1.1, True),
    ]:
        rows = slice(round(20 * bottom) + 80, round(20 * top) + 80)
        occupied[rows, round(20 * left) + 60 : round(20 * right) + 60] = value
    occupied = ndimage.rotate(occupied, -degrees, reshape=False, order=0)
    if seed is not None:
        rng = np.random.default_rng(seed)
        occupied ^= ndimage.binary_dilation(occupied) & (rng.random(occupied.shape) < 0.1)
    Image.fromarray(np.where(occupied, 0, 254).astype(np.uint8)[::-1]).save(folder / "map.pgm")
    (folder / "map.yaml").write_text("{image: map.pgm, resolution: 0.05, origin: [-3, -4, 0]}")


def test_a_door_cuts_its_own_wall_only_and_the_site_reads_back(site_with, tmp_path):
    walls = [segment((0, 0), (8, 0), loss=6), segment((2.5, 0), (2.5, 4)), segment((0, 1), (8, 1))]
    site = site_with(walls=walls, doors=[segment((3, 0.1), (2, 0.1)), segment((5, 1), (6, 1))])
    assert site.walls[:3].tolist() == [[[0, 0], [2, 0]], [[3, 0], [8, 0]], [[2.5, 0], [2.5, 4]]]
    np.testing.assert_equal(site.wall_losses, [6, 6, np.nan, np.nan, np.nan])
    save_site(tmp_path / "again.yaml", site)
    np.testing.assert_equal(vars(load_site(tmp_path / "again.yaml")), vars(site))
    assert (tmp_path / "again.yaml").read_text().startswith("version: 2")


def test_a_site_without_walls_is_saved_for_older_releases_too(site_with, tmp_path):
    save_site(tmp_path / "again.yaml", site_with())
    assert (tmp_path / "again.yaml").read_text().startswith("version: 1")


@pytest.mark.parametrize(("degrees", "seed"), [(0, None), (0, 0), (30, None), (17, 1), (45, 2)])
def test_a_map_becomes_few_walls_that_do_not_leak(site_with, tmp_path, degrees, seed):
    write_map(tmp_path, degrees, seed)
    x, y = ((4, 3) - rotation(np.radians(degrees)) @ (4, 3)).tolist()
    origin = {"x": x, "y": y, "yaw": float(np.radians(degrees))}
    walls = site_with(map="map.yaml", origin=origin, doors=[segment((0, 1), (0, 2))]).walls
    assert len(walls) <= 20

    def crossings(start, end):
        return crosses(np.array(start), np.array(end), walls).sum()

    assert [crossings((1, 4), (x, 4)) for x in (1.7, 3, 5, 7.5, 9)] == [0, 1, 3, 5, 6]
    assert crossings((-1, 1.5), (1.5, 1)) == 0  # the door, and the table leg
    for turn in np.linspace(0, 2 * np.pi, 200):
        for middle in ((4, 3), (6.5, 3)):
            assert crossings(middle, middle + 1.9 * rotation(turn)[0])


RACK = ring([[3, 2], [5, 2], [5, 4], [3, 4]])


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"walls": [segment((1, 1), (1, 1))]}, "the wall has no length"),
        ({"doors": [segment((1, 0), (1, 0))]}, "the door has no length"),
        ({"walls": [{"from": [1, 1]}]}, "a wall has no to"),
        ({"walls": [segment((1, 1, 1), (2, 2))]}, r"a wall's `from` must be \[x, y\]"),
        ({"walls": [segment((1, 1), (2, 2), loss=-3)]}, "0 or more"),
        ({"map": "gone.yaml"}, "the map .*gone.yaml is missing"),
        ({"doors": [segment((20, 0), (21, 0))]}, "shut everybody out"),
        ({"walls": RACK, "doors": [segment((3.7, 3), (4.3, 3))]}, "shut everybody out"),
        ({"walls": ring(CORNERS), "doors": [segment((2, -0.7), (3, -0.7))]}, "shut everybody out"),
        ({"walls": ring(CORNERS), "doors": []}, "shut everybody out"),
    ],
)
def test_each_mistake_names_its_line(site_with, keys, told):
    with pytest.raises(DflError, match=rf"site.yaml:\d+: .*{told}"):
        site_with(**keys)


def test_a_closed_room_whose_doors_are_not_listed_earns_a_warning(site_with, caplog):
    site_with(walls=RACK)
    assert not caplog.text
    site_with(walls=ring(CORNERS))
    assert "walls close the site all round" in caplog.text


def test_a_stored_site_of_version_2_opens_whole():
    site = load_site(Path(__file__).parent / "version_2" / "site.yaml")
    assert site.walls.reshape(-1, 4).tolist() == [[0, 0, 1, 0], [2, 0, 8, 0], [4, 2, 4, 6]]
    assert site.doors.tolist() == [[[1, 0], [2, 0]]]
    np.testing.assert_equal(site.wall_losses, [6.5, 6.5, np.nan])


def test_a_narrow_door_across_a_wall_does_not_cut_it(site_with):
    site = site_with(walls=[segment((4, 0), (4, 5))], doors=[segment((3.7, 0.1), (4.3, 0.2))])
    assert site.walls.tolist() == [[[4, 0], [4, 5]]]
