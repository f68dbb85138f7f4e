"""Robots and poses in other frames. Most of this needs tf2_ros, which only an installed ROS has."""

import math
from dataclasses import replace

import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile

from dfl_ros.errors import DflError
from dfl_ros.models.frames import quaternion
from dfl_ros.parameters.nodes import RobotParameters
from dfl_ros.ros import qos
from dfl_ros.ros.inputs.pose_feeds import RobotFeeds
from dfl_ros.ros.inputs.transforms import HAS_TF2, Transforms
from dfl_ros.ros.messages.output_messages import to_stamp
from dfl_ros.ros.runtime.base import OK, WARN, DflNode
from dfl_ros.site import Origin, Site

needs_tf2 = pytest.mark.skipif(not HAS_TF2, reason="the ROS wheels have no tf2_ros")
SITE = replace(Site.from_positions([(0, 0), (9, 9)]), origin=Origin(1.0, 0.0, 0.0))


class Follower(DflNode):
    groups = (RobotParameters,)

    def __init__(self, ros, values):
        super().__init__("follower", values, context=ros.node.context)
        self.robots = RobotFeeds(self, SITE, Transforms(self, SITE.frame_id))
        self._spinner = SingleThreadedExecutor(context=self.context)
        self._spinner.add_node(self)
        ros.cleanups.append(self.destroy_node)

    def at(self, stamp):
        self._spinner.spin_once(0.01)
        return self.robots.at(stamp)


def transform(parent, child, stamp, x, y, yaw=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, to_stamp(stamp)
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y = float(x), float(y)
    turn.x, turn.y, turn.z, turn.w = map(float, quaternion(yaw))
    return message


def broadcaster(ros, topic="/tf", profile=None):
    from tf2_msgs.msg import TFMessage

    publisher = ros.publisher(TFMessage, topic, profile or QoSProfile(depth=100))
    return lambda *transforms: publisher.publish(TFMessage(transforms=list(transforms)))


def odometry(stamp, x, y):
    message = Odometry()
    message.header.frame_id, message.header.stamp = "odom", to_stamp(stamp)
    message.pose.pose.position.x, message.pose.pose.position.y = float(x), float(y)
    message.pose.covariance[[0, 7]] = 25.0  # as after a long drive
    return message


@needs_tf2
def test_a_robot_is_a_frame_at_the_time_of_the_radio_data(ros):
    node = Follower(ros, {"robots.frames": "base_link", "robots.radii": "0.4"})
    assert not node.at(100.5)
    [status] = node.robots.statuses()
    assert status.level == WARN and "cannot place base_link in map" in status.message
    broadcaster(ros, "/tf_static", qos.LATCHED)(transform("map", "odom", 0, 5, 1, math.pi / 2))
    send = broadcaster(ros)

    def seen():
        send(transform("odom", "base_link", 100, 2, 0), transform("odom", "base_link", 101, 4, 0))
        return node.at(100.5)

    [robot] = ros.wait_for(seen, "the robot")
    assert robot.position == pytest.approx([4, 4]) and robot.radius == 0.4
    assert node.robots.statuses()[0].level == OK
    assert node.at(101.4)[0].position == pytest.approx([4, 5])
    assert not node.at(101.6)
    assert "0.6 s off" in node.robots.statuses()[0].message


@needs_tf2
def test_odometry_is_transformed_even_if_the_transform_comes_after_it(ros):
    node, publisher = Follower(ros, {"robots.topics": "/odom"}), ros.publisher(Odometry, "/odom")

    def is_refused():
        publisher.publish(odometry(100, 2, 0))
        return not node.at(100) and "its frame is 'odom'" in node.robots.statuses()[0].message

    ros.wait_for(is_refused, "the pose")
    send = broadcaster(ros)
    [robot] = ros.wait_for(
        lambda: send(transform("map", "odom", 100, 5, 1, math.pi / 2)) or node.at(100), "the robot"
    )
    assert robot.position == pytest.approx([4, 3])
    assert node.robots.statuses()[0].level == OK


@needs_tf2
def test_transforms_are_taken_again_after_the_clock_has_jumped_back(ros):
    node, send = Follower(ros, {"robots.frames": "base_link"}), broadcaster(ros)
    for now, x in ((500.0, 3), (100.0, 7)):
        node.now = lambda now=now: to_stamp(now)
        [robot] = ros.wait_for(
            lambda now=now, x=x: send(transform("map", "base_link", now, x, 0)) or node.at(now)
        )
        assert robot.position == pytest.approx([x - 1, 0])


@pytest.mark.skipif(HAS_TF2, reason="this is about the ROS wheels")
def test_without_tf2_the_user_is_told_what_is_missing(ros):
    node, publisher = Follower(ros, {"robots.topics": "/odom"}), ros.publisher(Odometry, "/odom")

    def is_told():
        publisher.publish(odometry(100, 2, 0))
        return not node.at(100) and "tf2_ros is not installed" in node.robots.statuses()[0].message

    ros.wait_for(is_told, "the refusal")
    with pytest.raises(DflError, match="robots.frames is set, but tf2_ros is not installed"):
        Follower(ros, {"robots.frames": "base_link"})
