"""people_guard, for a robot: ros2 launch dfl_ros guard.launch.py params_file:=F site:=S

It takes the namespace that is pushed, which must be Nav2's.
"""

import os

import yaml
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from dfl_ros.errors import DflError

SECTION = "people_guard"


def generate_launch_description():
    sites = "The site file, or the zones' site files separated by commas."
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", description="The file that `dfl nav2` wrote."),
            DeclareLaunchArgument("site", description=sites),
            OpaqueFunction(function=_start),
        ]
    )


def _start(context):
    given = context.launch_configurations
    path = os.path.expanduser(given["params_file"])
    with open(path, "rb") as stream:
        sections = yaml.safe_load(stream) or {}
    if SECTION not in sections:
        raise DflError("has no people_guard; give the file that `dfl nav2` wrote", path)
    values = {"guard.sites": given["site"]}
    if given.get("use_sim_time"):
        values["use_sim_time"] = given["use_sim_time"].lower() in ("true", "1")
    guard = Node(
        package="dfl_ros",
        executable="people_guard",
        parameters=[sections[SECTION]["ros__parameters"], values],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],  # as in Nav2's bringup
        output="screen",
        respawn=True,
        respawn_delay=2.0,
    )
    return [guard]
