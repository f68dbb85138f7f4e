from dataclasses import replace

import numpy as np
import pytest

from dfl_ros import Pipeline, measure_baseline, save_site
from dfl_ros.cli.main import main
from dfl_ros.health.layout import pair_levels
from dfl_ros.health.unlisted_walls import unlisted_wall
from dfl_ros.models.route import Route
from dfl_ros.simulation.scenarios import build
from dfl_ros.site import Site

AREA = np.array([[0, 0], [9, 0], [9, 8], [0, 8.0]])
OPEN = Site.from_positions(Route(AREA[[0, 1, 2, 3, 0]]).points(34 / 16)[:16], area=AREA)
SHELVES = replace(OPEN, walls=np.array([[[2, y], [7, y]] for y in (2.7, 5.3)]))


def room(site, seed):
    lossy = replace(site, wall_losses=np.full(len(site.walls), 15.0))
    return build("workplace", seed, site=lossy, people=0, duration=3, empty=1)


FALSE_ALARM = pytest.mark.xfail(strict=True, reason="1 of 60 such rooms is accused though listed")


@pytest.mark.parametrize("seed", [pytest.param(0, marks=FALSE_ALARM), 1, 2, 3])
def test_shelves_are_named_only_where_they_stand_unlisted(seed):
    levels = pair_levels(measure_baseline(room(SHELVES, seed).cycles(), 16))
    assert "weaker than the site explains" in unlisted_wall(OPEN, levels)
    assert unlisted_wall(SHELVES, levels) is None
    assert unlisted_wall(OPEN, pair_levels(measure_baseline(room(OPEN, seed).cycles(), 16))) is None


@pytest.mark.parametrize(("site", "is_told"), [(OPEN, True), (SHELVES, False)])
def test_a_run_and_a_check_both_warn(site, is_told, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cycles, pipeline = list(room(SHELVES, 1).cycles()), Pipeline(site, empty=2.8)
    list(pipeline.run(cycles))
    assert any("wall or rack" in warning for warning in pipeline.warnings()) == is_told
    rows = [
        f"{cycle.time[row]:.4f},{cycle.tx[row] + 1},{rx + 1},{cycle.rss[row, rx]:.0f}"
        for cycle in cycles
        for row, rx in np.argwhere(np.isfinite(cycle.rss))
    ]
    (tmp_path / "rss.csv").write_text("\n".join(["time,tx,rx,rss", *rows, ""]))
    save_site("site.yaml", site)
    main(["check", "rss.csv", "--site", "site.yaml"])
    assert ("wall or rack" in " ".join(capsys.readouterr().out.split())) == is_told
