import shlex
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from dfl_ros.cli.main import main
from dfl_ros.coverage.assessment import assess, within_outline
from dfl_ros.coverage.bound import DECAY, GAIN, NOISE, PAPER_LINKS
from dfl_ros.coverage.link_cover import END_REACH, LINK_REACH, count_links
from dfl_ros.coverage.placement import MIN_SPACING, propose
from dfl_ros.coverage.teaching_route import propose_route
from dfl_ros.files.model_file import save_model
from dfl_ros.files.route_file import read_route
from dfl_ros.files.site_file import load_site, save_site
from dfl_ros.models.floor import Floor
from dfl_ros.models.frames import rotation
from dfl_ros.models.geometry import Grid, distances, edges, inside, segment_distances
from dfl_ros.models.link_model import LinkModel, LinkResponses
from dfl_ros.models.route import Route
from dfl_ros.site import Origin, Site

L_ROOM = "0,0 10,0 10,4 4,4 4,10 0,10"
SQUARE = np.array([[0, 0], [6, 0], [6, 6], [0, 6.0]])
ROUND = Site.from_positions(Route(SQUARE[[0, 1, 2, 3, 0]]).at(np.arange(8) * 3.0), area=SQUARE)
RACKS = np.concatenate([edges(SQUARE * (1, 7) / 6 + (x, 3)) for x in (2.5, 6, 9.5, 13)])
WAREHOUSE = replace(Site.from_positions(SQUARE * (16, 12) / 6), walls=RACKS)


def plan(*words):
    return main(["plan", *map(str, words)])


def test_links_are_counted_as_by_brute_force():
    rng, grid = np.random.default_rng(0), Grid(-1.03, 0.51, 0.13, 50, 40)
    starts, ends = rng.uniform(-2, 7, (2, 60, 2))
    ends[:5, 0], ends[5:10, 1] = starts[:5, 0], starts[5:10, 1]  # along the axes
    lengths = np.linalg.norm(ends - starts, axis=1)
    (ux, uy), (dx, dy) = (ends - starts).T / lengths, (grid.centres()[:, None] - starts).T
    along, across = dx.T * ux + dy.T * uy, dy.T * ux - dx.T * uy
    near = (abs(across) <= LINK_REACH) & (abs(along - lengths / 2) <= lengths / 2 + END_REACH)
    np.testing.assert_array_equal(count_links(grid, starts, ends).ravel(), near.sum(axis=1))


def test_radios_in_an_open_room_are_evenly_spaced(tmp_path, capsys):
    assert plan("--area", L_ROOM, "--radios", 10, "--out", tmp_path / "site.yaml") == 0
    site = load_site(tmp_path / "site.yaml")
    outline = Route(np.vstack([site.area, site.area[:1]])).points(0.01)
    along = distances(site.positions, outline).argmin(axis=1) * 0.01
    assert np.diff(along) == pytest.approx(4, abs=0.06)
    printed = capsys.readouterr().out
    assert "for 64 m²" in printed and "opaque walls" in printed and "thin walls" not in printed


def test_racks_blind_the_aisles_unless_their_loss_is_small():
    even = propose(WAREHOUSE, 24, [1, 2, 3, 4], rounds=0)
    shares = [assess(replace(even, wall_losses=np.full(16, db))).blind_share for db in (0.5, 20)]
    assert shares[0] < 0.02 and shares[1] == assess(even).blind_share > 0.1
    assert assess(even).floor.size == pytest.approx(16 * 12 - 4 * 7, rel=0.02)


def test_a_proposal_among_racks_uses_them_and_leaves_less_blind():
    site, even = propose(WAREHOUSE, 24), propose(WAREHOUSE, 24, [1, 2, 3, 4], rounds=0)
    assert assess(site).blind_share < 0.75 * assess(even).blind_share
    assert (segment_distances(site.positions, RACKS[:, 0], RACKS[:, 1]) < 0.1).any()
    assert not any(inside(site.positions, RACKS[k : k + 4, 0]).any() for k in (0, 4, 8, 12))
    assert (distances(site.positions, site.positions) + np.eye(24)).min() >= MIN_SPACING


