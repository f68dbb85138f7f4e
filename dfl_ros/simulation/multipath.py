"""A physical room: rays summed with phase, shadowed and scattered by bodies.

No tracker uses this model, so it is a fair test of all of them.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.simulation.bodies import Body
from dfl_ros.simulation.rays import NEAR_FIELD, Rays, transmission

LEVEL_AT_ONE_METRE = -44.0  # dBm
SPEED_OF_LIGHT = 299_792_458.0
MID_BAND_WAVELENGTH = 0.123  # m
CROSS_SECTION_PER_RADIUS = 2.0  # m² for each m of a body's radius: 0.4 m² for a person
RIPPLE_END = 3.0  # Fresnel parameter at which the ripple behind a rough edge has died away
WIFI_TONES = np.linspace(-8.75e6, 8.75e6, 8)  # Hz from the middle of a channel
TABLE_STEPS = 256  # for each unit of the Fresnel parameter


def wavenumber(channel: int) -> float:
    """2π / λ of an IEEE 802.15.4 channel, 11 to 26."""
    return 2 * np.pi * (2405e6 + 5e6 * (channel - 11)) / SPEED_OF_LIGHT


class MultipathRoom:
    """The level is 10 log₁₀ |Σ rays a e^(-jkd) Π bodies s + Σ bodies b|², averaged over tones k.

    s is the field left behind a strip as wide as the body (two knife edges), and b the body's own
    echo by the bistatic radar equation.
    """

    def __init__(self, nodes: Array, rays: Rays, channels: Sequence[int]) -> None:
        self.nodes, self.rays = nodes, rays
        self._tones = {channel: self._wavenumbers(channel) for channel in channels}
        self._fields = {
            channel: (rays.amplitude * _turned(np.multiply.outer(tones, rays.length))).astype("c8")
            for channel, tones in self._tones.items()
        }
        self._legs = _Legs(nodes, rays)
        self._last: dict[int, tuple[bytes, Array]] = {}

    def levels(self, channel: int, bodies: Sequence[tuple[Body, Array]]) -> Array:
        """(N, N) dBm, [tx, rx], given each body's (N, 2) position at each transmission."""
        scene = b"".join(positions.tobytes() for _, positions in bodies)
        if channel not in self._last or self._last[channel][0] != scene:
            once = [(body, positions[None]) for body, positions in bodies]
            self._last[channel] = scene, self.series(channel, once)[0]
        return self._last[channel][1]

    def series(self, channel: int, bodies: Sequence[tuple[Body, Array]]) -> Array:
        """(T, N, N) dBm of T cycles at once, given each body's (T, N, 2) positions."""
        count = len(bodies[0][1]) if bodies else 1
        shadows = np.ones((count, *self.rays.length.shape), dtype="c8")  # the same at all tones
        for body, positions in bodies:
            self._legs.shadow(shadows.reshape(-1), body, positions)
        fields = np.einsum("fijr,tijr->ftij", self._fields[channel], shadows)
        for body, positions in bodies:
            fields += self._echo(self._tones[channel], body, positions)
        power = (fields.real**2 + fields.imag**2).mean(axis=0, dtype=float)
        return LEVEL_AT_ONE_METRE + 10 * np.log10(np.maximum(power, 1e-18))

    def _wavenumbers(self, channel: int) -> Array:
        return np.array([wavenumber(channel)])

    def _echo(self, tones: Array, body: Body, positions: Array) -> Array:
        """(F, T, N, N) for (F,) wavenumbers."""
        present = np.isfinite(positions[..., :1])
        places = np.where(present, positions, 0.0)[..., None, :]
        reach = np.hypot(*np.moveaxis(places - self.nodes, -1, 0)).astype("f4")
        size = present / np.maximum(reach, np.float32(NEAR_FIELD))
        if len(self.rays.partitions):
            size *= transmission(places, self.nodes, self.rays.partitions, self.rays.losses)
        one_way = size * _turned(np.multiply.outer(tones.astype("f4"), reach))
        area = CROSS_SECTION_PER_RADIUS * body.radius / (4 * np.pi)
        strength = np.float32(-body.opacity * body.echo * np.sqrt(area))
        return strength * one_way.diagonal(0, -2, -1)[..., None] * one_way


class WifiRoom(MultipathRoom):
    """The same rays as a Wi-Fi receiver sees them: the power's mean over a 20 MHz channel."""

    def __init__(self, nodes: Array, rays: Rays, channel: int) -> None:
        super().__init__(nodes, rays, [channel])

    def _wavenumbers(self, channel: int) -> Array:
        return 2 * np.pi * (2407e6 + 5e6 * channel + WIFI_TONES) / SPEED_OF_LIGHT


