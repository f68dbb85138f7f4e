import subprocess
import sys

import numpy as np
import pytest

import dfl_ros
from dfl_ros.cli.main import main


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    options = "--nodes", "14", "--size", "6x5", "--duration", "10", "--empty", "3"
    assert main(["simulate", "--out", str(folder), *options]) == 0
    return folder


@pytest.fixture
def dfl(room, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, *words):
        return main([command, f"{room}/rss.csv", "--site", f"{room}/site.yaml", *map(str, words)])

    return run


def test_tracks_are_those_of_the_api_and_truth_does_not_change_them(dfl, room, tmp_path, capsys):
    assert dfl("track", "--empty", 3) == 0
    assert dfl("track", "--empty", 3, "--out", "told.csv", "--truth", room / "truth.csv") == 0
    assert "RMSE" in capsys.readouterr().out
    site = dfl_ros.load_site(room / "site.yaml")
    cycles = dfl_ros.open_recording(room / "rss.csv", site).cycles()
    dfl_ros.write_tracks("api.csv", dfl_ros.Pipeline(site, empty=3).run(cycles))
    texts = {(tmp_path / name).read_text() for name in ("tracks.csv", "told.csv", "api.csv")}
    assert len(texts) == 1
    assert len(texts.pop().splitlines()) > 50


@pytest.mark.parametrize("method", ["auto", "ff"])
def test_a_trained_model_stands_in_for_the_empty_period(dfl, room, method, capsys):
    assert dfl("train", "--empty", 3, "--truth", room / "truth.csv", "--out", "model.npz") == 0
    assert dfl("track", "--model", "model.npz", "--method", method) == 0
    assert "warning" not in capsys.readouterr().err
    assert dfl_ros.read_tracks("tracks.csv")


@pytest.mark.parametrize("command", ["track", "train"])
def test_without_an_empty_period_it_says_what_it_may_have_missed(dfl, command, capsys):
    assert dfl(command, "--out", "result") == 0
    assert "no empty period was given" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("rows", "cause"), [("500,2,2\n501,2,3\n", "one clock"), ("7,200,200\n8,200,300\n", "metres")]
)
def test_truth_that_cannot_belong_is_pointed_out(dfl, tmp_path, capsys, rows, cause):
    (tmp_path / "truth.csv").write_text("time,x,y\n" + rows)
    assert dfl("track", "--empty", 3, "--truth", "truth.csv") == 0
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--empty", 60], "ends before its empty period"),
        (["--empty", "-1"], "0 seconds or more"),
        (["--empty", "absent.csv"], "seconds or a file"),
        (["--method", "magic"], "choose from auto"),
        (["--set", "sed=1"], "did you mean seed"),
        (["--set", "seed"], "NAME=VALUE"),
        (["--model", "absent.npz"], "absent.npz"),
        (["--plot", "picture.bmp"], "must end in"),
        (["--map", "office.yaml"], "add --report or --plot"),
        (["--report", "tracks.csv"], "two outputs"),
    ],
)
def test_a_mistake_gives_one_line_and_leaves_the_old_output(dfl, tmp_path, capsys, words, cause):
    (tmp_path / "tracks.csv").write_text("earlier")
    assert dfl("track", "--out", "tracks.csv", *words) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("command", ["track", "train"])
def test_an_input_is_never_replaced(dfl, room, command, capsys):
    before = (room / "rss.csv").read_bytes()
    assert dfl(command, "--empty", 3, "--out", room / "rss.csv") == 1
    assert "also an input" in capsys.readouterr().err
    assert (room / "rss.csv").read_bytes() == before


def test_a_tracker_of_ones_own_runs_by_module_and_name(dfl, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "import numpy as np, dfl_ros\n"
        "class Fixed:\n"
        "    def __init__(self, setup): self.at = setup.site.positions[0]\n"
        "    def update(self, cycle): return [dfl_ros.Track(7, np.r_[self.at, 0, 0], np.eye(4))]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert dfl("track", "--empty", 3, "--method", "mine:Fixed") == 0
    assert np.unique([u.tracks[0].id for u in dfl_ros.read_tracks("tracks.csv")]).tolist() == [7]


def test_help_loads_no_numerical_library():
    code = "import sys, dfl_ros.cli.main as m; m._parser([]); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
