import base64
import io
import json
import re
import time as clock
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from dfl_ros.cli.main import main
from dfl_ros.evaluation.floor_score import FloorScore
from dfl_ros.files.map_file import load_backdrop
from dfl_ros.measurements import Cycle, Ranges, Robot
from dfl_ros.models.geometry import Grid
from dfl_ros.occupancy.stage import OccupancyStage
from dfl_ros.report.page import Report
from dfl_ros.tracking.interface import Cause
from dfl_ros.tracks import Track, TrackUpdate, Truth

MARKUP = '</script><!--<b id=bold>$title & "x"</b>'
BLUE, PILLAR = (0, 114, 178), (94, 101, 114)
WALL, DOOR, BLOCKING = (50, 63, 75), (47, 158, 68), (201, 42, 42)
UNKNOWN, ROBOT = (192, 198, 204), (62, 76, 89)


def written(path, walk, title="A walk", backdrop=None, **changes):
    walk = {**vars(walk), **changes}
    report = Report(walk["site"], title, backdrop)
    for cycle, update in zip(walk["cycles"], walk["updates"], strict=True):
        report.add(cycle, walk["baseline"], update)
    report.write(path, walk["updates"], walk["truth"])
    return path


def data_of(path):
    return json.loads(re.search(r'application/json">(.*?)</script>', path.read_text())[1])


def places_of(colour, browser):
    """(P, 2) pixels of the floor that have this colour, as shares of its width and height."""
    pixels = np.asarray(Image.open(io.BytesIO(browser.picture("floor")))).astype(int)
    found = (np.abs(pixels[..., :3] - colour).max(axis=-1) < 5) & (pixels[..., 3] == 255)
    return np.argwhere(found)[:, ::-1] / pixels.shape[1::-1]


def slide_to(time, browser):
    browser.value(
        f"document.getElementById('slider').value = {time};"
        "document.getElementById('slider').dispatchEvent(new Event('input'))"
    )


def click(element, browser):
    browser.value(f"document.getElementById('{element}').click()")


def test_the_page_follows_its_slider_and_loads_nothing(walk, browser, tmp_path):
    page = written(tmp_path / "run.html", walk)
    browser.open(page, "#t=1")
    assert browser.text("state") == "Nobody tracked, 0 there"
    assert not len(places_of(BLUE, browser))
    assert re.search(r"RMSE\s+0.100 m", browser.text("scores"))
    slide_to(2.1, browser)
    early = places_of(BLUE, browser).mean(axis=0)
    slide_to(7, browser)
    assert browser.text("state") == "1 tracked, 1 there"
    assert re.search(r"1\s+5.10\s+3.00\s+± 0.49", browser.text("people"))
    late = places_of(BLUE, browser)
    assert early[0] < 0.4 < 0.7 < late[:, 0].max() and late[:, 1].min() < 0.4 < 0.55 < early[1]
    assert browser.faults == [] and browser.requests == [page.as_uri()]


def test_it_plays_to_the_end_and_stops(walk, browser, tmp_path):
    browser.open(written(tmp_path / "run.html", walk), "#t=7.7")
    assert (
        browser.value("const b = document.getElementById('play'); b.click(); b.innerText")
        == "Pause"
    )
    browser.value("new Promise((done) => setInterval(() => b.innerText === 'Play' && done(), 20))")
    assert browser.text("clock") == f"{walk.updates[-1].time:.1f} s" and browser.faults == []


def test_each_layer_can_be_turned_off(walk, browser, write_map, tmp_path):
    backdrop = load_backdrop(write_map(), walk.site)
    browser.open(written(tmp_path / "run.html", walk, backdrop=backdrop), "#t=3")
    pictures = {browser.picture("floor")}
    for layer in ("image", "ellipses", "truth", "paths"):
        click(f"show-{layer}", browser)
        pictures.add(browser.picture("floor"))
    pillar = places_of(PILLAR, browser)
    assert len(pillar) > 3000 and (np.median(pillar, axis=0) > (0.6, 0.5)).all()
    click("show-map", browser)
    assert len(places_of(PILLAR, browser)) < 300
    assert len(pictures) == 5 and browser.faults == []


def test_names_stay_text_and_a_dying_radio_is_named(walk, browser, tmp_path):
    site = replace(walk.site, ids=(1, 2, MARKUP, *walk.site.ids[3:]))
    updates = [
        replace(update, tracks=tuple(replace(track, name=MARKUP) for track in update.tracks))
        for update in walk.updates
    ]
    browser.open(written(tmp_path / "run.html", walk, MARKUP, site=site, updates=updates), "#t=7")
    assert browser.value("document.getElementById('bold')") is None
    assert browser.value("[document.title, document.querySelector('h1').innerText]") == [MARKUP] * 2
    assert MARKUP in browser.text("people")
    assert f"Radio {MARKUP} was silent at times." in browser.text("health-summary")
    assert browser.faults == []


