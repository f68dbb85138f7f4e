"""Services, parameters, saved calibration, clocks and other programs' messages."""

import array
import re
import signal
import time
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rcl_interfaces.srv import DescribeParameters
from rooms import EMPTY, FedRoom, is_unknown, walked_room
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from dfl_ros import msg
from dfl_ros.files.model_file import load_model
from dfl_ros.msg import Tracks
from dfl_ros.ros import qos
from dfl_ros.ros.messages.output_messages import to_seconds, to_stamp
from dfl_ros.ros.messages.radio_messages import packets_message, rss_message, site_message
from dfl_ros.ros.runtime.processes import executable_command

CORE = ("rss_synchronizer", "target_tracker")
SPY = """
import numpy as np
from dfl_ros.tracks import Track

class Spy:
    "Reports as tracks the positions that it was taught."
    def __init__(self, setup):
        self.taught, self.lessons = [], int(setup.model.learned.get("lessons", [0])[0])
    def teach(self, positions):
        self.taught, self.lessons = positions, self.lessons + 1
    def learned(self):
        return {"lessons": np.array([self.lessons])}
    def update(self, cycle):
        taught, self.taught = self.taught, []
        return [Track(self.lessons, np.array([*at, 0, 0.0]), np.eye(4) / 99) for at in taught]
"""


def fed_room(ros, room=None, nodes=CORE, **parameters):
    fed = FedRoom(ros, room or walked_room())
    fed.start(*nodes, **parameters)
    fed.join()
    return fed


def share_right(fed, messages):
    return np.mean([fed.is_right(each) for each in messages])


def test_a_restart_with_somebody_there_restores_the_calibration(ros):
    saved = ros.folder / "calibration.npz"
    standing = walked_room(people=[[(5, 2, 2), (7, 4, 3), (900, 4, 3)]])
    fed = fed_room(ros, standing, calibration=saved)
    assert "no baseline" in ros.call("save_calibration").message
    fed.feed(1)
    fed.join()  # the mark that ends a replay, too
    ros.wait_for(lambda: "ended before the baseline" in fed.nodes["rss_synchronizer"].output)
    fed.feed(9)
    ros.wait_for(saved.exists, "a calibration saved unasked")
    saved.unlink()
    assert ros.call("save_calibration").success
    for process in fed.nodes.values():
        process.kill()

    fed.start(*CORE)
    fed.join()
    first = fed.feed(3)
    assert not any("baseline" in each.reason for each in first)
    assert not any(each.state == Tracks.TRACKING and not each.tracks for each in first)
    assert share_right(fed, fed.feed(3)) > 0.9


def test_services_and_live_parameters(ros):
    leaves = walked_room(people=[[(5, 2, 2), (8, 5, 2)], [(21, 5, 4), (24, 2, 4), (40, 2, 4)]])
    fed = fed_room(ros, leaves, empty="")
    assert fed.feed(6)[-1].state == Tracks.TRACKING
    fed.status(
        "rss_synchronizer: baseline", lambda s: s.level == s.WARN and "provisional" in s.message
    )
    assert not ros.call("save_calibration").success

    assert ros.call("reset_tracks").success
    assert fed.feed(2)[0].state == Tracks.CALIBRATING

    answer = ros.call("retake_baseline")
    assert answer.success and "10 s" in answer.message
    assert {each.state for each in fed.feed(8)} == {Tracks.CALIBRATING}
    fed.feed(6)
    assert share_right(fed, fed.feed(2)) > 0.9
    fed.status("rss_synchronizer: baseline", lambda status: status.level == status.OK)

    request = DescribeParameters.Request(names=["grid_rate", "method"])
    described = ros.call("target_tracker/describe_parameters", request, DescribeParameters)
    rate, method = described.descriptors
    assert "Hz" in rate.description and rate.floating_point_range[0].to_value == 100
    assert method.read_only and not ros.set_parameter("target_tracker", "method", "ff").successful
    assert "0.1 to 100" in ros.set_parameter("target_tracker", "grid_rate", 500).reason

    assert ros.set_parameter("target_tracker", "stale_after", 60).successful
    fed.feed(1)
    small = ros.next(fed.grids, lambda grid: 100 in grid.data).data.count(100)
    assert ros.set_parameter("target_tracker", "occupancy.body_radius", 1).successful
    ros.next(fed.grids, lambda grid: grid.data.count(100) > 2 * small, "a larger body")
    assert ros.set_parameter("target_tracker", "grid_rate", 0.5).successful
    grids, clouds = len(fed.grids), len(fed.clouds)
    ros.wait_for(lambda: len(fed.clouds) > clouds + 15)
    assert len(fed.grids) - grids < (len(fed.clouds) - clouds) / 2


