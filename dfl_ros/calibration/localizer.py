"""The stage that refines a site while people walk through it."""

from dataclasses import replace

import numpy as np

from dfl_ros.calibration.joint_filter import JointFilter
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.smc import SmcParameters
from dfl_ros.site import Site

PUBLISH_INTERVAL = 5.0  # s; other stages rebuild their tables for each new layout


class NodeLocalizer:
    """Estimates φ, σ_s and σ_v, and the positions of nodes that have a sigma."""

    def __init__(
        self, site: Site, baseline: Baseline, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._site = site
        self._filter = JointFilter(site, baseline, settings.get(SmcParameters), rng)
        self._published, self._blocks = -np.inf, 0

    def update(self, cycle: Cycle) -> Site | None:
        """A refined site now and then. Anchors never move."""
        self._filter.update(cycle)
        if self._filter.blocks == self._blocks or cycle.end - self._published < PUBLISH_INTERVAL:
            return None
        self._published, self._blocks = cycle.end, self._filter.blocks
        return replace(self._site, positions=self._filter.nodes, response=self._filter.em.response)
