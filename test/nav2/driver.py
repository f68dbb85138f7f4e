"""Starts nav2_demo.launch.py in a hall, gives the robot goals, and notes what it does."""

import itertools
import math
import sys
import time
from dataclasses import dataclass

import halls
import numpy as np
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseArray, Twist
from nav2_msgs.action import NavigateToPose
from nav2_msgs.msg import CollisionMonitorState
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient

from dfl_ros.msg import Tracks

ENDS = ((1.0, 3.0), (7.0, 3.0))
CREEP = 0.02  # m/s, under which the robot is not driving


@dataclass(frozen=True)
class Moment:
    """``held_by`` names the collision monitor's polygon that acts, if one does."""

    robot: np.ndarray
    speed: float
    people: np.ndarray
    held_by: str


class Driver:
    def __init__(self, ros, controller, scene, radios=12, seed=0, start=(-1.5, 3.0), blind=False):
        self._ros, self._hall, self._start = ros, (scene, radios, seed), np.array(start)
        self.robot, self.speed, self.moments = self._start, 0.0, []
        self._people, self._held_by = np.empty((0, 2)), ""
        self.recoveries, self._earlier_recoveries, self.aborted = 0, 0, 0
        self.tracks = Tracks()
        halls.write_hall(ros.folder, *self._hall)
        arguments = {
            "site": ros.folder / "site.yaml",
            "map": ros.folder / "map.yaml",
            "start": "{},{}".format(*start),
            "controller": controller,
            "blind": blind,
            "goals": "none",
            "simulation": "none",
            "rviz": False,
        }
        words = [f"{name}:={value}" for name, value in arguments.items()]
        self.nav2 = ros.run("ros2", "launch", "dfl_ros", "nav2_demo.launch.py", *words)
        subscribe = ros.node.create_subscription
        subscribe(Odometry, "/odom", self._note_place, 10)
        subscribe(Twist, "/cmd_vel", self._note_command, 10)
        subscribe(PoseArray, "simulated_people", self._note_people, 1)
        subscribe(Tracks, "tracks", lambda message: setattr(self, "tracks", message), 1)
        subscribe(CollisionMonitorState, "/collision_monitor_state", self._note_monitor, 10)
        self._navigator = ActionClient(ros.node, NavigateToPose, "/navigate_to_pose")
        ros.wait_for(self._is_up, "Nav2", 0.5)
        ros.wait_for(self._navigator.server_is_ready, "the navigator")

    def start_radios(self):
        self.tracks, live = Tracks(), self._ros.run(sys.executable, halls.__file__, *self._hall)
        self._ros.wait_for(lambda: self.tracks.state == Tracks.TRACKING, "tracking")
        return live

    def send(self, x, y, heading=0.0):
        goal = NavigateToPose.Goal()
        goal.pose.header.frame_id, pose = "map", goal.pose.pose
        pose.position.x, pose.position.y = float(x), float(y)
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        self._earlier_recoveries = self.recoveries
        sent = self._navigator.send_goal_async(goal, self._note_feedback)
        assert self._ros.wait_for(sent.result, "Nav2's answer").accepted
        self._result = sent.result().get_result_async()

    def arrives(self, within):
        deadline = time.monotonic() + within
        while not self._result.done() and time.monotonic() < deadline:
            time.sleep(0.05)
        if not self._result.done():
            return False
        succeeded = self._result.result().status == GoalStatus.STATUS_SUCCEEDED
        self.aborted += not succeeded
        return succeeded

    def shuttle(self, seconds):
        """The goals reached from the west end on. The last, unfinished one counts in part."""
        self.send(*ENDS[0])
        assert self.arrives(60), "the robot never got to its first goal"
        goals, deadline = 0, time.monotonic() + seconds
        for end, heading in itertools.cycle([(ENDS[1], math.pi), (ENDS[0], 0.0)]):
            self.send(*end, heading)
            if self.arrives(deadline - time.monotonic()):
                goals += 1
            elif time.monotonic() >= deadline:
                break
        return goals + max(1 - math.dist(self.robot, end) / math.dist(*ENDS), 0)

    def closest_while_driving(self):
        driving = [each for each in self.moments if each.speed > CREEP]
        gaps = [math.dist(each.robot, person) for each in driving for person in each.people]
        return min(gaps, default=math.inf)

    def _is_up(self):
        assert self.nav2.running and "process has died" not in self.nav2.output
        return self.nav2.output.count("Managed nodes are active") == 2

    def _note_place(self, odometry):
        at = odometry.pose.pose.position
        self.robot = self._start + (at.x, at.y)
        self.moments.append(Moment(self.robot, self.speed, self._people, self._held_by))

    def _note_command(self, command):
        self.speed = abs(command.linear.x)

    def _note_people(self, people):
        self._people = np.array([(pose.position.x, pose.position.y) for pose in people.poses])

    def _note_monitor(self, state):
        self._held_by = state.polygon_name

    def _note_feedback(self, message):
        self.recoveries = self._earlier_recoveries + message.feedback.number_of_recoveries
