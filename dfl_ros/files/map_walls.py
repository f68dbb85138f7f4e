"""Turns a map into a few straight walls, and the outline of its floor."""

from itertools import pairwise

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.limits import MAX_AREA_CORNERS
from dfl_ros.files.map_file import FREE, WALL, Backdrop
from dfl_ros.models.frames import points_to_frame, points_to_site
from dfl_ros.models.geometry import distances, edges, segment_distances

TOLERANCE = 0.15  # m by which a straight line may leave the cells that it stands for
THIN = 0.35  # m; a thinner wall is one line, and a smaller thing, such as a table leg, is none
NARROWEST = 0.5  # m; a laser sees out through narrower gaps, but nobody walks there
MARGIN = 1.0  # m of the map round the site that is read


def map_walls(plan: Backdrop, floor: Array) -> Array:
    """(W, 2, 2) walls about the (K, 2) points ``floor``, both on the axes of the plan's pose.

    Each occupied patch is outlined, and corners that lie close together are joined. So the two
    faces of a thin wall become one, and a closed outline stays closed.
    """
    from scipy import ndimage

    on_map = points_to_site(floor, plan.pose)
    ends = np.array([on_map.min(axis=0) - MARGIN, on_map.max(axis=0) + MARGIN]) / plan.cell
    (left, bottom), (right, top) = ends.astype(int).clip(0)
    bridge = 2 * int(TOLERANCE / plan.cell / 2 + 0.5) + 1  # a laser leaves holes in walls
    occupied = np.pad(plan.cells[bottom:top, left:right] == WALL, bridge)
    occupied = ndimage.minimum_filter(ndimage.maximum_filter(occupied, bridge), bridge)
    if not occupied.any():
        return np.empty((0, 2, 2))
    # Through the outer cells' centres, so that a radio on a rack's face is outside the rack.
    rings = _outlines(occupied, max(TOLERANCE / plan.cell, 1.0), level=0.99)
    sides = np.concatenate([edges(ring) for ring in rings]) + (left, bottom) - bridge + 0.5
    return points_to_frame(_joined(sides * plan.cell), plan.pose).round(3)


def map_area(plan: Backdrop) -> Array:
    """The (K, 2) corners round the largest free part, with whatever stands within it."""
    from scipy import ndimage

    pooled = max(int(0.05 / plan.cell + 1e-6), 1)
    cell = plan.cell * pooled
    free = np.pad(ndimage.minimum_filter(plan.cells == FREE, pooled)[::pooled, ::pooled], 1)
    size = 2 * int(NARROWEST / cell / 2) + 1
    free = ndimage.maximum_filter(ndimage.minimum_filter(free, size), size)
    if not free.any():
        raise DflError("shows no free floor; check its negate and free_thresh", plan.image_path)
    parts = ndimage.label(free)[0]
    room = ndimage.binary_fill_holes(parts == np.bincount(parts[free]).argmax())
    tolerance = max(TOLERANCE / cell, 1.0)
    while len(corners := max(_outlines(room, tolerance), key=len)) > MAX_AREA_CORNERS:
        tolerance *= 1.5
    return points_to_frame((corners - 0.5) * cell, plan.pose).round(2)


def _outlines(patches: Array, tolerance: float, level: float = 0.5) -> list[Array]:
    """The (K, 2) corners, as columns and rows, round each patch and hole of a padded mask."""
    from matplotlib.figure import Figure

    rings = []
    for line in Figure().subplots().contour(patches.astype(float), [level]).allsegs[0]:
        ring = np.roll(line[:-1], -line[:-1].sum(axis=1).argmin(), axis=0)
        rings.append(_simplified(np.vstack([ring, ring[:1]]), tolerance))
    return rings


def _simplified(line: Array, tolerance: float) -> Array:
    """The corners that Douglas and Peucker's method keeps, without the last."""
    kept, pending = [], [(0, len(line) - 1)]
    while pending:
        first, last = pending.pop()
        gaps = segment_distances(line[first:last], line[[first]], line[[last]])[:, 0]
        if gaps.max() > tolerance:
            furthest = first + int(gaps.argmax())
            pending += [(furthest, last), (first, furthest)]
        else:
            kept.append(first)
    return line[kept]


def _joined(sides: Array) -> Array:
    """Snap rounding: close corners merge, each side bends through those beside it, twins go."""
    ends = sides.reshape(-1, 2)
    merged, groups = np.full(len(ends), -1), list[Array]()
    for index, end in enumerate(ends):
        if merged[index] < 0:
            close = (merged < 0) & (distances(ends, end[None])[:, 0] < THIN * np.sqrt(2))
            merged[close] = len(groups)
            groups.append((ends[close].min(axis=0) + ends[close].max(axis=0)) / 2)
    corners = np.array(groups)
    neighbours: dict[int, set[int]] = {index: set() for index in range(len(corners))}
    for first, last in merged.reshape(-1, 2):
        start, along = corners[first], corners[last] - corners[first]
        reached = (corners - start) @ along
        beside = segment_distances(corners, start[None], corners[[last]])[:, 0] < THIN
        between = np.flatnonzero(beside & (reached > 0) & (reached < reached[last]))
        chain = [first, *between[reached[between].argsort()], last]
        for one, other in pairwise(chain if first != last else []):
            neighbours[one].add(other)
            neighbours[other].add(one)
    _straighten(corners, neighbours)
    pairs = [(one, other) for one in neighbours for other in sorted(neighbours[one]) if one < other]
    return corners[np.array(pairs, dtype=int).reshape(-1, 2)]


def _straighten(corners: Array, neighbours: dict[int, set[int]]) -> None:
    """Takes out each corner at which a wall hardly bends, and no other wall joins."""
    for index, pair in neighbours.items():
        if len(pair) == 2:
            one, other = pair
            if segment_distances(*corners[[index, one, other], None]) < TOLERANCE:
                neighbours[one] = neighbours[one] - {index} | {other}
                neighbours[other] = neighbours[other] - {index} | {one}
                pair.clear()