def test_a_looping_bag_on_simulated_time(ros):
    clock = ros.publisher(Clock, "/clock")

    def tick(batch):
        clock.publish(Clock(clock=to_stamp(1000 + batch.time[-1])))

    fed = fed_room(ros, use_sim_time=True)
    assert share_right(fed, fed.feed(10, tick)[-30:]) > 0.9
    # The bag and its clock have stopped, and the watchdog has not.
    stale = ros.next(fed.tracks, lambda each: "no radio data" in each.reason)
    assert 1000 < to_seconds(stale.header.stamp) < 1012
    ros.next(fed.grids, is_unknown)

    fed.rewind()
    again = [each for each in fed.feed(4, tick) if each.time < 5]
    assert again[-1].state == Tracks.TRACKING
    assert not any(each.tracks or "baseline" in each.reason for each in again)
    assert share_right(fed, fed.feed(6, tick)[-30:]) > 0.9


def test_namespace_remapping_and_a_parameter_file(ros):
    file = ros.folder / "parameters.yaml"
    file.write_text("/**:\n  ros__parameters:\n    simulation: demo\n    occupancy: {cell: 0.5}\n")
    people, grids = ros.listen(PoseArray, "/people"), ros.listen(OccupancyGrid, "/a/b/occupancy")
    flags = ["--namespace", "a/b", "--params-file", file, "--rate", 3]
    live = ros.dfl("live", *flags, "--ros-args", "-r", "poses:=/people")
    ros.wait_for(lambda: any(each.poses for each in people) and grids)
    assert grids[0].info.resolution == 0.5
    assert live.wait() == 0  # by itself


def test_bad_messages_are_ignored(ros):
    fed = fed_room(ros, nodes=(*CORE, "image_filter"), method="ff")
    rss, sites = ros.publisher(msg.Rss, "rss"), ros.publisher(msg.Site, "site", qos.LATCHED)
    baselines = ros.publisher(msg.Baseline, "baseline", qos.LATCHED)
    fed.feed(8)
    ros.wait_for(lambda: rss.get_subscription_count() == 2)
    packets, cycle = next(fed.room.packets()), next(fed.room.cycles())
    site = fed.room.site
    sites.publish(site_message(Header(), site.with_positions(site.positions * np.nan)))
    sites.publish(site_message(Header(), site.with_positions(site.positions + 1)))
    baselines.publish(msg.Baseline(id=7, node_count=20, channels=[11], mean=[1.0]))

    def spoilt(batch):
        yield replace(batch, time=batch.time * np.nan)
        yield replace(batch, rss=batch.rss[:, :7])
        yield replace(batch, rss=batch.rss[:3])
        yield replace(batch, time=batch.time + 1e6)
        yield batch  # from long ago

    bad = [(fed.packets, as_packets(fed, each)) for each in spoilt(packets)]
    bad += [(rss, rss_message(Header(), 0.0, 0, each)) for each in spoilt(cycle)]
    wrong_node = as_packets(fed, packets)
    wrong_node.node = array.array("H", [999] * len(packets.time))
    bad.append((fed.packets, wrong_node))
    during = []
    for publisher, message in bad:
        publisher.publish(message)
        during += fed.feed(0.1)

    def infinite(batch):
        batch.rss[::3, ::2] = np.inf

    during += fed.feed(1, infinite)
    assert {each.state for each in during} == {Tracks.TRACKING}
    assert share_right(fed, during) > 0.8
    for node, invalid in (("rss_synchronizer", "4"), ("target_tracker", "3")):
        counts = {"invalid": invalid, "out of order": "2"}
        fed.values(f"{node}: input", lambda values, counts=counts: counts.items() <= values.items())
    tracker = fed.nodes["target_tracker"]
    ros.wait_for(lambda: "ignored a message on site" in tracker.output)
    ros.wait_for(lambda: "ignored a message on baseline" in tracker.output)

    # Cycles in which nothing was measured are no sign of an empty room.
    start = len(fed.tracks)
    for step in range(1, 20):
        deaf = replace(cycle, time=cycle.time + fed.time + step / 10, rss=cycle.rss * np.nan)
        fed.packets.publish(fed.message(deaf))
    fed.expect_unknown(Tracks.BLIND, "no link is heard")
    assert not any(each.state == Tracks.TRACKING for each in fed.tracks[start:])


