"""The Fusion Filter paper's filters against its matrix equations, written plainly.

Its image filter is in test/imaging, and its bound in test/coverage.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from benchmarks.plain_model import PlainModel
from dfl_ros.imaging.image_filter import ImageFilter
from dfl_ros.measurements import Cycle, Fixes
from dfl_ros.models.exponential import ExponentialModel
from dfl_ros.models.link_model import LinkModel, LinkResponses
from dfl_ros.models.motion import process_noise, transition
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.imaging import LinkParameters
from dfl_ros.simulation.scenarios import build
from dfl_ros.site import Site
from dfl_ros.tracking.common.kalman import KalmanFilter
from dfl_ros.tracking.fusion_filter.ekf import ExtendedKalmanFilter
from dfl_ros.tracking.fusion_filter.link_information import LinkInformation
from dfl_ros.tracking.fusion_filter.particle_filter import ParticleFilter
from dfl_ros.tracking.fusion_filter.tracker import FusionFilter
from dfl_ros.tracking.interface import TrackerSetup

SEEDS = range(5)


@pytest.fixture(scope="module")
def room():
    return build("fusion-filter", empty=0, duration=1)


@pytest.fixture(scope="module")
def model(room):
    return PlainModel(room.site, LinkParameters(), room.responses)


@pytest.fixture(scope="module")
def cycle(room):
    """With a third of its measurements missing."""
    whole = next(room.cycles())
    lost = np.random.default_rng(0).random(whole.rss.shape) < 0.3
    return Cycle(whole.channel, whole.time, whole.tx, np.where(lost, np.nan, whole.rss))


def kalman_update(state, covariance, jacobian, noise, residual):
    gain = covariance @ jacobian.T @ np.linalg.inv(jacobian @ covariance @ jacobian.T + noise)
    return state + gain @ residual, covariance - gain @ jacobian @ covariance


def test_a_link_changes_by_its_gain_times_the_exponential_of_the_excess_path():
    site = Site.from_positions([[0, 0], [8, 0]])
    model = PlainModel(site, LinkParameters(gain=-6.0, decay=0.5))
    assert model.change(np.array([4.0, 3.0]), 26, 0)[1] == pytest.approx(-6 * np.exp(-2 / 0.5))


@pytest.mark.parametrize("seed", SEEDS)
def test_jacobian_matches_finite_differences(model, seed):
    rng = np.random.default_rng(seed)
    tx, other = rng.choice(20, 2, replace=False)
    position = model.nodes[[tx, other]].mean(axis=0) + rng.normal(0, 0.1, 2)
    slopes = [
        (model.change(position + step, 26, tx) - model.change(position - step, 26, tx)) / 2e-6
        for step in 1e-6 * np.eye(2)
    ]
    assert np.abs(slopes).max() > 0.1
    np.testing.assert_allclose(model.jacobian(position, 26, tx).T, slopes, rtol=1e-5, atol=1e-6)


def test_linearisation_is_finite_on_a_node(room, model, cycle):
    links = LinkInformation(model)
    links.load(cycle, room.baseline.change(cycle))
    assert np.isfinite(model.jacobian(model.nodes[4], 26, 4)).all()
    assert np.isfinite([links.at(index, *model.nodes[4]) for index in range(20)]).all()


def test_untrained_links_fall_back_on_the_guess(room):
    gain, decay, noise = np.full((3, 1, 20, 20), np.nan)
    gain[0, 1, 2] = 6.0
    model = ExponentialModel(room.site, LinkParameters(), LinkResponses((11,), gain, decay, noise))
    assert [model.links(11).gain[1, 2], model.links(11).gain[2, 1]] == [6.0, -2.22]
    assert model.links(12).gain[1, 2] == -2.22
    assert (model.links(11).decay == 0.04).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_kalman_filter_matches_the_matrix_form_and_stays_positive_definite(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(4, 4))
    state, covariance, time = rng.normal(size=4), root @ root.T, 0.0
    ours = KalmanFilter(time, state, covariance, 0.3)
    for _ in range(200):
        dt, rows = 10 ** rng.uniform(-4, 0), rng.integers(4)
        jacobian, residual = 10 ** rng.uniform(-3, 3) * rng.normal(size=(rows, 2)), rng.random(rows)
        step, time = transition(dt), time + dt
        covariance = step @ ours.covariance @ step.T + process_noise(dt, 0.3)
        padded = np.pad(jacobian, ((0, 0), (0, 2)))
        expected = kalman_update(step @ ours.state, covariance, padded, np.eye(rows), residual)

        ours.predict(time)
        ours.update(*(jacobian.T @ jacobian)[[0, 0, 1], [0, 1, 1]], *(jacobian.T @ residual))

        np.testing.assert_allclose(ours.state, expected[0], rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(ours.covariance, expected[1], rtol=1e-6, atol=1e-6)
        assert np.linalg.eigvalsh(ours.covariance).min() > 0


@pytest.mark.parametrize("method", [FusionFilter, ExtendedKalmanFilter])
def test_ff_is_algorithm_1_and_ekf_the_same_without_the_fix(room, model, cycle, method):
    start = np.append(room.positions(0.0)[0], [0.1, 0.0])
    spread, change = np.array([[0.2, 0.05], [0.05, 0.1]]), room.baseline.change(cycle)
    places = start[:2] + np.random.default_rng(0).normal(0, 0.2, (20, 2))
    state, covariance = start, 0.1 * np.eye(4)
    for dt, tx in zip(np.diff(cycle.time, prepend=0), cycle.tx, strict=True):
        step, heard = transition(dt), np.isfinite(change[tx])
        state, covariance = step @ state, step @ covariance @ step.T + process_noise(dt, 0.1)
        noise = np.diag(model.links(26).noise[tx, heard] ** 2)
        rows = model.jacobian(state[:2], 26, tx)[heard]
        misses = (change[tx] - model.change(state[:2], 26, tx))[heard]
        if method is FusionFilter:  # (40)
            noise, rows = block_diag(noise, spread), np.vstack([rows, np.eye(2)])
            misses = np.append(misses, places[tx] - state[:2])
        rows = np.pad(rows, ((0, 0), (0, 2)))
        state, covariance = kalman_update(state, covariance, rows, noise, misses)
    if method is FusionFilter:
        covariance[:2, :2] += spread  # the fixes' common error, which is reported on top

    tracker = method(TrackerSetup(room.site, room.baseline, LinkModel(responses=room.responses)))
    tracker.start_at(0.0, start)
    (track,) = tracker.fuse(cycle, Fixes(places, np.tile(spread, (20, 1, 1)), np.ones(20, bool)))

    np.testing.assert_allclose(track.state, state, atol=1e-5)
    np.testing.assert_allclose(track.covariance, covariance, atol=1e-6)


def test_a_link_that_a_person_strengthens_images_them_as_one_that_they_weaken(room, cycle):
    def images(sign):
        responses = replace(room.responses, gain=sign * room.responses.gain)
        imaging = ImageFilter(room.site, room.baseline, Settings(), LinkModel(responses=responses))
        return imaging.images(cycle, sign * room.baseline.change(cycle))

    assert images(1).max() > 0
    np.testing.assert_array_equal(images(-1), images(1))


@pytest.mark.parametrize("tx", [0, 7, 13])
def test_particles_are_weighted_by_the_gaussian_likelihood(room, model, cycle, tx):
    trained, settings = LinkModel(responses=room.responses), Settings({"pf.particles": 100})
    tracker = ParticleFilter(TrackerSetup(room.site, room.baseline, trained, settings))
    tracker.start_at(0.0, np.append(room.positions(0.0)[0], [0.0, 0.0]))
    change = room.baseline.change(cycle)[tx]
    variance = model.links(26).noise[tx] ** 2 + 1
    expected = [
        -np.nansum((change - model.change(point, 26, tx)) ** 2 / variance) / 2
        for point in tracker.particles[:2].T + room.site.area.mean(axis=0)
    ]
    assert np.ptp(expected) > 0.5
    assert np.ptp(tracker.log_likelihood(26, tx, change) - expected) < 0.01


def test_unweighed_particles_spread_as_the_motion_model_says(room):
    tracker = ParticleFilter(TrackerSetup(room.site, room.baseline))
    start, step = np.array([4.0, 4.0, 0.5, -0.3]), transition(0.8)
    tracker.start_at(0.0, start)
    unheard = Cycle(26, np.array([0.8]), np.array([0]), np.full((1, 20), np.nan))
    (track,) = tracker.fuse(unheard, Fixes(None, None, np.ones(1, bool)))
    np.testing.assert_allclose(track.state, step @ start, atol=0.03)
    expected = 0.1 * step @ step.T + process_noise(0.8, 1.0)
    np.testing.assert_allclose(track.covariance, expected, rtol=0.05, atol=0.02)
