"""The source of ``make demo-esp32``: the firmware's own lines, played into a serial port."""

from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray
from rclpy.node import Node

from dfl_ros.files.atomic import atomic_write
from dfl_ros.files.site_file import save_site
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import to_seconds
from dfl_ros.ros.playback import simulated_robots
from dfl_ros.simulation.esp32.bench import run_room
from dfl_ros.simulation.esp32.terminal import BoardTerminal
from dfl_ros.simulation.simulation import Simulation

POSE_PERIOD = 0.05  # s


class DemoBoards:
    """Runs the boards, and leaves the site and the listener's lines in ``folder``.

    ``parameters`` are the nodes'. ``origin`` is the ROS time of the simulation's 0, once it plays.
    """

    def __init__(self, simulation: Simulation, folder: Path) -> None:
        self._simulation, self._written = simulation, run_room(simulation)
        save_site(folder / "site.yaml", simulation.site)
        with atomic_write(folder / "boards.log", binary=True) as log:
            log.writelines(each.data for each in self._written)
        self.terminal, self.origin = BoardTerminal(), 0.0
        self.parameters = simulated_robots.parameters_for(simulation) | {
            "site": str(folder / "site.yaml"),
            "serial": self.terminal.path,
            "empty": str(simulation.empty),
        }

    def attach(self, node: Node) -> None:
        """Plays once the bridge is listened to, or the empty seconds would be lost."""
        poses = node.create_publisher(PoseArray, simulated_robots.TOPIC, qos.STREAM)

        def publish_poses() -> None:
            stamp = node.get_clock().now().to_msg()
            moment = to_seconds(stamp) - self.origin
            poses.publish(simulated_robots.poses_message(self._simulation, stamp, moment))

        def start_if_ready(message: DiagnosticArray) -> None:
            values = (value for status in message.status for value in status.values)
            if not self.origin and any(v.key == "subscribers" and v.value != "0" for v in values):
                self.origin = self.terminal.play(self._written)
                node.create_timer(POSE_PERIOD, publish_poses)

        node.create_subscription(DiagnosticArray, "/diagnostics", start_if_ready, 10)
