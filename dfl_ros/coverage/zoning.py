"""Splits a floor that needs too many radios for one network."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import edges


def zone_areas(area: Array, floor: Array, count: int) -> list[Array]:
    """The (K, 2) corners of ``count`` parts of an area, which share (P, 2) floor points equally."""
    if count == 1:
        return [area]
    axis, first = int(np.ptp(floor, axis=0).argmax()), count // 2
    cut = round(float(np.quantile(floor[:, axis], first / count)), 1)
    return [
        zone
        for side, share in ((-1, first), (1, count - first))
        for zone in zone_areas(
            _clipped(area, axis, cut, side), floor[side * (floor[:, axis] - cut) > 0], share
        )
    ]


def _clipped(area: Array, axis: int, cut: float, side: int) -> Array:
    """The part of a polygon on one side of a cut, by Sutherland and Hodgman's method."""
    corners = []
    for start, end in edges(area):
        here, there = side * (start[axis] - cut), side * (end[axis] - cut)
        corners += [start] if here >= 0 else []
        corners += [start + (end - start) * here / (here - there)] if here * there < 0 else []
    return np.array(corners)
