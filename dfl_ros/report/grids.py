"""What a report keeps of the occupancy grids, their causes and the robots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Robot
from dfl_ros.models.geometry import Grid
from dfl_ros.occupancy.footprints import FREE, OCCUPIED
from dfl_ros.report.reel import Reel
from dfl_ros.tracking.interface import Cause

MOST_GRID_BYTES = 1_500_000
BYTES_A_ROW = 20  # of a time or a robot, as text
LONGEST_RUN = 64


class GridFrame(NamedTuple):
    """``reason`` says why the whole floor is unknown, if it is."""

    runs: Array
    robots: Sequence[Robot]
    causes: Sequence[Cause]
    reason: str


class GridFilm:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.reel: Reel[GridFrame] = Reel(MOST_GRID_BYTES)

    def add(self, time: float, frame: GridFrame) -> None:
        if self.reel.is_due(time):
            rows = 1 + len(frame.robots) + 2 * len(frame.causes)
            self.reel.add(time, frame, len(frame.runs) + BYTES_A_ROW * rows + len(frame.reason))


def run_lengths(cells: Array) -> Array:
    """A byte for each run of like cells: 4 (length - 1) + kind.

    The kinds are 0 unknown, 1 free, 2 within somebody's reach, and 3 occupied.
    """
    kinds = np.digitize(cells.ravel(), (FREE, FREE + 1, OCCUPIED))
    begins = np.diff(kinds, prepend=-1) != 0
    begins[::LONGEST_RUN] = True
    starts = np.flatnonzero(begins)
    return (4 * (np.diff(starts, append=len(kinds)) - 1) + kinds[starts]).astype(np.uint8)
