"""Starts the installed executables, and talks to them from a node in the test's process."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from dfl_ros.ros.runtime.processes import executable_command, private_domain, stay_on_this_machine

DEADLINE = 90.0  # s; generous, as only a failing test waits for it


class Process:
    def __init__(self, command, environment, log):
        self.command, self._log = [str(word) for word in command], log
        with open(log, "w") as stream:
            self.popen = subprocess.Popen(
                self.command,
                env=environment,
                stdout=stream,
                stderr=stream,
                stdin=subprocess.DEVNULL,
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def running(self):
        return self.popen.poll() is None

    def wait(self, patience=1):
        return self.popen.wait(patience * DEADLINE)

    def interrupt(self):
        """Ctrl-C; returns the exit status."""
        self.popen.send_signal(signal.SIGINT)
        return self.wait()

    def kill(self):
        self.popen.kill()
        self.wait()


def children(process):
    """Their process ids by executable."""
    found = {}
    for task in Path(f"/proc/{process.popen.pid}/task").glob("*/children"):
        with suppress(OSError):  # a thread or a child has just ended
            for pid in task.read_text().split():
                found[Path(f"/proc/{pid}/comm").read_text().strip()] = int(pid)
    return found


def assert_refused(process, cause):
    assert process.wait() == 1
    # Fast DDS may complain of shared memory that another test's killed process left behind.
    [line] = [line for line in process.output.splitlines() if "RTPS_TRANSPORT_SHM" not in line]
    assert cause in line


class Rig:
    """`node` spins in a thread. Relative topic names are in /dfl."""

    def __init__(self, folder, turn):
        self.folder, self.processes, self.cleanups = folder, [], []
        stay_on_this_machine()
        self.domain, self._lock = private_domain(turn)
        self.environment = {
            **os.environ,
            "ROS_DOMAIN_ID": str(self.domain),
            "ROS_LOG_DIR": str(folder / "ros_log"),
        }
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=self.domain)
        self.node = rclpy.create_node("test", namespace="/dfl", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._stopping = False
        self._spinner = threading.Thread(target=self._spin, daemon=True)
        self._spinner.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.popen.send_signal(signal.SIGCONT)
            # `ros2 launch` leaves its nodes running when it is terminated.
            is_launch = process.command[0] == "ros2"
            process.popen.send_signal(signal.SIGINT if is_launch else signal.SIGTERM)
        for process in self.processes:
            try:
                process.popen.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
            print(f"--- {' '.join(process.command)}\n{process.output}")
        for cleanup in self.cleanups:
            cleanup()
        self._stopping = True
        self._spinner.join()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)
        self._lock.close()
        assert not any("Traceback" in process.output for process in self.processes)

    def run(self, *command):
        log = self.folder / f"process_{len(self.processes)}.log"
        self.processes.append(Process(command, self.environment, log))
        return self.processes[-1]

    def dfl(self, *arguments):
        return self.run(sys.executable, "-m", "dfl_ros", *arguments)

    def start(self, executable, parameters=None, *ros_arguments):
        """As `ros2 run dfl_ros EXECUTABLE --ros-args -p …` would."""
        return self.run(*executable_command(executable, parameters or {}), *ros_arguments)

    def listen(self, kind, topic, qos=None):
        """A list that grows with each message."""
        messages = []
        self.node.create_subscription(
            kind, topic, lambda message: messages.append(message), qos or QoSProfile(depth=5000)
        )
        return messages

    def publisher(self, kind, topic, qos=None):
        return self.node.create_publisher(kind, topic, qos or QoSProfile(depth=1000))

    def wait_for(self, condition, what="the condition", pause=0.02):
        """Returns the condition's first true value."""
        deadline = time.monotonic() + DEADLINE
        while not (value := condition()):
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            time.sleep(pause)
        return value

    def next(self, messages, test=lambda message: True, what="a message"):
        """The first message from now on that passes the test."""
        start = len(messages)
        return self.wait_for(lambda: next(filter(test, messages[start:]), None), what)

    def call(self, service, request=None, kind=Trigger):
        client = self.node.create_client(kind, service)
        self.wait_for(client.service_is_ready, service)
        future = client.call_async(request or kind.Request())
        self.wait_for(future.done, f"the answer of {service}")
        return future.result()

    def set_parameter(self, node, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(f"{node}/set_parameters", request, SetParameters).results[0]

    def _spin(self):
        while not self._stopping:
            self._executor.spin_once(0.1)
