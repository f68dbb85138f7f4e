"""What RViz is given, and a simulation's side of an outside robot. These need ROS but no Nav2."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseArray, PoseStamped
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from dfl_ros.measurements import Robot
from dfl_ros.occupancy.stage import State
from dfl_ros.ros.messages.markers import PeopleMarkers, floor_markers, site_markers
from dfl_ros.ros.runtime.processes import executable_command
from dfl_ros.simulation.scenarios import build
from dfl_ros.site import Origin, Site
from dfl_ros.tracking.interface import Cause
from dfl_ros.tracks import Track

SITE = replace(
    Site.from_positions([(0, 0), (8, 0), (8, 6), (0, 6)]),
    origin=Origin(100, 50, np.pi / 2),
    walls=np.array([[(1.0, 3.0), (6.0, 3.0)]]),
    doors=np.array([[(0.0, 1.0), (0.0, 2.0)]]),
)


def shown(markers):
    return {each.ns: each for each in markers if each.action == Marker.ADD}


def places(*points):
    return [(round(each.x, 3), round(each.y, 3)) for each in points]


def test_walls_and_doors_are_drawn_in_the_frame():
    drawn = shown(site_markers(Header(), SITE, np.ones(4), np.empty((0, 2), dtype=int)))
    assert places(*drawn["walls"].points) == [(97, 51), (97, 56)]
    assert places(*drawn["doors"].points) == [(99, 50), (98, 50)]


def test_robots_and_causes_are_drawn_with_their_reasons():
    cause = Cause("thing", np.array([4.0, 1.0]), 0.5, 10.0, "changed when #3 left", False)
    robot = Robot(np.array([2.0, 2.0]), 0.3)
    stage = SimpleNamespace(state=State.TRACKING, time=25.0, robots=[robot], causes=lambda: [cause])
    drawn = shown(floor_markers(Header(), SITE, stage))
    assert places(drawn["robots"].pose.position, drawn["reasons"].pose.position) == [
        (98, 52),
        (99, 54),
    ]
    assert drawn["reasons"].text.replace("\n", " ") == "thing, 15 s: changed when #3 left"


@pytest.mark.parametrize(("speed", "tip"), [(1.2, [(2.2, 2)]), (0.05, [])])
def test_only_a_walker_has_an_arrow(speed, tip):
    drawn = shown(PeopleMarkers().draw(Header(), [Track(1, np.array([1, 2, speed, 0]), np.eye(4))]))
    assert places(*drawn.get("headings", Marker()).points[1:]) == tip


def test_the_camera_looks_at_the_site():
    launching = pytest.importorskip(
        "dfl_ros.ros.launching", reason="needs launch", exc_type=ImportError
    )
    layout = yaml.safe_load(Path(launching.aimed_layout(SITE, "test")).read_text())
    focus = layout["Visualization Manager"]["Views"]["Current"]["Focal Point"]
    assert (focus["X"], focus["Y"]) == pytest.approx((97, 54))


def test_simulated_people_step_round_an_outside_robot_and_rviz_is_told_to_wait(ros):
    simulation = build("workplace", empty=4, duration=600, speed=0.2)
    spot = simulation.positions(5.5)[0]  # they linger here for some seconds
    markers, people = ros.listen(MarkerArray, "markers"), ros.listen(PoseArray, "simulated_people")
    poses, pose = ros.publisher(PoseStamped, "robot"), PoseStamped(header=Header(frame_id="map"))
    pose.pose.position.x, pose.pose.position.y = spot
    ros.node.create_timer(0.1, lambda: poses.publish(pose))
    scenario = "workplace,empty=4,duration=600,speed=0.2"
    ros.dfl("live", "--simulation", scenario, "--set", "robots.topics=robot")

    def is_at_arms_length(message):
        gaps = [np.hypot(*(spot - (at.position.x, at.position.y))) for at in message.poses]
        return gaps == [pytest.approx(0.7, abs=1e-6)]

    ros.wait_for(lambda: any(map(is_at_arms_length, people)), "somebody to step aside")
    ros.wait_for(lambda: "state" not in shown(markers[-1].markers), "the text to go")
    said = {each.text for array in markers for each in array.markers if each.ns == "state"}
    assert any("keep the area empty" in text.replace("\n", " ") for text in said)


def test_the_demo_has_a_help(ros):
    helped = ros.run(executable_command("demo", {})[0], "--help")
    assert helped.wait() == 0 and "--esp32" in helped.output
