"""What real radios add to a link's level: offsets, drift, noise, rounding and losses."""

from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array

SLOT = 2.9e-3  # s
NOISE_FLOOR = -98.0  # dBm
SENSITIVITY = -94.0  # dBm, below which a packet is not received
DRIFT_PERIODS = (1200.0, 14400.0)  # s


@dataclass(frozen=True)
class Outage:
    """The node with this index is dead from ``start`` until ``end`` (s)."""

    node: int
    start: float = 0.0
    end: float = np.inf


@dataclass(frozen=True)
class Radios:
    """The network's schedule and flaws. ``offset``, ``drift`` and ``noise`` are deviations in dB.

    ``loss`` is the share of measurements that go missing: half on the link, and half in reports
    that the listener misses. ``outliers`` is the share that reads 3 to 12 dB off, mostly low, and
    ``strays`` the share that reads near -94 dBm. ``ideal`` radios neither round nor have a noise
    floor.
    """

    channels: tuple[int, ...] = (26,)
    slot: float = SLOT
    idle_slots: int = 3
    offset: float = 0.0
    drift: float = 0.0
    noise: float = 0.0
    loss: float = 0.0
    outages: tuple[Outage, ...] = ()
    ideal: bool = False
    outliers: float = 0.0
    strays: float = 0.0

    @property
    def loss_at_each_step(self) -> float:
        return 1 - float(np.sqrt(1 - self.loss))

    def alive(self, times: Array) -> Array:
        """(N,) whether each node works at its own slot's time."""
        alive = np.ones(len(times), dtype=bool)
        for outage in self.outages:
            alive[outage.node] &= not outage.start <= times[outage.node] < outage.end
        return alive


# As measured on real boards. Their drift reached 3.2 dB in 20 minutes on one link.
ESP32 = Radios(
    (1,), 0.012, 0, offset=2.0, drift=1.0, noise=0.65, loss=0.05, outliers=0.007, strays=0.001
)


class Receivers:
    """Turns true levels into the values that N radios report."""

    def __init__(self, radios: Radios, node_count: int, rng: np.random.Generator) -> None:
        self._radios, self._rng = radios, rng
        sending, hearing = rng.normal(0, radios.offset, (2, node_count))
        self._offset = sending[:, None] + hearing
        shape = (len(radios.channels), node_count, node_count)
        shortest, longest = np.log(DRIFT_PERIODS)
        rates = 2 * np.pi / np.exp(rng.uniform(shortest, longest, shape))
        self._drift_rate = _reciprocal(rates)
        self._drift_phase = _reciprocal(rng.uniform(0, 2 * np.pi, shape))

    def measure(self, place: int, time: float, levels: Array) -> Array:
        """(..., N, N) float32 dBm on the channel at ``place`` in the list; NaN if not received."""
        radios, rng = self._radios, self._rng
        wave = np.sin(self._drift_rate[place] * time + self._drift_phase[place])
        rss = levels + self._offset + radios.drift * np.sqrt(2) * wave
        if radios.noise:
            rss += radios.noise * rng.standard_normal(rss.shape)
        if radios.outliers:
            off = rng.random(rss.shape) < radios.outliers
            rss[off] += rng.uniform(3, 12, off.sum()) * rng.choice([-1, -1, -1, -1, 1], off.sum())
        if radios.strays:
            rss[rng.random(rss.shape) < radios.strays] = SENSITIVITY + 1
        if not radios.ideal:
            signal = np.exp((rss - NOISE_FLOOR) * (np.log(10) / 20))
            rss = NOISE_FLOOR + 20 * np.log10(np.abs(signal + rng.normal(0, 0.5, rss.shape)))
            rss = np.where(rss < SENSITIVITY, np.nan, np.round(rss))
        if radios.loss:
            rss[rng.random(rss.shape) < radios.loss_at_each_step] = np.nan
        rss[..., np.eye(len(self._offset), dtype=bool)] = np.nan
        return rss.astype(np.float32)


def _reciprocal(values: Array) -> Array:
    upper = np.triu(values, 1)
    return upper + upper.swapaxes(-1, -2)
