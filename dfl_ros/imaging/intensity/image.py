"""Runs the network on a site's links and robots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.links import MEMORY, SLOWEST, LinkHistory
from dfl_ros.imaging.intensity.network import NUMPY, Inputs, forward
from dfl_ros.imaging.intensity.views import View
from dfl_ros.measurements import Cycle, Robot
from dfl_ros.models.baseline import Baseline
from dfl_ros.site import Site

WEIGHTS = Path(__file__).with_name("weights.npz")
PERIODS = (0.11, 0.25)  # s between images, at least: half a round of the channels, within these
LONGEST_STEP = 3.0  # s
LEVEL_MEMORY = 0.3  # s
NODE_TOLERANCE = 0.05  # m that a node may move before the view is made anew
# What it learned from: so many radios at least, and that share of their links.
FEWEST_RADIOS, SPARSEST = 6, 0.4
CAUTION = 5.0  # times the intensity, beyond that range
DRIVING = 0.05  # m from where a robot lately was, beyond which it counts as moving


@dataclass(frozen=True, eq=False)
class Image:
    """(cells,) expected people per m² who are ``moving`` and ``still``, and (cells, 2) m/s."""

    moving: Array
    still: Array
    velocity: Array


@dataclass(frozen=True, eq=False)
class Frame:
    """What the network is given of one moment, apart from the site's view."""

    channels: Array
    shares: Array
    round: float
    robots: Array  # (R, 4): x, y, radius, and from 0 for parked to 1 for driving


class RobotMotion:
    """Tells from their poses which robots drive. They have no names, so each is its nearest."""

    def __init__(self) -> None:
        self._lately = np.empty((0, 2))

    def update(self, robots: Sequence[Robot], dt: float) -> Array:
        """(R, 4), as in ``Frame``."""
        rows = np.reshape([(*robot.position, robot.radius, 0.0) for robot in robots], (-1, 4))
        lately = rows[:, :2] + (DRIVING, 0)
        if len(self._lately) and len(rows):
            gaps = np.linalg.norm(rows[:, None, :2] - self._lately, axis=-1)
            lately = self._lately[gaps.argmin(axis=1)]
        self._lately = lately + (rows[:, :2] - lately) * min(2 * dt / MEMORY, 0.5)
        rows[:, 3] = np.tanh(np.hypot(*(rows[:, :2] - self._lately).T) / (2 * DRIVING))
        return rows


def frame_of(history: LinkHistory, view: View, robots: Array) -> Frame:
    return Frame(*history.features(view.links), history.round, robots)


def inputs(view: View, frames: Sequence[Frame]) -> Inputs:
    geometry, shares = view.geometry, np.stack([frame.shares for frame in frames])
    links = np.zeros((len(frames), len(geometry.lengths), 13), np.float32)
    links[..., 0] = np.log(geometry.lengths.clip(0.5, 20) / 5)
    links[..., 1], links[..., 2] = geometry.walls_crossed > 0, geometry.walls_crossed > 2
    links[..., 3] = np.log(np.maximum((shares > 0).sum(axis=1), 1)) / 2
    coverage = (view.kernels @ shares.sum(axis=1).T).transpose(2, 1, 0) + np.float32(0.3)
    planes = np.zeros((len(frames), len(view.centres), 12), np.float32)
    planes[..., :4], planes[..., 4:8] = view.planes, np.log(coverage) / 2
    for frame, link, plane in zip(frames, links, planes, strict=True):
        link[:, 4] = math.log(min(max(frame.round, 0.05), 2) / 0.25)
        for robot in frame.robots:
            size, motion = min(robot[2], 0.6) / 0.3, np.array([robot[3], 1 - robot[3]])
            touch = np.sqrt(geometry.kernels(robot[None, :2])[:, 0].T * size)
            link[:, 5:] += (touch[:, :, None] * motion).reshape(-1, 8)
            gap = np.maximum(np.hypot(*(view.centres - robot[:2]).T) - robot[2], 0)
            plane[:, 8:] += (np.exp(gap[:, None] * (-4, -1))[:, :, None] * motion).reshape(-1, 4)
    channels = np.stack([frame.channels for frame in frames])
    fixed = view.kernels, coverage**-0.5, view.incidence, view.grid.shape
    return Inputs(channels, shares, links, planes, *fixed)


def image_of(view: View, frame: Frame) -> Image:
    logs, velocity, _ = forward(_weights(), inputs(view, [frame]), NUMPY)
    moving, still = np.exp(logs[0].clip(-20, 3)).T * view.seen
    return Image(moving, still, velocity[0])


@cache
def _weights() -> Mapping[str, Array]:
    with np.load(WEIGHTS, allow_pickle=False) as saved:
        return dict(saved)


class IntensityImager:
    """Makes an image a few times a second. ``level`` (cells,) is the people per m² of late."""

    def __init__(self, site: Site, baseline: Baseline) -> None:
        self.history, self.view = LinkHistory(site, baseline), View(site)
        self.robots = np.empty((0, 4))
        self.level = self._mean = np.ones(self.view.grid.size, np.float32)
        self.dt, self._time = 0.0, math.nan
        self._heard = float(baseline.count.any(axis=0).mean())
        self._motion, self._nodes = RobotMotion(), site.positions

    def set_site(self, site: Site) -> None:
        if np.abs(site.positions - self._nodes).max() > NODE_TOLERANCE:
            self.view, self._nodes = View(site), site.positions
            self.history.set_site(site)

    def update(self, cycle: Cycle, robots: Sequence[Robot]) -> Image | None:
        """None until the next image is due, ``dt`` seconds after the last."""
        self.history.add(cycle)
        period = min(max(self.history.round / 2, PERIODS[0]), PERIODS[1])
        if abs(elapsed := cycle.end - self._time) < period:
            return None
        self.dt, self._time = elapsed if 0 < elapsed < LONGEST_STEP else period, cycle.end
        self.robots = self._motion.update(robots, self.dt)
        image = image_of(self.view, frame_of(self.history, self.view, self.robots))
        total = image.moving + image.still
        share = min(self.dt / LEVEL_MEMORY, 1.0) if elapsed == self.dt else 1.0
        self._mean = self._mean + np.float32(share) * (total - self._mean)
        self.level = np.maximum(self._mean, total) * (CAUTION if self.doubt() else 1)
        return image

    def doubt(self) -> str:
        """How the site differs from all that the network learned from, if it does."""
        history = self.history
        if len(self._nodes) < FEWEST_RADIOS:
            return f"there are fewer than {FEWEST_RADIOS} radios"
        if history.round > SLOWEST:
            return f"a round of the channels takes over {SLOWEST} s"
        if self._heard < SPARSEST:
            return f"only {self._heard:.0%} of the links are heard"
        return ""
