"""Tags that anchors hear by range and RSS."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.measurements import Ranges
from dfl_ros.simulation.bodies import Body, truth_of
from dfl_ros.simulation.layouts import rectangle, scattered_nodes
from dfl_ros.simulation.rooms import Script, bodies_from
from dfl_ros.simulation.routes import at_constant_speed
from dfl_ros.simulation.walks import random_walks
from dfl_ros.site import Site
from dfl_ros.tracks import Truth

PAPER_ANCHORS = 15.0 * np.array([[0, 0], [0, 2], [2, 0], [2, 2], [0, 1], [1, 0], [1, 2], [2, 1]])
BLOCKED_SECONDS = 4.0
DETOUR = (0.2, 2.0)  # m
BLOCKED_LOSS = 6.0  # dB
SHADOWING, SHADOWING_SECONDS = 2.0, 3.0  # dB


@dataclass(frozen=True)
class TagChannel:
    """range = d + bias + noise, and rss = ``power`` - 10 ``exponent`` log₁₀ d - bias + noise.

    Each anchor's two biases are drawn once from 0 to ``bias`` (m, dB). Beyond that model, a path is
    ``blocked`` for a share of the time, shares of readings are ``wild`` or lost, and ``multipath``
    (m) and ``shadowing`` (dB) wander. A noise of NaN leaves that kind of reading out.
    """

    range_noise: float
    rss_noise: float
    power: float
    exponent: float
    bias: float = 0.0
    blocked: float = 0.0
    wild: float = 0.0
    loss: float = 0.0
    multipath: float = 0.0
    shadowing: float = 0.0


@dataclass(frozen=True, eq=False)
class TagSimulation:
    """Each anchor hears each tag once a ``period`` (s): all at once, or else ``in_turn``."""

    site: Site
    tags: tuple[Body, ...]
    channel: TagChannel
    period: float
    duration: float
    in_turn: bool
    seed: int = 0

    def truth(self) -> Truth:
        return truth_of(self.tags, np.arange(0, self.duration, self.period))

    def ranges(self) -> Iterator[Ranges]:
        """One round at a time. Tags are named from 1."""
        rng, channel = np.random.default_rng([self.seed, 1]), self.channel
        shape = (len(self.tags), self.site.node_count)
        tag, anchor = (index.ravel() for index in np.indices(shape))
        slots = self.in_turn * self.period * np.arange(tag.size).reshape(shape) / max(tag.size, 1)
        range_bias, rss_bias = rng.uniform(0, channel.bias, (2, shape[1]))[:, anchor]
        wander, detour = rng.standard_normal((2, tag.size)), np.zeros(tag.size)
        kept = np.exp(-self.period / SHADOWING_SECONDS)
        for start in np.arange(0, self.duration, self.period):
            wander = kept * wander + np.sqrt(1 - kept**2) * rng.standard_normal(wander.shape)
            redrawn = rng.random(tag.size) < self.period / BLOCKED_SECONDS
            fresh = rng.uniform(*DETOUR, tag.size) * (rng.random(tag.size) < channel.blocked)
            detour = np.where(redrawn, fresh, detour)
            reach = self._reach(start + slots).ravel()
            ranges = reach + range_bias + detour + channel.multipath * wander[0]
            ranges += channel.range_noise * rng.standard_normal(tag.size)
            ranges *= np.where(rng.random(tag.size) < channel.wild, rng.uniform(0, 2, tag.size), 1)
            rss = channel.power - 10 * channel.exponent * np.log10(np.maximum(reach, 1.0))
            rss += channel.shadowing * wander[1] - rss_bias - BLOCKED_LOSS * (detour > 0)
            rss += channel.rss_noise * rng.standard_normal(tag.size)
            heard = np.isfinite(reach) & (rng.random(tag.size) >= channel.loss)
            if heard.any():
                names = tuple(str(index + 1) for index in tag[heard])
                times = start + slots.ravel()[heard]
                yield Ranges(times, names, anchor[heard], ranges[heard], rss[heard])

    def _reach(self, times: Array) -> Array:
        """(tags, anchors) true distances at as many times; NaN while a tag is away."""
        places = np.array([tag.at(row) for tag, row in zip(self.tags, times, strict=True)])
        flat = np.linalg.norm(places.reshape(*times.shape, 2) - self.site.positions, axis=-1)
        return np.hypot(flat, np.nan_to_num(self.site.heights - self.site.tag_height))


def tag_hall(
    seed: int = 0,
    *,
    nodes: int = 6,
    people: int | Sequence[Script] = 2,
    duration: float = 60.0,
    size: float | Sequence[float] = (20.0, 14.0),
    speed: float = 1.0,
    rate: float = 10.0,
    noise: float = 0.05,
    blocked: float = 0.15,
    wild: float = 0.02,
    loss: float = 0.05,
    measures: str = "both",
    site: Site | None = None,
) -> TagSimulation:
    """UWB tags in a hall, heard in turn by anchors at different heights, some of them blocked."""
    if measures not in ("both", "range", "rss"):
        raise DflError(f"measures must be both, range or rss, not {measures!r}")
    rng = np.random.default_rng([seed, 0])
    if site is None:
        area = rectangle(*np.broadcast_to(np.array(size, dtype=float), 2))
        heights = rng.uniform(0.5, 3.0, nodes).round(2)
        site = Site.from_positions(scattered_nodes(area, nodes, rng), heights=heights, area=area)
    if isinstance(people, int):
        people = random_walks(site.area, people, (0.0, duration), speed, rng)
    channel = TagChannel(
        range_noise=np.nan if measures == "rss" else noise,
        rss_noise=np.nan if measures == "range" else 2.0,
        power=rng.uniform(-65, -45),
        exponent=rng.uniform(1.8, 3.0),
        bias=noise,
        blocked=blocked,
        wild=wild,
        loss=loss,
        multipath=noise / 2,
        shadowing=SHADOWING,
    )
    return TagSimulation(site, bodies_from(people), channel, 1 / rate, duration, True, seed)


def tag_square(
    seed: int = 0, *, nodes: int = 4, noise: float = 3.0, bias: float = 5.0
) -> TagSimulation:
    """The tag paper's Table 2: up to 8 anchors round 30 × 30 m, and every path biased."""
    if nodes > len(PAPER_ANCHORS):
        raise DflError(f"this scenario has at most {len(PAPER_ANCHORS)} nodes")
    site = Site.from_positions(PAPER_ANCHORS[:nodes], area=rectangle(30, 30))
    # The paper's route is lost with its figure. This one has its length, corners and curves.
    turn = np.linspace(0, 1, 60)
    wave = np.column_stack([8 + 3 * np.sin(3 * np.pi * turn), 25 - 15 * turn])
    corners = np.array([[5.0, 5.0], [25.0, 5.0], [20.0, 15.0], [25.0, 25.0]])
    tag = at_constant_speed(np.vstack([corners, wave]), 0.0, 0.5)
    channel = TagChannel(noise, noise, power=20.0, exponent=3.0, bias=bias)
    return TagSimulation(site, (tag,), channel, 1.0, 160.0, False, seed)
