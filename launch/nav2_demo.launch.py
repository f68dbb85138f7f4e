"""A Nav2 robot that yields to people among racks: ros2 launch dfl_ros nav2_demo.launch.py

It needs Jazzy's nav2_bringup and nav2_loopback_sim. The radios, people and robot are simulated.
"""

import sys
from pathlib import Path

import yaml
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.event_handlers import OnProcessIO
from launch.logging import launch_config
from launch_ros.actions import Node

from dfl_ros.cli.nav2 import merge_file
from dfl_ros.files.site_file import load_site
from dfl_ros.ros.launching import aimed_layout

SHARE = Path(__file__).resolve().parents[1]
WAREHOUSE = SHARE / "examples" / "warehouse"
ARGUMENTS = {
    "site": (WAREHOUSE / "site.yaml", "The site file."),
    "map": (WAREHOUSE / "map.yaml", "Its map, as map_server reads it."),
    "start": ("-2,1.6", "Where the robot starts, best outside the site."),
    "goals": ("8,1.6 8,6 1.2,6 1.2,1.6", "Its round, or `none` to give goals yourself."),
    "simulation": ("workplace,people=1,duration=600", "The radios and people, or `none`."),
    "params_file": ("", "Nav2's parameters. Default: those of nav2_bringup."),
    "controller": ("as_given", "`pure_pursuit` replaces the file's controller."),
    "blind": ("false", "Whether the robot ignores people, for comparison."),
    "rviz": ("true", "Whether to start RViz 2."),
}
SERVERS = {
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "velocity_smoother": "nav2_velocity_smoother",
    "collision_monitor": "nav2_collision_monitor",
    "bt_navigator": "nav2_bt_navigator",
}
PURE_PURSUIT = "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
DISPLAYS = [
    {"Class": f"rviz_default_plugins/{kind}", "Name": name, "Enabled": True, **look}
    | {
        "Topic": {
            "Value": topic,
            "Durability Policy": "Transient Local" if kind == "Map" else "Volatile",
        }
    }
    for kind, name, topic, look in (
        ("Map", "Nav2's map", "/map", {"Alpha": 0.15, "Draw Behind": True}),
        (
            "Path",
            "Nav2's plan",
            "/plan",
            {"Color": "25; 100; 230", "Line Style": "Billboards", "Line Width": 0.05},
        ),
        ("Polygon", "Stop circle", "/people_stop", {"Color": "230; 25; 25"}),
        ("Polygon", "Slow circle", "/people_slow", {"Color": "255; 150; 0"}),
    )
]


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=str(default), description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_start)])


def _start(context):
    given = dict(context.launch_configurations)
    given |= {name: str(Path(given[name]).expanduser().resolve()) for name in ("site", "map")}
    blind = given["blind"].lower() in ("true", "1")
    path, frame = _write_parameters(given, blind)
    actions = [*_robot(given, frame), *_nav2(path)]
    if not blind:
        actions.append(_include("guard", params_file=path, site=given["site"]))
    if given["simulation"] != "none":
        ours = {f"dfl.{name}": given[name] for name in ("site", "simulation")}
        actions.append(_include("include", **ours, **{"dfl.robots.frames": frame}))
    if given["rviz"].lower() in ("true", "1"):
        layout = aimed_layout(load_site(given["site"]), "nav2_demo", DISPLAYS)
        actions.append(
            Node(package="rviz2", executable="rviz2", namespace="dfl", arguments=["-d", layout])
        )
    return actions


def _write_parameters(given, blind):
    """Returns the file for Nav2, and the robot's frame."""
    source = given["params_file"] or Path(
        get_package_share_directory("nav2_bringup"), "params", "nav2_params.yaml"
    )
    source = Path(source).expanduser()
    nodes = yaml.safe_load(source.read_bytes()) if blind else merge_file(source, "jazzy")[0]
    navigator, controller, monitor = (
        nodes[name]["ros__parameters"]
        for name in ("bt_navigator", "controller_server", "collision_monitor")
    )
    if given["controller"] == "pure_pursuit":
        controller["FollowPath"] = {"plugin": PURE_PURSUIT, "desired_linear_vel": 0.5}
    elif not given["params_file"]:
        controller["FollowPath"] |= {"batch_size": 1000, "visualize": False}  # half the CPU
    for name in {"people_stop", "people_slow"} & monitor.keys():
        monitor[name]["visualize"] = True
    # The simulated robot has one frame, and shares a busy computer.
    frame = monitor["base_frame_id"] = navigator.get("robot_base_frame", "base_link")
    navigator |= {"default_server_timeout": 2000, "wait_for_service_timeout": 20000}
    navigator["bt_loop_duration"], monitor["base_shift_correction"] = 50, False
    path = Path(launch_config.log_dir, "nav2_params.yaml")
    path.write_text(yaml.safe_dump(nodes))
    return str(path), frame


def _robot(given, frame):
    server = Node(
        package="nav2_map_server",
        executable="map_server",
        parameters=[{"yaml_filename": given["map"]}],
    )
    manager = _manager("map", ["map_server"])
    # A coarse laser, as the simulator stands still while it traces the rays.
    laser = {"scan_frame_id": frame, "scan_angle_increment": 0.2, "scan_publish_dur": 0.4}
    others = {"base_frame_id": frame, "update_duration": 0.05, "publish_clock": False}
    simulator = Node(
        package="nav2_loopback_sim",
        executable="loopback_simulator",
        parameters=[laser | others],
        output={"both": "log"},
    )
    patrol = Node(
        executable=sys.executable,
        arguments=[str(SHARE / "examples" / "patrol.py")],
        exec_name="patrol",
        parameters=[{"start": given["start"], "goals": given["goals"].replace("none", " ")}],
        output="screen",
    )

    def once_mapped(event):
        """The simulator asks for the map only once."""
        return simulator if b"Managed nodes are active" in event.text else None

    waiting = OnProcessIO(target_action=manager, on_stdout=once_mapped, on_stderr=once_mapped)
    return [RegisterEventHandler(waiting), server, manager, patrol]


def _nav2(path):
    """As navigation_launch.py wires them, without the servers that a patrol does not need."""
    remappings = [("cmd_vel", "cmd_vel_nav")]
    servers = [
        Node(
            package=package,
            executable=name,
            parameters=[path],
            remappings=[] if name == "collision_monitor" else remappings,
            output="screen",
        )
        for name, package in SERVERS.items()
    ]
    return [*servers, _manager("navigation", list(SERVERS))]


def _manager(name, servers):
    return Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        name=f"lifecycle_manager_{name}",
        parameters=[{"autostart": True, "node_names": servers, "bond_timeout": 0.0}],
        output="screen",
    )


def _include(name, **arguments):
    path = SHARE / "launch" / f"{name}.launch.py"
    return IncludeLaunchDescription(str(path), launch_arguments=arguments.items())
