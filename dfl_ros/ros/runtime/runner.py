"""Running nodes until Ctrl-C, their own end, or an error told in one line."""

import gc
import os
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Sequence

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from dfl_ros.errors import DflError
from dfl_ros.ros.runtime.base import DflNode
from dfl_ros.ros.runtime.fast_dds import tune_fast_dds

CRASHED = 70  # unlike 1, which is bad input, a restart may help
SWITCH_INTERVAL = 0.001  # s for which a busy thread can hold up the others


class Finished(Exception):
    """Raised in a callback to end the process with success."""


def run_node(make: Callable[[], DflNode]) -> int:
    """The whole ``main`` of an executable; returns its exit status."""
    try:
        run_nodes([make], sys.argv)
    except DflError as error:
        print(f"{os.path.basename(sys.argv[0])}: {error}", file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        return CRASHED
    return 0


def run_nodes(makers: Iterable[Callable[[], DflNode]], ros_arguments: Sequence[str]) -> None:
    """Spins each node in a thread of its own, so that a slow one cannot hold up the others."""
    endings: queue.SimpleQueue[BaseException] = queue.SimpleQueue()
    # rclpy's handlers would shut the context down under a running callback.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: endings.put(Finished()))
    sys.setswitchinterval(SWITCH_INTERVAL)
    _start_ros(ros_arguments)
    spinners: list[_Spinner] = []
    try:
        for make in makers:
            spinners.append(_Spinner(make(), endings))
        gc.freeze()  # or each full collection walks all imported modules, and delays an update
        for spinner in spinners:
            spinner.start()
        ending = _first(endings)
    finally:
        for spinner in spinners:
            spinner.stop()
        for spinner in spinners:
            spinner.node.destroy_node()
        rclpy.try_shutdown()
        for number in (signal.SIGINT, signal.SIGTERM):  # launch repeats the terminal's Ctrl-C
            signal.signal(number, signal.SIG_IGN)
    if not isinstance(ending, Finished):
        raise ending


class _Spinner(threading.Thread):
    def __init__(self, node: DflNode, endings: "queue.SimpleQueue[BaseException]") -> None:
        super().__init__(name=node.get_name(), daemon=True)
        self.node, self._endings, self._stopping = node, endings, False
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._waker = node.create_guard_condition(lambda: None)  # ends a `spin_once`

    def run(self) -> None:
        try:
            self.node.begin()
            while not self._stopping:
                self._executor.spin_once()
        except BaseException as ending:
            self._endings.put(ending)

    def stop(self) -> None:
        self._stopping = True
        while self.is_alive():
            self._waker.trigger()
            self.join(0.1)
        self.node.close()
        self._executor.shutdown()


def _first(endings: "queue.SimpleQueue[BaseException]") -> BaseException:
    while True:
        try:
            # A signal that lands in another thread is handled only once this one wakes.
            return endings.get(timeout=0.5)
        except queue.Empty:
            continue


def _start_ros(arguments: Sequence[str]) -> None:
    tune_fast_dds()
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = str(error).splitlines()[0].split(", at ")[0]
        raise DflError(f"ROS cannot start: {cause}") from error
