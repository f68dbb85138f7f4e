"""Joins a simulation to ROS: its robots and people go out, and outside robots come in."""

import math
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseArray
from std_msgs.msg import Header

from dfl_ros.arrays import Array
from dfl_ros.live.inputs import simulation_of
from dfl_ros.measurements import Robot
from dfl_ros.models.frames import points_to_frame, quaternion
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.nodes import RobotParameters
from dfl_ros.ros import qos
from dfl_ros.ros.inputs.pose_feeds import RobotFeeds
from dfl_ros.ros.inputs.transforms import Transforms
from dfl_ros.ros.messages.output_messages import set_pose, to_seconds
from dfl_ros.ros.runtime.base import DflNode
from dfl_ros.site import Site

if TYPE_CHECKING:
    from dfl_ros.simulation.simulation import Simulation

TOPIC, PEOPLE_TOPIC = "simulated_robots", "simulated_people"
FOLLOW_PERIOD = 0.04  # s
PATIENCE, POLL = 3.0, 0.02  # s for the tracker to subscribe


def following_simulated_robots(settings: Settings) -> Settings:
    """A simulation brings its own robots, unless the parameters name others."""
    simulation, named = simulation_of(settings), settings.get(RobotParameters)
    if not simulation or named.topics or named.frames:
        return settings
    return settings.updated(parameters_for(simulation))


def parameters_for(simulation: "Simulation") -> dict[str, str]:
    if not simulation.robots:
        return {}
    radius = max(robot.radius for robot in simulation.robots)
    return {"robots.topics": TOPIC, "robots.radii": str(radius)}


def poses_message(simulation: "Simulation", stamp: Time, source_time: float) -> PoseArray:
    places = [robot.position for robot in simulation.robots_at(source_time)]
    return _poses_at(places, simulation.site, stamp)


def _poses_at(places: Iterable[Array], site: Site, stamp: Time) -> PoseArray:
    message = PoseArray(header=Header(stamp=stamp, frame_id=site.frame_id))
    for place in places:
        x, y = points_to_frame(place, site.origin)
        set_pose(pose := Pose(), x, y, quaternion(0.0))
        message.poses.append(pose)
    return message


class SimulatedRobots:
    """Does nothing unless the source is a simulation.

    ``outside`` are the robots that the parameters name, where they were last seen.
    """

    def __init__(self, node: DflNode) -> None:
        self._simulation = simulation = simulation_of(node.settings)
        self.outside: list[Robot] = []
        self._time, self._robots = 0.0, None
        if not simulation:
            return
        self._people = node.create_publisher(PoseArray, PEOPLE_TOPIC, qos.OUTPUT)
        if simulation.robots:
            self._robots = node.create_publisher(PoseArray, TOPIC, qos.STREAM)
        named = node.settings.get(RobotParameters)
        if named.topics or named.frames:
            feeds = RobotFeeds(node, simulation.site, Transforms(node, simulation.site.frame_id))
            node.every(FOLLOW_PERIOD, lambda: self._follow(feeds.at(to_seconds(node.now()))))

    def await_subscriber(self) -> None:
        """Or a fast replay would be well under way before the tracker knew of the robots."""
        deadline = time.monotonic() + PATIENCE
        while self._robots and time.monotonic() < deadline:
            if self._robots.get_subscription_count():
                return
            time.sleep(POLL)

    def publish(self, stamp: Time, source_time: float) -> None:
        if not (simulation := self._simulation):
            return
        self._time = source_time
        if self._robots:
            self._robots.publish(poses_message(simulation, stamp, source_time))
        if self._people.get_subscription_count():
            places = simulation.positions(source_time, self.outside)
            self._people.publish(_poses_at(places, simulation.site, stamp))

    def _follow(self, seen: list[Robot]) -> None:
        """The simulation's own robots may be named too, and are not to be there twice."""
        own = self._simulation.robots_at(self._time) if self._simulation else []
        others = [r for r in seen if all(math.dist(r.position, o.position) > o.radius for o in own)]
        self.outside = others or self.outside
