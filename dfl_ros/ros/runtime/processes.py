"""Starting the installed executables without ``ros2``, for the demo, tests and benchmarks."""

import fcntl
import json
import os
import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ament_index_python import get_package_prefix

from dfl_ros.errors import DflError

DOMAINS = range(30, 101)  # clear of the low ids that people choose, and of Linux's ephemeral ports


def executable_command(name: str, parameters: Mapping[str, Any]) -> list[str]:
    """The command line of ``ros2 run dfl_ros NAME --ros-args -p …``."""
    command = [str(Path(get_package_prefix("dfl_ros"), "lib", "dfl_ros", name)), "--ros-args"]
    for key, value in parameters.items():
        command += ["-p", f"{key}:={json.dumps(value, default=os.fspath, ensure_ascii=False)}"]
    return command


@contextmanager
def enter_private_domain() -> Iterator[None]:
    """Keeps this process and its children on this machine, and apart from any running robot."""
    domain, lock = private_domain(os.getpid())
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    stay_on_this_machine()
    with lock:
        yield


def stay_on_this_machine() -> None:
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_DISCOVERY_SERVER", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def private_domain(turn: int = 0) -> tuple[int, IO[str]]:
    """A DDS domain id that no program uses, and that no other caller gets until the lock closes."""
    for step in range(len(DOMAINS)):
        domain = DOMAINS[(turn + step) % len(DOMAINS)]
        lock = Path(tempfile.gettempdir(), f"dfl_ros-{os.getuid()}-domain-{domain}").open("w")  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            _check_ports_are_free(domain)
        except OSError:
            lock.close()
        else:
            return domain, lock
    raise DflError("every DDS domain id is in use")


def _check_ports_are_free(domain: int) -> None:
    """Raises OSError if one of the domain's first participants holds its RTPS discovery port."""
    for participant in range(16):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 7410 + 250 * domain + 2 * participant))
