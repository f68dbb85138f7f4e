"""What all our nodes share: parameters, timers on the steady clock, and diagnostics."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from dfl_ros.errors import DflError
from dfl_ros.live.graph import NAMESPACE
from dfl_ros.live.parameter_file import is_foreign, ours, plain
from dfl_ros.parameters.base import Group, Parameter, Settings
from dfl_ros.ros import qos

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
DIAGNOSTICS_PERIOD = 1.0  # s
LOG_PERIOD = 10.0  # s between warnings of one kind
MOST_TURNS = 64  # of the executor, for which a flood of messages can put work off


class DflNode(Node):
    """A node whose ROS parameters are those of ``groups``; their values are ``self.settings``.

    ``values`` override parameter files and ``-p``. Other ``options`` go to rclpy's Node.
    """

    groups: ClassVar[Iterable[type[Group]]] = ()
    reads_poses = False  # then its work waits for the poses that came with the data

    def __init__(self, name: str, values: Mapping[str, Any] | None = None, **options: Any) -> None:
        options.setdefault("namespace", NAMESPACE)
        super().__init__(
            name,
            parameter_overrides=[RosParameter(k, value=v) for k, v in (values or {}).items()],
            automatically_declare_parameters_from_overrides=True,
            **options,
        )
        self._declared = {p.name: p for group in self.groups for p in group.declared().values()}
        self.settings = self._declare_parameters()
        self.add_on_set_parameters_callback(self._change_parameters)
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._warned: dict[str, float] = {}
        self._idle_work: list[Callable[[], None]] = []
        self._has_news, self._turns = False, 0
        self._next_turn = self.create_guard_condition(self._work_if_idle)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.OUTPUT)
        self.every(DIAGNOSTICS_PERIOD, self.publish_diagnostics)

    def begin(self) -> None:
        """Called once all the nodes of the process are built, just before this one spins."""

    def settings_changed(self) -> None:
        """Called once a live parameter has changed in ``self.settings``."""

    def diagnose(self) -> Iterable[DiagnosticStatus]:
        """The node's health, made with :meth:`status`."""
        return ()

    def close(self) -> None:
        """Called once the node has stopped spinning, while it can still publish."""

    def create_publisher(self, *arguments: Any, **options: Any) -> Publisher:
        """Without rclpy's watch for unsuited subscribers, which warn anyway: it slows each turn."""
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*arguments, **options)

    def create_subscription(
        self, msg_type: type, topic: str, callback: Callable, qos_profile: Any, **named: Any
    ) -> Subscription:
        """Only measurements get that watch, as a user's own driver may publish them."""
        events = SubscriptionEventCallbacks(use_default_callbacks=qos_profile is qos.STREAM)
        named.setdefault("event_callbacks", events)

        def receive(message: Any) -> None:
            self._has_news = True
            callback(message)

        return super().create_subscription(msg_type, topic, receive, qos_profile, **named)

    def follow_latched(self, kind: type, topic: str, take: Callable[[Any], None]) -> None:
        """Reads state that several nodes hold. ``take`` refuses a message by raising DflError."""

        def receive(message: Any) -> None:
            try:
                take(message)
            except DflError as error:
                self.warn(topic, f"ignored a message on {topic}: {error}")

        self.create_subscription(kind, topic, receive, qos.LATCHED_BY_SEVERAL)

    def when_idle(self, work: Callable[[], None]) -> None:
        """Calls ``work`` once all the messages that are waiting have been received.

        The executor hands over one message of each topic at a turn. Work that began on the first
        would see neither a backlog nor the newest poses. What was asked for last is done first.
        """
        if not self._idle_work:
            self._has_news = False
            self._next_turn.trigger()
        self._idle_work = [work, *(other for other in self._idle_work if other != work)]

    def every(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer on the steady clock: a /clock that has stopped must not stop a watchdog."""
        return self.create_timer(period, callback, clock=self._steady)

    def now(self) -> Time:
        return self.get_clock().now().to_msg()

    def seconds(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def warn(self, kind: str, text: str) -> None:
        """Logs a warning, unless one of this kind was logged a moment ago."""
        now = time.monotonic()
        if now - self._warned.get(kind, -LOG_PERIOD) >= LOG_PERIOD:
            self._warned[kind] = now
            self.get_logger().warning(text)

    def status(
        self, part: str, level: bytes, message: str, values: Mapping[str, object] | None = None
    ) -> DiagnosticStatus:
        """One line of diagnostics, named like ``dfl/target_tracker: part``."""
        path = f"{self.get_namespace()}/{self.get_name()}".lstrip("/")
        return DiagnosticStatus(
            name=f"{path}: {part}",
            hardware_id=self.get_namespace(),
            level=level,
            message=message,
            values=[KeyValue(key=key, value=str(value)) for key, value in (values or {}).items()],
        )

    def publish_diagnostics(self) -> None:
        message = DiagnosticArray(status=list(self.diagnose()))
        if message.status:
            message.header.stamp = self.now()
            self._diagnostics.publish(message)

    def _work_if_idle(self) -> None:
        had_news, self._has_news = self._has_news, False
        if had_news and self._turns < MOST_TURNS:
            self._turns += 1
            self._next_turn.trigger()
            return
        due, self._idle_work, self._turns = self._idle_work, [], 0
        for work in due:
            work()

    def _declare_parameters(self) -> Settings:
        """Checks all that was given, so that a misspelt name is an error and not a default."""
        given = {name: each.value for name, each in ours(self.get_parameters_by_prefix("")).items()}
        for name in given:
            self.undeclare_parameter(name)
        # ROS does not say which came through a wildcard, and so may be meant for other nodes.
        foreign = sorted(filter(is_foreign, given))
        settings = Settings({name: plain(given[name]) for name in given if name not in foreign})
        if foreign:
            self.get_logger().warning(f"not our parameters, so ignored: {', '.join(foreign)}")
        for name, each in self._declared.items():
            value = settings.values.get(name, each.default)
            self.declare_parameter(name, value, _descriptor(each), ignore_override=True)
        return settings

    def _change_parameters(self, changes: list[RosParameter]) -> SetParametersResult:
        values = {each.name: plain(each.value) for each in changes if each.name in self._declared}
        if values:
            try:
                self.settings = self.settings.updated(values)
            except DflError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self.settings_changed()
        return SetParametersResult(successful=True)


def set_rate(timer: Timer, rate: float) -> None:
    timer.timer_period_ns = round(1e9 / rate)
    timer.reset()


def _descriptor(declared: Parameter) -> ParameterDescriptor:
    # Typed dynamically, as YAML and `ros2 param set` make an integer of `5` and `empty:=30`.
    descriptor = ParameterDescriptor(
        description=declared.description + (f" ({declared.unit})" if declared.unit else ""),
        additional_constraints=", ".join(declared.choices),
        read_only=not declared.live,
        dynamic_typing=True,
    )
    if declared.limits:
        low, high = declared.limits
        if isinstance(declared.default, float):
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
        else:
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    return descriptor
