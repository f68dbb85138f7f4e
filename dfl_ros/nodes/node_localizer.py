"""``rss`` to ``site``: refines the nodes that have a sigma. With anchors alone it is idle."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus

from dfl_ros import msg
from dfl_ros.calibration.localizer import NodeLocalizer
from dfl_ros.live.graph import groups_of
from dfl_ros.measurements import Cycle
from dfl_ros.models.link_model import SurveyResult
from dfl_ros.parameters.pipeline import PipelineParameters
from dfl_ros.ros import qos
from dfl_ros.ros.inputs.cycle_node import SITE_IN_USE, CycleNode
from dfl_ros.ros.messages.radio_messages import site_message
from dfl_ros.ros.runtime.base import OK
from dfl_ros.ros.runtime.runner import run_node
from dfl_ros.site import Site


class NodeLocalizerNode(CycleNode):
    groups = groups_of("node_localizer")

    def __init__(self, **options: Any) -> None:
        super().__init__("node_localizer", **options)
        self._localizer: NodeLocalizer | None = None
        self._sites = self.create_publisher(msg.Site, "site", qos.LATCHED)
        self._sites.publish(site_message(self.header(), self.site))
        if self.site.sigmas.any():
            self.follow_site(SITE_IN_USE)
            self.follow_cycles()
            assert self.inbox is not None
            self.inbox.gives_way = True

    def use_cycle(self, message: msg.Rss, cycle: Cycle) -> bool:
        if self.baseline is None:
            return True
        if self._localizer is None:
            rng = np.random.default_rng(self.settings.get(PipelineParameters).seed)
            # From the guess: the refined site as a prior would count the same evidence twice.
            self._localizer = NodeLocalizer(self.surveyed, self.baseline, self.settings, rng)
        if refined := self._localizer.update(cycle):
            self.site = SurveyResult.of(refined).improve(self.site)
            self._sites.publish(site_message(message.header, self.site))
        return True

    def offer_site(self, refined: Site) -> None:
        """The tracker's site is our own, and so no news, unless we have been restarted."""
        if SurveyResult.of(self.site).improve(refined) is refined:
            self.site = refined
            self._sites.publish(site_message(self.header(), refined))

    def start_afresh(self) -> None:
        self._localizer = None

    def diagnose(self) -> Iterator[DiagnosticStatus]:
        yield from super().diagnose()
        rough = np.count_nonzero(self.surveyed.sigmas)
        moved = np.linalg.norm(self.site.positions - self.surveyed.positions, axis=1).max()
        text = f"refining {rough} nodes" if rough else "all nodes are anchors"
        yield self.status("site", OK, text, {"largest move (m)": f"{moved:.2f}"})


def main() -> int:
    return run_node(NodeLocalizerNode)
