"""Puts people_monitor between Humble's Nav2 and the wheels. Include it just before Nav2's bringup.

Its remaps stay in the includer's scope on purpose, and there they come before the bringup's own.
"""

import os

import yaml
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node, SetRemap

from dfl_ros.errors import DflError

MONITOR = "people_monitor"
# All that the bringup connects to cmd_vel, as node:topic.
COMMAND_SOURCES = ("velocity_smoother:cmd_vel_smoothed", "behavior_server:cmd_vel")


def generate_launch_description():
    text = "The file that `dfl nav2` wrote."
    return LaunchDescription(
        [DeclareLaunchArgument("params_file", description=text), OpaqueFunction(function=_start)]
    )


def _start(context):
    path = os.path.expanduser(context.launch_configurations["params_file"])
    with open(path, "rb") as stream:
        sections = yaml.safe_load(stream) or {}
    if MONITOR not in sections:
        raise DflError(f"has no {MONITOR}; merge ours in with `dfl nav2 --distro humble`", path)
    values = sections[MONITOR]["ros__parameters"]
    simulated = context.launch_configurations.get("use_sim_time")
    clock = {"use_sim_time": simulated.lower() in ("true", "1")} if simulated else {}
    monitor = Node(
        package="nav2_collision_monitor",
        executable="collision_monitor",
        name=MONITOR,
        parameters=[values | clock],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],  # as in the bringup
        output="screen",
    )
    manager = Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        name="lifecycle_manager_people",
        parameters=[{"autostart": True, "node_names": [MONITOR]} | clock],
        output="screen",
    )
    remaps = [SetRemap(source, values["cmd_vel_in_topic"]) for source in COMMAND_SOURCES]
    return [monitor, manager, *remaps]
