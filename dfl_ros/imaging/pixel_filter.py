"""A Kalman filter on the intensity and rate of every pixel. All pixels share one covariance."""

import numpy as np

from dfl_ros.arrays import Array

IMAGE_NOISE = 0.03  # dB², the variance of a measured pixel in both papers
LONGEST_GAP = 2.0  # s; nothing is extrapolated over a longer silence


def is_gap(previous: float | None, time: float) -> bool:
    """Whether a filter last updated at ``previous`` has to start afresh at ``time``."""
    return previous is None or abs(time - previous) > LONGEST_GAP


class PixelFilter:
    """``state`` is (2, P), intensities then rates; ``density`` is the process noise q in dB²/s³."""

    def __init__(self, pixel_count: int, density: float) -> None:
        self._density = density
        self.state = np.zeros((2, pixel_count), dtype=np.float32)
        self.covariance = np.eye(2)
        self._time: float | None = None

    def start(self, time: float, image: Array) -> None:
        """Forget the past, and start from this (P,) image at rest."""
        self.state = np.stack([image, np.zeros_like(image)])
        self.covariance, self._time = np.eye(2), time

    def advance(self, times: Array, measured: Array) -> Array:
        """The (T, P) filtered images after each of T measured ones, by (35) and (36).

        The filter is linear, so the recursion runs on the weights of its T + 2 inputs (the old
        state and the measurements), and one matrix product then serves every pixel.
        """
        if is_gap(self._time, float(times[0])):
            self.start(float(times[0]), np.zeros_like(self.state[0]))
        count = len(times)
        steps, gains = self._gains(times)
        weights = np.zeros((count + 1, 2, count + 2))
        weights[0, :, :2] = np.eye(2)
        for index in range(count):
            np.dot(steps[index], weights[index], out=weights[index + 1])
            weights[index + 1, :, index + 2] = gains[index]
        wanted = np.concatenate([weights[1:, 0], weights[-1, 1:]]).astype(np.float32)
        results = wanted @ np.concatenate([self.state, measured])
        self.state = results[-2:].copy()
        return results[:-1]

    def _gains(self, times: Array) -> tuple[Array, Array]:
        """(T, 2, 2) (I - K H) F and (T, 2) K of each step. Moves the covariance and time on."""
        assert self._time is not None
        a, b, _, c = self.covariance.ravel().tolist()
        q, previous, rows = self._density, self._time, []
        for time in times.tolist():
            dt = min(max(time - previous, 0.0), LONGEST_GAP)
            previous = time
            a += dt * (2 * b + dt * (c + q * dt / 3))
            b += dt * (c + q * dt / 2)
            c += q * dt
            level, rate = a / (a + IMAGE_NOISE), b / (a + IMAGE_NOISE)
            a, b, c = a - level * a, b - level * b, c - rate * b
            rows.append((1 - level, (1 - level) * dt, -rate, 1 - rate * dt, level, rate))
        self.covariance, self._time = np.array([[a, b], [b, c]]), previous
        table = np.array(rows)
        return table[:, :4].reshape(-1, 2, 2), table[:, 4:]
