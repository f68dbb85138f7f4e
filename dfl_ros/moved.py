"""Keeps the module names that released programs and launch files import."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "dfl_ros.nodes.graph": "dfl_ros.live.graph",
    "dfl_ros.nodes.launching": "dfl_ros.ros.launching",
    "dfl_ros.nodes.parameter_file": "dfl_ros.live.parameter_file",
    "dfl_ros.planning": "dfl_ros.zones",
    "dfl_ros.planning.merger": "dfl_ros.zones.merger",
    "dfl_ros.live.timing": "dfl_ros.timing",
    "dfl_ros.files.source": "dfl_ros.files.text.source",
    "dfl_ros.radio.formats.rss_table": "dfl_ros.radio.formats.tables.rss_table",
    "dfl_ros.radio.formats.range_table": "dfl_ros.radio.formats.tables.range_table",
}
ROS_FOLDERS = {
    "runtime": ("base", "runner", "fast_dds", "watchdog", "supervisor", "processes"),
    "messages": ("output_messages", "radio_messages", "markers"),
    "inputs": ("inbox", "cycle_node", "fix_queue", "pose_feeds", "transforms"),
    "outputs": ("people_publisher", "planner_publisher", "calibration_keeper"),
    "playback": ("replay", "simulated_robots", "demo_boards"),
}
for folder, modules in ROS_FOLDERS.items():
    MOVED |= {f"dfl_ros.ros.{name}": f"dfl_ros.ros.{folder}.{name}" for name in modules}


class MovedModules:
    """An import finder and loader that answers an old name with the moved module itself."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