def as_packets(fed, batch):
    return packets_message(Header(stamp=to_stamp(1000 + fed.time)), 0.0, batch)


def test_under_overload_old_data_is_dropped_and_that_is_said(ros):
    fed = fed_room(ros, max_lag=0.25)
    rss = ros.listen(msg.Rss, "rss")
    assert ros.set_parameter("rss_synchronizer", "max_lag", 600).successful
    fed.feed(8)
    tracker, start = fed.nodes["target_tracker"].popen, len(fed.tracks)
    tracker.send_signal(signal.SIGSTOP)
    for batch in (each for each in fed.room.packets() if each.time[0] > fed.time):
        fed.packets.publish(fed.message(batch, rate=1.0))
        if batch.time[-1] > fed.time + 4:
            break
    ros.wait_for(lambda: rss and rss[-1].time[-1] > batch.time[-1] - 0.1)
    tracker.send_signal(signal.SIGCONT)
    ros.wait_for(lambda: fed.tracks[-1].time == rss[-1].time[-1], "the newest data")
    assert len({each.time for each in fed.tracks[start:]}) < 50  # of 60
    assert "processing lag (s)" in fed.values(
        "target_tracker: input", lambda values: int(values["dropped as old"]) > 10
    )
    assert "dropped old data" in fed.nodes["target_tracker"].output


def test_a_robot_is_not_a_person_while_its_pose_is_fresh_and_in_our_frame(ros):
    shuttle = [(5 + 3 * leg, 2 + 3 * (leg % 2), 3) for leg in range(30)]
    room = walked_room(people=[], robots=[shuttle])
    odometry, amcl = (
        ros.publisher(Odometry, "/odom"),
        ros.publisher(PoseWithCovarianceStamped, "r2"),
    )
    fed = fed_room(ros, room, **{"robots.topics": ["/odom", "r2"], "robots.radii": 0.3})
    ros.wait_for(lambda: odometry.get_subscription_count() and amcl.get_subscription_count())

    def telling(publisher, frame="map", age=0.0):
        def publish(batch):
            for robot in room.robots_at(batch.time[-1]):
                message = publisher.msg_type()
                message.header = Header(stamp=to_stamp(1000 + batch.time[-1] - age), frame_id=frame)
                position = message.pose.pose.position
                position.x, position.y = map(float, robot.position)
                publisher.publish(message)
            time.sleep(0.01)  # the pose must not arrive after its radio data

        return publish

    def share_reported(seconds, before):
        return np.mean([bool(each.tracks) for each in fed.feed(seconds, before)[-45:]])

    assert share_reported(10, telling(odometry)) < 0.1
    assert share_reported(4, telling(amcl)) < 0.1

    # Somebody may have come in during an outage, and what was measured before it is no news.
    stopped = fed.time
    fed.skip(0.6)
    doubtful = stopped - fed.room.period / 2, fed.time + 0.9
    resumed = [each for each in fed.feed(2, telling(amcl)) if doubtful[0] < each.time < doubtful[1]]
    assert resumed and all(each.time > stopped + 0.5 for each in resumed)
    assert not any(each.state == Tracks.TRACKING and not each.tracks for each in resumed)

    assert share_reported(5, telling(odometry, frame="odom")) > 0.7
    assert "its frame is 'odom'" in fed.status("robot /odom").message
    assert "its frame is 'odom'" in fed.nodes["target_tracker"].output
    assert share_reported(4, telling(amcl, age=60)) > 0.7
    assert "no fresh pose" in fed.status("robot r2").message

    def with_one_link(batch):
        telling(amcl)(batch)
        batch.rss[:, :18] = batch.rss[batch.reporter < 18] = np.nan

    # That nobody stands where the robot does is no sight of the room.
    assert fed.feed(2, with_one_link)[-1].state == Tracks.BLIND


