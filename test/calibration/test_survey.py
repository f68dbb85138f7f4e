"""The node survey: its solver, the live localizer and `dfl survey`."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.survey import Walk, run_live, simulated
from dfl_ros.calibration.localizer import PUBLISH_INTERVAL, NodeLocalizer
from dfl_ros.calibration.survey import surveyor
from dfl_ros.calibration.survey.evidence import link_levels, path_loss_evidence
from dfl_ros.calibration.survey.solver import FEWEST_STRIDES
from dfl_ros.calibration.survey.walk_log import WalkLog
from dfl_ros.cli.main import main
from dfl_ros.files.site_file import load_site, save_site
from dfl_ros.parameters.base import Settings
from dfl_ros.simulation.scenarios import build

FEW = Settings({"smc.particles": 50})


@pytest.fixture(scope="module")
def walk():
    return simulated(7, nodes=16, channels=2, duration=36, empty=3, dead=[7])


def localize(walk, guess, cycles=None):
    """The localizer at the end, and the times and sites that it published."""
    localizer = NodeLocalizer(guess, walk.baseline, FEW, np.random.default_rng(0))
    news = [(c.end, site) for c in cycles or walk.cycles if (site := localizer.update(c))]
    list(localizer.finish())
    return localizer, news


@pytest.fixture(scope="module")
def surveyed(walk):
    guess = walk.guess(0, outermost=True)
    return guess, *localize(walk, guess)


def test_a_walk_improves_the_layout_and_says_by_how_much(walk, surveyed):
    guess, localizer, news = surveyed
    site, rough = localizer.site, guess.sigmas > 0
    assert walk.ratio(site, guess) < min(0.75, walk.ratio(news[0][1], guess))
    assert walk.ratio(news[-1][1], guess) < 0.75
    assert (site.sigmas[rough] > 0).all() and np.median(site.sigmas[rough]) < 0.45
    assert np.mean(walk.misses(site) < 2.45 * site.sigmas[rough]) > 0.6
    assert site.response.attenuation > 1


def test_anchors_and_a_dead_node_stay_as_they_were(surveyed):
    guess, localizer, news = surveyed
    anchors = guess.sigmas == 0
    assert guess.sigmas[6] > 0
    for site in [localizer.site, *(site for _, site in news)]:
        assert np.array_equal(site.positions[anchors], guess.positions[anchors])
        assert not site.sigmas[anchors].any()
        assert site.positions[6] == pytest.approx(guess.positions[6])
        assert site.sigmas[6] == pytest.approx(guess.sigmas[6])


def test_equal_input_gives_equal_sites_at_a_bounded_rate(walk, surveyed):
    guess, _, news = surveyed
    _, again = localize(walk, guess)
    assert [time for time, _ in again] == [time for time, _ in news]
    assert np.array_equal(again[-1][1].positions, news[-1][1].positions)
    assert np.diff([time for time, _ in news]).min() >= PUBLISH_INTERVAL


def test_a_site_of_anchors_gets_its_parameters_and_then_falls_silent(walk):
    _, news = localize(walk, walk.site)
    assert news[-1][0] < 20 and news[-1][1].response
    assert np.array_equal(news[-1][1].positions, walk.site.positions)


@pytest.mark.parametrize("people", [0, [[(3.5, 3, 3), (15.0, 3, 3)]]], ids=["empty", "standing"])
def test_without_walking_nothing_is_logged(people):
    walk = simulated(8, nodes=12, people=people, duration=15, empty=3)
    localizer, _ = localize(walk, walk.guess(0, outermost=True))
    assert localizer.strides < FEWEST_STRIDES / 3


def test_dips_that_belong_to_other_links_do_no_clear_harm(walk):
    order = np.random.default_rng(0).permutation(16)
    cycles = []
    for cycle in walk.cycles:
        change = np.zeros((16, 16))
        change[cycle.tx] = np.nan_to_num(walk.baseline.change(cycle))
        rss = cycle.rss - change[cycle.tx] + change[np.ix_(order, order)][cycle.tx]
        cycles.append(replace(cycle, rss=rss))
    guess = walk.guess(0, outermost=True)
    assert walk.ratio(localize(walk, guess, cycles)[0].site, guess) < 1.1


def test_a_full_log_keeps_the_surer_layout(walk, monkeypatch):
    guess = walk.guess(0, outermost=True)
    offers = iter([0.5, 0.3, 0.4])

    def solve_layout(site, *_):
        yield
        return site.with_positions(site.positions, site.sigmas * next(offers))

    monkeypatch.setattr(surveyor, "solve_layout", solve_layout)
    survey = surveyor.Surveyor(guess, walk.baseline, np.random.default_rng(0))
    for strides in (0, 5000, 6000):
        survey.log.count = strides
        list(survey.finish())
    assert survey.site.sigmas == pytest.approx(0.3 * guess.sigmas)


def test_a_slow_walk_logs_about_as_many_strides_as_a_brisk_one():
    counts = []
    for seconds in (8, 24):
        route = [(2.1, 1, 1), (2.1 + seconds, 6, 5)]
        walk = simulated(9, nodes=12, channels=1, people=[route], duration=2 + seconds, empty=2)
        log = WalkLog(walk.baseline)
        for cycle in walk.cycles:
            log.add(cycle, occupied=True)
        counts.append(log.count)
    assert counts[0] > 10 and counts[1] < 2 * counts[0]


def test_one_step_on_exact_path_loss_undoes_a_small_error():
    room = build("smc-square")
    nodes = room.site.positions.copy()
    nodes[3] += (0.05, -0.04)
    evidence = path_loss_evidence(link_levels(room.baseline), nodes, 2)
    step = np.linalg.solve(evidence.information[6:8, 6:8], evidence.gradient[6:8])
    assert step == pytest.approx((-0.05, 0.04), abs=0.005)


def test_the_papers_localization_can_be_chosen():
    room = build("smc-square", guessed=True, route=0.8, empty=0)
    walk = Walk(room.true_site, room.baseline, list(room.cycles()))
    site, _ = run_live(walk, room.site, "path-loss")
    assert walk.ratio(site, room.site) < 0.5
    assert np.array_equal(site.sigmas, room.site.sigmas)


def survey(recording, site, out, empty):
    return main(
        ["survey", str(recording), "--site", str(site), "--out", str(out), "--empty", empty]
    )


def test_the_basement_is_surveyed_to_three_quarters_of_the_guess(data, tmp_path, capsys):
    walk = Walk(load_site(data / "basement" / "nodes.txt"), None, [])
    guess, rough, out = walk.guess(0, outermost=True), tmp_path / "a.yaml", tmp_path / "b.yaml"
    save_site(rough, guess)
    arguments = ["--site", str(rough), "--out", str(out), "--set", "smc.particles=20"]
    assert main(["survey", str(data / "basement" / "walk1.txt"), "--empty", "30", *arguments]) == 0
    site = load_site(out)
    assert walk.ratio(site, guess) < 0.75
    assert np.array_equal(site.sigmas > 0, guess.sigmas > 0) and site.sigmas.max() < 0.7
    assert len(capsys.readouterr().out.splitlines()) == 7


def test_the_command_says_what_is_wrong(tmp_path, capsys):
    options = ["--nodes", "8", "--people", "0", "--duration", "4", "--empty", "2"]
    assert main(["simulate", "--out", str(tmp_path), *options]) == 0
    recording, exact, rough, out = (tmp_path / n for n in ("rss.csv", "site.yaml", "a", "b"))
    site = load_site(exact)
    save_site(rough, site.with_positions(site.positions, np.full(8, 0.5)))
    capsys.readouterr()
    for arguments, cause in (
        ((exact, out, "2"), "has only anchors"),
        ((rough, out, "9"), "ends before its empty period"),
        ((rough, rough, "2"), "is also an input"),
    ):
        assert survey(recording, *arguments) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line and not out.exists()
    assert survey(recording, rough, out, "2") == 0
    warnings = capsys.readouterr().err
    assert "too little walking" in warnings and "under 3 anchors" in warnings
