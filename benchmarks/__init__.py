"""Measurements for the docs. They are not installed; run them from a checkout."""

from dfl_ros.threads import use_one_thread

use_one_thread()
