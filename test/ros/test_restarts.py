"""What outlasts a restart of the nodes, and what they say where nothing does."""

from dataclasses import replace

import numpy as np
from rooms import EMPTY, FedRoom, walked_room
from std_msgs.msg import Header

from dfl_ros import msg
from dfl_ros.files.model_file import load_model
from dfl_ros.ros import qos
from dfl_ros.ros.messages.radio_messages import site_message

CORE = ("rss_synchronizer", "target_tracker")


def test_a_survey_outlasts_the_localizer_a_new_baseline_and_the_whole_graph(ros):
    room = walked_room(duration=60.0, nodes=12)
    sigmas = np.where(np.arange(12) % 3, 0.3, 0.0)
    guess = room.site.with_positions((room.site.positions + sigmas[:, None]).round(3), sigmas)
    found = guess.with_positions((guess.positions - sigmas[:, None]).round(3), sigmas / 10)
    fed, saved = FedRoom(ros, replace(room, site=guess)), ros.folder / "calibration.npz"
    fed.start(*CORE, calibration=saved, empty=1, **{"smc.particles": 20})
    fed.join()

    # The test stands in for a localizer that has seen a long walk, and is then restarted.
    in_use = ros.listen(msg.Site, "site_in_use", qos.LATCHED)
    earlier = ros.publisher(msg.Site, "site", qos.LATCHED)
    earlier.publish(site_message(Header(), found))
    ros.wait_for(lambda: in_use, "the tracker to take it up")
    earlier.publish(site_message(Header(), guess))

    def is_found(message):
        return np.array_equal(np.column_stack([message.x, message.y]), found.positions)

    sites = ros.listen(msg.Site, "site", qos.LATCHED)
    fed.start("node_localizer")
    ros.wait_for(lambda: any(map(is_found, sites)), "the new localizer to inherit it")
    for _ in range(2):
        count = len(sites)
        ros.wait_for(lambda count=count: fed.feed(1) and sites[count:], "a new solution")
        assert all(map(is_found, sites[count:] + in_use))
        ros.call("retake_baseline")

    for node in fed.nodes.values():
        assert node.interrupt() == 0
    assert np.array_equal(load_model(saved, guess).survey.positions, found.positions)
    sites.clear()
    fed.start("node_localizer")
    assert is_found(ros.next(sites))
    assert "without a calibration file" not in fed.nodes["rss_synchronizer"].output


def test_a_start_without_a_calibration_says_that_it_takes_people_for_furniture(ros):
    fed = FedRoom(ros, walked_room(duration=EMPTY + 5))
    fed.start(*CORE)
    fed.join()
    fed.feed(1)
    assert "becomes furniture; without a calibration file" in fed.nodes["rss_synchronizer"].output
    status = fed.status("rss_synchronizer: restart")
    assert status.level == status.WARN
