"""The Python API as somebody with arrays or a tracker of their own meets it."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import dfl_ros
from dfl_ros import Cycle, DflError, Pipeline, Site, Track

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "python-api.md").read_text(encoding="utf-8")
SIGNATURES = re.findall(r"(?:^\| |`, )`(\w+)\(([\w, *]+)\)`", PAGE, re.MULTILINE)
CORNERS = np.array([[0, 0], [4, 0], [4, 3], [0, 3]])
SITE = Site.from_positions(CORNERS)


def cycle(time=0.0, tx=0, nodes=4):
    return Cycle(11, np.array([time]), np.array([tx]), np.full((1, nodes), -60, np.float32))


def run_plug_in(update, monkeypatch):
    tracker = type("Mine", (), {"__init__": lambda *_: None, "update": lambda *_: update()})
    monkeypatch.setattr("dfl_ros.tracking.methods._registered", {"mine": tracker})
    return list(Pipeline(SITE, empty=0.5, method="mine").run(map(cycle, range(3))))


def test_the_page_gives_each_calls_arguments_in_their_order():
    assert len(SIGNATURES) > 15
    for name, arguments in SIGNATURES:
        if name.startswith("set_"):  # a tracker's own methods
            continue
        listed = re.findall(r"\w+", arguments)
        real = list(inspect.signature(getattr(dfl_ros, name)).parameters)
        assert real[: len(listed)] == listed, name


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Site.from_positions(np.ones((4, 3))), r"shape \(N, 2\)"),
        (lambda: Site.from_positions(CORNERS, ids=(1, 2)), "4 positions, but 2 ids"),
        (lambda: Pipeline(Site.from_positions(100 * CORNERS)), "centimetres"),
        (lambda: Pipeline(Site.from_positions(np.nan * CORNERS)), "where its nodes are"),
        (lambda: Pipeline(SITE, empty=-3), "0 seconds or more"),
        (lambda: Pipeline(SITE, empty=dfl_ros.measure_baseline([cycle(nodes=5)], 5)), "5 nodes"),
        (lambda: Pipeline(SITE, method="os:sep"), "neither a class nor a function"),
        (lambda: Pipeline(SITE, method=".mine:Mine"), "cannot be loaded"),
        (lambda: Pipeline(SITE).feed(cycle(nodes=5)), r"\(T, 4\) levels"),
        (lambda: Pipeline(SITE).feed(cycle(tx=4)), "from 0 to 3"),
        (lambda: dfl_ros.train_model(SITE, [cycle(tx=-1)]), "from 0 to 3"),
    ],
)
def test_a_mistake_is_named(call, cause):
    with pytest.raises(DflError, match=cause):
        call()


@pytest.mark.parametrize(
    ("tracks", "cause"),
    [
        (None, "list of tracks"),
        ([(1.0, 2.0)], "not a tuple"),
        ([Track(1, np.ones(2), np.eye(2))], "x, y, vx, vy"),
        ([Track(1, np.full(4, np.nan), np.eye(4))], "NaN"),
    ],
)
def test_a_plug_ins_bad_answer_is_refused(tracks, cause, monkeypatch):
    with pytest.raises(DflError, match=cause):
        run_plug_in(lambda: tracks, monkeypatch)


def test_a_plug_in_may_change_its_state_in_place(monkeypatch):
    state = np.zeros(4)

    def update():
        state[0] += 1
        return [Track(1, state, np.eye(4))]

    assert [each.tracks[0].position[0] for each in run_plug_in(update, monkeypatch)] == [1, 2]


def test_a_tag_that_comes_back_scores_the_same_as_in_its_tracks_file(tmp_path):
    updates = [
        dfl_ros.TrackUpdate(time, (Track(number, np.ones(4), np.eye(4), "cart"),))
        for number, time in ((1, 0.0), (2, 1.0))
    ]
    truth = dfl_ros.Truth(np.arange(2.0), (("cart",),) * 2, (np.ones((1, 2)),) * 2)
    dfl_ros.write_tracks(tmp_path / "tracks.csv", updates)
    for each in updates, dfl_ros.read_tracks(tmp_path / "tracks.csv"):
        assert dfl_ros.score(each, truth).id_switches == 0
