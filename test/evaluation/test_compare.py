import json
import sys

import pytest

import dfl_ros
from dfl_ros.cli.main import main
from dfl_ros.evaluation.comparison import draw_errors
from dfl_ros.live.parameter_file import is_foreign

PLUGIN = """
from dataclasses import dataclass
import numpy as np
import dfl_ros

@dataclass(frozen=True)
class Spot(dfl_ros.PluginParameters):
    east: float = dfl_ros.parameter(1.0, "m", "Where it says that somebody is.", (0, 50))

class Still:
    def __init__(self, setup):
        self.state = np.array([setup.settings.get(Spot).east, 1, 0, 0])

    def update(self, cycle):
        return [dfl_ros.Track(1, self.state, np.eye(4))]
"""
INPUTS = ["rss.csv", "--site", "site.yaml", "--empty", "2", "--truth", "truth.csv"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    assert main(["simulate", "--out", str(folder), "--duration", "8", "--empty", "2"]) == 0
    (folder / "still_plugin.py").write_text(PLUGIN)
    (folder / "needy_plugin.py").write_text("import a_missing_library")
    return folder


@pytest.fixture
def compare(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    capsys.readouterr()
    yield lambda *words: (main(["compare", *INPUTS, *words]), *capsys.readouterr())
    sys.modules.pop("still_plugin", None)


def test_each_method_gets_its_own_parameters_and_the_score_of_dfl_track(compare, capsys):
    far = "still_plugin:Still plugin.east=40"
    code, out, _ = compare("--json", "--methods", "ff", "still_plugin:Still", far)
    figures = json.loads(out)["methods"]
    assert code == 0 and figures["still_plugin:Still"]["rmse"] < 12 < figures[far]["rmse"]
    assert main(["track", *INPUTS, "--method", "ff"]) == 0
    assert f"RMSE                 {figures['ff']['rmse']:.3f} m" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("method", "told", "untold"),
    [
        ("still_plugin:Still plugin.east=99", "plugin.east must be from 0 to 50 m", "PYTHONPATH"),
        ("still_plugin:Still plugin.eest=2", "did you mean plugin.east?", "PYTHONPATH"),
        ("elsewhere:Still", "export PYTHONPATH=", "name the module"),
        ("code/mine.py:Still", "name the module, mine, and add /", "export"),
        ("needy_plugin:Still", "a_missing_library", "PYTHONPATH"),
    ],
)
def test_a_method_that_fails_is_explained_and_the_rest_go_on(compare, method, told, untold):
    code, out, err = compare("--methods", method, "still_plugin:Still")
    assert code == 1 and told in err and untold not in err
    assert out.split()[:2] == ["still_plugin:Still", "RMSE"]


def test_a_parameter_file_hands_a_plugins_values_on():
    assert not is_foreign("plugin.east")


def test_a_curve_ends_at_the_share_of_people_found(compare, folder, walk):
    assert compare("--methods", "still_plugin:Still", "--plot", "errors.png")[0] == 0
    assert (folder / "errors.png").read_bytes().startswith(b"\x89PNG")
    scores = {
        n: dfl_ros.score([u for u in walk.updates if u.time < int(n)], walk.truth) for n in "059"
    }
    ends = [line.get_ydata()[-1] for line in draw_errors(scores).axes[0].lines]
    assert ends == pytest.approx([0, 55, 100], abs=3)
