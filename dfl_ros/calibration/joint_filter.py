"""Tracking, online EM and node localization together (SMC paper, Algorithm 2)."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.calibration.auxiliary_filter import AuxiliaryFilter, moments
from dfl_ros.calibration.links import Links
from dfl_ros.calibration.online_em import OnlineEm
from dfl_ros.calibration.path_loss_fit import fit_nodes
from dfl_ros.calibration.presence import Presence
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.path_loss import PathLoss
from dfl_ros.parameters.smc import SmcParameters
from dfl_ros.site import Site


class JointFilter:
    """One time step is one cycle. It rests while nobody is there, since EM would learn φ = 0.

    ``nodes`` (N, 2) move after each block while ``localizes`` is set. The paper knows its
    ``path_loss``; where it is None, it is fitted too. ``blocks`` counts the finished blocks.
    """

    def __init__(
        self, site: Site, baseline: Baseline, parameters: SmcParameters, rng: np.random.Generator
    ) -> None:
        self.nodes = site.positions
        self.localizes = bool(site.sigmas.any())
        self.path_loss: PathLoss | None = None
        self.em = OnlineEm(rng, site.response)
        self.blocks = 0
        self.presence = Presence(site, baseline)
        self._site, self._baseline, self._parameters, self._rng = site, baseline, parameters, rng
        self._links = Links(site.node_count)
        self._filter: AuxiliaryFilter | None = None
        self._attenuations: list[Array] = []
        self._levels: list[Array] = []

    def set_nodes(self, nodes: Array) -> None:
        self.nodes = nodes
        self.presence.set_nodes(nodes)

    def start(self, particles: Array) -> AuxiliaryFilter:
        """Begins afresh from (K, 2) particles, and keeps what EM has learned."""
        floor, decay = self.presence.floor, self._parameters.decay
        self._filter = AuxiliaryFilter(particles, floor, self._links, decay, self._rng)
        self._attenuations, self._levels = [], []
        return self._filter

    def update(self, cycle: Cycle) -> tuple[Array, Array] | None:
        """The person's position (2,) and its covariance (2, 2), or None if nobody is there."""
        attenuation = self._links.attenuation(cycle, self._baseline)
        if not self.presence.update(cycle, attenuation):
            self._filter = None
            return None
        cloud = self._filter or self.start(
            self.presence.scatter(self._parameters.particles, self._rng)
        )
        cloud.update(attenuation, self.nodes, self.em.response)
        position, covariance = moments(cloud.particles, cloud.weights)
        if np.isfinite(attenuation).any():
            self._add_to_block(cycle, attenuation, position)
        if len(self._attenuations) == self._parameters.block:
            self._finish_block(cloud)
        return position, covariance

    def _add_to_block(self, cycle: Cycle, attenuation: Array, position: Array) -> None:
        self._attenuations.append(attenuation)
        if self.localizes:
            closeness = self._links.closeness(position[None], self.nodes, self._parameters.decay)
            self._levels.append(np.stack([self._links.mean(cycle.tx, cycle.rss), closeness[:, 0]]))

    def _finish_block(self, cloud: AuxiliaryFilter) -> None:
        self.em.update(cloud.end_block(), np.array(self._attenuations))
        if self.localizes:
            rss, closeness = np.stack(self._levels, axis=1)
            unshadowed = rss + self.em.response.attenuation * closeness
            heard = np.isfinite(unshadowed).sum(axis=0)
            levels = np.nansum(unshadowed, axis=0) / np.where(heard > 0, heard, np.nan)
            self.set_nodes(fit_nodes(self._site, self.nodes, levels, self.path_loss))
        self._attenuations, self._levels = [], []
        self.blocks += 1
