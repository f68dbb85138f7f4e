"""Our launch files inside a robot's own, under `ros2 launch`, which only an installed ROS has."""

import json
import os
import signal
from contextlib import suppress
from pathlib import Path

import pytest
from harness import children
from rcl_interfaces.srv import GetParameters

from dfl_ros.files.site_file import save_site
from dfl_ros.msg import Tracks
from dfl_ros.radio.formats.tables.rss_table import write_rss_table
from dfl_ros.simulation.scenarios import build

pytest.importorskip("ros2launch", reason="the ROS wheels have no `ros2 launch`")

ROOT = Path(__file__).parents[2]
SITE = ROOT / "config" / "site.yaml"
HEAD = f"""
import json
from launch import LaunchDescription
from launch.actions import *
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace, SetParameter, SetRemap

def include(file, **arguments):
    prefix = "dfl." if file == "include" else ""
    source = AnyLaunchDescriptionSource(f"{ROOT}/launch/{{file}}.launch.py")
    given = [(prefix + name, text) for name, text in arguments.items()]
    return IncludeLaunchDescription(source, launch_arguments=given)

def print_scope():
    def show(context):
        print("scope", json.dumps(context.launch_configurations), flush=True)
    return OpaqueFunction(function=show)

def the_robot():
    return ExecuteProcess(cmd=["sleep", "600"])

def generate_launch_description():
    return LaunchDescription([
"""
BOTH = pytest.mark.parametrize("file", ["include", "dfl"])


def launch(ros, actions, *arguments):
    file = ros.folder / "robot.launch.py"
    file.write_text(f"{HEAD}{actions}])")
    return ros.run("ros2", "launch", file, *arguments)


def idle(ros, name="absent"):
    """Arguments with which the nodes run, and wait for a port. The tags' graph is the smallest."""
    return f"site='{SITE}', serial='{ros.folder / name}', tags='true'"


def parameter(ros, node, name):
    """Asks again and again, as a request to a node that has been killed gets no answer."""
    client, calls = ros.node.create_client(GetParameters, f"{node}/get_parameters"), []

    def answer():
        calls.append(client.call_async(GetParameters.Request(names=[name])))
        return next((call.result() for call in calls if call.done()), None)

    [value] = ros.wait_for(answer, f"{name} of {node}", pause=0.5).values
    return value.string_value or value.double_value or value.bool_value


def scope_of(ros, launched):
    ros.wait_for(lambda: "scope {" in launched.output, "the launch to be set up")
    return json.loads(launched.output.partition("scope ")[2].splitlines()[0])


@BOTH
def test_a_restarted_node_keeps_the_groups_namespace_remaps_clock_and_environment(ros, file):
    tracks = ros.listen(Tracks, "/robot/dfl/people")
    launched = launch(
        ros,
        f"""GroupAction([
            PushRosNamespace("robot"), SetRemap("tracks", "people"),
            SetParameter("use_sim_time", True), SetParameter("robot_name", "waffle"),
            SetEnvironmentVariable("ROBOT", "waffle"), include("{file}", {idle(ros)}),
        ])""",
    )
    ros.next(tracks)
    first = children(launched)["tag_tracker"]
    os.kill(first, signal.SIGKILL)
    ros.wait_for(lambda: children(launched).get("tag_tracker", first) != first, "a restart")
    assert parameter(ros, "/robot/dfl/tag_tracker", "use_sim_time") is True
    ros.next(tracks)
    environment = Path(f"/proc/{children(launched)['tag_tracker']}/environ").read_bytes()
    assert b"ROBOT=waffle" in environment
    assert launched.interrupt() == 0


