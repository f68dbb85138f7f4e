#!/usr/bin/env python3
"""Places Nav2's loopback robot at `start`, and then sends it to each of `goals` in turn, for ever.

python3 examples/patrol.py --ros-args -p start:="'-2,1.6'" -p goals:="'8,1.6 8,6'"
"""

import itertools
import math
from contextlib import suppress

import rclpy
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan


def places(node: Node, parameter: str) -> list[tuple[float, ...]]:
    text = node.declare_parameter(parameter, "").value
    return [tuple(map(float, place.split(","))) for place in text.split()]


def pause(node: Node, seconds: float) -> None:
    rclpy.spin_until_future_complete(node, rclpy.Future(), timeout_sec=seconds)


def place_robot(node: Node, start: tuple[float, ...]) -> None:
    """The simulator's laser begins once it has the pose."""
    scans: list[LaserScan] = []
    laser = node.create_subscription(LaserScan, "scan", scans.append, qos_profile_sensor_data)
    poses = node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    pose = PoseWithCovarianceStamped()
    pose.header.frame_id = "map"
    pose.pose.pose.position.x, pose.pose.pose.position.y = start
    while not scans:
        poses.publish(pose)
        pause(node, 1.0)
    node.destroy_subscription(laser)


def patrol(node: Node, goals: list[tuple[float, ...]]) -> None:
    navigator = ActionClient(node, NavigateToPose, "navigate_to_pose")
    for (x, y), (next_x, next_y) in itertools.cycle(zip(goals, goals[1:] + goals[:1], strict=True)):
        goal, heading = NavigateToPose.Goal(), math.atan2(next_y - y, next_x - x)
        goal.pose.header.frame_id, pose = "map", goal.pose.pose
        pose.position.x, pose.position.y = x, y
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        while True:  # Nav2 rejects goals until it has started
            navigator.wait_for_server()
            rclpy.spin_until_future_complete(
                node, sent := navigator.send_goal_async(goal), None, 10
            )
            if sent.done() and sent.result().accepted:
                break
            pause(node, 1.0)
        rclpy.spin_until_future_complete(node, ended := sent.result().get_result_async())
        reached = ended.result().status == GoalStatus.STATUS_SUCCEEDED
        node.get_logger().info(f"{'reached' if reached else 'gave up on'} ({x:g}, {y:g})")


def main() -> None:
    rclpy.init()
    node = Node("patrol")
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        place_robot(node, *places(node, "start"))
        patrol(node, places(node, "goals"))


if __name__ == "__main__":
    main()
