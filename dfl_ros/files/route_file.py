"""A route as a table ``x,y``: the corners of a walk in order, on the site's own axes."""

from collections.abc import Mapping

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath, atomic_write
from dfl_ros.files.tables.table import Table
from dfl_ros.files.text.source import Source
from dfl_ros.files.track_files import X, Y
from dfl_ros.models.geometry import inside, segment_distances
from dfl_ros.models.route import LONGEST_ROUTE, SHORTEST_ROUTE, Route
from dfl_ros.site import Site

FURTHEST_OUTSIDE = 2.0  # m from the area, as for a door


def read_route(path: FilePath, site: Site, columns: Mapping[str, str] | None = None) -> Route:
    """A corner that was left out would make another route, so every row must be whole."""
    table = Table(Source(path, columns, "route"), (X, Y))
    rows = table.read(whole=True)
    corners, lines = np.column_stack([rows["x"], rows["y"]]), rows["line"]
    if (lacking := ~np.isfinite(corners).all(axis=1)).any():
        raise DflError("a corner needs both x and y", path, int(lines[lacking][0]))
    if any(": skipped " in warning for warning in table.source.warnings):
        raise table.source.nothing_found("has rows that are no corners")
    if len(corners) < 2:
        raise DflError("a route needs at least two corners, one x,y in each row", path)
    gaps = segment_distances(corners, site.area, np.roll(site.area, -1, axis=0)).min(axis=1)
    is_far = (gaps > FURTHEST_OUTSIDE) & ~inside(corners, site.area)
    for corner, line in zip(corners[is_far], lines[is_far], strict=True):
        cause = f"the corner ({corner[0]:g}, {corner[1]:g}) is far outside the site's area"
        raise DflError(f"{cause}; is it in metres on the site's own axes?", path, int(line))
    length = np.hypot(*np.diff(corners, axis=0).T).sum()
    if not SHORTEST_ROUTE <= length <= LONGEST_ROUTE:
        limits = f"{SHORTEST_ROUTE:g} to {LONGEST_ROUTE:g} m"
        raise DflError(f"a route must be {limits} long, not {length:.1f} m", path)
    table.source.log_warnings()
    return Route(corners)


def write_route(path: FilePath, route: Route) -> None:
    with atomic_write(path) as stream:
        stream.write("x,y\n")
        stream.writelines(f"{x:.2f},{y:.2f}\n" for x, y in route.corners)