def test_a_gap_is_not_shown_as_an_empty_room(walk, browser, tmp_path):
    updates = [update for update in walk.updates if not 3 < update.time < 6]
    Report(walk.site, "A gap").write(tmp_path / "run.html", updates)
    browser.open(tmp_path / "run.html", "#t=4.5")
    assert browser.text("state") == "No estimate at this time" and browser.faults == []


def test_anchors_that_report_seldom_are_not_called_silent(walk, browser, tmp_path):
    report, heard, times = Report(walk.site, "Slow"), np.arange(1, 14), np.arange(0, 60, 2.7)
    for time in times:
        report.add_ranges(Ranges(np.full(13, time), ("a",) * 13, heard, 1.0 * heard, -1.0 * heard))
    report.write(tmp_path / "run.html", [TrackUpdate(time, ()) for time in times])
    browser.open(tmp_path / "run.html")
    assert browser.text("health-summary") == "Radio 1 was never heard." and browser.faults == []


def test_a_run_without_updates_opens(walk, browser, tmp_path):
    Report(walk.site, "caf\udce9.csv").write(tmp_path / "run.html", [])
    browser.open(tmp_path / "run.html")
    assert "0 tracks" in browser.text("summary") and browser.faults == []


def test_dfl_track_reports_on_tags(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "tag-hall", "--out", ".", "--duration", "8", "--size", "6"]) == 0
    assert main(["track", "ranges.csv", "--site", "site.yaml", "--report", "run.html"]) == 0
    browser.open(tmp_path / "run.html", "#t=4")
    assert browser.text("state") == "2 tracked" and browser.faults == []


def test_the_image_is_brightest_at_the_person_and_faint_without_them(walk, tmp_path):
    film = data_of(written(tmp_path / "run.html", walk))["film"]
    grid = film["grid"]
    shades = np.frombuffer(base64.b64decode(film["shades"]), np.uint8)
    row, column = divmod(shades.reshape(len(film["times"]), -1)[-1].argmax(), grid["columns"])
    place = (np.array([column, row]) + 0.5) * grid["cell"] + (grid["left"], grid["bottom"])
    assert place == pytest.approx((5, 3), abs=0.7)
    assert max(np.array(film["peaks"])[np.array(film["times"]) < 2]) < 0.3 * film["peaks"][-1]


def test_a_long_busy_run_stays_under_ten_megabytes_and_is_whole(walk, tmp_path):
    site = replace(walk.site.with_positions(3 * walk.site.positions), area=3 * walk.site.area)
    start, seconds, rng = 1.7e9, 3600, np.random.default_rng(0)
    times = start + np.linspace(0, seconds, 1500)
    report = Report(site, "A long run")
    for time in times:
        cycle = walk.cycles[0]
        report.add(
            Cycle(cycle.channel, cycle.time + time, cycle.tx, cycle.rss), walk.baseline, None
        )
        speckle = rng.integers(-1, 2, (100, 100))
        report.add_grid(time, Grid(0, 0, 0.1, 100, 100), speckle)
    crowd = tuple(Track(n, rng.uniform(0, 12, 4), np.eye(4)) for n in range(24))
    truth = Truth(times[::50], (("a",),) * 30, (np.ones((1, 2)),) * 30)
    report.write(tmp_path / "run.html", [TrackUpdate(time, crowd) for time in times], truth)
    assert (tmp_path / "run.html").stat().st_size < 10e6
    data = data_of(tmp_path / "run.html")
    assert data["clockZero"] == start
    assert np.diff([0, *data["grids"]["times"], seconds]).max() < seconds / 80
    for series in (data["film"], data["tracks"]):
        steps = np.diff([0, *series["times"], seconds])
        assert len(series["times"]) < len(times) and steps.max() < seconds / 300


def test_the_page_draws_the_grid_the_robots_and_the_warnings(walk, browser, tmp_path):
    report, grid = Report(walk.site, "Grids"), Grid(0, 0, 0.05, 120, 80)
    cells = np.zeros(grid.shape, dtype=np.int8)
    cells[60:, :30] = -1  # the upper left
    for time in np.arange(0, 5, 0.1):
        report.add_grid(time, grid, cells, [Robot(np.array([5.0, 1.0]), 0.4)])
    report.write(
        tmp_path / "run.html", walk.updates, walk.truth, FloorScore(0.5, 3, 0.25), [MARKUP]
    )
    browser.open(tmp_path / "run.html", "#t=1")
    assert browser.text("warnings") == MARKUP
    assert re.search(
        r"free\s+50.0%, for up to 3.0 s\s+usable floor\s+25.0%", browser.text("scores")
    )
    unknown, robot = places_of(UNKNOWN, browser), places_of(ROBOT, browser)
    assert (np.median(unknown, axis=0) < 0.35).all() and (np.median(robot, axis=0) > 0.55).all()
    slide_to(7, browser)  # no grid is known then
    assert len(places_of(UNKNOWN, browser)) > 10 * len(unknown)
    assert len(places_of(ROBOT, browser)) < len(robot) / 10
    click("show-grid", browser)
    assert len(places_of(UNKNOWN, browser)) < len(unknown) / 10 and browser.faults == []


