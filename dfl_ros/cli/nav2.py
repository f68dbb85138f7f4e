"""``dfl nav2``: a robot's own Nav2 parameters, with config/nav2 merged in."""

import argparse
import json
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from dfl_ros.errors import DflError
from dfl_ros.files.atomic import atomic_write, check_outputs
from dfl_ros.live.graph import check_namespace

MONITORS = {"jazzy": "collision_monitor", "humble": "people_monitor"}
STATIC_LAYER = "StaticLayer"
STOCK_RADIUS = 0.22  # m, of the robot that the circles in config/nav2 are for
PATH_MARGIN = 0.3  # m between the stop circle and a planned path
# The user's own value stays, except for these, without which people would be missed.
REQUIRED = ("topic", "map_topic", "trinary_costmap", "use_maximum", "action_type")

Tree = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("params", metavar="PARAMS", help="Your Nav2 parameter file.")
    parser.add_argument("--out", metavar="FILE", required=True, help="The new file to write.")
    parser.add_argument("--distro", choices=MONITORS, help="Default: the one that PARAMS is for.")
    parser.add_argument("--robot", default="", metavar="NAMESPACE", help="If Nav2 runs in one.")


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.out], [arguments.params])
    merged, report = merge_file(arguments.params, arguments.distro, arguments.robot)
    with atomic_write(arguments.out) as stream:
        yaml.safe_dump(merged, stream, sort_keys=False)
    start = f"ros2 launch dfl_ros guard.launch.py params_file:={arguments.out} site:=SITE"
    report += ["", "Nav2 will not drive until this runs on the robot:", f"  {start}"]
    print("\n".join(report), file=sys.stderr if arguments.out == "-" else sys.stdout)
    return 0


def merge_file(path: str, distro: str | None = None, robot: str = "") -> tuple[Tree, list[str]]:
    """The merged parameters, and a line for each change."""
    check_namespace(robot)
    try:
        # Through JSON, so that what YAML's anchors share is changed in one place only.
        tree = json.loads(json.dumps(yaml.safe_load(Path(path).read_bytes())))
        return tree, _merge(tree, distro, robot.strip("/"))
    except OSError as error:
        raise DflError(f"cannot be read: {error.strerror}", path) from error
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise DflError("is not valid YAML", path, mark and mark.line + 1) from error
    except DflError as error:
        raise DflError(error.cause, path) from error
    except (AttributeError, IndexError, RecursionError, TypeError, ValueError) as error:
        raise DflError(f"has a value of a kind that Nav2 does not take ({error})", path) from error


def _merge(tree: Tree, distro: str | None, robot: str) -> list[str]:
    nodes = dict(_nodes(tree))
    for name in ("controller_server", "local_costmap", "global_costmap"):
        if name not in nodes:
            raise DflError(f"has no parameters for {name}; give Nav2's whole parameter file")
    controller = dict(_flat(nodes["controller_server"]))
    distro = distro or _distro_of(controller)
    ours = _template(distro, robot, json.dumps(tree))
    local, world = (dict(_flat(nodes[name])) for name in ("local_costmap", "global_costmap"))
    report = [f"Merged for {distro.title()}."]

    checkers = [controller.get("progress_checker_plugin", "progress_checker")]
    [patience] = ours["controller_server"]["progress_checker"].values()
    ours["controller_server"] = {
        name: {"movement_time_allowance": patience}
        for name in controller.get("progress_checker_plugins", checkers)
    }
    monitor = ours[MONITORS[distro]]
    growth = max(_radius_of(local) - STOCK_RADIUS, 0.0)
    for name in monitor["polygons"]:
        monitor[name]["radius"] = round(monitor[name]["radius"] + growth, 2)
    base_frame = local.get("robot_base_frame", "base_link")
    if MONITORS[distro] not in nodes:
        monitor["base_frame_id"] = base_frame
    for name, costmap in (("local_costmap", local), ("global_costmap", world)):
        if obstacle := _fit_layer(ours[name], costmap):
            report.append(f"{name} does not get people, as {obstacle}.")
            del ours[name]

    stop, kept = monitor["polygons"][0], dict(_flat(nodes.get(MONITORS[distro], {})))
    radius = kept.get(f"{stop}.radius", monitor[stop]["radius"])
    maps = [world.get(f"{name}.map_topic") for name in _static_layers(world)]
    lethal = min(each.get("lethal_cost_threshold", 100) for each in (local, world))
    guard = {
        "base_frame": base_frame,
        "map_topic": next(filter(None, maps), world.get("map_topic", "map")),
        "clearance": round(radius + PATH_MARGIN, 2),
        "highest_cost": min(lethal, 100) - 1,
    }
    ours["people_guard"] = {"guard": guard}
    for name, values in ours.items():
        if name not in nodes:
            tree[name] = {"ros__parameters": nodes.setdefault(name, {})}
        report += [f"{name}: {line}" for line in _add(nodes[name], values)]
    return report


