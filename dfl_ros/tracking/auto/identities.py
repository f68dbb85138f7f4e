"""Ids that outlast a short loss of the track."""

import numpy as np

from dfl_ros.arrays import Array

REMEMBERED = 4.0  # s
REACH = 1.5  # m, and a further metre for each second


class Identities:
    def __init__(self) -> None:
        self._issued = 0
        self._lost: dict[int, tuple[float, Array]] = {}

    def release(self, identity: int, time: float, position: Array) -> None:
        self._lost[identity] = time, position

    def claim(self, time: float, position: Array) -> int:
        """The id of the nearest track that was lost within reach just now, or else a new one."""
        self._lost = {
            identity: (then, place)
            for identity, (then, place) in self._lost.items()
            if 0 <= time - then < REMEMBERED
        }
        shortfalls = {
            identity: float(np.hypot(*(position - place))) - (time - then)
            for identity, (then, place) in self._lost.items()
        }
        if shortfalls and min(shortfalls.values()) < REACH:
            identity = min(shortfalls, key=shortfalls.__getitem__)
            del self._lost[identity]
            return identity
        self._issued += 1
        return self._issued