def test_the_page_draws_walls_and_doors(walk, browser, tmp_path):
    plan = {"walls": np.array([[[5.0, 0], [5, 2]]]), "doors": np.array([[[0.5, 4], [2, 4]]])}
    Report(replace(walk.site, **plan), "Walls").write(tmp_path / "run.html", walk.updates)
    browser.open(tmp_path / "run.html", "#t=1")
    assert (np.median(places_of(WALL, browser), axis=0) > 0.6).all()
    assert (np.median(places_of(DOOR, browser), axis=0) < 0.4).all()
    click("show-walls", browser)
    assert not len(places_of(DOOR, browser)) and browser.faults == []


def test_floor_that_is_not_free_has_a_place_an_age_and_a_cause(walk, browser, tmp_path):
    report, grid = Report(walk.site, "Causes"), Grid(0, 0, 0.5, 12, 8)
    suspect = Cause("suspect", np.array([5.0, 1.0]), 0.5, -94.0, MARKUP, True)
    pallet = Cause("thing", np.array([1.0, 3.0]), 0.5, 0.5, "changed when #3 left", False)
    free, blocked = np.zeros(grid.shape), np.full(grid.shape, 100)
    report.add_grid(1, grid, blocked, causes=[suspect, pallet])
    report.add_grid(2, grid, free, causes=[pallet])
    report.add_grid(3, grid, blocked)
    report.add_grid(4, grid, free - 1, reason="no link is heard")
    report.add_grid(5, grid, free)
    report.write(tmp_path / "run.html", [TrackUpdate(time, ()) for time in range(6)])
    browser.open(tmp_path / "run.html", "#t=1")
    assert browser.text("causes").replace("\xa0", " ").splitlines() == [
        f"suspect at (5.0, 1.0) blocks floor (95 s): {MARKUP}",
        "thing at (1.0, 3.0) clouds floor (1 s): changed when #3 left",
    ]
    assert (np.median(places_of(BLOCKING, browser), axis=0) > 0.6).all()
    states = []
    for time in range(1, 6):
        slide_to(time, browser)
        states.append(browser.text("state").removeprefix("Nobody tracked"))
    assert states == [
        ". Floor is blocked in 1 place",
        ". Floor is undecided in 1 place",
        ". Floor is blocked",
        ". The floor is unknown: no link is heard",
        "",
    ]
    assert len(browser.text("events").splitlines()) == 3
    browser.value("document.getElementById('events').rows[1].click()")
    assert browser.text("clock") == "1.0 s" and browser.faults == []


def test_the_page_shows_the_writers_time_of_day(walk, browser, tmp_path, monkeypatch):
    updates = [TrackUpdate(1741095100.5 + second, ()) for second in range(60)]  # from 13:31:40 UTC
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        clock.tzset()
        Report(walk.site, "Tuesday").write(tmp_path / "run.html", updates)
    clock.tzset()
    browser.open(tmp_path / "run.html", "#t=15:32:08")
    assert "2025-03-04 15:31:40 (UTC+02:00)" in browser.text("summary")
    assert browser.text("clock") == "15:32:08.0" and browser.faults == []
    assert float(browser.value("document.getElementById('slider').value")) == pytest.approx(27.5)


@pytest.mark.parametrize("method", ["auto", "rti"])
def test_dfl_track_reports_the_image_that_decides_and_the_causes(method, tmp_path, monkeypatch):
    grid, intensity = Grid(0, 0, 1.0, 3, 1), np.array([[0.0, 0.02, 5.0]])
    cause = Cause("thing", np.ones(2), 0.5, 1.0, "was left", False)
    monkeypatch.setattr(OccupancyStage, "intensity", lambda stage: (grid, intensity))
    monkeypatch.setattr(OccupancyStage, "causes", lambda stage: [cause])
    monkeypatch.chdir(tmp_path)
    assert (
        main(
            [
                "simulate",
                "--out",
                ".",
                "--nodes",
                "12",
                "--size",
                "5x4",
                "--duration",
                "7",
                "--empty",
                "3",
            ]
        )
        == 0
    )
    words = [
        "track",
        "rss.csv",
        "--site",
        "site.yaml",
        "--empty",
        "3",
        "--report",
        "run.html",
        "--method",
    ]
    assert main([*words, method]) == 0
    data = data_of(tmp_path / "run.html")
    assert data["grids"]["causes"] == [["thing", 0, 1.0, "was left", False]]
    is_intensity = base64.b64decode(data["film"]["shades"])[-3:] == bytes([0, 85, 255])
    assert is_intensity == (data["film"]["grid"] == vars(grid)) == (method == "auto")