def _nodes(tree: Tree) -> Iterator[tuple[str, Tree]]:
    """Each node's name, without its namespace, and its parameters."""
    found: list[tuple[str, Tree]] = []
    for key, branch in tree.items() if isinstance(tree, dict) else ():
        if isinstance(branch, dict) and "ros__parameters" in branch:
            found.append((key.rpartition("/")[2], branch["ros__parameters"]))
        else:
            found += _nodes(branch)
    if [name for name, _ in found].count("controller_server") > 1:
        raise DflError("is for several robots; merge one robot's file at a time")
    yield from found


def _flat(tree: Tree, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, branch in tree.items():
        if isinstance(branch, dict):
            yield from _flat(branch, f"{prefix}{key}.")
        else:
            yield prefix + key, branch


def _distro_of(controller: Tree) -> str:
    if "progress_checker_plugins" in controller:
        return "jazzy"
    distro = "humble" if "progress_checker_plugin" in controller else os.getenv("ROS_DISTRO")
    if distro not in MONITORS:
        raise DflError("does not show its distribution; give --distro jazzy or --distro humble")
    return distro


def _template(distro: str, robot: str, theirs: str) -> Tree:
    """Ours by node, renamed if the user has names like them."""
    # config/ is beside the package in a checkout, and under share/ where ROS installs it.
    folders = [up / each for up in Path(__file__).parents for each in (".", "share/dfl_ros")]
    paths = [folder / "config" / "nav2" / f"{distro}.yaml" for folder in folders]
    if not (path := next(filter(Path.is_file, paths), None)):
        raise DflError("cannot be merged, as dfl_ros's own config/nav2 is not installed")
    text = path.read_text().replace("/people_guard/", f"/{robot}/people_guard/".replace("//", "/"))
    names = r"people(_stop|_slow|_layer|_watchdog)?\b"
    merged_before = re.search(r'people_guard|/obstacles"', theirs) and "people_slow" in theirs
    if "dfl_people" in theirs or (re.search(f'"{names}', theirs) and not merged_before):
        text = re.sub(rf"\b{names}", r"dfl_\g<0>", text)
    return dict(_nodes(yaml.safe_load(text)))


def _radius_of(costmap: Tree) -> float:
    corners = yaml.safe_load(str(costmap.get("footprint", "")))
    return max(math.hypot(*each) for each in corners or [[costmap.get("robot_radius", 0.1)]])


def _static_layers(costmap: Tree) -> list[str]:
    """The user's own. Nav2 gives a costmap without a list of plugins one."""
    return [
        name
        for name in costmap.get("plugins", ["static_layer"])
        if costmap.get(f"{name}.plugin", STATIC_LAYER).endswith(STATIC_LAYER)
        and not re.search("people_guard/|/occupancy$", costmap.get(f"{name}.map_topic", ""))
    ]


def _fit_layer(ours: Tree, costmap: Tree) -> str:
    """Suits our layer to the user's kind of costmap, or says why it cannot be."""
    if "plugins" not in costmap:
        return "it does not list its plugins"
    if "map_topic" not in (layer := ours[ours["plugins"][0]]):
        return ""
    has_map, rolls = bool(_static_layers(costmap)), costmap.get("rolling_window", False)
    if rolls and has_map and costmap.get("track_unknown_space"):
        return "a rolling costmap that tracks unknown space can have only one static layer"
    if not rolls and not has_map:
        return "it neither rolls nor has a map"
    layer["map_topic"] = re.sub(r"\w+$", "costs" if rolls else "map_costs", layer["map_topic"])
    ours.pop("use_maximum", None)
    ours |= {"use_maximum": True} if has_map else {}
    return ""


def _add(theirs: Tree, ours: Tree) -> Iterator[str]:
    """Adds our values to one node's, and tells of each change."""
    had = dict(_flat(theirs))
    for name, value in _flat(ours):
        key, old = name.rpartition(".")[2], had.get(name)
        if isinstance(value, list) and old is not None:
            if not isinstance(old, list):
                raise DflError(f"{name} must be a list")
            added = [each for each in value if each not in old]
            value = added + old if key == "plugins" else old + added
        elif old is not None and key not in REQUIRED:
            value = max(old, value) if key == "movement_time_allowance" else old
        if value != old:
            _set(theirs, name, value)
            was = "" if old is None else f" (was {json.dumps(old)})"
            yield f"{name} = {json.dumps(value)}{was}"


def _set(tree: Tree, name: str, value: Any) -> None:
    """A file may nest a name, or write it with dots."""
    head, _, rest = name.partition(".")
    if name in tree or not rest:
        tree[name] = value
    else:
        _set(tree.setdefault(head, {}), rest, value)