def test_known_positions_teach_the_tracker_and_the_lessons_survive_a_restart(ros):
    (ros.folder / "spy.py").write_text(SPY)
    ros.environment["PYTHONPATH"] += f":{ros.folder}"
    known, saved = ros.publisher(PoseStamped, "known_positions"), ros.folder / "calibration.npz"
    fed = fed_room(ros, method="spy:Spy", calibration=saved)

    def tell(batch):
        pose = PoseStamped(header=Header(stamp=to_stamp(1000 + batch.time[-1]), frame_id="map"))
        pose.pose.position.x = 2.5
        known.publish(pose)

    def taught():
        return [track for each in fed.feed(1, tell) for track in each.tracks]

    assert not any(each.tracks for each in fed.feed(EMPTY + 2))
    assert ros.wait_for(taught)[0].pose.pose.position.x == 2.5
    assert fed.nodes["target_tracker"].interrupt() == 0
    lessons = load_model(saved, fed.room.site).learned["lessons"][0]
    fed.start("target_tracker")
    fed.join()
    assert ros.wait_for(taught)[0].id == lessons + 1 > 1


def test_a_refined_site_is_taken_up_without_losing_the_track(ros):
    room = walked_room()
    sigmas = np.where(np.arange(20) % 5, 0.1, 0.0)
    slips = sigmas[:, None] * np.random.default_rng(0).normal(size=(20, 2)) / 2
    guess = (room.site.positions + slips).round(3)
    fed = fed_room(ros, replace(room, site=room.site.with_positions(guess, sigmas)))
    sites, markers = ros.listen(msg.Site, "site", qos.LATCHED), ros.listen(MarkerArray, "markers")
    fed.feed(8)
    fed.start("node_localizer")
    assert list(ros.wait_for(lambda: sites)[0].x) == guess[:, 0].tolist()
    during = []

    def is_taken_up():
        """The tracker draws the nodes where it believes them to be."""
        during.extend(fed.feed(1))
        drawn = [each.points for array in markers for each in array.markers if each.ns == "nodes"]
        refined = [list(site.x) for site in sites if site.x != sites[0].x]
        return drawn and [point.x for point in drawn[-1]] in refined

    ros.wait_for(is_taken_up, "a refined site", pause=0.2)
    during += fed.feed(2)
    moved = np.array(sites[-1].x) != guess[:, 0]
    assert moved.any() and not moved[sigmas == 0].any()

    fed.nodes["node_localizer"].kill()
    during += fed.feed(2)
    count = len(sites)
    fed.start("node_localizer")
    ros.wait_for(lambda: len(sites) > count and ros.node.count_subscribers("/dfl/rss") > 1)
    during += fed.feed(2)
    assert share_right(fed, during) > 0.9
    assert len({each.tracks[0].id for each in during if fed.is_right(each)}) == 1


def test_the_demo_ends_by_itself_and_leaves_a_picture_and_a_report(ros):
    demo = ros.run(executable_command("demo", {})[0], ros.folder / "out", "rate=0")
    assert demo.wait(patience=2) == 0
    assert "off by" in demo.output
    assert float(re.search(r"RMSE +(\S+) m", demo.output)[1]) < 0.45
    assert (ros.folder / "out" / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert "a simulated room" in (ros.folder / "out" / "demo.html").read_text()
