"""Puts walls and doors into a site, and refuses doors by which nobody can come in."""

import logging
from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath
from dfl_ros.site import Site

MAX_WALLS = 2000
SHORTEST = 0.001  # m
ON_THE_WALL = 0.4  # m from a wall's line within which a door is in that wall
LEAST_REACHED = 0.25  # of the floor; the rest may be the inside of racks


def with_walls(site: Site, walls: Array, losses: Array, doors: Array) -> Site:
    """Takes (W, 2, 2) walls and their (W,) losses. Each door cuts a gap in the walls it lies on."""
    pieces = list(zip(walls, losses, strict=True))
    for door in doors:
        pieces = [(piece, loss) for wall, loss in pieces for piece in _beside(door, wall)]
    return replace(
        site,
        walls=np.array([wall for wall, _ in pieces]).reshape(-1, 2, 2),
        wall_losses=np.array([loss for _, loss in pieces]),
        doors=doors,
    )


def _beside(door: Array, wall: Array) -> list[Array]:
    length = np.linalg.norm(wall[1] - wall[0])
    along = (wall[1] - wall[0]) / length
    low, high = np.sort((door - wall[0]) @ along)
    aside = np.abs((door - wall[0]) @ (-along[1], along[0])).max()
    is_parallel = high - low > 0.8 * np.linalg.norm(door[1] - door[0])
    if aside > ON_THE_WALL or not is_parallel or min(high, length - low) < SHORTEST:
        return [wall]
    spans = [span for span in ((0, low), (high, length)) if span[1] - span[0] > SHORTEST]
    return [wall[0] + np.outer(span, along) for span in spans]


def check_way_in(site: Site, path: FilePath | None, doors_line: int | None) -> None:
    """``doors_line`` is None if the file does not mention doors, which only earns a warning."""
    from dfl_ros.models.floor import Floor  # SciPy is slow to load

    if not np.ptp(site.area, axis=0).all() or Floor(site).entered >= LEAST_REACHED:
        return
    advice = "put a door on the area's edge, or in the wall round it"
    if doors_line is not None:
        cause = f"the doors shut everybody out, as none leads onto the floor; {advice}"
        raise DflError(cause, path, doors_line)
    logging.getLogger(__name__).warning(f"{path}: walls close the site all round; {advice}")
