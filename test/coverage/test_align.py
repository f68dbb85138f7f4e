import numpy as np
import pytest
import yaml

from dfl_ros.cli.main import main
from dfl_ros.files.site_file import load_site
from dfl_ros.models.frames import points_to_frame
from dfl_ros.site import Origin


@pytest.fixture
def align(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nodes.txt").write_text("0 0\n6 0\n6 4\n0 4\n")
    words = ["align", "--site", "nodes.txt", "--out", "site.yaml"]
    return lambda *points: main([*words, *(f"--point={point}" for point in points)])


@pytest.mark.parametrize("seed", range(6))
def test_the_radios_land_where_they_are_in_the_map(align, seed, capsys):
    rng = np.random.default_rng(seed)
    true = Origin(*rng.uniform(-50, 50, 2), rng.uniform(-3.1, 3.1))
    clicked = points_to_frame([[-1, 0], [6, 4], [4, 0]], true) + rng.normal(0, 0.02, (3, 2))
    count = 2 + seed % 2
    points = [f"{own}={x},{y}" for own, (x, y) in zip(["-1,0", "3", "4,0"], clicked, strict=True)]
    assert align(*points[:count]) == 0
    site, printed = load_site("site.yaml"), capsys.readouterr().out
    places = [points_to_frame(site.positions, origin) for origin in (site.origin, true)]
    assert places[0] == pytest.approx(places[1], abs=0.08)
    assert Origin(**yaml.safe_load(printed)["origin"]) == site.origin
    assert ("mirrored" in printed) == (count == 2)


@pytest.mark.parametrize(
    ("points", "told"),
    [
        ("1=5,5", "two or more points"),
        ("1=5,5 0.1,0=5.1,5", "at least 1 m apart"),
        ("1=0,0 2=600,0", "m off"),
        ("1=0,0 2=6,0 3=6,4 4=0,5.5", "--point 4=0,5.5 is"),
        ("1=0,0 2=6,0 4=0,-4", "is mirrored"),
        ("9=0,0 2=6,0", "has no node '9'"),
        ("1=0,nan 2=6,0", "--point takes"),
        ("1=0,0,0 2=6,0", "--point takes"),
    ],
)
def test_points_that_cannot_be_right_write_nothing(align, points, told, capsys, tmp_path):
    assert align(*points.split()) == 1 and told in capsys.readouterr().err
    assert not (tmp_path / "site.yaml").exists()
