"""What a run could not see is said, so that it does not pass for an empty area."""

from dataclasses import replace

import numpy as np
import pytest

import dfl_ros
from dfl_ros.models.link_model import LinkModel, LinkResponses
from dfl_ros.radio.formats.tables.rss_table import write_rss_table

SITE = dfl_ros.Site.from_positions([[0, 0], [4, 0], [4, 3], [0, 3]], ids=("a", "b", "c", "d"))


class Nobody:
    def __init__(self, setup):
        pass

    def update(self, cycle):
        return []


def quiet(channels=(11,), start=0.0):
    rss = np.where(np.eye(4), np.nan, -60).astype(np.float32)
    times = start + 0.05 * np.arange(80).reshape(20, 4)
    return [
        dfl_ros.Cycle(channels[n % len(channels)], time, np.arange(4), rss)
        for n, time in enumerate(times)
    ]


def warnings(cycles, **options):
    pipeline = dfl_ros.Pipeline(SITE, method=f"{__name__}:Nobody", **{"empty": 1, **options})
    list(pipeline.run(cycles))
    return pipeline.warnings()


def test_a_whole_recording_gives_none():
    assert warnings(quiet((11, 26))) == []


def test_gaps_are_told():
    (told,) = warnings(quiet() + quiet(start=104) + quiet(start=208))
    assert "200 s" in told and "gaps: 2, the first at 4.0 s" in told


def test_a_node_that_the_baseline_lacks_is_named():
    lost = np.arange(4) == 2
    deaf = [replace(c, rss=np.where(lost | lost[:, None], np.nan, c.rss)) for c in quiet()]
    (told,) = warnings(quiet(), empty=dfl_ros.measure_baseline(deaf, 4))
    assert "nodes" in told and told.endswith(": c")


def test_channels_that_the_baseline_or_the_model_lacks_are_named():
    model = LinkModel(responses=LinkResponses((11,), *np.ones((3, 1, 4, 4))))
    baseline = dfl_ros.measure_baseline(quiet((11, 18)), 4)
    lacking, untrained = warnings(quiet((11, 18, 26)), empty=baseline, model=model)
    assert "baseline" in lacking and lacking.endswith(": 26")
    assert "model" in untrained and untrained.endswith(": 18")


def test_a_stream_that_never_left_its_empty_period_says_so():
    assert "nothing was tracked" in warnings(quiet(), empty=60)[0]


@pytest.mark.parametrize(
    ("channel", "step", "cause"), [(12, 1, "none of the walk's channels"), (11, 3, "2 s apart")]
)
def test_training_names_what_is_wrong_with_its_inputs(channel, step, cause):
    times = np.arange(0, 5, step)
    truth = dfl_ros.Truth(times, (("ann",),) * len(times), (np.array([[2, 1.5]]),) * len(times))
    baseline = dfl_ros.measure_baseline(quiet((channel,)), 4)
    with pytest.raises(dfl_ros.DflError, match=cause):
        dfl_ros.train_model(SITE, quiet(), empty=baseline, truth=truth)


def restless():
    """Radio a's links jump by 10 dB from cycle to cycle, from 4 s on."""
    cycles = [cycle for start in (0, 4, 8) for cycle in quiet(start=start)]
    of_a = np.outer(np.arange(4) == 0, np.ones(4)).astype(np.float32)
    return [replace(c, rss=c.rss + 10 * of_a * (n % 2) * (c.end > 4)) for n, c in enumerate(cycles)]


def test_an_empty_period_that_was_not_quiet_is_told(tmp_path):
    assert warnings(restless(), empty=3.5) == []
    (told,) = warnings(restless(), empty=8)
    assert "was not quiet: something moved between" in told and "and 8 s" in told
    write_rss_table(tmp_path / "empty.csv", restless(), SITE)
    assert "was not quiet" in warnings(quiet(), empty=tmp_path / "empty.csv")[0]


def test_changed_radios_are_named(monkeypatch):
    monkeypatch.setattr(Nobody, "changed_radios", lambda _: {3: 2.8, 1: 1.2}, raising=False)
    (told,) = warnings(quiet())
    assert "radios b (at 1 s), d (at 3 s) changed" in told