def _turned(phase: Array) -> Array:
    """e^(-j phase), several times quicker than the complex exponential."""
    turned = np.empty(phase.shape, "c8")
    turned.real, turned.imag = np.cos(phase), -np.sin(phase)
    return turned


class _Legs:
    """The two straight legs of every ray, as (N, 2 N R) arrays with a row for each transmitter."""

    def __init__(self, nodes: Array, rays: Rays) -> None:
        count = len(nodes)
        tx = np.broadcast_to(nodes[:, None, None], rays.bounce.shape)
        rx = np.broadcast_to(nodes[None, :, None], rays.bounce.shape)
        # Single precision is ample near the room, but not far from the site's origin.
        self._centre = nodes.mean(axis=0)
        start = np.stack([tx, rays.bounce], axis=1) - self._centre
        step = np.stack([rays.bounce - tx, rx - rays.bounce], axis=1)
        length = np.linalg.norm(step, axis=-1)
        dx, dy = np.moveaxis(step / np.maximum(length, 1e-9)[..., None], -1, 0)
        total = np.maximum(np.stack([rays.length, rays.length], axis=1), 1e-3)
        ripple = RIPPLE_END * np.sqrt(MID_BAND_WAVELENGTH * total / 8)
        before = np.stack([np.zeros(rays.length.shape), length[:, 0]], axis=1)
        begin = start[..., 0] * dx + start[..., 1] * dy
        across = start[..., 1] * dx - start[..., 0] * dy

        def rows(values: Array) -> Array:
            return values.reshape(count, -1).astype("f4")

        self._dx, self._dy, self._across, self._begin = map(rows, (dx, dy, across, begin))
        self._length, self._before, self._total = map(rows, (length, before, total))
        self._ripple = rows(ripple)
        ray = np.arange(rays.length.size).reshape(rays.length.shape)
        self._ray = np.stack([ray, ray], axis=1).ravel()
        self._is_second = np.stack([ray < 0, ray >= 0], axis=1).ravel()

    def shadow(self, fields: Array, body: Body, positions: Array) -> None:
        """Multiply the flat (T, N, N, R) ``fields`` of the rays by what the body leaves of each."""
        x, y = np.moveaxis((positions - self._centre).astype("f4"), -1, 0)[..., None]
        aside = np.abs(y * self._dx - x * self._dy - self._across)
        along = x * self._dx + y * self._dy - self._begin
        near = (aside < self._ripple + np.float32(body.radius)) & (along > 0)
        hit = np.flatnonzero(near & (along < self._length))
        cycle, leg = np.divmod(hit, self._dx.size)
        total = self._total.take(leg)
        gone = self._before.take(leg) + along.take(hit)
        spread = np.maximum(gone * (total - gone) / total, np.float32(0.05))
        scale = np.sqrt(np.float32(2 / MID_BAND_WAVELENGTH) / spread)
        offset = aside.take(hit)
        blocked = _knife_edge((offset - body.radius) * scale)
        blocked -= _knife_edge((offset + body.radius) * scale)
        left = 1 - np.float32(body.opacity) * blocked
        # A ray may be hit on both legs, and an indexed product would count only one of them.
        second = self._is_second.take(leg)
        ray = self._ray.take(leg) + cycle * (self._dx.size // 2)
        for each in (~second, second):
            fields[ray[each]] *= left[each]


def _knife_edge(v: Array) -> Array:
    """The field that passes an edge which reaches ``v`` Fresnel units into the path."""
    place = (v + np.float32(RIPPLE_END + 0.5 / TABLE_STEPS)) * np.float32(TABLE_STEPS)
    return _knife_edge_table().take(place.astype(np.intp), mode="clip")


@cache
def _knife_edge_table() -> Array:
    """(1 + j) / 2 ∫ e^(-jπt²/2) dt from v to ∞, with its ripple tapered off."""
    v = np.arange(int(RIPPLE_END * TABLE_STEPS) + 1) / TABLE_STEPS
    middles = v[1:] - 0.5 / TABLE_STEPS
    integral = np.append(0, np.cumsum(np.exp(-0.5j * np.pi * middles**2)) / TABLE_STEPS)
    shaded = (0.5 - (1 + 1j) / 2 * integral) * np.clip(RIPPLE_END - v, 0, 1)
    return np.concatenate([1 - shaded[:0:-1], shaded]).astype("c8")
