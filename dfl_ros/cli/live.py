"""``dfl live``: the nodes of the launch file in one process."""

import argparse
import importlib
from functools import partial

from dfl_ros.cli.common import add_settings_argument, settings_from
from dfl_ros.errors import DflError
from dfl_ros.live.graph import ARGUMENTS, NAMESPACE, NODE_CLASSES, check_namespace, nodes_for
from dfl_ros.live.parameter_file import ours, values_in
from dfl_ros.parameters.base import all_parameters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, placeholder in ARGUMENTS.items():
        flag, description = f"--{name.replace('_', '-')}", all_parameters()[name].description
        parser.add_argument(flag, metavar=placeholder, help=description)
    parser.add_argument("--namespace", default=NAMESPACE, help="Default: %(default)s.")
    parser.add_argument("--params-file", metavar="FILE", help="A ROS parameter file.")
    add_settings_argument(parser)
    parser.add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        default=[],
        help="All that follows goes to ROS, such as -r poses:=people -p use_sim_time:=true.",
    )


def run(arguments: argparse.Namespace) -> int:
    flags = {name: text for name in ARGUMENTS if (text := getattr(arguments, name)) is not None}
    values = settings_from(arguments).updated(flags).values
    ros_arguments, filed = ["dfl", "--ros-args"], {}
    if arguments.params_file:
        ros_arguments += ["--params-file", arguments.params_file]
        filed = ours(values_in(arguments.params_file, arguments.namespace))
    check_namespace(arguments.namespace)
    names = nodes_for(filed | values)
    try:
        from dfl_ros.ros.runtime.runner import run_nodes

        modules = {name: importlib.import_module(f"dfl_ros.nodes.{name}") for name in names}
    except ImportError as error:
        cause = str(error).partition("\n")[0]
        raise DflError(
            f"needs ROS 2 and the built messages ({cause}); source your workspace, or run "
            "`make build` and `source .ros/setup.bash`"
        ) from error
    makers = [
        partial(getattr(module, NODE_CLASSES[name]), values=values, namespace=arguments.namespace)
        for name, module in modules.items()
    ]
    run_nodes(makers, [*ros_arguments, *arguments.ros_args])
    return 0
