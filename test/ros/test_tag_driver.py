"""From a UWB board's serial lines to tracks, with nothing but the port and the site given."""

import math
import os
import pty
import threading
import tty
from contextlib import suppress

import pytest

from dfl_ros.files.site_file import save_site
from dfl_ros.msg import Tracks
from dfl_ros.ros.messages.output_messages import track_from
from dfl_ros.site import Site

ANCHORS = {"1A2B": (0, 0), "0E15": (6, 0), "0012": (6, 5), "C0DE": (0, 5)}
PLACE = (2.0, 3.5)


def test_dfl_live_follows_a_tag_on_a_serial_port(ros):
    site = ros.folder / "site.yaml"
    save_site(site, Site.from_positions(list(ANCHORS.values()), ids=tuple(ANCHORS)))
    line = " ".join(f"{name}[0,0,0]={math.dist(at, PLACE):.2f}" for name, at in ANCHORS.items())
    (board, computer), done = pty.openpty(), threading.Event()
    tty.setraw(computer)
    os.set_blocking(board, False)

    def print_ranges():
        while not done.wait(0.1):
            with suppress(BlockingIOError):
                os.write(board, f"{line}\r\n".encode())

    printer = threading.Thread(target=print_ranges, daemon=True)
    printer.start()
    ros.cleanups += [done.set, printer.join, lambda: os.close(board), lambda: os.close(computer)]
    tracks = ros.listen(Tracks, "tracks")
    live = ros.dfl("live", "--site", site, "--serial", os.ttyname(computer))
    (track,) = ros.next(tracks, lambda message: message.tracks, "the tag").tracks
    assert track_from(track).position == pytest.approx(PLACE, abs=0.05)
    assert live.interrupt() == 0
