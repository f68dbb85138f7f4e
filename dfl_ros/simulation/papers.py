"""The papers' rooms, whose links follow the exponential model with known parameters.

The papers show their routes only in figures, so the routes here are our own.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import distances
from dfl_ros.models.link_model import LinkResponses
from dfl_ros.simulation.bodies import Body
from dfl_ros.simulation.layouts import along_outline, rectangle
from dfl_ros.simulation.radios import Radios
from dfl_ros.simulation.rooms import hopping_list
from dfl_ros.simulation.routes import laps_round, stop_and_go
from dfl_ros.simulation.simulation import Simulation
from dfl_ros.site import Site

REFERENCE_LEVEL = -45.0  # dBm
SMC_PATH_LOSS = (-40.0, 2.3)  # dBm at 1 m, and the exponent
SMC_ROUTE_SIDE = 2.4  # m: 161 steps of 120 ms at 0.5 m/s
KNOWN_EXACTLY = 10_000  # the count that the true baseline claims


class ExponentialRoom:
    """level = μ + Σ bodies φ exp(-Δ / λ), where Δ is the excess path through the body."""

    def __init__(self, nodes: Array, means: Array, responses: LinkResponses) -> None:
        self._nodes, self._means, self._responses = nodes, means, responses
        self._lengths = distances(nodes, nodes)

    def levels(self, channel: int, bodies: Sequence[tuple[Body, Array]]) -> Array:
        place = self._responses.channels.index(channel)
        levels = self._means[place].copy()
        for _, positions in bodies:
            reach = distances(positions, self._nodes)
            excess = reach.diagonal()[:, None] + reach - self._lengths
            change = self._responses.gain[place] * np.exp(-excess / self._responses.decay[place])
            levels += np.nan_to_num(change)
        return levels


def fusion_filter(
    seed: int = 0,
    *,
    links: str = "drawn",
    channels: int | Sequence[int] = 1,
    duration: float = 65.0,
    empty: float = 5.0,
    speed: float = 0.5,
) -> Simulation:
    """The Fusion Filter paper's open room, with the "drawn" links of 7.2 or the "median" of 4.2."""
    if links not in ("drawn", "median"):
        raise DflError(f"links must be drawn or median, not {links!r}")
    width, depth = 9.58, 7.82
    xs, ys = np.linspace(2.02, 7.62, 5), np.linspace(1.79, 5.99, 5)
    nodes = [(x, 0) for x in xs] + [(width, y) for y in ys]
    nodes += [(x, depth) for x in xs[::-1]] + [(0, y) for y in ys[::-1]]
    site = Site.from_positions(np.round(nodes, 2), area=rectangle(width, depth))
    hops, rng = hopping_list(channels), np.random.default_rng([seed, 0])
    shape = (len(hops), site.node_count, site.node_count)
    gain, decay, noise = (np.full(shape, value) for value in (-2.22, 0.04, np.sqrt(1.42)))
    if links == "drawn":
        gain = -2.22 + 4.09 * rng.standard_t(8.09, shape)
        decay, noise = rng.lognormal(-3.14, 1.23, shape), rng.gamma(2.66, 0.51, shape)
    marks = np.array([(x, y) for x in np.linspace(2, 7.6, 4) for y in np.linspace(1.8, 6, 4)])
    person = stop_and_go(marks, (empty, duration), speed, rng)
    return _paper_room(site, LinkResponses(hops, gain, decay, noise), person, seed)


def arti_open(
    seed: int = 0, *, laps: int = 2, empty: float = 5.0, speed: float = 0.5
) -> Simulation:
    """ARTI's Ex. 1: 30 nodes round 70 m² of open floor, on four channels."""
    site, hops = _evenly_round(rectangle(8.75, 8.0), 30), (11, 17, 22, 26)
    links = _arti_links(hops, 30, (-1.5537, 3.5885, 10.0298), (0.0772, 0.7951), seed)
    person = laps_round(rectangle(5.75, 5.0) + 1.5, laps, empty, speed)
    return _paper_room(site, links, person, seed)


