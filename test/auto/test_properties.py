from dataclasses import replace

import numpy as np
import pytest

import dfl_ros
from dfl_ros.models.link_model import LinkModel
from dfl_ros.tracking.auto.motion import Motion
from dfl_ros.tracking.stage import TrackingStage


@pytest.fixture(scope="module")
def run(room):
    return room(duration=10)[1]


def states(updates):
    return np.array([track.state for update in updates for track in update.tracks])


@pytest.mark.parametrize("seed", range(6))
def test_damaged_input_gives_finite_tracks_with_proper_covariances(run, seed):
    rng, offset, cycles = np.random.default_rng(seed), 0.0, []
    for cycle in run.cycles:
        rss = np.where(rng.random(cycle.rss.shape) < rng.choice([0, 0.5, 1]), np.nan, cycle.rss)
        rss[rng.random(rss.shape) < 0.01] = rng.choice([-127, 0])
        offset += rng.choice([0, -3, 1000], p=[0.96, 0.02, 0.02])
        channel = cycle.channel if rng.random() < 0.95 else int(rng.integers(11, 27))
        kept = slice(int(rng.integers(1, len(cycle.tx) + 1)) if rng.random() < 0.2 else None)
        cycles.append(dfl_ros.Cycle(channel, cycle.time[kept] + offset, cycle.tx[kept], rss[kept]))
    updates = replace(run, cycles=cycles).track()
    tracks = [track for update in updates for track in update.tracks]
    assert tracks
    assert np.isfinite(states(updates)).all()
    assert all(np.linalg.eigvalsh(track.covariance).min() > 0 for track in tracks)
    assert all(len({t.id for t in update.tracks}) == len(update.tracks) for update in updates)


def test_equal_input_gives_equal_output_and_later_input_changes_nothing_earlier(run):
    whole, part = run.track(), replace(run, cycles=run.cycles[:60]).track()
    assert len(states(part))
    np.testing.assert_array_equal(states(whole[:60]), states(part))


def test_a_site_far_from_its_origin_is_tracked_as_well(run):
    shift = np.array([500_000.0, 4_000_000.0])
    site = replace(run.site, positions=run.site.positions + shift, area=run.site.area + shift)
    truth = replace(run.truth, positions=tuple(each + shift for each in run.truth.positions))
    assert replace(run, site=site, truth=truth).score().rmse < run.score().rmse + 0.1


def test_moved_nodes_are_taken_up_without_losing_the_track(run):
    stage, ids = TrackingStage(run.site, run.baseline, dfl_ros.Settings()), []
    for index, cycle in enumerate(run.cycles[:70]):
        if index == 50:
            stage.set_site(run.site.with_positions(run.site.positions + 0.05))
        ids.append([track.id for track in stage.update(cycle).tracks])
    assert ids[40:] == [[1]] * 30


def test_known_positions_teach_the_links_and_make_no_track(room):
    empty = room(people=0, duration=8)[1]
    stage = TrackingStage(empty.site, empty.baseline, dfl_ros.Settings())
    updates = [stage.update(c, known_positions=np.array([[3.0, 3.0]])) for c in empty.cycles[:20]]
    assert not any(update.tracks for update in updates)
    assert stage.model().learned["taught.places"].tolist() == [[3, 3]]


def test_a_saved_model_tracks_as_the_one_in_memory(run, tmp_path):
    model = dfl_ros.train_model(run.site, run.cycles, empty=run.baseline, truth=run.truth)
    dfl_ros.save_model(tmp_path / "model.npz", model, run.site)
    loaded = dfl_ros.load_model(tmp_path / "model.npz", run.site)
    np.testing.assert_array_equal(states(run.track(model=loaded)), states(run.track(model=model)))
    damaged = {"site": np.zeros(5), "site_information": np.eye(6)}
    with pytest.raises(dfl_ros.DflError, match="site is damaged"):
        run.track(model=LinkModel(learned=damaged))


@pytest.mark.parametrize("seed", range(3))
def test_the_update_at_sample_points_is_kalmans_for_a_normal_likelihood(seed):
    rng, motion = np.random.default_rng(seed), Motion(np.zeros(2), np.diag([0.2, 0.1]))
    motion.chances = np.array([1e-9, 1e-9, 1.0])
    motion.predict(1e-4)
    prior, measured = motion.covariance, rng.normal(0, 0.4, 2)
    motion.update(-0.5 * ((motion.places - measured) ** 2).sum(axis=-1) / 0.3, np.zeros(2), 1e9)
    gain = prior[:, :2] @ np.linalg.inv(prior[:2, :2] + 0.3 * np.eye(2))
    np.testing.assert_allclose(motion.mean, gain @ measured, atol=0.02)
    np.testing.assert_allclose(motion.covariance, prior - gain @ prior[:2], atol=0.02)
