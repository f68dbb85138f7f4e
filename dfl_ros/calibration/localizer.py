"""The stage that refines a site while people walk through it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dfl_ros.calibration.subnetwork import Subnetwork
from dfl_ros.calibration.survey.surveyor import Surveyor
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.smc import SmcParameters, SurveyParameters
from dfl_ros.site import Site
from dfl_ros.tracking.smc.joint_filter import JointFilter

PUBLISH_INTERVAL = 5.0  # s; other stages rebuild their tables for each new layout
FILTERED_NODES = 24  # as in the SMC paper; the particle filter's cost grows with their square
# Blocks of online EM, at first and then on each new layout, after which the particle filter rests.
SETTLING_BLOCKS, REFRESHING_BLOCKS = 10, 1


class NodeLocalizer:
    """Estimates φ, σ_s and σ_v, and the positions of nodes that have a sigma. Anchors never move.

    The SMC paper's filter finds the first three. It also moves the nodes if ``survey.evidence`` is
    `path-loss`; otherwise the survey of the walk does.
    """

    def __init__(
        self, site: Site, baseline: Baseline, settings: Settings, rng: np.random.Generator
    ) -> None:
        rough = bool(site.sigmas.any())
        by_path_loss = rough and settings.get(SurveyParameters).evidence == "path-loss"
        self._part = Subnetwork(site, baseline, site.node_count if by_path_loss else FILTERED_NODES)
        self._surveyor = Surveyor(site, baseline, rng) if rough and not by_path_loss else None
        self._filter = JointFilter(
            self._part.site, self._part.baseline, settings.get(SmcParameters), rng
        )
        self._filter.localizes = by_path_loss
        self._layout = self._published_layout = site
        self._occupied, self._settled_at = False, SETTLING_BLOCKS
        self._published_time, self._published_blocks = -np.inf, 0

    @property
    def site(self) -> Site:
        """The best estimate so far."""
        if not self._filter.blocks:
            return self._layout
        nodes = self._filter.nodes if self._filter.localizes else self._layout.positions
        return replace(self._layout, positions=nodes, response=self._filter.em.response)

    @property
    def strides(self) -> int | None:
        """The length of the walk so far, if it is being surveyed."""
        return self._surveyor.log.count if self._surveyor else None

    def update(self, cycle: Cycle) -> Site | None:
        """A refined site now and then."""
        if part := self._part.part_of(cycle):
            self._follow(part)
        if self._surveyor:
            self._surveyor.update(cycle, self._occupied)
            self._take_layout(self._surveyor.site)
        return self._news(cycle.end)

    def finish(self) -> Iterator[None]:
        """Brings ``site`` up to date with the last cycle, and pauses after each piece of work."""
        if self._surveyor:
            yield from self._surveyor.finish()
            self._take_layout(self._surveyor.site)

    def _follow(self, cycle: Cycle) -> None:
        self._occupied = self._filter.sees(cycle)
        if self._occupied and (self._filter.localizes or self._filter.blocks < self._settled_at):
            self._filter.follow(cycle)
        else:
            self._filter.rest()

    def _take_layout(self, layout: Site) -> None:
        if layout is not self._layout:
            self._layout = layout
            self._settled_at = max(self._filter.blocks + REFRESHING_BLOCKS, SETTLING_BLOCKS)
            self._filter.set_nodes(layout.positions[self._part.nodes])

    def _news(self, time: float) -> Site | None:
        blocks = self._filter.blocks
        is_new = self._layout is not self._published_layout or blocks > self._published_blocks
        if not is_new or abs(time - self._published_time) < PUBLISH_INTERVAL:
            return None
        self._published_time, self._published_blocks = time, blocks
        self._published_layout = self._layout
        return self.site
