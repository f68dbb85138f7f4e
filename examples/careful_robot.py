#!/usr/bin/env python3
"""A simulated robot that shuttles along a line, slows near people, and stops when it can't see.

Run it beside `dfl live` or a launch file; it needs only standard messages:

    python3 examples/careful_robot.py --ros-args -p start:=[1.0,3.0] -p goal:=[6.0,3.0]
"""

import math
import signal
import time

import rclpy
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions

TOP_SPEED = 0.5  # m/s
STOP_WITHIN, SLOW_WITHIN = 1.0, 2.5  # m from a person
LOOK_AHEAD = 0.5  # m of floor that must be seen
PERIOD = 0.05  # s


class CarefulRobot(Node):
    def __init__(self) -> None:
        super().__init__("careful_robot", namespace="/dfl")
        self.x, self.y = self.start = self.declare_parameter("start", [1.5, 3.0]).value
        self.goal = self.declare_parameter("goal", [6.5, 3.0]).value
        self.timeout = self.declare_parameter("timeout", 1.0).value
        self.people, self.grid, self.reason = PoseArray(), OccupancyGrid(), ""
        self.people_heard = self.grid_heard = -math.inf
        self.create_subscription(PoseArray, "poses", self.see_people, qos_profile_sensor_data)
        self.create_subscription(OccupancyGrid, "occupancy", self.see_grid, qos_profile_sensor_data)
        self.odometry = self.create_publisher(Odometry, "~/odometry", 10)
        self.create_timer(PERIOD, self.drive)

    def see_people(self, people: PoseArray) -> None:
        self.people, self.people_heard = people, time.monotonic()

    def see_grid(self, grid: OccupancyGrid) -> None:
        self.grid, self.grid_heard = grid, time.monotonic()

    def safe_speed(self, heading: float) -> tuple[float, str]:
        # An empty message says that nobody is there. No message says nothing.
        if time.monotonic() - min(self.people_heard, self.grid_heard) > self.timeout:
            return 0.0, "stopped: the sensor is silent"
        ahead = self.x + LOOK_AHEAD * math.cos(heading), self.y + LOOK_AHEAD * math.sin(heading)
        if not self.is_seen(*ahead):
            return 0.0, "stopped: the sensor can't see the floor ahead"
        places = [(pose.position.x, pose.position.y) for pose in self.people.poses]
        gap = min((math.dist(place, (self.x, self.y)) for place in places), default=math.inf)
        if gap >= SLOW_WITHIN:
            return TOP_SPEED, "driving"
        if gap > STOP_WITHIN:
            return TOP_SPEED * (gap - STOP_WITHIN) / (SLOW_WITHIN - STOP_WITHIN), "slowing"
        return 0.0, "stopped: somebody is near"

    def is_seen(self, x: float, y: float) -> bool:
        info = self.grid.info
        column = math.floor((x - info.origin.position.x) / info.resolution)
        row = math.floor((y - info.origin.position.y) / info.resolution)
        within = 0 <= column < info.width and 0 <= row < info.height
        return within and self.grid.data[row * info.width + column] != -1

    def drive(self) -> None:
        if math.dist(self.goal, (self.x, self.y)) < TOP_SPEED * PERIOD:
            self.start, self.goal = self.goal, self.start
        heading = math.atan2(self.goal[1] - self.y, self.goal[0] - self.x)
        speed, reason = self.safe_speed(heading)
        if reason != self.reason:
            self.reason = reason
            self.get_logger().info(reason)
        self.x += speed * PERIOD * math.cos(heading)
        self.y += speed * PERIOD * math.sin(heading)

        odometry = Odometry(child_frame_id="careful_robot")
        odometry.header.stamp = self.get_clock().now().to_msg()
        odometry.header.frame_id = self.grid.header.frame_id
        pose = odometry.pose.pose
        pose.position.x, pose.position.y = self.x, self.y
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        odometry.twist.twist.linear.x = speed
        self.odometry.publish(odometry)


def main() -> None:
    interrupts = []
    signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    robot = CarefulRobot()
    while not interrupts:
        rclpy.spin_once(robot, timeout_sec=0.1)
    robot.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
