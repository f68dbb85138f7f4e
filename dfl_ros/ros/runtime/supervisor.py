"""Starts, restarts and stops our processes within a launch that may be somebody else's."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from launch import Action, Event, EventHandler, LaunchContext
from launch.actions import EmitEvent, GroupAction, OpaqueFunction, TimerAction
from launch.event_handlers import OnShutdown
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch_ros.actions import Node

from dfl_ros.errors import DflError

RESTART_DELAY = 0.5  # s
FINISHED, BAD_INPUT = 0, 1  # exit statuses that a restart would only repeat


@dataclass(frozen=True)
class Process:
    """``stops_all_on`` holds the exit statuses after which the others have nothing left to do."""

    executable: str
    namespace: str
    parameters: Mapping[str, Any]
    stops_all_on: tuple[int, ...] = ()
    package: str = "dfl_ros"
    arguments: list[str] = field(default_factory=list)


class Supervisor:
    """Keeps processes running in the scope in which it was made: remaps, parameters, environment.

    It never shuts the launch down. A launch ends by itself once nothing runs in it, and if that
    is because we failed, it ends with status 1.
    """

    def __init__(self, context: LaunchContext) -> None:
        # Launch pops a group's scope long before a restart, and extends its lists in place.
        self.scope = {key: copy.copy(each) for key, each in context.launch_configurations.items()}
        self._context, self._environment = context, dict(context.environment)
        self._running: list[Node] = []
        self._stopping, self._failure = False, ""
        context.register_event_handler(OnShutdown(on_shutdown=self._on_shutdown))

    def start(self, processes: Iterable[Process]) -> None:
        """Waits until the launch is set up: an error in that would orphan what had started."""
        self._after_this_event(lambda: [self._action(each) for each in processes])

    def fail(self, cause: str) -> list[Action]:
        get_logger("dfl_ros").error(cause)
        self._failure = cause
        return self._stop()

    def _action(self, process: Process) -> Action:
        return GroupAction([OpaqueFunction(function=self._spawn, args=[process])])

    def _spawn(self, context: LaunchContext, process: Process) -> list[Action]:
        if self._stopping or context.is_shutdown:
            return []
        context.launch_configurations.clear()
        context.launch_configurations.update(self.scope)
        node = Node(
            package=process.package,
            executable=process.executable,
            namespace=process.namespace,
            arguments=process.arguments,
            parameters=[dict(process.parameters)],
            env=self._environment,
            output="screen" if process.package == "dfl_ros" else "log",
            on_exit=partial(self._on_exit, process),
        )
        self._running.append(node)
        return [node]

    def _on_exit(self, process: Process, event: Any, context: LaunchContext) -> list[Action]:
        self._running.remove(event.action)
        if self._stopping or context.is_shutdown:
            return []
        if event.returncode in process.stops_all_on:
            if event.returncode == FINISHED:
                return self._stop()
            return self.fail(f"{process.executable} cannot run; its message is above")
        if event.returncode in (FINISHED, BAD_INPUT) or process.package != "dfl_ros":
            return []
        return [TimerAction(period=RESTART_DELAY, actions=[self._action(process)])]

    def _stop(self) -> list[Action]:
        self._stopping = True
        return [
            EmitEvent(event=ShutdownProcess(process_matcher=matches_action(node)))
            for node in self._running
        ]

    def _on_shutdown(self, event: Any, context: LaunchContext) -> None:
        if self._failure and event.reason == "idle":
            # Only an exception sets the status. Raised here, it would skip others' handlers.
            self._after_this_event(self._raise_failure)

    def _raise_failure(self) -> list[Action]:
        raise DflError("dfl_ros could not run; the cause is above")

    def _after_this_event(self, act: Callable[[], list[Action]]) -> None:
        turn = Event()
        self._context.register_event_handler(
            EventHandler(
                matcher=lambda event: event is turn,
                entities=OpaqueFunction(function=lambda _: act()),
                handle_once=True,
            )
        )
        self._context.emit_event_sync(turn)
