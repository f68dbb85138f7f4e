"""All that is known of how bodies disturb this site's links, and the learning of it."""

from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.geometry import Grid
from dfl_ros.site import Site
from dfl_ros.tracking.auto.activity_map import ActivityMap
from dfl_ros.tracking.auto.background import Observation
from dfl_ros.tracking.auto.design import Design
from dfl_ros.tracking.auto.likelihood import Effect, surprise
from dfl_ros.tracking.auto.link_learning import LinkLearning
from dfl_ros.tracking.auto.links import Links
from dfl_ros.tracking.auto.response import SiteResponse

TRUST_IN_TRACKS = 0.3  # against 1 for known positions
TAUGHT_AWAY = 0.7  # share of the lasting error that teaching removes
WALKING = 0.5  # m/s; someone who stands shows the links the same thing over and over


class RoomModel:
    def __init__(self, site: Site, design: Design) -> None:
        self._design = design
        self.set_site(site)
        self.response = SiteResponse(design)
        self._own = LinkLearning(self.links.count, design)
        self._map: ActivityMap | None = None

    def set_site(self, site: Site) -> None:
        self._site, self.links = site, Links(site.positions)

    def effect(self, seen: Observation) -> Effect:
        return self._own.effect(seen.channel, self.response.effect(seen))

    def moments(self, points: Array, effect: Effect) -> tuple[Array, Array]:
        """(P, L) mean (dB) and variance (dB²) that a person at each of (P, 2) points adds."""
        mean, variance = effect.moments(*self.links.footprint(points, self.response.width))
        if self._map:
            variance *= self._map.factors(points)
        return mean, variance

    def bias(self, point: Array) -> float:
        """Variance of the lasting error at a (2,) point, as a multiple of a particle cloud's."""
        familiarity = self._map.familiarity(point) if self._map else 0.0
        return self.response.bias * (1 - TAUGHT_AWAY * familiarity)

    def dips(self, points: Array) -> Array:
        """(P, L) mean change (dB) that a person at each point causes on a typical link."""
        return self.response.gain * self.links.footprint(points, self.response.width)[0]

    def learn_from_tracks(self, seen: Observation, states: Array, rest: Array, dt: float) -> None:
        """``states`` is everyone's (K, 4) estimate, and ``rest`` all other (L,) variance."""
        walking = min(float(np.hypot(*states[:, 2:].T).mean()) / WALKING, 1.0)
        self._learn(seen, states[:, :2], rest, TRUST_IN_TRACKS * walking, dt)

    def learn_from_truth(self, seen: Observation, positions: Array, rest: Array, dt: float) -> None:
        """As ``learn_from_tracks``, from everyone's known (K, 2) positions."""
        self._learn(seen, positions, rest, 1.0, dt)
        self._map = self._map or ActivityMap.blank(self._site.area, self.links.count)
        means, variances = self.moments(positions, self.effect(seen))
        residual, variance = seen.change - means.sum(axis=0), variances.sum(axis=0) + rest
        excess = surprise(residual, variance, self._design.tail)
        factors = self._map.factors(positions)
        for position, part, factor in zip(positions, variances / variance, factors, strict=True):
            self._map.learn(position, factor * (1 + excess / part), seen.weight * part**2)

    def _learn(
        self, seen: Observation, positions: Array, rest: Array, trust: float, dt: float
    ) -> None:
        shadows, scatters = self.links.footprint(positions, self.response.width)
        if self._design.learn_links:
            footprint = shadows.sum(axis=0), scatters.sum(axis=0)
            self._own.learn(seen, self.response.effect(seen), footprint, rest, trust, dt)
        if self._design.learn_site:
            self.response.learn(seen, shadows, scatters, rest, dt)

    def saved(self) -> dict[str, Array]:
        """Copies of what has been learned. These names and shapes are part of the model format."""
        channels = sorted(self._own.gains)
        gains = np.array([self._own.gains[channel] for channel in channels], np.float32)
        arrays = {
            "site": self.response.values,
            "site_information": self.response.information,
            "channels": np.array(channels, dtype=np.int64),
            "gains": gains.reshape(len(channels), 2, self.links.count),
            "scatter": self._own.scatter,
            "advantage": np.array(self._own.advantage),
        }
        if self._map:
            arrays |= {"map": self._map.sums, "map_grid": np.array(astuple(self._map.grid))}
        return {name: values.copy() for name, values in arrays.items()}

    def restore(self, saved: Mapping[str, Array]) -> None:
        def take(name: str, *shape: int) -> Array:
            values = saved.get(name)
            fits = values is not None and values.shape == shape and values.dtype.kind in "fi"
            if values is None or not fits or not np.isfinite(values).all():
                raise DflError(f"the model's learned {name} is damaged; make the model again")
            return values.copy()

        count, channel_count = self.links.count, np.size(saved.get("channels", ()))
        self.response.values = take("site", *self.response.values.shape)
        self.response.information = take("site_information", *self.response.information.shape)
        channels, gains = take("channels", channel_count), take("gains", channel_count, 2, count)
        self._own.gains = dict(zip(channels.tolist(), gains, strict=True))
        self._own.scatter = take("scatter", 2, count)
        self._own.advantage = float(take("advantage"))
        if "map" in saved:
            left, bottom, cell, columns, rows = take("map_grid", 5).tolist()
            grid = Grid(left, bottom, cell, int(columns), int(rows))
            self._map = ActivityMap(grid, take("map", 2, grid.size, count))
