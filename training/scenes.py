"""Random sites, each with a few short scenes, and where their people were.

The ranges are wider than the simulator's own, so that real rooms fall within them.
"""

from dataclasses import dataclass, replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.image import Frame, RobotMotion, frame_of
from dfl_ros.imaging.intensity.links import LinkHistory
from dfl_ros.imaging.intensity.views import View
from dfl_ros.measurements import Cycle, Robot
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import crosses, distances, inside
from dfl_ros.simulation.bodies import Body
from dfl_ros.simulation.floor_plans import PLANS, random_site
from dfl_ros.simulation.layouts import grown
from dfl_ros.simulation.multipath import MultipathRoom, WifiRoom
from dfl_ros.simulation.radios import Radios, Receivers
from dfl_ros.simulation.rays import trace_rays
from dfl_ros.simulation.rooms import hopping_list
from dfl_ros.simulation.visits import BUILDS
from dfl_ros.site import Site

SCENES, FRAMES = 4, 4  # of a site, and of a scene
LONGEST = 4.0  # s of a scene
MOST_CYCLES = 48
HEAD_COUNTS = (0.24, 0.36, 0.2, 0.12, 0.05, 0.02, 0.01)
LOUDNESS = (2.2, 1, 1)  # of the echoes, from site to site; real rooms give the louder ones
MOVING = 0.06  # m in the last second


@dataclass(frozen=True, eq=False)
class Example:
    """``people`` is (K, 6): the frame's index, x, y, vx, vy, and 1 for somebody who is still."""

    site: Site
    frames: list[Frame]
    people: Array


@dataclass(frozen=True, eq=False)
class Actor:
    """A body, which shakes by ``sway`` (m) at ``rate`` (Hz)."""

    body: Body
    sway: float = 0.0
    rate: float = 0.3


class PaperRoom:
    """The papers' model: each link changes by φ exp(-Δ / λ), with its own φ and λ."""

    def __init__(self, nodes: Array, channels: tuple[int, ...], rng: np.random.Generator) -> None:
        self._nodes, self._lengths, self._channels = nodes, distances(nodes, nodes), channels
        shape = (len(channels), len(nodes), len(nodes))
        self._gain = rng.uniform(-6, -1.5) + rng.uniform(0, 4) * rng.standard_t(8, shape)
        self._decay = rng.uniform(0.02, 0.08) * rng.lognormal(0, rng.uniform(0, 1.2), shape)
        self._level = -45 - rng.uniform(0, 20) * np.log10(self._lengths + 0.1)

    def series(self, channel: int, bodies: list[tuple[Body, Array]]) -> Array:
        row, levels = self._channels.index(channel), self._level[None]
        for _, places in bodies:
            reach = np.linalg.norm(places[:, :, None] - self._nodes, axis=-1)
            excess = reach.diagonal(0, 1, 2)[..., None] + reach - self._lengths
            levels = levels + self._gain[row] * np.exp(-excess / self._decay[row])
        return levels


def example(seed: int) -> Example:
    stage = _Stage(np.random.default_rng([seed, 7]), loudness=LOUDNESS[seed % len(LOUDNESS)])
    frames: list[Frame] = []
    people = []
    for _ in range(SCENES):
        for frame, places in stage.scene():
            people += [(len(frames), *place) for place in places]
            frames.append(frame)
    return Example(stage.site, frames, np.reshape(people, (-1, 6)))


