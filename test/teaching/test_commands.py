from pathlib import Path

import numpy as np
import pytest

import dfl_ros
from dfl_ros.cli.main import main
from dfl_ros.files.route_file import write_route
from dfl_ros.models.route import Route
from dfl_ros.radio.formats.tables.rss_table import write_rss_table
from dfl_ros.simulation.routes import at_constant_speed

WALK = ["rss.csv", "--empty", "3", "--route", "route.csv"]


@pytest.fixture(scope="module")
def folder(lesson, route, tmp_path_factory):
    folder, site = tmp_path_factory.mktemp("lesson"), lesson.room.site
    write_rss_table(folder / "rss.csv", lesson.room.cycles(), site)
    dfl_ros.save_site(folder / "site.yaml", site)
    write_route(folder / "route.csv", route)
    return folder


@pytest.fixture(autouse=True)
def _in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_a_route_teaches_a_model_that_tracks_another_walk_better(walk_in, capsys, falls_short):
    assert main(["train", *WALK, "--site", "site.yaml", "--out", "m.npz", "--plot", "m.png"]) == 0
    assert "of the area is taught" in capsys.readouterr().err
    assert Path("m.png").read_bytes().startswith(b"\x89PNG")
    corners = np.array([(1.2, 1.2), (3, 2.8), (5.8, 1.3), (5.5, 2.8), (1.5, 1.8), (4, 1)])
    later = walk_in([at_constant_speed(corners, 3.5, 0.8)], 21)
    site, truth = later.room.site, later.room.truth(np.arange(5, 20, 0.2))
    plain, taught = (
        dfl_ros.score(
            list(dfl_ros.Pipeline(site, empty=later.baseline, model=model).run(later.cycles)), truth
        )
        for model in (None, dfl_ros.load_model("m.npz", site))
    )
    assert taught.median < 0.75 * plain.median
    assert taught.rmse < plain.rmse and taught.inside > 0.75
    falls_short("the RMSE falls to 0.78 of the untaught, as so short a lesson leaves gaps")
    assert taught.rmse < 0.75 * plain.rmse and taught.inside > 0.85


def test_another_route_is_refused_and_drawn_and_no_model_is_written(route, capsys):
    write_route("other.csv", Route(np.vstack([route.corners[:2], (6, 5.5), (1, 5.5), (6, 4.5)])))
    words = "train rss.csv --empty 3 --site site.yaml --route other.csv --out no.npz --plot no.svg"
    assert main(words.split()) == 1
    assert "other.csv: the walk parts from the route at (" in capsys.readouterr().err
    assert Path("no.svg").exists() and not Path("no.npz").exists()


def test_survey_takes_a_route(lesson, capsys):
    true, sigmas = lesson.room.site, 0.7 * (np.arange(10) == 1)
    guessed = true.positions + sigmas[:, None] * (1.2, 0)
    dfl_ros.save_site("guess.yaml", true.with_positions(guessed, sigmas))
    words = ["survey", *WALK, "--site", "guess.yaml", "--out", "found.yaml"]
    assert main([*words, "--set", "survey.evidence=path-loss"]) == 1
    assert "no use for a route" in capsys.readouterr().err
    assert main(words) == 0
    misses = dfl_ros.load_site("found.yaml").positions - true.positions
    assert abs(misses[1, 0]) < 0.3  # across its links; along them, so short a route says little
    assert np.linalg.norm(misses) < np.linalg.norm(guessed - true.positions)
