"""Time for each transmission of `ekf`, `ff` and `pf`, against FilterPy's and Stone Soup's EKF."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from itertools import islice

import numpy as np

from benchmarks.plain_model import PlainModel
from dfl_ros.arrays import Array
from dfl_ros.imaging.image_filter import ImageFilter
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import measure_baseline
from dfl_ros.models.link_model import LinkModel
from dfl_ros.models.motion import process_noise, transition
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.imaging import FusionParameters, LinkParameters
from dfl_ros.simulation.scenarios import build
from dfl_ros.site import Site
from dfl_ros.tracking.fusion_filter.image_started import START_VARIANCE
from dfl_ros.tracking.interface import TrackerSetup
from dfl_ros.tracking.methods import find_tracker

REPEATS = 3
DURATION = 8.0  # s of radio time
WARM_CYCLES = 10  # in which the image settles and the person is noticed
DENSITY = FusionParameters().process_noise

Step = Callable[[Cycle], Array]  # filters a cycle, and gives the position at its end


class Contest:
    """One recording of the paper's room, and each contender started at the true state."""

    def __init__(self) -> None:
        self.room = room = build("fusion-filter", duration=DURATION, empty=0)
        cycles = list(room.cycles())
        self.warm, self.cycles = cycles[:WARM_CYCLES], cycles[WARM_CYCLES:]
        self.start = self.warm[-1].end
        self.state = np.append(room.positions(self.start)[0], [0.0, 0.0])
        self.model = PlainModel(room.site, LinkParameters(), room.responses)

    def ours(self, method: str) -> Step:
        room = self.room
        setup = TrackerSetup(room.site, room.baseline, LinkModel(responses=room.responses))
        tracker = find_tracker(method)(setup)
        for cycle in self.warm:
            tracker.update(cycle)
        tracker.start_at(self.start, self.state)
        return lambda cycle: tracker.update(cycle)[0].position

    def filterpy(self) -> Step:
        from filterpy.kalman import ExtendedKalmanFilter

        ekf = ExtendedKalmanFilter(dim_x=4, dim_z=self.room.site.node_count)
        ekf.x, ekf.P = self.state.copy(), START_VARIANCE * np.eye(4)
        ekf.F, ekf.Q = (
            transition(self.room.radios.slot),
            process_noise(self.room.radios.slot, DENSITY),
        )
        noises, model = self._noise_matrices(), self.model

        def change(state: Array, channel: int, tx: int) -> Array:
            return model.change(state[:2], channel, tx)

        def jacobian(state: Array, channel: int, tx: int) -> Array:
            matrix = np.zeros((len(model.nodes), 4))
            matrix[:, :2] = model.jacobian(state[:2], channel, tx)
            return matrix

        def step(cycle: Cycle) -> Array:
            for tx, measured in zip(cycle.tx.tolist(), self._measured(cycle), strict=True):
                link = (cycle.channel, tx)
                ekf.predict()
                ekf.update(measured, jacobian, change, noises[tx], args=link, hx_args=link)
            return ekf.x[:2].copy()

        return step

    def stone_soup(self) -> Step:
        from stonesoup.base import Property
        from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
        from stonesoup.models.transition import linear
        from stonesoup.predictor.kalman import KalmanPredictor
        from stonesoup.types.array import StateVector
        from stonesoup.types.detection import Detection
        from stonesoup.types.hypothesis import SingleHypothesis
        from stonesoup.types.state import GaussianState
        from stonesoup.updater.kalman import ExtendedKalmanUpdater

        model, channel, epoch = self.model, self.cycles[0].channel, datetime(2000, 1, 1)

        class Transmission(NonLinearGaussianMeasurement):  # its state is (x, vx, y, vy)
            tx: int = Property()
            ndim_meas = len(model.nodes)

            def function(self, state, noise=False, **_):
                position = np.asarray(state.state_vector)[::2, 0]
                return StateVector(model.change(position, channel, self.tx))

            def jacobian(self, state, **_):
                matrix, position = np.zeros((self.ndim_meas, 4)), np.asarray(state.state_vector)
                matrix[:, ::2] = model.jacobian(position[::2, 0], channel, self.tx)
                return matrix

        sensors = [
            Transmission(ndim_state=4, mapping=(0, 2), noise_covar=noise, tx=tx)
            for tx, noise in enumerate(self._noise_matrices())
        ]
        motion = linear.CombinedLinearGaussianTransitionModel(
            [linear.ConstantVelocity(DENSITY)] * 2
        )
        predictor, updater = KalmanPredictor(motion), ExtendedKalmanUpdater(None)
        began = epoch + timedelta(seconds=self.start)
        state = GaussianState(self.state[[0, 2, 1, 3]], START_VARIANCE * np.eye(4), began)

        def step(cycle: Cycle) -> Array:
            nonlocal state
            for when, tx, measured in zip(cycle.time, cycle.tx, self._measured(cycle), strict=True):
                stamp = epoch + timedelta(seconds=when)
                detection = Detection(measured, stamp, measurement_model=sensors[tx])
                state = updater.update(SingleHypothesis(predictor.predict(state, stamp), detection))
            return np.array(state.state_vector)[::2, 0]

        return step

    def _noise_matrices(self) -> list[Array]:
        """R for each transmitter. It doesn't hear itself, so its own entry gets no weight."""
        noise = self.model.links(self.cycles[0].channel).noise
        return [np.diag(row) for row in noise**2 + 1e12 * np.eye(len(noise))]

    def _measured(self, cycle: Cycle) -> Array:
        change = self.room.baseline.change(cycle)
        return np.where(np.isfinite(change), change, 0.0)


