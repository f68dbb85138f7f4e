"""What ``LinkModel.learned`` holds for this tracker. The names and shapes are a stored format.

``site`` (6,) and ``site_information`` (6, 6) are the site's response. ``tracks`` (K, 5) has the id,
x, y, size and whether they have shown life, of those to resume. Models of release 0.1.0 hold a
``map`` of each link's variance, which is used and saved again, but is not learned.
"""

from collections.abc import Mapping

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.geometry import Grid

MAP_PRIOR = 0.3  # measurements that say the site's response is right


def checked(saved: Mapping[str, Array], name: str, *shape: int) -> Array:
    values = saved.get(name)
    fits = values is not None and values.shape == shape and values.dtype.kind in "fi"
    if values is None or not fits or not np.isfinite(values).all():
        raise DflError(f"the model's learned {name} is damaged; make the model again")
    return values.copy()


class LinkVariances:
    def __init__(self, saved: Mapping[str, Array], link_count: int) -> None:
        left, bottom, cell, columns, rows = checked(saved, "map_grid", 5).tolist()
        self._grid = Grid(left, bottom, cell, int(columns), int(rows))
        observed, expected = checked(saved, "map", 2, self._grid.size, link_count) + MAP_PRIOR
        self._factors = np.clip(observed / expected, 0.03, 30.0).astype(np.float32)

    def factors(self, points: Array) -> Array:
        """(P, L) variance that people at (P, 2) points cause, over the response's."""
        return self._factors[self._grid.nearest(points)]
