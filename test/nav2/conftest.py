"""test_route.py needs real Nav2, and skips without it. The other tests need no ROS."""

import itertools
import os
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
sys.path += [str(HERE), str(HERE.parent / "ros")]

_turns = itertools.count(os.getpid())


@pytest.fixture
def ros(tmp_path):
    from harness import Rig

    with Rig(tmp_path, next(_turns)) as rig:
        yield rig
