"""Our own loop runs messages and timers, and leaves services and events to rclpy."""

import time

import pytest
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import SubscriptionEventCallbacks
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from dfl_ros.ros.runtime.executor import DataFirstExecutor


@pytest.fixture
def node(ros):
    rclpy.init(args=[], domain_id=ros.domain)
    ros.cleanups.append(rclpy.shutdown)
    node = rclpy.create_node("busy", namespace="/dfl")
    yield node
    node.destroy_node()


def spin_until(node, condition):
    executor, deadline = DataFirstExecutor(node), time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        executor.spin_once()


def test_a_flood_of_messages_does_not_starve_the_services(ros, node):
    node.create_service(Trigger, "ask", lambda _, response: response)
    echo = node.create_publisher(Empty, "echo", 1)
    node.create_subscription(Empty, "echo", echo.publish, 1)
    client = ros.node.create_client(Trigger, "ask")
    ros.wait_for(lambda: client.service_is_ready() and echo.get_subscription_count())
    echo.publish(Empty())
    spin_until(node, client.call_async(Trigger.Request()).done)


def test_a_message_comes_before_a_due_timer_and_may_cancel_it(ros, node):
    calls, echo = [], node.create_publisher(Empty, "echo", 1)
    watchdog = node.create_timer(0.001, lambda: calls.append("timer"))
    node.create_subscription(Empty, "echo", lambda _: (calls.append("data"), watchdog.cancel()), 1)
    ros.wait_for(lambda: echo.get_subscription_count() and watchdog.is_ready())
    echo.publish(Empty())
    echo.wait_for_all_acked()
    spin_until(node, lambda: calls)
    assert calls == ["data"]


def test_a_publisher_of_unsuited_quality_is_noticed(ros, node):
    events, unreliable = [], QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    watch = SubscriptionEventCallbacks(incompatible_qos=events.append)
    node.create_subscription(Empty, "echo", print, 1, event_callbacks=watch)
    ros.publisher(Empty, "echo", unreliable)
    spin_until(node, lambda: events)
