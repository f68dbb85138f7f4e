"""`dfl simulate` on a user's own site."""

import shlex
from pathlib import Path

import numpy as np
import pytest

import dfl_ros
from dfl_ros.cli.main import main
from dfl_ros.models.geometry import crosses

NODES = [(0, 0), (2, 0), (5, 0), (5, 2), (5, 4), (3, 4), (1, 4), (0, 3), (0, 1.5), (3.5, 0)]
SIMULATE = "simulate --site site.yaml --out"


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nodes = "".join(f"  - {{id: {k}, x: {x}, y: {y}}}\n" for k, (x, y) in enumerate(NODES, 1))
    Path("site.yaml").write_text(f"nodes:\n{nodes}walls:\n  - {{from: [2.5, 0], to: [2.5, 2.5]}}\n")
    Path("route.csv").write_text("x,y\n1,1\n1,3.2\n4,3.2\n4,1\n3.2,1\n3.2,3\n")
    return dfl_ros.load_site("site.yaml")


def levels(folder, site):
    cycles = list(dfl_ros.open_recording(f"{folder}/rss.csv", site).cycles())
    return cycles, dfl_ros.measure_baseline([c for c in cycles if c.end < 4], len(NODES)).mean


def test_a_site_is_taught_and_then_tracked_in_the_same_room(site, capsys):
    assert main(f"{SIMULATE} lesson --radios esp32 --route route.csv --empty 4".split()) == 0
    train = shlex.split(capsys.readouterr().out.partition("next")[2])[1:]
    assert train[0] == "train" and main(train) == 0
    assert "of the area is taught" in capsys.readouterr().err
    assert main(f"{SIMULATE} day --radios esp32 --empty 4 --duration 20".split()) == 0
    assert main(["track", "day/rss.csv", "--site", "site.yaml", "--model", "lesson/model.npz"]) == 0
    (cycles, taught), (_, later) = levels("lesson", site), levels("day", site)
    assert np.nanmax(np.abs(taught - later)) < 1
    assert 78 < sum(len(cycle.tx) for cycle in cycles) / cycles[-1].end < 86


def test_people_go_round_the_sites_walls(site):
    assert main(f"{SIMULATE} day --people 2 --empty 1 --duration 40 --seed 2".split()) == 0
    truth = dfl_ros.read_truth("day/truth.csv")
    path = np.array(
        [
            at[ids.index("1")]
            for ids, at in zip(truth.ids, truth.positions, strict=True)
            if "1" in ids
        ]
    )
    assert path[:, 0].min() < 2.5 < path[:, 0].max()
    assert not crosses(path[:-1], path[1:], site.walls).any()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--route through.csv", "through a wall between corners 2 and 3"),
        ("--route route.csv --people 2", "leave --people out"),
        ("--route route.csv --duration 12", "the walk takes until"),
        ("--route route.csv --speed 0", "speed must be"),
        ("multipath --radios esp32", "has no option radios"),
    ],
)
def test_what_cannot_be_rehearsed_is_refused(words, cause, capsys):
    Path("through.csv").write_text("x,y\n1,3\n1,1\n4,1\n4,3\n")
    assert main(f"{SIMULATE} day {words}".split()) == 1
    assert cause in capsys.readouterr().err and not Path("day").exists()