def test_nothing_leaks_into_a_sealed_include_or_out_of_it_or_on_to_the_next(ros):
    launched = launch(
        ros,
        f"""GroupAction([
            SetParameter("method", "dijkstra"),
            include("include", {idle(ros, "a")}, wait="600"),
        ]),
        include("include", {idle(ros, "b")}, namespace="east", max_lag="0.4"),
        print_scope()""",
        "model:=waffle",
        "namespace:=/",
        "params_file:=nav2.yaml",
    )
    scope = scope_of(ros, launched)
    assert scope == {"model": "waffle", "namespace": "/", "params_file": "nav2.yaml"}
    assert parameter(ros, "/dfl/radio_bridge", "wait") == 600
    assert parameter(ros, "/dfl/tag_tracker", "method") == "auto"
    assert not parameter(ros, "/east/radio_bridge", "wait")
    assert parameter(ros, "/east/tag_tracker", "max_lag") == 0.4


@pytest.mark.parametrize("file", ["dfl", "demo", "zones"])
def test_a_plain_include_leaves_no_default_behind(ros, file):
    launched = launch(ros, f"include('{file}', site='absent.yaml'), print_scope()")
    assert scope_of(ros, launched) == {"site": "absent.yaml"}


@BOTH
@pytest.mark.parametrize("fault", ["at set-up", "in a node", "the end of a replay"])
def test_our_end_leaves_the_robot_running(ros, file, fault):
    room = build("multipath", duration=1, people=0)
    save_site(ros.folder / "site.yaml", room.site)
    write_rss_table(ros.folder / "walk.csv", room.cycles(), room.site)
    arguments, sign = {
        "at set-up": ("site='absent.yaml', serial='absent'", "absent.yaml: cannot be read"),
        "in a node": (f"{idle(ros)}, wait='0.1'", "radio_bridge cannot run"),
        "the end of a replay": (
            f"site='{ros.folder}/site.yaml', replay='{ros.folder}/walk.csv', wait='0', rate='0'",
            "process has finished cleanly",
        ),
    }[fault]
    launched = launch(ros, f"the_robot(), include('{file}', {arguments})")
    ros.wait_for(lambda: sign in launched.output, sign)
    # Launch itself hangs on a Ctrl-C that comes while it starts a process.
    ros.wait_for(lambda: "sleep-1]: process started" in launched.output, "the robot")
    ros.wait_for(lambda: list(children(launched)) == ["sleep"], "the robot alone")
    assert launched.interrupt() == 0
    assert "sleep-1]: sending signal" not in launched.output.partition("ctrl-c")[0]


@BOTH
def test_somebody_elses_error_at_set_up_leaves_none_of_our_processes(ros, file):
    space = f"orphans_{os.getpid()}"
    included = f"include('{file}', {idle(ros)}, namespace='{space}', wait='5')"
    launched = launch(ros, f"{included}, OpaqueFunction(function=lambda _: 1 / 0)")
    assert launched.wait() == 1
    assert "division by zero" in launched.output
    assert not [line for line in command_lines() if space.encode() in line]


def command_lines():
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            yield path.read_bytes()


def test_an_xml_file_includes_zones_within_its_namespace(ros):
    (ros.folder / "building.yaml").write_text(
        "/**: {ros__parameters: {robot_radius: 0.2}}\n"
        "/hall/west/**: {ros__parameters: {simulation: multipath, empty: 2, max_lag: 600}}\n"
    )
    (ros.folder / "robot.launch.xml").write_text(
        f"""<launch><group><push-ros-namespace namespace="hall"/>
          <include file="{ROOT}/launch/include.launch.py">
            <arg name="dfl.zones" value="west"/>
            <arg name="dfl.params_file" value="~/building.yaml"/>
          </include>
        </group></launch>"""
    )
    merged = ros.listen(Tracks, "/hall/dfl/tracks")
    ros.environment["HOME"] = str(ros.folder)
    launched = ros.run("ros2", "launch", ros.folder / "robot.launch.xml")
    ros.next(merged, lambda message: message.state == Tracks.TRACKING)
    assert "not ours, so ignored: robot_radius" in launched.output


def test_a_misspelt_sealed_argument_is_refused(ros):
    launched = launch(ros, f"include('include', {idle(ros)}, calibraton='a.npz')")
    assert launched.wait() == 1
    assert "did you mean calibration" in launched.output
