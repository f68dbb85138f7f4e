"""examples/careful_robot.py, on the messages that target_tracker builds."""

import sys
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import OccupancyGrid, Odometry
from std_msgs.msg import Header

from dfl_ros.models.geometry import Grid
from dfl_ros.msg import Tracks
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import grid_message, poses_message, tracks_message
from dfl_ros.tracks import Track

EXAMPLE = Path(__file__).parents[2] / "examples" / "careful_robot.py"
GRID = Grid(-5.0, -1.0, 0.5, 200, 8)


def test_the_robot_slows_and_stops_for_people_and_when_the_sensor_cannot_see(ros):
    route = ["-p", "start:=[0.0,2.0]", "-p", "goal:=[90.0,2.0]"]
    robot = ros.run(sys.executable, EXAMPLE, "--ros-args", *route)
    odometry = ros.listen(Odometry, "careful_robot/odometry")
    poses = ros.publisher(PoseArray, "poses")
    grids = ros.publisher(OccupancyGrid, "occupancy", qos.LATCHED)

    def expect(reason, speed, *, aside=None, cells=0, with_poses=True):
        """Keeps a person ``aside`` metres from the robot until it gives that reason and speed."""
        start, header = len(odometry), Header(frame_id="map")

        def reacted():
            x = odometry[-1].pose.pose.position.x
            people = [Track(1, np.array([x, 2 + aside, 0, 0]), np.eye(4))] if aside else []
            grids.publish(grid_message(header, GRID, np.full(GRID.shape, cells)))
            if with_poses:
                poses.publish(poses_message(tracks_message(header, 0, Tracks.TRACKING, "", people)))
            speeds = [each.twist.twist.linear.x for each in odometry[start:]]
            said = robot.output.rstrip().rpartition("\n")[2]
            return reason in said and pytest.approx(speed, abs=0.01) in speeds

        ros.wait_for(reacted, reason)

    assert ros.next(odometry).twist.twist.linear.x == 0
    expect("driving", 0.5)
    expect("slowing", 0.25, aside=1.75)
    expect("somebody is near", 0.0, aside=0.8)
    expect("driving", 0.5, aside=3.0)
    expect("can't see the floor", 0.0, cells=-1)
    expect("driving", 0.5)
    expect("silent", 0.0, with_poses=False)
    assert odometry[-1].pose.pose.position.x > 0
    assert robot.interrupt() == 0
