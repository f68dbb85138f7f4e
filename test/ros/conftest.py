"""Fixtures for tests on real rclpy. Each test has a DDS domain of its own, on this machine only."""

import importlib.util
import itertools
import os
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent))  # for `from harness import …`

# Humble always checks the types of messages' fields, and later releases only when asked to.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"

HAS_ROS = all(importlib.util.find_spec(name) for name in ("rclpy", "dfl_ros.msg"))
collect_ignore_glob = [] if HAS_ROS else ["test_*.py"]

_turns = itertools.count(os.getpid())


def pytest_report_header():
    return None if HAS_ROS else "test/ros is left out: run `make build`; `source .ros/setup.bash`"


@pytest.fixture
def ros(tmp_path):
    """A `harness.Rig`: starts processes, listens and publishes, and cleans up."""
    from harness import Rig

    with Rig(tmp_path, next(_turns)) as rig:
        yield rig
