"""What the three readers of ``rss`` share: the site, the baseline and checked cycles."""

from collections.abc import Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Header

from dfl_ros import msg
from dfl_ros.errors import DflError
from dfl_ros.live import inputs
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.link_model import SurveyResult
from dfl_ros.ros.inputs.inbox import Inbox
from dfl_ros.ros.messages.radio_messages import baseline_from, cycle_from, refined_site
from dfl_ros.ros.runtime.base import DflNode
from dfl_ros.site import Site

BASELINES_KEPT = 4
SITE_IN_USE = "site_in_use"  # where the tracker holds the survey for a restarted node_localizer


class CycleNode(DflNode):
    """``surveyed`` is the site as its file has it, and ``site`` the same as last refined.

    ``saved`` is the model or the calibration as it was at the start.
    """

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.surveyed = inputs.site_of(self.settings)
        self.saved = inputs.model_of(self.settings, self.surveyed)
        self.site = self.saved.refine(self.surveyed)
        self.baseline: Baseline | None = None
        self.awaited_baseline = 0
        self.inbox: Inbox[Cycle] | None = None
        self._baseline_id = 0
        self._baselines: dict[int, Baseline] = {}

    def use_cycle(self, message: msg.Rss, cycle: Cycle) -> bool:
        """Returns False to be given the cycle again later. ``baseline`` is None at first."""
        raise NotImplementedError

    def use_mark(self, message: msg.Rss) -> bool:
        """The same for the mark at either end of a replay."""
        return True

    def start_afresh(self) -> None:
        """Called when the baseline has changed or the clock has jumped back."""

    def site_changed(self) -> None:
        """Called when ``site`` has been refined."""

    def follow_cycles(self) -> None:
        self.follow_latched(msg.Baseline, "baseline", self._keep)
        self.inbox = Inbox(self, msg.Rss, "rss", self._parse, self._use, self.start_afresh)

    def follow_site(self, topic: str = "site") -> None:
        self.follow_latched(msg.Site, topic, self._refine)

    def offer_site(self, refined: Site) -> None:
        """A restarted node_localizer begins with the file's guess, so the surer layout stays."""
        if (better := SurveyResult.of(refined).improve(self.site)) is not self.site:
            self.site = better
            self.site_changed()

    def header(self) -> Header:
        return Header(stamp=self.now(), frame_id=self.site.frame_id)

    def diagnose(self) -> Iterator[DiagnosticStatus]:
        if self.inbox:
            yield self.inbox.status()

    def _parse(self, message: msg.Rss) -> Cycle | None:
        if not len(message.time) and not len(message.rss):
            return None
        return cycle_from(message, self.surveyed)

    def _use(self, message: msg.Rss, cycle: Cycle | None) -> bool:
        if cycle is None:
            return self.use_mark(message)
        named = message.baseline_id
        self.awaited_baseline = 0 if named in self._baselines else named
        if self.awaited_baseline:
            return False  # it travels on another topic, and may be a moment late
        if named != self._baseline_id:
            self._baseline_id, self.baseline = named, self._baselines.get(named)
            self.start_afresh()
        return self.use_cycle(message, cycle)

    def _keep(self, message: msg.Baseline) -> None:
        if not message.id:
            raise DflError("its id is 0")
        baseline = baseline_from(message, self.surveyed)
        self._baselines.pop(message.id, None)
        self._baselines[message.id] = baseline
        if len(self._baselines) > BASELINES_KEPT:
            del self._baselines[next(key for key in self._baselines if key != self._baseline_id)]
        assert self.inbox is not None
        self.inbox.work()

    def _refine(self, message: msg.Site) -> None:
        if refined := refined_site(message, self.surveyed):
            self.offer_site(refined)
