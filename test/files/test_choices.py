"""Sites and truth as spreadsheets leave them, and users' text in what we write."""

import csv

import numpy as np
import pytest

from dfl_ros.errors import DflError
from dfl_ros.files.robot_table import RobotPath, read_robots, write_robots
from dfl_ros.files.site_checks import area_doubts, check_site_for_links
from dfl_ros.files.site_file import load_site
from dfl_ros.files.track_files import read_tracks, read_truth, write_tracks, write_truth
from dfl_ros.measurements import Cycle, Ranges
from dfl_ros.radio.formats.tables.range_table import write_range_table
from dfl_ros.radio.formats.tables.rss_table import write_rss_table
from dfl_ros.radio.recording import open_recording
from dfl_ros.site import Site
from dfl_ros.tracks import Track, TrackUpdate, Truth

ROWS = "3,4.0,3.0\n1,0.0,0.0\n4,0.0,3.0\n2,4.0,0.0\n"
CORNERS = [[0, 0], [4, 0], [4, 3], [0, 3]]


@pytest.fixture
def path(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return tmp_path / "file"

    return save


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("Node No,x,y\n" + ROWS, "id = Node No"),
        ("Funkmodul,X coordinate (m),Y coordinate (m)\n" + ROWS, "id = Funkmodul"),
        ("#,x,y\n" + ROWS, "id = column 1"),
        ("id,x,y\n,-,-\n" + ROWS, ""),
        ("id,x,y\n[-],[m],[m]\n" + ROWS, ""),
        ("id,x,y\n" + ROWS + "Total,8,6\n", "line 6 sums up"),
        ("id,x,y\n" + ROWS + "Yhteensä,8,6\n", "line 6 sums up"),
        ("id,x,y\n" + ROWS + ",8,6\nAverage:,2,1.5\nCount,4,\n", "line 8 sums up"),
        (ROWS + "SUM,8,6\n", "line 5 sums up"),
        (",x,y\n0,0,0\n1,4,0\n2,4,3\n3,0,3\n", ""),  # a data frame's row numbers
        (
            "x,y,note\n0,0,by the door\n4,0,window\n4,3,desk\n0,3,shelf\n",
            "ignored note; without id",
        ),
        (
            "".join(f'{{"id": {n}, "x": {x}, "y": {y}}}\n' for n, (x, y) in enumerate(CORNERS, 1)),
            "",
        ),
    ],
)
def test_sites_from_spreadsheets(path, caplog, text, told):
    site = load_site(path(text))
    assert site.ids == (1, 2, 3, 4) and site.positions.tolist() == CORNERS
    assert told in caplog.text and bool(told) == bool(caplog.text)


def test_a_corner_that_is_the_sum_of_the_others_is_a_radio(path):
    assert load_site(path("id,x,y\na,0,0\nb,4,0\nc,0,3\nd,4,3\n")).node_count == 4


def test_the_user_may_choose_no_id(path):
    assert load_site(path("port,x,y\n" + ROWS), {"id": ""}).positions[0].tolist() == [4, 3]


def test_an_area_that_does_not_fit_the_radios():
    def site(scale=1.0, shift=0.0):
        return Site.from_positions(CORNERS, area=np.multiply(CORNERS, scale) + shift)

    with pytest.raises(DflError, match="far larger than the radios' span"):
        check_site_for_links(site(100))
    assert area_doubts(site(1.5, -1)) == []
    assert "16.4 m across" in area_doubts(site(1 / 0.3048))[0]
    assert "outside its radios" in area_doubts(site(shift=10))[0]


def test_truth_with_other_titles(path, caplog):
    truth = read_truth(path("t,wer,x_true,y_true\n0,b,1,1\n0,a,2,2\n1,a,2,3\n1,b,1,2\n"))
    assert truth.ids == (("b", "a"), ("a", "b")) and "id = wer" in caplog.text


def test_truth_whose_clock_restarts(path):
    with pytest.raises(DflError, match=":12: the clock restarts"):
        read_truth(path("time,id,x,y\n" + "".join(f"{n % 10},a,{n},1\n" for n in range(20))))


@pytest.mark.parametrize("name", ["=1+1", "+SUM(A1)", "-A1", "@cmd", "'=1", 'a;=1,"b"'])
def test_text_stays_text_and_reads_back(tmp_path, name):
    file, one, point = tmp_path / "out.csv", np.array([1.0]), np.ones((1, 2))
    site = Site.from_positions(CORNERS, ids=(name, 2, 3, 4))

    def holds_text():
        cells = [cell for row in csv.reader(file.read_text().splitlines()) for cell in row]
        return {cell for cell in cells if name in cell} == {name if name[0] == "a" else "'" + name}

    write_tracks(file, [TrackUpdate(1.0, (Track(1, np.ones(4), np.eye(4), name),))])
    assert holds_text() and read_tracks(file)[0].tracks[0].name == name
    write_truth(file, Truth(one, ((name,),), (point,)))
    assert holds_text() and read_truth(file).ids == ((name,),)
    write_robots(file, [RobotPath(name, one, point, one)])
    assert holds_text() and read_robots(file)[0].name == name
    write_range_table(file, [Ranges(one, (name,), np.array([0]), one, -one)], site)
    assert holds_text() and next(open_recording(file, site).ranges()).tag == (name,)
    write_rss_table(file, [Cycle(11, one, np.array([0]), np.array([[np.nan, -5, -6, -7]]))], site)
    assert holds_text() and next(open_recording(file, site).cycles()).tx.tolist() == [0]


@pytest.mark.parametrize(("titles", "radius"), [("r,p,yaw", np.nan), ("r,speed,yaw", 0.01)])
def test_r_is_a_robots_radius_unless_it_is_its_roll(path, titles, radius):
    (robot,) = read_robots(path(f"time,id,x,y,{titles}\n0,r0,1,4,0.01,0.002,1.57\n"))
    np.testing.assert_equal(robot.radii, [radius])


def test_a_robot_is_the_same_in_any_letter_case(path):
    robots = read_robots(path("time,id,x,y\n0,Cart,1,1\n0,b,5,5\n1,CART,2,1\n2,cart,3,1\n"))
    assert [(each.name, len(each.times)) for each in robots] == [("Cart", 3), ("b", 1)]
