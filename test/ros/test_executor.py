"""How a node shares rclpy's executor between messages, work, the watchdog and services."""

import time

import pytest
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Empty, Int32
from std_srvs.srv import Trigger

from dfl_ros.ros.runtime.base import DflNode
from dfl_ros.ros.runtime.watchdog import ALARM_RATE, Watchdog


@pytest.fixture
def node(ros):
    node = DflNode("busy", context=ros.node.context)
    yield node
    node.destroy_node()


def spin_until(node, condition):
    executor, deadline = SingleThreadedExecutor(context=node.context), time.monotonic() + 60
    executor.add_node(node)
    while not condition():
        assert time.monotonic() < deadline
        executor.spin_once(0.1)


def send_backlog(ros, node, callback, count):
    sender = node.create_publisher(Int32, "numbers", count)
    node.create_subscription(Int32, "numbers", callback, count)
    ros.wait_for(sender.get_subscription_count)
    for number in range(count):
        sender.publish(Int32(data=number))
    sender.wait_for_all_acked()


def test_a_flood_of_messages_starves_neither_services_nor_work(ros, node):
    node.create_service(Trigger, "ask", lambda _, response: response)
    echo = node.create_publisher(Empty, "echo", 1)
    node.create_subscription(Empty, "echo", echo.publish, 1)
    client = ros.node.create_client(Trigger, "ask")
    ros.wait_for(lambda: client.service_is_ready() and echo.get_subscription_count())
    echo.publish(Empty())
    done, answer = [], client.call_async(Trigger.Request())
    node.when_idle(lambda: done.append(True))
    spin_until(node, lambda: done and answer.done())


def test_work_is_done_once_after_the_whole_backlog(ros, node):
    received, seen_by_work = [], []

    def work():
        seen_by_work.append(len(received))

    send_backlog(ros, node, lambda message: (received.append(message), node.when_idle(work)), 20)
    spin_until(node, lambda: len(received) == 20 and seen_by_work)
    assert seen_by_work == [20]


def test_data_that_waited_out_a_hold_up_gives_no_false_alarm(ros, node):
    calls = []
    watchdog = Watchdog(node, calls.append)

    def use():
        calls.append("data")
        watchdog.feed(1.0)

    send_backlog(ros, node, lambda _: node.when_idle(use), 1)
    time.sleep(2 / ALARM_RATE)
    spin_until(node, lambda: len(calls) == 2)
    assert calls[0] == "data" and float(calls[1].split()[1]) >= 0.5
