"""What the nodes say of a doubtful baseline, and what a restart remembers."""

from dataclasses import replace

import numpy as np
from rooms import FedRoom, walked_room

from dfl_ros.files.model_file import load_model
from dfl_ros.files.site_file import save_site
from dfl_ros.models.route import Route
from dfl_ros.msg import Tracks
from dfl_ros.simulation.scenarios import build
from dfl_ros.site import Site

CORE = ("rss_synchronizer", "target_tracker")
SITTER = """
import numpy as np
from dfl_ros.tracks import Track

class Sitter:
    "Sees somebody sit down at 5 s and radio 3 change at 6 s. It can only remember the sitter."
    def __init__(self, setup):
        self.places, self.time = setup.model.learned.get("places", np.empty((0, 2))), 0.0
    def update(self, cycle):
        if self.time < 5 <= cycle.end < 6:
            self.places = np.array([[4.0, 3.0]])
        self.time = cycle.end
        return [Track(1, np.array([*at, 0, 0.0]), np.eye(4) / 99) for at in self.places]
    def resumable(self):
        return {"places": self.places, "time": np.array(self.time)}
    def changed_radios(self):
        return {2: 6.0} if self.time > 6 else {}
"""


def test_a_crash_forgets_nobody_who_sits_and_a_changed_radio_is_named(ros):
    (ros.folder / "sitter.py").write_text(SITTER)
    ros.environment["PYTHONPATH"] += f":{ros.folder}"
    saved, fed = ros.folder / "calibration.npz", FedRoom(ros, walked_room(people=[]))
    fed.start(*CORE, method="sitter:Sitter", calibration=saved)
    fed.join()
    fed.feed(4)
    fed.status("changed radios", lambda status: status.level == status.OK)
    ros.wait_for(saved.exists, "the first save")
    fed.feed(14)
    assert "radio 3 (" in fed.status("changed radios", lambda s: s.level == s.WARN).message
    ros.wait_for(lambda: len(load_model(saved, fed.room.site).learned["places"]), "the sitter")
    assert load_model(saved, fed.room.site).learned["time"] < 17  # not the save of each minute

    fed.nodes["target_tracker"].kill()
    fed.start("target_tracker")
    fed.join()
    tracking = [each for each in fed.feed(2) if each.state == Tracks.TRACKING]
    assert {len(each.tracks) for each in tracking} == {1}


def test_racks_that_the_site_does_not_list_are_told(ros):
    area = np.array([[0, 0], [9, 0], [9, 8], [0, 8.0]])
    bare = Site.from_positions(Route(area[[0, 1, 2, 3, 0]]).points(34 / 16)[:16], area=area)
    racks = np.array([[[2, y], [7, y]] for y in (2.7, 5.3)])
    real = replace(bare, walls=racks, wall_losses=np.full(2, 15.0))
    fed = FedRoom(ros, build("workplace", 1, site=real, people=0, duration=20, empty=1))
    save_site(fed.site, bare)
    fed.start(*CORE)
    fed.join()
    fed.feed(4)
    assert "wall or rack" in fed.status("rss_synchronizer: walls").message


def test_an_empty_period_that_was_not_quiet_is_told_until_it_is_retaken(ros):
    fed = FedRoom(ros, walked_room(people=[[(0, 2, 2), (3, 5, 2), (5, 5, 4)]]))
    fed.start(*CORE, empty=5)
    fed.join()
    fed.feed(6)
    told = fed.status("rss_synchronizer: baseline", lambda status: "not quiet" in status.message)
    assert told.level == told.WARN and "not quiet" in fed.nodes["rss_synchronizer"].output
    assert ros.call("retake_baseline").success
    fed.feed(6)
    fed.status("rss_synchronizer: baseline", lambda status: status.level == status.OK)
