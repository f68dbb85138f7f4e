"""Where the firmware is, and the settings that it reads on a board."""

import json
from dataclasses import dataclass, field
from pathlib import Path

_INSTALLED, _CHECKED_OUT = (folder / "firmware" for folder in Path(__file__).parents[1:3])
FOLDER = _INSTALLED if _INSTALLED.is_dir() else _CHECKED_OUT
PROGRAM, CONFIG = "main.py", "dfl.json"
# Before it, a result that came from a big integer stays one, and the tick functions misread those.
OLDEST_MICROPYTHON = (1, 24)
WIFI_CHANNELS = range(1, 14)
NODE_COUNTS = range(2, 31)  # more would not fit the serial line
SLOTS_MS = range(10, 21)  # longer ones would outlast a search's stay on a channel


def too_old(version: tuple[int, ...]) -> str:
    """What is wrong with this version of MicroPython, or nothing."""
    text = "has MicroPython {}.{}, but the firmware needs {}.{} or newer"
    return text.format(*version, *OLDEST_MICROPYTHON) if version < OLDEST_MICROPYTHON else ""


@dataclass(frozen=True)
class Ring:
    """What all boards of a site share. ``key`` is 32 bytes in hexadecimal."""

    key: str = field(repr=False)
    channel: int = 1
    slot_ms: int = 10

    def config(self, node: int, node_count: int, power_dbm: float | None = None) -> str:
        """The content of CONFIG for the board that is ``node``, counted from 1."""
        board = {"version": 1, "node": node, "nodes": node_count, "power_dbm": power_dbm}
        return json.dumps(board | vars(self))
