"""Bad input gives one clear line and a non-zero exit."""

from pathlib import Path

import pytest
from harness import assert_refused

from dfl_ros.files.model_file import save_model
from dfl_ros.models.baseline import measure_baseline
from dfl_ros.models.link_model import LinkModel
from dfl_ros.radio.formats.tables.rss_table import write_rss_table
from dfl_ros.simulation.scenarios import build

SITE = Path(__file__).parents[2] / "config" / "site.yaml"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, other = tmp_path_factory.mktemp("files"), build("multipath", duration=1, people=0)
    write_rss_table(folder / "other.csv", other.cycles(), other.site)
    save_model(folder / "other.npz", LinkModel(measure_baseline(other.cycles(), 20)), other.site)
    (folder / "broken.yaml").write_text("nodes: [")
    (folder / "misspelt.yaml").write_text("/**: {ros__parameters: {grid_rat: 5}}")
    return folder


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "give one source"),
        ("--serial {}/absent --wait 0.5", "absent"),
        ("--serial {}/absent --site {}/broken.yaml", "broken.yaml"),
        ("--replay {}/other.csv", "other.csv"),
        ("--serial {}/absent --set grid_rate=0", "grid_rate must be from"),
        ("--serial {}/absent --params-file {}/misspelt.yaml", "did you mean grid_rate"),
        ("--serial {}/absent --method nonesuch", "no method nonesuch"),
        ("--serial {}/absent --calibration {}/other.npz", "other.npz"),
        ("--serial {}/absent --set robots.radii=big", "robots.radii"),
        ("--serial {}/absent --namespace 1!", "namespace"),
    ],
)
def test_dfl_live(ros, files, flags, cause):
    words = [word.format(files) for word in flags.split()]
    assert_refused(ros.dfl("live", "--site", SITE, *words), cause)


@pytest.mark.parametrize(
    ("node", "parameters", "cause"),
    [
        ("radio_bridge", {"site": SITE}, "give one source"),
        ("rss_synchronizer", {"site": SITE, "empty": -1}, "empty must be"),
        ("image_filter", {}, "no site is given"),
        ("target_tracker", {"site": SITE, "metod": "ff"}, "did you mean method"),
        ("node_localizer", {"site": "absent.yaml"}, "absent.yaml"),
        ("tag_tracker", {"site": SITE, "method": "ff"}, "no method ff"),
    ],
)
def test_executables(ros, node, parameters, cause):
    assert_refused(ros.start(node, parameters), cause)
