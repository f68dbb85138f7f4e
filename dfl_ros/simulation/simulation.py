"""A room, its radios and its people, played cycle by cycle."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle, Packets, Robot
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.link_model import LinkResponses
from dfl_ros.simulation.bodies import Body, truth_of
from dfl_ros.simulation.radios import Radios, Receivers
from dfl_ros.site import Site
from dfl_ros.tracks import Truth

SWAY_RATES = 2 * np.pi * np.array([[0.23, 0.31], [0.53, 0.41]])  # rad/s, two waves on each axis
BERTH = 0.7  # m that people keep from the centre of an outside robot

Outside = Callable[[], Sequence[Robot]]


class Room(Protocol):
    def levels(self, channel: int, bodies: Sequence[tuple[Body, Array]]) -> Array:
        """(N, N) dBm, [tx, rx], given each body's (N, 2) position at each transmission."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """``duration`` seconds from time 0, of which the first ``empty`` have nobody in the room.

    ``robots`` and ``furniture`` affect the links but are not in the truth. People sway by ``sway``
    (m) about their path. Rooms that follow a paper's model give its true ``responses``, which set
    each link's noise, and the true ``baseline``. Where ``site`` is only a guess, ``true_site`` says
    where the nodes are.

    ``outside`` is asked before each cycle for robots that somebody else drives. They have the build
    of ``outside_build``, an opacity and an echo, and people step round them.
    """

    site: Site
    room: Room
    radios: Radios
    people: tuple[Body, ...]
    empty: float
    duration: float
    seed: int = 0
    robots: tuple[Body, ...] = ()
    furniture: tuple[Body, ...] = ()
    sway: float = 0.0
    responses: LinkResponses | None = None
    baseline: Baseline | None = None
    true_site: Site | None = None
    outside_build: tuple[float, float] = (1.0, 1.0)

    @property
    def period(self) -> float:
        """Seconds from one cycle to the next."""
        return (self.site.node_count + self.radios.idle_slots) * self.radios.slot

    @property
    def cycle_count(self) -> int:
        return int(self.duration / self.period + 1e-9)

    def positions(self, time: float, outside: Sequence[Robot] = ()) -> Array:
        """(P, 2) positions of the people who are there."""
        places = np.array([place for _, place in _present(self.people, time)]).reshape(-1, 2)
        return _stepped_aside(places, outside)

    def robots_at(self, time: float) -> list[Robot]:
        return [Robot(place, body.radius) for body, place in _present(self.robots, time)]

    def truth(self, times: Array | None = None) -> Truth:
        """Who is where at the given rising times; by default at the end of each cycle."""
        if times is None:
            last_slot = (self.site.node_count - 1) * self.radios.slot
            times = np.arange(self.cycle_count) * self.period + last_slot
        return truth_of(self.people, times)

    def cycles(self, outside: Outside = tuple) -> Iterator[Cycle]:
        """The transmissions, as a faultless synchronizer would regroup ``packets()``."""
        earlier = np.tri(self.site.node_count, k=-1, dtype=bool)  # [tx, rx]: rx reports next cycle
        for channel, times, rss, reported, reported_next in self._rounds(outside):
            rss = np.where(np.where(earlier, reported_next, reported), rss, np.float32(np.nan))
            tx = np.flatnonzero(np.isfinite(rss).any(axis=1))
            if len(tx):
                yield Cycle(channel, times[tx], tx, rss[tx])

    def packets(self, outside: Outside = tuple) -> Iterator[Packets]:
        """The multi-Spin reports of each cycle. Later nodes were heard on the previous channel."""
        count = self.site.node_count
        latest = np.full((count, count), np.nan, dtype=np.float32)
        earlier = np.tri(count, k=-1, dtype=bool)  # [reporter, j]: j spoke earlier in this cycle
        for channel, times, rss, reported, _ in self._rounds(outside):
            reports, latest = np.where(earlier, rss.T, latest.T), rss
            heard = np.flatnonzero(reported)
            if len(heard):
                yield Packets(times[heard], heard, np.full(len(heard), channel), reports[heard])

    def _rounds(self, outside: Outside) -> Iterator[tuple[int, Array, Array, Array, Array]]:
        """Channel, (N,) times, (N, N) values, and whose reports arrive now and next cycle."""
        radios, count = self.radios, self.site.node_count
        rng = np.random.default_rng([self.seed, 1])
        receivers = Receivers(radios, count, rng)
        slots = np.arange(count) * radios.slot

        def reports_heard(times: Array) -> Array:
            return radios.alive(times) & (rng.random(count) >= radios.loss_at_each_step)

        reported = reports_heard(slots)
        for index in range(self.cycle_count):
            times = index * self.period + slots
            place = index % len(radios.channels)
            levels = self.room.levels(radios.channels[place], self.bodies(times, outside()))
            if self.responses is not None:
                levels = levels + self.responses.noise[place] * rng.standard_normal(levels.shape)
            rss = receivers.measure(place, times[0], levels)
            dead = ~radios.alive(times)
            rss[dead] = rss[:, dead] = np.nan
            reported_next = reports_heard(times + self.period)
            yield radios.channels[place], times, rss, reported, reported_next
            reported = reported_next

    def bodies(self, times: Array, outside: Sequence[Robot] = ()) -> list[tuple[Body, Array]]:
        """Whatever is in the room, with its (T, 2) positions at (T,) rising times."""
        bodies = []
        for index, body in enumerate((*self.people, *self.robots, *self.furniture)):
            if body.is_present(times[0], times[-1]):
                positions = body.at(times)
                if index < len(self.people):
                    waves = np.sin(SWAY_RATES * (times[:, None, None] + 7.3 * index))
                    positions = _stepped_aside(positions, outside) + self.sway * waves.sum(axis=1)
                bodies.append((body, positions))
        for robot in outside:
            positions = np.tile(robot.position, (len(times), 1))
            bodies.append((Body(times, positions, robot.radius, *self.outside_build), positions))
        return bodies


def _stepped_aside(places: Array, robots: Sequence[Robot]) -> Array:
    for robot in robots:
        away = places - robot.position + 1e-9
        places = robot.position + away * np.maximum(BERTH / np.hypot(*away.T), 1)[:, None]
    return places


def _present(bodies: Sequence[Body], time: float) -> list[tuple[Body, Array]]:
    moment = np.array([time], dtype=float)
    return [(body, body.at(moment)[0]) for body in bodies if body.is_present(time, time)]
