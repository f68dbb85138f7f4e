"""``occupancy`` and ``obstacles`` for planners, and the ``intensity`` behind them."""

import time
from collections.abc import Callable

import numpy as np
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from dfl_ros.models.frames import AlignedGrid, points_to_frame
from dfl_ros.occupancy.stage import OccupancyStage, State
from dfl_ros.parameters.nodes import OutputParameters
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import cloud_message, grid_message, intensity_shades
from dfl_ros.ros.runtime.base import DflNode, set_rate
from dfl_ros.site import Site


class PlannerPublisher:
    """Repeats what the stage last saw. While it cannot see, the cloud is silent."""

    def __init__(self, node: DflNode, site: Site, stage: OccupancyStage) -> None:
        self._node, self._site, self._stage = node, site, stage
        self._aligned = AlignedGrid(stage.grid, site.origin)
        self._header: Header | None = None  # of the last cycle, while tracking
        self._grid: OccupancyGrid | None = None  # of that cycle, once made
        self._cloud: PointCloud2 | None = None
        self._grids = node.create_publisher(OccupancyGrid, "occupancy", qos.LATCHED)
        self._intensities = node.create_publisher(OccupancyGrid, "intensity", qos.OUTPUT)
        self._clouds = node.create_publisher(PointCloud2, "obstacles", qos.OUTPUT)
        rates = node.settings.get(OutputParameters)
        self._grid_pace = _Pace(node, rates.grid_rate, self._publish_grid)
        self._cloud_pace = _Pace(node, rates.cloud_rate, self._publish_cloud)
        self._publish_grid()

    def follow(self, header: Header) -> None:
        """Call it whenever the stage has news, after ``tracks`` and with their header."""
        self._grid = self._cloud = None
        if self._stage.state == State.TRACKING:
            self._header = header
            self._cloud_pace.offer()
            self._grid_pace.offer()
        elif self._header:
            self._header = None
            self._publish_grid()  # at once, however slow the grid's rate

    def settings_changed(self) -> None:
        self._grid = self._cloud = None
        rates = self._node.settings.get(OutputParameters)
        self._grid_pace.set_rate(rates.grid_rate)
        self._cloud_pace.set_rate(rates.cloud_rate)

    def _publish_grid(self) -> None:
        if self._grid is None or self._header is None:
            header = self._header or Header(stamp=self._node.now(), frame_id=self._site.frame_id)
            cells = self._aligned.resample(self._stage.occupancy())
            self._grid = grid_message(header, self._aligned.grid, cells)
        self._grids.publish(self._grid)
        if self._intensities.get_subscription_count():
            self._publish_intensity(self._grid.header)

    def _publish_intensity(self, header: Header) -> None:
        grid, values = self._stage.grid, np.full(self._stage.grid.shape, np.nan)
        if self._stage.state == State.TRACKING:
            grid, values = self._stage.intensity()
        shades = intensity_shades(values)
        self._intensities.publish(grid_message(header, grid, shades, self._site.origin))

    def _publish_cloud(self) -> None:
        # Made without subscribers too, since the stage finds lost floor as it goes.
        if self._cloud is None and self._header and (points := self._stage.obstacles()) is not None:
            self._cloud = cloud_message(self._header, points_to_frame(points, self._site.origin))
        if self._cloud and self._clouds.get_subscription_count():
            self._clouds.publish(self._cloud)


class _Pace:
    """Calls ``act`` once in each period: on the first ``offer``, or else at the period's end.

    Just after a cycle the work is freshest, and holds up no other cycle, as a free timer would.
    """

    def __init__(self, node: DflNode, rate: float, act: Callable[[], None]) -> None:
        self._act, self._timer = act, node.every(1 / rate, self._fire)
        self.set_rate(rate)

    def set_rate(self, rate: float) -> None:
        self._period, self._earliest = 1 / rate, time.monotonic()
        set_rate(self._timer, rate)

    def offer(self) -> None:
        if time.monotonic() >= self._earliest:
            self._fire()

    def _fire(self) -> None:
        now = time.monotonic()
        self._earliest = max(self._earliest + self._period, now)
        set_rate(self._timer, 1 / (self._earliest + self._period - now))
        self._act()
