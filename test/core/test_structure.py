"""The public API, and which way imports flow."""

import ast
import re
from pathlib import Path

import dfl_ros

ROOT = Path(__file__).resolve().parents[2]
ROS = re.compile(r"rclpy|rcl_interfaces|launch|\w+_(msgs|srvs)|dfl_ros\.(msg|nodes)")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_the_core_imports_neither_ros_nor_the_command_line():
    package = ROOT / "dfl_ros"
    core = [path for path in package.rglob("*.py") if path.parent.name not in ("nodes", "cli")]
    assert len(core) > 50
    wrong = [
        (path.name, name)
        for path in core
        for name in imports(path)
        if ROS.match(name) or (name.startswith("dfl_ros.cli") and path.name != "__main__.py")
    ]
    assert not wrong


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    for name in dfl_ros.__all__:
        assert getattr(dfl_ros, name).__name__ == name
        assert f"`{name}" in page
