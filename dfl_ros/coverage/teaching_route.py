"""A route that passes all of the floor in long, straight lanes.

A route fixes where the walker was across a lane, but only their timing says where along it. Lanes
that cross make up for each other's timing, so a small room gets them in both directions.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.floor import Floor
from dfl_ros.models.frames import rotation
from dfl_ros.models.geometry import Grid, edges, segment_distances
from dfl_ros.models.route import LONGEST_ROUTE, SHORTEST_ROUTE, Route
from dfl_ros.models.walkways import Walkways
from dfl_ros.site import Site

CLOSE_LANES, WIDE_LANES = 1.0, 1.5  # m apart at most
MOST_CLOSE_LANES = 15  # more are too hard to follow
CLEARANCE = 0.3  # m from a wall to the centre of a body
SHORTEST_LANE = 0.8  # m
LEAST_GAIN = 0.5  # m² of new floor for which a lane is walked
PACE = 0.6  # m/s, a stroll
_CELL, _MOST_CELLS = 0.1, 60_000


def propose_route(site: Site) -> tuple[Route, float]:
    """The route, and the share of the floor that it cannot reach.

    It goes to the nearest lane's nearer end, walks that lane, and so on.
    """
    if (floor := Floor(site)).size / WIDE_LANES > LONGEST_ROUTE:
        raise DflError("the floor is too large to teach in one walk; split it into zones")
    walls = np.concatenate([edges(site.area), site.walls])
    spans = (walls[:, 1] - walls[:, 0]) @ (1, 1j)
    turn = rotation(np.angle(np.abs(spans) @ np.exp(4j * np.angle(spans))) / 4)  # most walls' way
    area = site.area @ turn
    grid = Grid.over(area, max(_CELL, np.sqrt(np.ptp(area, axis=0).prod() / _MOST_CELLS)))
    ways = Walkways(replace(site, area=area, walls=walls @ turn), grid, CLEARANCE)
    on_floor = floor.cells.flat[floor.grid.nearest(ways.centres @ turn.T)]
    fits = (ways.open & on_floor).reshape(grid.shape)
    if not fits.any():
        raise DflError("the area has no free floor on which a person could walk")
    parts = ndimage.label(fits)[0]
    region = parts == np.bincount(parts[fits]).argmax()

    corners = list[Array]()
    for lanes in _rounds(region, grid.cell):
        while lanes:
            ends = np.concatenate(lanes)
            here = corners[-1] if corners else ways.centres[ends[0]]
            nearest = int(ways.distances(here)[ends].argmin())
            start, end = ways.centres[ends[[nearest, nearest ^ 1]]]
            way = ways.route(here, end if np.hypot(*(start - here)) < CLEARANCE else start)
            assert way is not None  # the region is connected
            corners += [*way, end]
            del lanes[nearest // 2]
    points = (_turns(corners) @ turn.T).round(2)
    length = np.hypot(*np.diff(points, axis=0).T).sum()
    if not SHORTEST_ROUTE <= length <= LONGEST_ROUTE:
        size = "small" if length < SHORTEST_ROUTE else "large"
        raise DflError(f"the free floor is too {size} to teach in one walk")
    return Route(points), float(1 - region.sum() / fits.sum())


def describe(route: Route) -> str:
    time = f"{route.length / PACE / 60:.1f} minutes at {PACE:g} m/s"
    return f"{route.length:.0f} m, {time}, {len(route.corners)} corners"


def _rounds(region: Array, cell: float) -> list[list[Array]]:
    """Lanes, each as the indices of its two end cells, in groups to be walked in turn."""
    indices = np.arange(region.size).reshape(region.shape)
    both = [_aisles(region, indices, cell), _aisles(region.T, indices.T, cell)]
    close = [[lane for each in way for lane in _lanes(each, CLOSE_LANES / cell)] for way in both]
    if sum(map(len, close)) <= MOST_CLOSE_LANES:
        return [[lane[[0, -1]] for lane in lanes] for lanes in close]
    missed, chosen = region.copy(), []
    reach = int(np.ceil(WIDE_LANES / cell / 2))
    for aisle in sorted(both[0] + both[1], key=_worth, reverse=True):
        for lane in _lanes(aisle, WIDE_LANES / cell):
            # Growing cell by cell, it does not pass through walls.
            near = ndimage.binary_dilation(np.isin(indices, lane), np.ones((3, 3)), reach, region)
            if (near & missed).sum() * cell**2 >= LEAST_GAIN:
                chosen.append(lane[[0, -1]])
                missed &= ~near
    return [chosen]


def _aisles(region: Array, indices: Array, cell: float) -> list[list[Array]]:
    """Each row's runs of cells, grouped where those of neighbouring rows begin and end alike."""
    aisles: list[list[Array]] = []
    growing: dict[tuple[int, int], list[Array]] = {}
    for row, cells in zip(region, indices, strict=True):
        earlier, growing = growing, {}
        for start, stop in np.flatnonzero(np.diff(row, prepend=False, append=False)).reshape(-1, 2):
            if (stop - start) * cell >= SHORTEST_LANE:
                slack = (stop - start) / 4
                alike = (run for run in earlier if abs(run[0] - start) + abs(run[1] - stop) < slack)
                growing[start, stop] = aisle = earlier.pop(next(alike, (0, 0)), [])
                aisles += [] if aisle else [aisle]
                aisle.append(cells[start:stop])
    return aisles


def _worth(aisle: list[Array]) -> int:
    """Its area, counting no more width than length, so that lanes run along it."""
    length = len(aisle[len(aisle) // 2])
    return length * min(len(aisle), length)


def _lanes(aisle: list[Array], spacing: float) -> list[Array]:
    """Runs at most ``spacing`` rows apart. The outer ones keep a little off the aisle's sides."""
    inset = min(spacing / 7, (len(aisle) - 1) / 2)
    width = len(aisle) - 1 - 2 * inset
    if width < spacing / 3:
        return [aisle[len(aisle) // 2]]
    rows = inset + np.linspace(0, width, int(np.ceil(width / spacing)) + 1)
    return [aisle[round(row)] for row in rows]


def _turns(corners: list[Array]) -> Array:
    """Without the corners at which the route hardly turns."""
    kept = corners[:1]
    for corner, following in zip(corners[1:], corners[2:], strict=False):
        if segment_distances(corner[None], kept[-1][None], following[None]) > _CELL / 2:
            kept.append(corner)
    return np.reshape(kept + corners[-1:], (-1, 2))
