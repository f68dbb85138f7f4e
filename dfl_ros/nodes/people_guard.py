"""Runs on a robot, and passes ``occupancy`` and ``obstacles`` on to its Nav2.

It has its own copy of the site, so it knows which floor to close when nothing is heard.
"""

import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.site_file import load_site
from dfl_ros.live.graph import check_namespace
from dfl_ros.occupancy.footprints import OCCUPIED, POINT_HEIGHT
from dfl_ros.occupancy.walking_gaps import WalkingGaps, redrawn
from dfl_ros.parameters.guard import GuardParameters
from dfl_ros.ros import qos
from dfl_ros.ros.inputs.transforms import HAS_TF2, NO_TF2, Transforms
from dfl_ros.ros.messages.output_messages import cloud_message, grid_from, grid_message, to_seconds
from dfl_ros.ros.runtime.base import ERROR, OK, WARN, DflNode
from dfl_ros.ros.runtime.runner import run_node

PERIOD, MAP_PERIOD = 0.1, 0.5  # s
COPIES = 4  # of the point, as Nav2's collision monitor ignores fewer


class PeopleGuard(DflNode):
    groups = (GuardParameters,)

    def __init__(self, **options: Any) -> None:
        super().__init__("people_guard", namespace="/", **options)
        chosen = self.settings.get(GuardParameters)
        paths = [os.path.expanduser(each.strip()) for each in chosen.sites.split(",") if each]
        sites = [load_site(path) for path in paths]
        if len({site.frame_id for site in sites}) != 1:
            raise DflError("set guard.sites to one or more site files with the same frame_id")
        if not HAS_TF2:
            raise DflError(NO_TF2)
        check_namespace(chosen.namespace)
        self._gaps, self._transforms = WalkingGaps(sites), Transforms(self, sites[0].frame_id)
        self._heard = -math.inf  # the stamp of the last cloud
        self._occupied, self._points = np.empty((0, 2)), np.empty((0, 2))
        self._closed, self._outdated, self._fault = True, True, ""
        self._map: OccupancyGrid | None = None
        self._drawn: Array = np.empty(0)  # the costs that were last drawn on the map
        self._clouds = self.create_publisher(PointCloud2, "~/obstacles", qos.OUTPUT)
        self._grids = self.create_publisher(OccupancyGrid, "~/costs", qos.LATCHED)
        self._maps = self.create_publisher(OccupancyGrid, "~/map_costs", qos.LATCHED)
        source = chosen.namespace.rstrip("/")
        self.create_subscription(PointCloud2, f"{source}/obstacles", self._keep_cloud, qos.SENSOR)
        self.create_subscription(OccupancyGrid, f"{source}/occupancy", self._keep_grid, qos.SENSOR)
        self.create_subscription(OccupancyGrid, chosen.map_topic, self._keep_map, qos.LATCHED)
        self._guard()
        self.every(PERIOD, lambda: self.when_idle(self._guard))  # after all waiting transforms
        self.every(MAP_PERIOD, self._draw_on_map)

    def diagnose(self) -> Iterator[DiagnosticStatus]:
        if self._fault:
            yield self.status("floor", ERROR, f"the robot is held, as {self._fault}")
        elif self._closed:
            yield self.status("floor", WARN, "the site is closed, as `obstacles` is silent or late")
        else:
            yield self.status("floor", OK, "the site is open")

    def _keep_cloud(self, cloud: PointCloud2) -> None:
        if cloud.header.frame_id.lstrip("/") != self._transforms.frame:
            self.warn("frame", f"obstacles are in {cloud.header.frame_id}, and the site is not")
            return
        self._points = np.frombuffer(cloud.data, "<f4").reshape(-1, 3)[:, :2]
        self._heard = min(to_seconds(cloud.header.stamp), to_seconds(self.now()))
        self._outdated = True
        self.when_idle(self._guard)

    def _keep_grid(self, message: OccupancyGrid) -> None:
        """The grid adds where people are about to be."""
        grid, cells = grid_from(message)
        rows_and_columns = np.argwhere(cells == OCCUPIED)
        self._occupied = (rows_and_columns[:, ::-1] + 0.5) * grid.cell + (grid.left, grid.bottom)

    def _keep_map(self, message: OccupancyGrid) -> None:
        self._map, self._drawn = message, np.empty(0)
        self._draw_on_map()

    def _guard(self) -> None:
        chosen, header = self.settings.get(GuardParameters), self._header()
        now = to_seconds(header.stamp)
        closed = not 0 <= now - self._heard <= chosen.timeout
        if closed != self._closed:
            self.get_logger().info("the site is closed" if closed else "the site is open")
            self._closed, self._outdated = closed, True
        if self._outdated:
            if closed:
                self._gaps.close()
            else:
                self._gaps.block(np.concatenate([self._points, self._occupied]))
            self._costs = self._gaps.costs(now, chosen.clearance, chosen.highest_cost)
            self._grids.publish(grid_message(header, self._gaps.grid, self._costs))
            self._outdated = False
        try:
            [place] = self._transforms.apply(
                np.zeros((1, 3)), chosen.base_frame, now, chosen.timeout
            )
        except DflError as error:  # Nav2 notices our silence
            self._fault = f"{chosen.base_frame} cannot be placed: {error}"
            self.warn("robot", self._fault)
            return
        self._fault = ""
        points = np.insert(self._gaps.unfolded(place), 2, POINT_HEIGHT, axis=1)
        self._clouds.publish(cloud_message(header, points.repeat(COPIES, axis=0)))

    def _draw_on_map(self) -> None:
        """A static layer would resize the global costmap to any grid but the map's own."""
        if self._map is None or np.array_equal(self._drawn, self._costs):
            return
        self._drawn, (grid, _) = self._costs, grid_from(self._map)
        cells = redrawn(self._costs, self._gaps.grid, grid)
        message = grid_message(self._header(), grid, cells)
        message.info = self._map.info
        self._maps.publish(message)

    def _header(self) -> Header:
        return Header(stamp=self.now(), frame_id=self._transforms.frame)


def main() -> int:
    return run_node(PeopleGuard)