class _Stage:
    def __init__(self, rng: np.random.Generator, loudness: float) -> None:
        self._rng, self._loudness = rng, loudness
        count = int(rng.choice([rng.integers(10, 15), rng.integers(6, 21), self._log(8, 31)]))
        scale = rng.uniform(1.3, 2.2) if self._chance(0.05) else rng.triangular(0.45, 1, 1.2)
        plan = rng.choice(PLANS, p=(0.5, 0.1, 0.11, 0.11, 0.18))
        site = random_site(plan, count, rng, max(scale, 0.6 * (plan != "room")))
        if self._chance(0.3):  # on furniture and racks, not on the outline
            inward = rng.random((count, 1)) ** 3 * rng.uniform(0.1, 0.8)
            site = site.with_positions(
                site.positions + inward * (self._places(site, count) - site.positions)
            )
        turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]
        if not self._chance(0.08 * (plan == "room")):
            turn = np.eye(2)[rng.permutation(2)] * rng.choice([-1, 1], 2)
        site = replace(
            site, positions=site.positions @ turn, area=site.area @ turn, walls=site.walls @ turn
        )
        self._plan, self._floor = site, self._places(site, 200)

        wifi = self._chance(0.45)
        channels = (1,) if wifi else hopping_list(int(rng.choice([1, 2, 4, 4, 4, 8, 8, 16])))
        slot = rng.uniform(0.009, 0.014) if wifi else self._log(0.0025, 0.008)
        self._period = max(slot * count, 0.04) * (self._log(1, 5) if self._chance(0.15) else 1)
        self._radios = Radios(channels, slot)
        self._room: MultipathRoom | PaperRoom
        if not wifi and self._chance(0.14):
            self._room, self._noise = (
                PaperRoom(site.positions, channels, rng),
                rng.uniform(0.8, 2.2),
            )
        else:
            self._room, self._noise = self._rays(site, wifi), self._log(0.25, 1.2)
        # The user's plan may lack the walls, and their tape measure may be off.
        errors = rng.normal(0, self._log(0.01, 0.15), (count, 2))
        self.site = replace(site, positions=site.positions + errors)
        if self._chance(0.15):
            self.site = replace(self.site, walls=site.walls[:0])
        self._view = View(self.site)

    def scene(self) -> list[tuple[Frame, list[tuple[float, ...]]]]:
        rng, channels, count = self._rng, self._radios.channels, self.site.node_count
        cycles = int(np.clip(LONGEST / self._period, 3 * len(channels), MOST_CYCLES))
        times = self._period * np.arange(cycles)[:, None] + self._radios.slot * np.arange(count)
        self._end, self._echo = float(times[-1, -1]), self._loudness * self._log(0.5, 2.2)
        shown = np.linspace(
            rng.choice([0.55, 0.55, 0.55, 0.1]) * cycles, cycles - 1, FRAMES
        ).astype(int)

        robots = [self._actor("robot", []) for _ in range(rng.choice(3, p=(0.58, 0.37, 0.05)))]
        people: list[Actor] = []
        for _ in range(rng.choice(len(HEAD_COUNTS), p=HEAD_COUNTS)):
            people.append(self._actor("person", robots + people))
        before, others = self._things(people, robots)
        levels = self._levels([*people, *robots, *others], times)
        baseline, rss = self._measured(levels, self._levels(before, times[: len(channels)]))

        history, motion, frames = LinkHistory(self.site, baseline), RobotMotion(), []
        pose_error = rng.normal(0, self._log(0.005, 0.12), 2)
        poses = [one.body.at(times[:, -1]) + pose_error for one in robots]
        for index, time in enumerate(times):
            history.add(Cycle(channels[index % len(channels)], time, np.arange(count), rss[index]))
            known = [
                Robot(at[index], one.body.radius) for at, one in zip(poses, robots, strict=True)
            ]
            rows = motion.update(known, self._period)
            for _ in range((shown == index).sum()):
                frame = frame_of(history, self._view, rows)
                frame = replace(
                    frame, channels=frame.channels.astype("f2"), shares=frame.shares.astype("f2")
                )
                frames.append((frame, [_label(one.body, float(time.mean())) for one in people]))
        return frames

    def _rays(self, site: Site, wifi: bool) -> MultipathRoom:
        rng = self._rng
        clutter = rng.uniform(0.05, 0.6) if self._chance(0.15) else self._log(0.6, 3)
        losses = np.full(len(site.walls), rng.uniform(2, 22))
        outline = grown(site.area, rng.uniform(0.15, 1.5))
        rays = trace_rays(site.positions, outline, clutter, rng, site.walls, losses)
        # Antennas and furniture weaken some direct paths, and far echoes may be the stronger ones.
        rays.amplitude[..., 0] *= 10 ** (
            -np.abs(self._mutual(1)[0]) * rng.uniform(0, 0.3) * (clutter > 0.6)
        )
        rays.amplitude[..., 1:] *= (rays.length[..., 1:] / 10) ** rng.uniform(0, 0.6)
        if wifi:
            return WifiRoom(site.positions, rays, 1)
        return MultipathRoom(site.positions, rays, self._radios.channels)

    def _actor(self, kind: str, others: list[Actor], moves: float = 0.62) -> Actor:
        """It passes a random place late in the scene, and may turn, stop or set off on the way."""
        rng, site = self._rng, self._plan
        speed = rng.uniform(0.3, 1.6) if self._chance(0.75) else self._log(0.1, 2.6)
        speed = min(speed, rng.uniform(0.1, 1)) if kind == "robot" else speed
        speeds = speed * self._chance(moves) * (rng.random(2) > 0.12)
        time = self._end * rng.uniform(0.5, 1)
        knots, checks = np.array([-2.0, time, self._end + 1]), self._end * np.linspace(0.5, 1, 6)
        for _ in range(12):
            place = self._floor[rng.integers(len(self._floor))] + rng.normal(0, 0.3, 2)
            if others and self._chance(0.3):
                place = others[rng.integers(len(others))].body.at(knots[1:2])[0] + rng.normal(
                    0, 0.8, 2
                )
            angles = rng.uniform(0, 7) + np.array([0, rng.normal(0, rng.choice([0.1, 1.5]))])
            steps = (speeds * np.diff(knots))[:, None] * np.c_[np.cos(angles), np.sin(angles)]
            body = Body(knots, np.array([place - steps[0], place, place + steps[1]]))
            path = body.at(checks)
            apart = all(np.hypot(*(one.body.at(checks) - path).T).min() > 0.5 for one in others)
            near = distances(path[[0, -1]], self._floor).min(axis=1).max() < 1.2
            if apart and near and not crosses(path[:-1], path[1:], site.walls).any():
                break
        radius, opacity, echo = rng.uniform(*BUILDS[kind]) * (rng.uniform(0.8, 1.2), 1, self._echo)
        opacity *= rng.uniform(0.6, 1) if self._chance(0.3) else 1
        body = replace(body, radius=radius, opacity=opacity, echo=echo / np.sqrt(opacity))
        if kind != "person":
            return Actor(body)
        return Actor(body, self._log(0.001, 0.02), rng.uniform(0.15, 0.5))

    def _things(self, people: list[Actor], robots: list[Actor]) -> tuple[list[Actor], list[Actor]]:
        """What stood in the baseline, and what else is there now."""
        before, now = [], []
        for _ in range(self._rng.choice(4, p=(0.6, 0.24, 0.1, 0.06))):
            kind = self._rng.choice(["chair", "chair", "pallet", "cart", "door", "person"])
            thing, fate = (
                self._actor(kind, [], moves=0),
                self._rng.choice(["left", "came", "stays"]),
            )
            before += [thing] * (fate != "came")
            now += [thing] * (fate == "stays" or (fate == "came" and kind != "person"))
        for one in people + robots:
            if self._chance(0.12):  # has lately left the spot where the baseline took it in
                before.append(
                    Actor(replace(one.body, points=one.body.at(np.full(3, -1.5))[:, :] + 0.3))
                )
        before += [
            one for one in robots if not np.ptp(one.body.points, axis=0).any() and self._chance(0.5)
        ]
        if people and self._chance(0.06):
            cart = self._actor("cart", []).body
            ahead = people[0].body.points + 0.7 * np.linalg.qr(self._rng.normal(size=(2, 2)))[0][0]
            now.append(Actor(replace(cart, times=people[0].body.times, points=ahead)))
        if self._chance(0.06):  # a fan, a plant or a tree
            fan = replace(
                self._actor("chair", [], moves=0),
                sway=self._log(0.01, 0.05),
                rate=self._log(0.3, 30),
            )
            before, now = [*before, fan], [*now, fan]
        return before, now

    def _levels(self, actors: list[Actor], times: Array) -> Array:
        """(T, N, N) dBm, on the channels in turn."""
        rng, channels, bodies = self._rng, self._radios.channels, []
        for actor in actors:
            places = actor.body.at(times.ravel()).reshape(*times.shape, 2)
            phases = 2 * np.pi * actor.rate * rng.uniform(0.8, 1.2, 2) * times[..., None]
            limbs = np.linalg.norm(places[:, -1:] - places[:, :1], axis=-1, keepdims=True) > 0
            limbs = limbs * rng.normal(0, actor.sway, places.shape)
            bodies.append(
                (actor.body, places + limbs + actor.sway * np.sin(phases + rng.uniform(0, 7, 2)))
            )
        levels = np.empty((*times.shape, times.shape[1]))
        for row, channel in enumerate(channels):
            turns = slice(row, None, len(channels))
            levels[turns] = self._room.series(channel, [(body, at[turns]) for body, at in bodies])
        return levels

    def _measured(self, levels: Array, empty: Array) -> tuple[Baseline, Array]:
        """A baseline of the (C, N, N) ``empty`` levels, gone stale, and the levels as reported."""
        rng, channels, count = self._rng, self._radios.channels, self.site.node_count
        outliers = self._log(0.001, 0.03) * self._chance(0.6)
        loss = rng.uniform(0.1, 0.5) if self._chance(0.1) else rng.uniform(0, 0.07)
        radios = replace(
            self._radios, offset=0, noise=0, loss=1 - (1 - loss) ** 2, outliers=outliers
        )
        offsets = rng.normal(0, rng.uniform(0.3, 2.5), (2, count))
        gain = offsets[0][:, None] + offsets[1] + rng.uniform(-14, 5)
        fade = np.clip(
            empty - np.median(empty, axis=0) * (len(channels) > 2) - empty * (len(channels) <= 2),
            -12,
            4,
        )
        touchy = np.exp(-0.1 * fade)
        noise = (
            self._noise
            * rng.lognormal(0, rng.uniform(0, 0.4), empty.shape)
            * touchy ** rng.random()
        )
        rows = np.arange(len(levels)) % len(channels)
        levels = levels + gain + noise[rows] * rng.standard_normal(levels.shape)
        if self._chance(0.15):  # wind, or people beyond the walls
            gusts = self._mutual(1) ** 2 * self._mutual(len(levels)) * touchy[rows]
            levels += self._log(0.1, 0.7) * gusts
        rss = Receivers(radios, count, rng).measure(0, 0.0, levels)
        for node in rng.choice(count, self._chance(0.08) * rng.integers(1, count // 3 + 1)):
            rss[:, node] = rss[:, :, node] = np.nan

        samples = 1 if self._chance(0.06) else int(self._log(4, 200))
        variance = noise**2 + 1 / 12 + 60 * outliers * rng.exponential(size=noise.shape)
        mean = empty + gain + np.sqrt(variance / samples) * rng.standard_normal(empty.shape)
        stale = rng.uniform(0.7, 2.2) if self._chance(0.12) else self._log(0.05, 0.7)
        mean += stale * touchy * self._mutual(len(channels))
        for node in rng.choice(count, rng.choice(3, p=(0.88, 0.1, 0.02))):  # nudged, or repowered
            change = rng.uniform(0, 5) * self._mutual(len(channels))[:, node] + rng.normal(0, 3)
            mean[:, node] += change
            mean[:, :, node] += change if self._chance(0.7) else 0
        mean[(mean < -93) | np.eye(count, dtype=bool)] = np.nan
        spread = np.sqrt(variance * rng.chisquare(samples, mean.shape) / samples) + 0 * mean
        counts = samples * np.isfinite(mean)
        return Baseline(channels, mean, spread if samples > 1 else spread * np.nan, counts), rss

    def _mutual(self, count: int) -> Array:
        """(count, N, N) normal values that are the same in both directions."""
        upper = np.triu(self._rng.standard_normal((count, *[self._plan.node_count] * 2)), 1)
        return upper + upper.swapaxes(1, 2)

    def _places(self, site: Site, count: int) -> Array:
        points = self._rng.uniform(site.area.min(axis=0), site.area.max(axis=0), (2000, 2))
        return points[inside(points, site.area)][:count]

    def _chance(self, chance: float) -> bool:
        return bool(self._rng.random() < chance)

    def _log(self, low: float, high: float) -> float:
        return float(np.exp(self._rng.uniform(np.log(low), np.log(high))))


def _label(body: Body, time: float) -> tuple[float, ...]:
    earlier, lately, now = body.at(time - np.array([1, 0.2, 0]))
    return (*now, *(now - lately) / 0.2, float(np.hypot(*(now - earlier)) < MOVING))