def arti_through_wall(
    seed: int = 0, *, laps: int = 6, empty: float = 5.0, speed: float = 0.5
) -> Simulation:
    """ARTI's Ex. 4: 33 nodes outside the walls of an 86 m² lounge, on sixteen channels."""
    site, hops = _evenly_round(rectangle(10.0, 8.6), 33), tuple(range(11, 27))
    links = _arti_links(hops, 33, (-0.2644, 2.1330, 3.9600), (0.1158, 0.6112), seed)
    person = laps_round(rectangle(6.0, 4.6) + 2.0, laps, empty, speed)
    return _paper_room(site, links, person, seed)


def smc_square(
    seed: int = 0,
    *,
    size: float = 7.0,
    guessed: bool = False,
    laps: int = 1,
    route: float = SMC_ROUTE_SIDE,
    empty: float = 6.0,
    speed: float = 0.5,
) -> Simulation:
    """The SMC paper's square of 24 nodes, with φ = 5 dB, σ_s = 1 dB and σ_λ = 0.02 m.

    With ``guessed``, all but the corners are off by √(size / 7) m on each axis in ``site``.
    """
    if np.ndim(size) or route >= size:
        raise DflError("size must be one number, and larger than route")
    site = _evenly_round(rectangle(size, size), 24)
    # The paper's σ_s is that of the mean of a link's two directions.
    gain, decay, noise = (np.full((1, 24, 24), value) for value in (-5.0, 0.04, np.sqrt(2)))
    lengths = np.maximum(distances(site.positions, site.positions), 0.1)
    means = SMC_PATH_LOSS[0] - 10 * SMC_PATH_LOSS[1] * np.log10(lengths)
    person = laps_round(rectangle(route, route) + (size - route) / 2, laps, empty, speed)
    links = LinkResponses((26,), gain, decay, noise)
    simulation = _paper_room(site, links, person, seed, means, slot=5e-3)
    if not guessed:
        return simulation
    sigmas = np.where(np.arange(24) % 6, np.sqrt(size / 7), 0.0)
    misses = sigmas[:, None] * np.random.default_rng([seed, 0]).standard_normal((24, 2))
    return replace(
        simulation, site=site.with_positions(site.positions + misses, sigmas), true_site=site
    )


def _evenly_round(area: Array, count: int) -> Site:
    return Site.from_positions(along_outline(area, np.arange(count) / count).round(4), area=area)


def _arti_links(
    channels: tuple[int, ...],
    count: int,
    student: tuple[float, float, float],
    weibull: tuple[float, float],
    seed: int,
) -> LinkResponses:
    """Table III: φ from a Student's t (place, scale, shape), λ from a Weibull (scale, shape)."""
    rng, shape = np.random.default_rng([seed, 0]), (len(channels), count, count)
    gain = student[0] + student[1] * rng.standard_t(student[2], shape)
    decay = np.maximum(weibull[0] * rng.weibull(weibull[1], shape), 1e-6)
    return LinkResponses(channels, gain, decay, np.full(shape, 2.0))


def _paper_room(
    site: Site,
    links: LinkResponses,
    person: Body,
    seed: int,
    means: Array | float = REFERENCE_LEVEL,
    slot: float = Radios.slot,
) -> Simulation:
    """Flawless radios with no idle slots, as the papers simulate them."""
    is_link = np.where(np.eye(site.node_count), np.nan, np.ones(links.gain.shape))
    # A baseline lists its channels in rising order, and the true values must line up with it.
    channels = tuple(sorted(links.channels))
    true = LinkResponses(
        channels, is_link * links.gain, is_link * links.decay, is_link * links.noise
    )
    counts = np.where(np.isnan(is_link), 0, KNOWN_EXACTLY)
    return Simulation(
        site,
        ExponentialRoom(site.positions, is_link * means, true),
        Radios(channels, slot=slot, idle_slots=0, ideal=True),
        (person,),
        empty=float(person.times[0]),
        duration=float(person.times[-1]),
        seed=seed,
        responses=true,
        baseline=Baseline(channels, is_link * means, true.noise, counts),
    )
