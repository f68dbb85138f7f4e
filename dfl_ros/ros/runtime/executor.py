"""An executor that waits for data cheaply."""

import math
import time
from contextlib import suppress
from typing import Any

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.service import Service
from rclpy.waitable import Waitable

EVENT_PERIOD = 1.0  # s between looks at QoS events, which only give warnings


class DataFirstExecutor:
    """Runs one node's messages, then its timers and guard conditions, in the calling thread.

    rclpy's executor spends longer on each turn than most of our callbacks do, so it is left only
    the services and QoS events. The node may have no clients, and no callback may be a coroutine.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._served = node, -math.inf
        self._waker = node.create_guard_condition(lambda: None)
        self._services = _ServiceExecutor(context=node.context)
        self._services.add_node(node)

    def spin_once(self) -> None:
        """Waits until something is ready, and runs all that is."""
        node, ready = self._node, self._wait()
        for subscription in ready["subscription"]:
            if subscription in node.subscriptions:  # an earlier callback may have destroyed it
                with subscription.handle:
                    taken = subscription.handle.take_message(
                        subscription.msg_type, subscription.raw
                    )
                if taken:
                    subscription.callback(taken[0])
        for timer in ready["timer"]:
            if timer in node.timers and timer.is_ready():  # or have reset it
                timer.handle.call_timer()
                timer.callback()
        for guard in ready["guard_condition"]:
            guard.callback()
        if ready["service"] or time.monotonic() > self._served + EVENT_PERIOD:
            self._served = time.monotonic()
            self._services.serve()

    def wake(self) -> None:
        self._waker.trigger()

    def shutdown(self) -> None:
        self._services.shutdown()

    def _wait(self) -> dict[str, list[Any]]:
        node = self._node
        entities = {
            "subscription": [s for s in node.subscriptions if s.callback_group.can_execute(s)],
            "guard_condition": list(node.guards),
            "timer": list(node.timers),
            "client": [],
            "service": list(node.services),
        }
        with node.context.handle:
            counts = map(len, entities.values())
            wait_set = rclpy_implementation.WaitSet(*counts, 0, node.context.handle)
        wait_set.clear_entities()
        for kind, members in entities.items():
            add = getattr(wait_set, f"add_{kind}")
            for member in members:
                add(member.handle)
        wait_set.wait(round(EVENT_PERIOD * 1e9))
        for kind, members in entities.items():
            ready = wait_set.get_ready_entities(kind)
            members[:] = [m for m in members if m.handle.pointer in ready] if ready else []
        return entities


class _ServiceExecutor(SingleThreadedExecutor):
    def can_execute(self, entity: Any) -> bool:
        return isinstance(entity, (Service, Waitable)) and super().can_execute(entity)

    def serve(self) -> None:
        """Runs all that is ready now."""
        with suppress(TimeoutException):
            while True:
                task = self.wait_for_ready_callbacks(timeout_sec=0.0)[0]
                task()
                if error := task.exception():
                    raise error