def test_a_racks_walls_are_numbered_after_the_areas():
    places = propose(WAREHOUSE, 6, [6, 12]).positions
    assert set(places[:, 0]) == {3.55, 5.95}


def test_the_route_runs_along_every_aisle_with_few_corners():
    route, missed = propose_route(WAREHOUSE)
    assert len(route.corners) <= 32 and missed == 0
    walked = route.points(0.1)
    assert segment_distances(walked, RACKS[:, 0], RACKS[:, 1]).min() > 0.25
    assert np.percentile(distances(Floor(WAREHOUSE).points[::7], walked).min(axis=1), 99) < 0.8


def test_too_many_boards_get_zones_that_can_be_planned(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert plan("--area", "40x25", "--radios", 41, "--route", "route.csv") == 0
    assert (tmp_path / "route.csv").exists()
    lines = capsys.readouterr().out.splitlines()
    for words in (shlex.split(line) for line in lines if line.lstrip().startswith("dfl plan")):
        assert main(words[1:]) == 0
    zones = [load_site(f"zone{number}.yaml") for number in (1, 2)]
    assert [zone.node_count for zone in zones] == [20, 21]
    assert [Floor(zone).size for zone in zones] == pytest.approx([500, 500], rel=0.02)


@pytest.mark.parametrize("yaw", [0.0, 0.5])
def test_only_links_across_the_notch_pass_a_wall(yaw):
    area = np.array([[0, 0], [10, 0], [10, 4], [4, 4], [4, 10], [0, 10]]) @ rotation(yaw).T
    crossed = np.isnan(within_outline(Site.from_positions(area, area=area), PAPER_LINKS).gain)
    assert np.argwhere(np.triu(crossed)).tolist() == [[1, 4], [1, 5], [2, 4], [2, 5]]


def test_a_proposal_keeps_to_the_permitted_walls_and_the_sites_frame(tmp_path):
    old, new, again = (tmp_path / name for name in ("old.yaml", "new.yaml", "again.yaml"))
    save_site(old, replace(ROUND, frame_id="hall", origin=Origin(1, 2, 0.5)))
    for out in (new, again):
        assert plan("--site", old, "--radios", 6, "--walls", "1,3", "--out", out) == 0
    site = load_site(new)
    assert (
        segment_distances(site.positions, SQUARE[[0, 2]], SQUARE[[1, 3]]).min(axis=1).max() < 1e-3
    )
    assert (site.frame_id, site.origin) == ("hall", Origin(1, 2, 0.5))
    assert new.read_bytes() == again.read_bytes()


def test_a_corner_without_radios_is_named_and_drawn(tmp_path, capsys):
    site = Site.from_positions(np.delete(ROUND.positions, 4, axis=0), area=SQUARE)
    size, x, y = assess(site).blind_spots()[0]
    assert min(x, y) > 4.5 and size > 2
    save_site(tmp_path / "site.yaml", site)
    assert plan("--site", tmp_path / "site.yaml", "--plot", tmp_path / "map.png") == 0
    assert f"around ({x:.1f}, {y:.1f})" in capsys.readouterr().out
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_model_without_a_radio_maps_like_a_site_without_it(tmp_path, capsys):
    gain, decay, noise = (np.full((1, 8, 8), value) for value in (GAIN, DECAY, NOISE))
    gain[:, 7] = gain[:, :, 7] = np.nan
    model = LinkModel(responses=LinkResponses((11,), gain, decay, noise))
    save_model(tmp_path / "model.npz", model, ROUND)
    save_site(tmp_path / "all.yaml", ROUND)
    save_site(tmp_path / "fewer.yaml", Site.from_positions(ROUND.positions[:7], area=SQUARE))
    assert plan("--site", tmp_path / "all.yaml", "--model", tmp_path / "model.npz") == 0
    modelled = capsys.readouterr().out.splitlines()
    assert plan("--site", tmp_path / "fewer.yaml") == 0
    assert modelled[1:] == capsys.readouterr().out.splitlines()[1:]


@pytest.mark.parametrize("yaw", [0.0, 0.5])
def test_the_teaching_route_passes_all_of_the_floor_and_stays_on_it(yaw, tmp_path, capsys):
    area = np.array([[0, 0], [10, 0], [10, 4], [4, 4], [4, 10], [0, 10]]) @ rotation(yaw).T
    save_site(tmp_path / "site.yaml", site := Site.from_positions(area, area=area))
    assert plan("--site", tmp_path / "site.yaml", "--route", tmp_path / "route.csv") == 0
    route = read_route(tmp_path / "route.csv", site)
    walked, floor = route.points(0.1), Grid.over(area, 0.25).centres()
    assert inside(walked, area).all() and route.length < 2.3 * 64
    assert segment_distances(walked, area, np.roll(area, -1, axis=0)).min() > 0.25
    assert distances(floor[inside(floor, area)], walked).min(axis=1).max() < 0.8
    printed = capsys.readouterr()
    assert f"{route.length:.0f} m, {route.length / 36:.1f} minutes" in printed.out
    assert printed.err == f"wrote {tmp_path / 'route.csv'}\n"


def test_a_floor_plan_gives_the_walls_and_keeps_the_route_off_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = np.zeros((120, 140), np.uint8)  # from (-1.5, 2), with its top row first
    image[10:110, 10:130], image[10:50, 90:130], image[70:90, 40:70] = 254, 205, 0
    Image.fromarray(image).save("map.pgm")
    (tmp_path / "map.yaml").write_text("image: map.pgm\nresolution: 0.05\norigin: [-1.5, 2, 0]")
    words = "--map map.yaml --radios 5 --out site.yaml --route route.csv --plot plan.png"
    assert plan(*words.split()) == 0
    site, corners = load_site("site.yaml"), [[-1, 2.5], [5, 2.5], [5, 5.5], [3, 5.5], [3, 7.5]]
    assert len(site.area) == 6 and Floor(site).size == pytest.approx(26 - 1.5, abs=0.6)
    assert distances(np.array(corners), site.area).min(axis=1).max() < 0.1
    walked = read_route("route.csv", site).points(0.05)
    from_table = np.hypot(*np.maximum(np.abs(walked - (1.25, 4)) - (0.75, 0.5), 0).T)
    assert 0.25 < from_table.min() < 0.6 and (tmp_path / "plan.png").stat().st_size > 10_000


def test_a_proposal_is_shown_or_piped_and_replaces_nothing_unasked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = "--area", "4x3", "--radios", 4
    assert plan(*words) == 0 and not list(tmp_path.iterdir())
    shown = capsys.readouterr().out
    assert plan(*words, "--out", "-") == 0
    (tmp_path / "site.yaml").write_text(piped := capsys.readouterr().out)
    assert all(f"{x:.2f},{y:.2f}" in shown for x, y in load_site("site.yaml").positions)
    assert plan(*words, "--route", "site.yaml") == 1 and "--force" in capsys.readouterr().err
    assert (tmp_path / "site.yaml").read_text() == piped
    assert plan(*words, "--route", "site.yaml", "--force") == 0
    assert (tmp_path / "site.yaml").read_text().startswith("x,y\n")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--area 9xwide --radios 8", "--area takes"),
        ("--area 9xnan --radios 8", "--area takes"),
        ("--area 0,0;1,1;2 --radios 8", "--area takes"),
        ("--area 9x0 --radios 8", "one line"),
        ("--area 0,0;5,5;5,0;0,5 --radios 8", "edges cross"),
        ("--area 900x800 --radios 8", "centimetres"),
        ("--area 9x8 --radios 0", "4 to 200 radios"),
        ("--area 1x1 --radios 50", "has room for 8"),
        ("--area 9x8 --radios 8 --walls 5", "no wall 5"),
        ("--area 9x8 --radios 8 --walls 2", "one line"),
        ("--area 9x8 --radios 8 --walls north", "--walls takes"),
        ("--area 9x8 --radios 8 --plot map.doc", "must end in"),
        ("--area 9x8 --radios 8", "exists already"),
        ("--radios 8", "give the floor"),
        ("--area 9x8", "needs --radios"),
        ("--site out.yaml --radios 8", "also an input"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out.yaml").write_text("kept")
    assert plan(*words.split(), "--out", "out.yaml") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
