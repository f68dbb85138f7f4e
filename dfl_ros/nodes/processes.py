"""Starting the installed executables without ``ros2``, for the demo, tests and benchmarks."""

import fcntl
import json
import os
import tempfile
from collections.abc import Mapping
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


def private_domain(turn: int = 0) -> tuple[int, IO[str]]:
    """A DDS domain id that no other caller has until the returned lock is closed."""
    for step in range(len(DOMAINS)):
        domain = DOMAINS[(turn + step) % len(DOMAINS)]
        lock = Path(tempfile.gettempdir(), f"dfl_ros-{os.getuid()}-domain-{domain}").open("w")  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            lock.close()
        else:
            return domain, lock
    raise DflError("every DDS domain id is in use")
