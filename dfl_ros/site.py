"""Where the radios are and where people can be."""

from dataclasses import dataclass, field, replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError

NodeId = int | str


@dataclass(frozen=True)
class Origin:
    """The site's axes within its ROS frame (m, m, rad)."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0


@dataclass(frozen=True)
class Response:
    """Site-wide parameters found by online EM.

    ``attenuation`` is φ (dB, positive), ``noise`` σ_s (dB) and ``step`` σ_v (m for each cycle).
    """

    attenuation: float
    noise: float
    step: float


@dataclass(frozen=True, eq=False)
class Site:
    """N radios, in the order in which they transmit. Everything else indexes nodes by this order.

    ``positions`` is (N, 2), ``heights`` (N,) and NaN where not given, ``sigmas`` (N,) and 0 for
    anchors, ``area`` a (K, 2) polygon; all in metres on the site's own axes.

    ``walls`` (W, 2, 2) and ``doors`` (D, 2, 2) are segments, each from one end to the other. Nobody
    crosses a wall. ``wall_losses`` is (W,) dB and NaN where unknown, or empty if none is known.
    """

    ids: tuple[NodeId, ...]
    positions: Array
    heights: Array
    sigmas: Array
    area: Array
    area_given: bool = False
    frame_id: str = "map"
    origin: Origin = Origin()
    tag_height: float = 1.0
    response: Response | None = None
    walls: Array = field(default_factory=lambda: np.empty((0, 2, 2)))
    wall_losses: Array = field(default_factory=lambda: np.empty(0))
    doors: Array = field(default_factory=lambda: np.empty((0, 2, 2)))

    @classmethod
    def from_positions(
        cls,
        positions: Array,
        *,
        ids: tuple[NodeId, ...] | None = None,
        heights: Array | None = None,
        sigmas: Array | None = None,
        area: Array | None = None,
    ) -> "Site":
        """Ids count from 1, nodes are anchors and the area is their bounding box, unless given."""
        points = np.array(positions, dtype=float)
        if points.ndim != 2 or points.shape[1] != 2 or not len(points):
            raise DflError(f"positions must have the shape (N, 2), not {points.shape}")
        count = len(points)
        for name, values in {"ids": ids, "heights": heights, "sigmas": sigmas}.items():
            if values is not None and len(values) != count:
                raise DflError(f"there are {count} positions, but {len(values)} {name}")
        return cls(
            ids=tuple(range(1, count + 1)) if ids is None else tuple(ids),
            positions=points,
            heights=np.full(count, np.nan) if heights is None else np.array(heights, dtype=float),
            sigmas=np.zeros(count) if sigmas is None else np.array(sigmas, dtype=float),
            area=_bounding_box(points) if area is None else np.array(area, dtype=float),
            area_given=area is not None,
        )

    @property
    def node_count(self) -> int:
        return len(self.ids)

    def with_positions(self, positions: Array, sigmas: Array | None = None) -> "Site":
        """The same site with its nodes moved. The area stays, so grids built on it stay valid."""
        return replace(self, positions=positions, sigmas=self.sigmas if sigmas is None else sigmas)


def _bounding_box(points: Array) -> Array:
    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
