"""The public API, and which way imports flow."""

import ast
import graphlib
import importlib
import os
import re
from pathlib import Path

import pytest

import dfl_ros
from dfl_ros.moved import MOVED

ROOT = Path(__file__).resolve().parents[2]
ROS = re.compile(r"rclpy|rcl_interfaces|launch|tf2_|\w+_(msgs|srvs)|dfl_ros\.(msg|srv|nodes|ros)")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_the_core_imports_neither_ros_nor_the_command_line():
    package = ROOT / "dfl_ros"
    core = [
        path
        for path in package.rglob("*.py")
        if path.relative_to(package).parts[0] not in ("nodes", "ros", "cli")
    ]
    assert len(core) > 50
    wrong = [
        (path.name, name)
        for path in core
        for name in imports(path)
        if ROS.match(name) or (name.startswith("dfl_ros.cli") and path.name != "__main__.py")
    ]
    assert not wrong


def test_no_circle_of_imports_joins_folders():
    """An import ties the two siblings, folders or modules, at which the paths part."""
    needs = {}
    for path in (ROOT / "dfl_ros").rglob("*.py"):
        here = path.relative_to(ROOT).with_suffix("").parts
        for there in (name.split(".") for name in imports(path) if name.startswith("dfl_ros.")):
            depth = len(os.path.commonprefix([list(here), there])) + 1
            if depth <= len(there):
                needs.setdefault(".".join(here[:depth]), set()).add(".".join(there[:depth]))
    assert "dfl_ros.tracking" in needs["dfl_ros.calibration"]
    assert "dfl_ros.tracking.common" in needs["dfl_ros.tracking.smc"]
    graphlib.TopologicalSorter(needs).prepare()


def test_no_two_classes_share_a_name():
    homes = {}
    for path in (ROOT / "dfl_ros").rglob("*.py"):
        for name in re.findall(r"^class ([A-Z]\w*)", path.read_text(encoding="utf-8"), re.M):
            homes.setdefault(name, []).append(str(path.relative_to(ROOT)))
    assert "Pipeline" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_nodes_holds_the_executables_alone():
    built = (ROOT / "CMakeLists.txt").read_text(encoding="utf-8")
    executables = re.search(r"foreach\(node ([^)]*)\)", built)[1].split()
    modules = {path.stem for path in (ROOT / "dfl_ros" / "nodes").glob("*.py")}
    assert modules == {"__init__", *executables}


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("nodes.graph", "check_namespace"),
        ("nodes.graph", "NAMESPACE"),
        ("nodes.parameter_file", "values_in"),
        ("planning.merger", "zone_names"),
        ("coverage.bound", "bound_along_path"),
        ("simulation.bodies", "moved_furniture"),
        ("simulation.scenarios", "build"),
        ("coverage.bound", "bound_at"),
        ("errors", "DflError"),
        ("threads", "use_one_thread"),
    ],
)
def test_imports_that_a_release_showed_still_work(module, name):
    assert hasattr(importlib.import_module(f"dfl_ros.{module}"), name)


def test_what_released_launch_files_take_from_launching_is_still_there():
    """Read, not imported: the module needs `launch`, which the ROS wheels lack."""
    path = ROOT / (MOVED["dfl_ros.nodes.launching"].replace(".", "/") + ".py")
    body = ast.parse(path.read_text(encoding="utf-8")).body
    names = [each.name for each in body if isinstance(each, ast.FunctionDef)]
    names += [a.name for each in body if isinstance(each, ast.ImportFrom) for a in each.names]
    assert {"description", "node_actions", "parameters_for", "RESTART_DELAY"} <= set(names)


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    for name in dfl_ros.__all__:
        assert getattr(dfl_ros, name).__name__ == name
        assert f"`{name}" in page
