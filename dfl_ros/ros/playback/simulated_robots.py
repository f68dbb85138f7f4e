"""The poses of a simulation's robots, published as real robots would publish theirs."""

import time
from typing import TYPE_CHECKING

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseArray
from std_msgs.msg import Header

from dfl_ros.live.inputs import simulation_of
from dfl_ros.models.frames import points_to_frame, quaternion
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.nodes import RobotParameters
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import set_pose
from dfl_ros.ros.runtime.base import DflNode

if TYPE_CHECKING:
    from dfl_ros.simulation.simulation import Simulation

TOPIC = "simulated_robots"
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
    message = PoseArray(header=Header(stamp=stamp, frame_id=simulation.site.frame_id))
    for robot in simulation.robots_at(source_time):
        x, y = points_to_frame(robot.position, simulation.site.origin)
        set_pose(pose := Pose(), x, y, quaternion(0.0))
        message.poses.append(pose)
    return message


class SimulatedRobots:
    """Does nothing unless the source is a simulation with robots."""

    def __init__(self, node: DflNode) -> None:
        simulation = simulation_of(node.settings)
        self._simulation = simulation if simulation and simulation.robots else None
        if self._simulation:
            self._publisher = node.create_publisher(PoseArray, TOPIC, qos.STREAM)

    def await_subscriber(self) -> None:
        """Or a fast replay would be well under way before the tracker knew of the robots."""
        deadline = time.monotonic() + PATIENCE * bool(self._simulation)
        while time.monotonic() < deadline and not self._publisher.get_subscription_count():
            time.sleep(POLL)

    def publish(self, stamp: Time, source_time: float) -> None:
        if self._simulation:
            self._publisher.publish(poses_message(self._simulation, stamp, source_time))
