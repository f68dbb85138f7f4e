"""The launch files' arguments, and the processes that they call for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from ament_index_python import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.logging import get_logger, launch_config

from dfl_ros.errors import DflError
from dfl_ros.live import inputs
from dfl_ros.live.graph import ARGUMENTS, NAMESPACE, check_namespace, check_zones_apart, nodes_for
from dfl_ros.live.parameter_file import foreign_in, ours, values_in
from dfl_ros.models.frames import points_to_frame
from dfl_ros.parameters.base import Settings, all_parameters
from dfl_ros.ros.runtime.supervisor import BAD_INPUT, FINISHED, RESTART_DELAY, Process, Supervisor
from dfl_ros.site import Site
from dfl_ros.zones.merger import zone_names

# Released launch files import these.
__all__ = ["RESTART_DELAY", "description", "node_actions", "parameters_for"]

# A robot may boot before its dongle is plugged in.
LAUNCH_DEFAULTS = {"wait": 0.0}
CAMERA_DISTANCE = 1.6  # times the longer side of the site
SEAL = "dfl."  # before each argument of include.launch.py
SOURCES = ("serial", "replay", "simulation")
COMMON_ARGUMENTS = {
    "namespace": "The namespace of the nodes and their topics, within any that is pushed.",
    "params_file": "A ROS parameter file. The other arguments override it.",
    "use_sim_time": "Whether to follow /clock.",
}
GRAPH_ARGUMENTS = {name: all_parameters()[name].description for name in ARGUMENTS} | {
    "rviz": "Whether to start RViz 2."
}
ZONE_ARGUMENTS = {
    "zones": "The zones' namespaces, separated by commas. Those with a source in params_file "
    "run here."
}
DEFAULTS = {"namespace": NAMESPACE.lstrip("/"), "rviz": "false"}

Plan = Callable[[dict[str, Any], str, str], list[Process]]  # of values, namespace and params_file


def description(**defaults: Any) -> LaunchDescription:
    """One graph, from arguments such as ``site``."""
    return _unsealed(GRAPH_ARGUMENTS | COMMON_ARGUMENTS, defaults, _graph)


def zones_description() -> LaunchDescription:
    """Several zones and their merger."""
    return _unsealed(ZONE_ARGUMENTS | COMMON_ARGUMENTS, {}, _zones)


def sealed_description() -> LaunchDescription:
    """Either of them, from arguments such as ``dfl.site``, for any parameter.

    An include's arguments land in the includer's scope, where they mix with its own and stay.
    So ours have names of their own, and are taken out of it.
    """

    def start(context: LaunchContext) -> list[Action]:
        scope = context.launch_configurations
        names = [name for name in scope if name.startswith(SEAL)]
        given = {name.removeprefix(SEAL): scope.pop(name) for name in names}
        return _start(context, given, _zones if given["zones"] else _graph, sealed=True)

    arguments = GRAPH_ARGUMENTS | ZONE_ARGUMENTS | COMMON_ARGUMENTS
    return LaunchDescription(
        [*_declared(arguments, DEFAULTS, SEAL), OpaqueFunction(function=start)]
    )


def node_actions(
    values: Mapping[str, Any], namespace: str, params_file: str = "", *, ends_launch: bool = True
) -> list[Action]:
    """The nodes of one graph. One that crashes or is killed is started again.

    Bad input or the end of a replay stops them all, unless ``ends_launch`` is False.
    """
    processes = _nodes(values, namespace, params_file, together=ends_launch)
    return [OpaqueFunction(function=lambda context: Supervisor(context).start(processes))]


def parameters_for(
    node: str, values: Mapping[str, Any], namespace: str, params_file: str
) -> dict[str, Any]:
    """The file's parameters for one node, overridden by ``values``, and checked.

    ROS would merge them by type and not by order: 5 in a file beats a later 2.5.
    """
    given = (values_in(params_file, namespace, [node]) if params_file else {}) | dict(values)
    checked = Settings(ours(given)).values
    return {name: yaml.safe_load(str(given[name])) for name in given.keys() - checked} | checked


def _declared(
    arguments: Mapping[str, str], defaults: Mapping[str, str], prefix: str = ""
) -> list[Action]:
    return [
        DeclareLaunchArgument(prefix + name, default_value=defaults.get(name, ""), description=text)
        for name, text in arguments.items()
    ]


def _unsealed(
    arguments: Mapping[str, str], defaults: Mapping[str, str], plan: Plan
) -> LaunchDescription:
    def start(context: LaunchContext) -> list[Action]:
        given = {name: context.launch_configurations[name] for name in arguments}
        return _start(context, given, plan)

    # In a group, or our defaults would become those of the files that are included after us.
    declarations = _declared(arguments, {**DEFAULTS, **defaults})
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=start)])])


def _start(
    context: LaunchContext, given: Mapping[str, str], plan: Plan, sealed: bool = False
) -> list[Action]:
    supervisor = Supervisor(context)
    values: dict[str, Any] = {name: text for name, text in given.items() if text}
    namespace, params_file = values.pop("namespace", ""), values.pop("params_file", "")
    pushed = context.launch_configurations.get("ros_namespace", "")
    try:
        namespace = _within(pushed, namespace)
        if "use_sim_time" in values:
            values["use_sim_time"] = _is_true("use_sim_time", values["use_sim_time"])
        if sealed:
            supervisor.scope["global_params"] = _clock_alone(supervisor.scope, namespace)
        if "zones" in values:
            values["zones"] = [_within(pushed, zone) for zone in zone_names(values["zones"])]
        supervisor.start(plan(values, namespace, params_file))
    except DflError as error:
        return supervisor.fail(str(error))
    return []


def _within(pushed: str, namespace: str) -> str:
    check_namespace(namespace)
    if namespace.startswith("/"):
        return namespace
    return "/" + f"{pushed}/{namespace}".strip("/")


def _clock_alone(scope: Mapping[str, Any], namespace: str) -> list[tuple[str, Any]]:
    """Of the parameters that the includer sets for all its nodes, ``use_sim_time``."""
    shared: dict[str, Any] = {}
    for entry in scope.get("global_params", []):
        shared.update([entry] if isinstance(entry, tuple) else values_in(entry, namespace))
    return [(name, value) for name, value in shared.items() if name == "use_sim_time"]


def _graph(values: dict[str, Any], namespace: str, params_file: str) -> list[Process]:
    with_rviz = _is_true("rviz", values.pop("rviz", "false"))
    nodes = _nodes(values, namespace, params_file, together=True)
    if not with_rviz:
        return nodes
    # RViz stays open when a replay ends, and shows that it has.
    return [*(replace(node, stops_all_on=(BAD_INPUT,)) for node in nodes), *_rviz(nodes[0])]


def _nodes(
    values: Mapping[str, Any], namespace: str, params_file: str, together: bool
) -> list[Process]:
    check_namespace(namespace)
    filed = values_in(params_file, namespace) if params_file else {}
    if params_file and (foreign := foreign_in(params_file, namespace)):
        get_logger("dfl_ros").info(f"{params_file}: not ours, so ignored: {', '.join(foreign)}")

    def process(name: str) -> Process:
        parameters = LAUNCH_DEFAULTS | parameters_for(name, values, namespace, params_file)
        endings = (BAD_INPUT, FINISHED) if name == "radio_bridge" else (BAD_INPUT,)
        return Process(name, namespace, parameters, endings if together else ())

    return [process(name) for name in nodes_for(ours(filed | dict(values)))]


def _zones(values: dict[str, Any], namespace: str, params_file: str) -> list[Process]:
    zones = values.pop("zones", [])
    if _is_true("rviz", values.pop("rviz", "false")):
        raise DflError("rviz shows one graph; with zones, start RViz yourself")
    listed = ",".join(zone_names(",".join(zones)))
    merging = parameters_for(
        "track_merger", values | {"merger.zones": listed}, namespace, params_file
    )
    processes, here = [Process("track_merger", namespace, merging, (BAD_INPUT,))], {}
    for zone in zones:
        filed = values_in(params_file, zone) if params_file else {}
        if not any(filed.get(source) for source in SOURCES):
            get_logger("dfl_ros").info(f"{zone} has no source in params_file, so it runs elsewhere")
            continue
        try:
            processes += _nodes(values, zone, params_file, together=False)
        except DflError as error:
            raise DflError(f"zone {zone}: {error}") from error
        here[zone] = Settings(ours(filed | values))
    check_zones_apart(here)
    return processes


def aimed_layout(site: Site, name: str, displays: Sequence[Any] = ()) -> str:
    """A copy of our RViz layout that looks at the site, and has further ``displays``."""
    corners = points_to_frame(site.area, site.origin)
    low, high = corners.min(axis=0), corners.max(axis=0)
    x, y = ((low + high) / 2).tolist()
    shipped = Path(get_package_share_directory("dfl_ros"), "config", "dfl.rviz")
    layout = yaml.safe_load(shipped.read_text())
    layout["Visualization Manager"]["Views"]["Current"] |= {
        "Focal Point": {"X": x, "Y": y, "Z": 0},
        "Distance": CAMERA_DISTANCE * float(max(high - low)),
    }
    layout["Visualization Manager"]["Displays"] += displays
    aimed = Path(launch_config.log_dir, f"{name}.rviz")
    aimed.write_text(yaml.safe_dump(layout))
    return str(aimed)


def _rviz(bridge: Process) -> list[Process]:
    """The layout's topics are relative, so they follow the namespace."""
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise DflError("RViz 2 is not installed; install it, or set rviz to false") from None
    site = inputs.site_of(Settings(ours(bridge.parameters)))
    name = "_".join([*filter(None, bridge.namespace.split("/")), "site"])
    clock = {key: each for key, each in bridge.parameters.items() if key == "use_sim_time"}
    viewer = ["-d", aimed_layout(site, name), "-f", site.frame_id]
    # RViz knows a frame only from a transform, and there may be no robot to send one.
    transform = ["--frame-id", site.frame_id, "--child-frame-id", name]
    transform += [word for axis, at in vars(site.origin).items() for word in (f"--{axis}", str(at))]
    return [
        Process("rviz2", bridge.namespace, clock, package="rviz2", arguments=viewer),
        Process("static_transform_publisher", bridge.namespace, clock, (), "tf2_ros", transform),
    ]


def _is_true(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise DflError(f"{name} must be true or false, not {text!r}")
    return text.lower() in ("true", "1")
