"""``rss`` to ``fix`` and ``image``: the tomographic image. Idle while nobody subscribes."""

import math
import time
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Header

from dfl_ros import msg
from dfl_ros.arrays import Array
from dfl_ros.imaging.image_filter import ImageFilter
from dfl_ros.live.graph import groups_of
from dfl_ros.measurements import Cycle
from dfl_ros.ros import qos
from dfl_ros.ros.inputs.cycle_node import CycleNode
from dfl_ros.ros.messages.output_messages import grid_message
from dfl_ros.ros.messages.radio_messages import fix_message
from dfl_ros.ros.runtime.runner import run_node

IMAGE_PERIOD = 0.09  # s
SEARCH_PERIOD = 0.2  # s between looks for subscribers
PEAK_HALF_LIFE = 60.0  # s


class ImageFilterNode(CycleNode):
    groups = groups_of("image_filter")

    def __init__(self, **options: Any) -> None:
        super().__init__("image_filter", **options)
        self._filter: ImageFilter | None = None
        self._fixes = self.create_publisher(msg.Fix, "fix", qos.STREAM)
        self._images = self.create_publisher(OccupancyGrid, "image", qos.OUTPUT)
        self._shown, self._peak = -math.inf, 0.0
        self.follow_site()
        self.follow_cycles()
        self.every(SEARCH_PERIOD, self._listen_if_wanted)

    def use_cycle(self, message: msg.Rss, cycle: Cycle) -> bool:
        if self.baseline is None:
            return True
        if self._filter is None:
            self._filter = ImageFilter(self.site, self.baseline, self.settings, self.saved)
        if self._fixes.get_subscription_count():
            self._fixes.publish(fix_message(message.header, cycle, self._filter.update(cycle)))
        else:
            self._filter.images(cycle, self.baseline.change(cycle))
        if self._images.get_subscription_count() and time.monotonic() - self._shown >= IMAGE_PERIOD:
            header = Header(stamp=message.header.stamp, frame_id=self.site.frame_id)
            cells = self._shades(self._filter.image)
            self._images.publish(grid_message(header, self._filter.grid, cells, self.site.origin))
        return True

    def use_mark(self, message: msg.Rss) -> bool:
        self._fixes.publish(msg.Fix(header=message.header))
        return True

    def start_afresh(self) -> None:
        self._filter = None

    def site_changed(self) -> None:
        if self._filter:
            self._filter.set_site(self.site)

    def _listen_if_wanted(self) -> None:
        """Even to take a cycle and drop it would compete with the tracker, just when it works."""
        assert self.inbox is not None
        wanted = bool(self._images.get_subscription_count() or self._fixes.get_subscription_count())
        self.inbox.listen(wanted)
        self.inbox.gives_way = not self._fixes.get_subscription_count()
        if not wanted:
            self._filter = None

    def _shades(self, image: Array) -> Array:
        """0 to 100 against the brightest of late, so that the noise of an empty room stays dim."""
        now = time.monotonic()
        values = np.nan_to_num(image).clip(min=0)
        faded = self._peak * 0.5 ** ((now - self._shown) / PEAK_HALF_LIFE)
        self._shown, self._peak = now, max(faded, float(values.max()), 1e-9)
        return np.rint(values * (100 / self._peak))


def main() -> int:
    return run_node(ImageFilterNode)
