"""`dfl align`: puts a site that was measured from a room's corner into the robot's map."""

import argparse
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.cli.common import add_force_argument, text_stream
from dfl_ros.cli.inputs import add_column_argument, site_from
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import check_outputs
from dfl_ros.files.ids import IdIndex, list_ids
from dfl_ros.files.site_file import save_site
from dfl_ros.models.frames import points_to_frame, rotation
from dfl_ros.site import Origin, Site

LEAST_SPREAD = 1.0  # m between the points; closer ones do not fix the direction
WORST_MISS = 0.3  # m


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--site", required=True, help="the radios, as you measured them")
    point = "a node's id or x,y in the site, and x,y of that place in the map; give two or more"
    add("--point", action="append", required=True, metavar="SITE=MAP", help=point)
    add("--frame", help="the map's frame (default: the site's frame_id)")
    add("--out", metavar="SITE.yaml", help="write the site with its new origin")
    add_column_argument(parser)
    add_force_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.out], [arguments.site], overwrite=arguments.force)
    site = site_from(arguments)
    if arguments.out and re.search(rb"(?m)^map *:", Path(arguments.site).read_bytes()):
        cause = "its map's walls lie by the old origin; leave out --out, and copy the printed line"
        raise DflError(cause, arguments.site)
    measured, mapped = np.swapaxes([_pair(text, site) for text in arguments.point], 0, 1)
    if min(np.hypot(*np.ptp(points, axis=0)) for points in (measured, mapped)) < LEAST_SPREAD:
        raise DflError(f"give two or more points that are at least {LEAST_SPREAD:g} m apart")
    origin, misses = _fit(measured, mapped)
    mirror_fits = _fit(measured * (1, -1), mapped)[1].max() <= WORST_MISS
    if misses.max() > WORST_MISS:
        mirrored = "the site is mirrored; y must point to the left of x, seen from above"
        worst = f"--point {arguments.point[misses.argmax()]} is {misses.max():.2f} m off"
        raise DflError(mirrored if mirror_fits else f"{worst}; check the points, in metres")
    if arguments.out:
        frame = arguments.frame or site.frame_id
        save_site(arguments.out, replace(site, origin=origin, frame_id=frame))
    stream = text_stream(arguments.out)
    print(f"origin: {{x: {origin.x}, y: {origin.y}, yaw: {origin.yaw}}}", file=stream)
    print(f"# The points fit to within {misses.max():.2f} m.", file=stream)
    if mirror_fits:
        print("# A mirrored site would fit too. Add a point off their line.", file=stream)
    return 0


def _pair(text: str, site: Site) -> Array:
    """(2, 2) the place in the site, and in the map."""
    own, _, other = text.rpartition("=")
    node = -1 if "," in own else IdIndex(site.ids).find(own)  # which would take "3,0" for 3
    if node < 0 and own and "," not in own:
        raise DflError(f"the site has no node {own[:40]!r}; its ids are {list_ids(site.ids)}")
    try:
        pair = np.array(
            [site.positions[node] if node >= 0 else own.split(","), other.split(",")], float
        )
    except ValueError:
        pair = np.empty(0)
    if pair.shape != (2, 2) or not np.isfinite(pair).all():
        raise DflError(f"--point takes x,y=x,y or a node's id=x,y, not {text[:40]!r}")
    return pair


def _fit(measured: Array, mapped: Array) -> tuple[Origin, Array]:
    """The turn and shift with the least squared misses, and those (K,) misses in m."""
    own, other = ((points - points.mean(axis=0)) @ (1, 1j) for points in (measured, mapped))
    yaw = round(float(np.angle(own.conj() @ other)), 5)
    x, y = (mapped.mean(axis=0) - rotation(yaw) @ measured.mean(axis=0)).round(3).tolist()
    origin = Origin(x, y, yaw)
    return origin, np.hypot(*(points_to_frame(measured, origin) - mapped).T)
