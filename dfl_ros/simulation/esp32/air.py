"""The level at which each board hears a packet, in a simulated room."""

from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.simulation.multipath import MultipathRoom, WifiRoom
from dfl_ros.simulation.radios import ESP32, Receivers
from dfl_ros.simulation.simulation import Simulation

_MISTIMING = 0.02  # s for which a level that was worked out ahead still serves


class RoomAir:
    """Called with a time and a sender's place in the site, gives (N,) dBm; NaN where lost."""

    def __init__(self, simulation: Simulation, channel: int, loss: float = ESP32.loss) -> None:
        assert isinstance(simulation.room, MultipathRoom)
        self._simulation, self._channel = simulation, channel
        self._room = WifiRoom(simulation.room.nodes, simulation.room.rays, channel)
        self._rng, self._loss = np.random.default_rng([simulation.seed, 2]), loss
        radios = replace(ESP32, channels=(channel,), loss=0.0)  # each packet draws its own loss
        self._receivers = Receivers(radios, simulation.site.node_count, self._rng)
        self._times = np.full(simulation.site.node_count, -np.inf)
        self._levels: Array

    def __call__(self, time: float, sender: int) -> Array:
        if abs(self._times[sender] - time) > _MISTIMING:
            self._work_out_a_round(time, sender)
        self._times[sender] = -np.inf
        return np.where(
            self._rng.random(len(self._times)) < self._loss, np.nan, self._levels[sender]
        )

    def _work_out_a_round(self, time: float, first: int) -> None:
        times = time + ESP32.slot * np.arange(len(self._times))
        bodies = [(body, np.roll(at, first, axis=0)) for body, at in self._simulation.bodies(times)]
        self._levels = self._receivers.measure(0, time, self._room.levels(self._channel, bodies))
        self._times = np.roll(times, first)
