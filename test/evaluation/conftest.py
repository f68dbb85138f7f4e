import base64
import json
import os
import select
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from PIL import Image

from dfl_ros.models.baseline import measure_baseline
from dfl_ros.simulation.scenarios import build
from dfl_ros.tracks import Track, TrackUpdate

PATIENCE = 120  # s for one answer from the browser, on a loaded machine


@pytest.fixture(scope="session")
def walk():
    """A walk from (1, 1) to (5, 3), tracked 0.1 m to its right. Radio 3 dies at 5 s."""
    script = [[(2, 1, 1), (4, 5, 3), (8, 5, 3)]]
    room = build(
        "multipath", nodes=14, size=(6, 4), people=script, duration=8, clutter=0, dead=[(3, 5, 9)]
    )
    cycles = list(room.cycles())
    updates = []
    for cycle in cycles:
        states = (np.array([x + 0.1, y, 0, 0]) for x, y in room.positions(cycle.end))
        updates.append(TrackUpdate(cycle.end, tuple(Track(1, s, 0.04 * np.eye(4)) for s in states)))
    baseline = measure_baseline([cycle for cycle in cycles if cycle.end < 2], 14)
    return SimpleNamespace(
        site=room.site, cycles=cycles, baseline=baseline, updates=updates, truth=room.truth()
    )


@pytest.fixture
def write_map(tmp_path):
    """Writes a 10 × 8 m map with one 1 m pillar, centred at (4.5, 1.5) on the map's axes."""

    def write(shades=(254, 0), image="map.pgm", **fields):
        pixels = np.full((80, 100), shades[0], dtype=np.uint8)
        pixels[60:70, 40:50] = shades[1]
        Image.fromarray(pixels).save(tmp_path / image)
        content = {"image": image, "resolution": 0.1, "origin": [0, 0, 0], **fields}
        (tmp_path / "map.yaml").write_text(yaml.safe_dump(content))
        return tmp_path / "map.yaml"

    return write


class Browser:
    """Headless Chromium, driven over its debugging pipe. ``faults`` are the open page's errors."""

    def __init__(self, program, profile):
        flags = [
            "--headless",
            "--remote-debugging-pipe",
            f"--user-data-dir={profile}",
            "--window-size=1200,900",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            *(["--no-sandbox"] if os.geteuid() == 0 else []),
        ]
        on_pipe = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
        self._process = subprocess.Popen(
            ["sh", "-c", on_pipe, "sh", program, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self._unread, self._events, self._session = b"", [], {}

    def attach(self):
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def open(self, path, fragment=""):
        self._events.clear()
        self.call("Page.navigate", url=path.as_uri() + fragment)
        while not self._seen("Page.loadEventFired"):
            self._events.append(self._receive())

    def value(self, code):
        answer = self.call(
            "Runtime.evaluate", expression=code, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, element):
        return self.value(f"document.getElementById('{element}').innerText")

    def picture(self, canvas):
        """Its PNG."""
        address = self.value(f"document.getElementById('{canvas}').toDataURL()")
        return base64.b64decode(address.partition(",")[2])

    @property
    def faults(self):
        logged = [
            each for each in self._seen("Log.entryAdded") if each["entry"]["level"] == "error"
        ]
        return logged + self._seen("Runtime.exceptionThrown")

    @property
    def requests(self):
        addresses = (each["request"]["url"] for each in self._seen("Network.requestWillBeSent"))
        return [each for each in addresses if not each.startswith("data:")]

    def call(self, method, **params):
        request = {"id": 1, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while "id" not in (message := self._receive()):
            self._events.append(message)
        assert "error" not in message, message
        return message["result"]

    def close(self):
        self._process.stdin.close()  # Chromium ends when its pipe does
        try:
            self._process.wait(PATIENCE)
        finally:
            self._process.kill()
            self._process.stdout.close()

    def _seen(self, method):
        return [each["params"] for each in self._events if each["method"] == method]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE)[0], "Chromium is silent"
            chunk = self._process.stdout.read(1 << 16)
            assert chunk, "Chromium has ended"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        pytest.skip("Chromium is not installed, so the report was not played")
    chromium = Browser(program, tmp_path_factory.mktemp("profile"))
    try:
        chromium.attach()
        yield chromium
    finally:
        chromium.close()