def section() -> str:
    contest = Contest()
    contenders = {"FilterPy": contest.filterpy, "Stone Soup": contest.stone_soup}
    contenders |= {name: partial(contest.ours, name) for name in ("ekf", "ff", "pf")}
    transmissions = sum(len(cycle.tx) for cycle in contest.cycles)
    micros, paths = dict.fromkeys(contenders, np.inf), {}
    for _ in range(REPEATS):
        for name, make in contenders.items():
            step, began = make(), time.process_time()
            paths[name] = np.array([step(cycle) for cycle in contest.cycles])
            micros[name] = min(micros[name], 1e6 * (time.process_time() - began) / transmissions)
    truth = contest.room.people[0].at(np.array([cycle.end for cycle in contest.cycles]))
    rows = [
        f"| {label} | {micros[name]:.0f} | {micros[name] / micros['FilterPy']:.2f} "
        f"| {micros[name] / micros['Stone Soup']:.3f} "
        f"| {100 * np.sqrt(((paths[name] - truth) ** 2).sum(axis=1).mean()):.2f} |"
        for name, label in LABELS.items()
    ]
    apart = max(np.abs(paths[name] - paths["ekf"]).max() for name in ("FilterPy", "Stone Soup"))
    large = build("multipath", nodes=100, size=30, channels=16, duration=20, people=0)
    return TEXT.format(
        rows="\n".join(rows),
        apart=apart,
        small=_imaging(contest.room.site, contest.cycles),
        large=_imaging(large.site, list(islice(large.cycles(), 32))),
    )


def _imaging(site: Site, cycles: list[Cycle]) -> str:
    """Cells of a table row: pixel width, set-up time and time for each transmission."""
    baseline, setups = measure_baseline(cycles, site.node_count), []
    for _ in range(REPEATS):
        began = time.process_time()
        imaging = ImageFilter(site, baseline, Settings())
        setups.append(time.process_time() - began)
    began = time.process_time()
    transmissions = sum(len(imaging.update(cycle).present) for cycle in cycles)
    each = 1e6 * (time.process_time() - began) / transmissions
    return f"{imaging.grid.cell:.2f} | {min(setups):.2f} | {each:.0f}"


LABELS = {
    "FilterPy": "FilterPy's EKF",
    "Stone Soup": "Stone Soup's EKF",
    "ekf": "`ekf`",
    "ff": "`ff`, image included",
    "pf": "`pf`, 10,000 particles",
}
TEXT = """\
## The Fusion Filter paper's filters

`filters`: its room of 20 nodes, with a transmission every 2900 µs. The libraries get the same
model, and their tracks are within {apart:.0e} m of `ekf`'s.

| Filter | µs for each transmission | × FilterPy | × Stone Soup | RMSE, cm |
|---|---|---|---|---|
{rows}

The image filter alone:

| Site | Pixel, m | Set-up, s | µs for each transmission |
|---|---|---|---|
| 20 nodes, 9.6 × 7.8 m | {small} |
| 100 nodes, 30 × 30 m | {large} |
"""
