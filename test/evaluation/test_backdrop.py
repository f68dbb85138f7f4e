import math
from dataclasses import replace

import numpy as np
import pytest

from dfl_ros.errors import DflError
from dfl_ros.files import map_file as module
from dfl_ros.files.map_file import FREE, UNKNOWN, WALL, load_backdrop
from dfl_ros.simulation.layouts import rectangle
from dfl_ros.site import Origin, Site

SITE = Site.from_positions(rectangle(6, 4))


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr(module, "MOST_DRAWN_PIXELS", 200)


def wall_middle(backdrop, reach):
    picture = backdrop.picture(np.array([[-reach, -reach], [reach, reach]]))
    row, column = np.argwhere(picture[..., 3] > 200).mean(axis=0) + 0.5
    return -reach + column * reach / 100, reach - row * reach / 100


@pytest.mark.parametrize(
    ("map_origin", "site_origin", "pillar"),
    [
        ([0, 0, 0], Origin(), (4.5, 1.5)),
        ([-2, -1, 0], Origin(), (2.5, 0.5)),
        ([100, 50, 0], Origin(103, 51), (1.5, 0.5)),
        ([0, 0, 0], Origin(6, 1, math.pi / 2), (0.5, 1.5)),
        ([5, 0, math.pi / 2], Origin(), (3.5, 4.5)),
    ],
)
def test_the_map_lands_on_the_sites_axes(write_map, map_origin, site_origin, pillar):
    backdrop = load_backdrop(write_map(origin=map_origin), replace(SITE, origin=site_origin))
    assert wall_middle(backdrop, 8) == pytest.approx(pillar, abs=0.06)


def test_a_wall_narrower_than_a_drawn_pixel_still_shows(write_map):
    assert wall_middle(load_backdrop(write_map(), SITE), 400) == pytest.approx((4.5, 1.5), abs=4)


@pytest.mark.parametrize(
    ("fields", "floor"),
    [
        ({"shades": (254, 0)}, FREE),
        ({"shades": (205, 0), "image": "map.png"}, UNKNOWN),
        ({"shades": (205, 0), "free_thresh": 0.25}, FREE),
        ({"shades": (0, 255), "negate": True}, FREE),
        ({"shades": (255, 100), "mode": "raw"}, UNKNOWN),
    ],
)
def test_shades_mean_what_they_mean_to_map_server(write_map, fields, floor):
    cells = load_backdrop(write_map(**fields), SITE).cells
    assert (cells[0, 0], cells[15, 45]) == (floor, WALL)


@pytest.mark.parametrize(
    ("fields", "told"),
    [
        ({"resolution": 0}, "metres for each pixel"),
        ({"resolution": "fine"}, "resolution must be given in numbers"),
        ({"origin": [0, 0]}, r"origin must be \[x, y, yaw\]"),
        ({"origin": [500, 0, 0]}, "set the site's origin"),
    ],
)
def test_a_bad_field_is_named(write_map, fields, told):
    with pytest.raises(DflError, match=f"map.yaml: .*{told}"):
        load_backdrop(write_map(**fields), SITE)


def test_the_wrong_file_and_a_huge_cut_or_missing_image_are_told_apart(write_map):
    path = write_map()
    image = path.with_suffix(".pgm")
    with pytest.raises(DflError, match="is not a map_server YAML"):
        load_backdrop(image, SITE)
    for content, told in [
        (image.read_bytes()[:500], "damaged"),
        (b"P5 12000 12000 255 ", "crop the map"),
        (b"P5 90000 90000 255 ", "crop the map"),
    ]:
        image.write_bytes(content)
        with pytest.raises(DflError, match=f"map.pgm: .*{told}"):
            load_backdrop(path, SITE)
    image.unlink()
    with pytest.raises(DflError, match="map.pgm: .*No such file"):
        load_backdrop(path, SITE)
