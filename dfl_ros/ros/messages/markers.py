"""People, ellipses, trails, nodes and links for RViz."""

import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from dfl_ros.arrays import Array
from dfl_ros.models import frames
from dfl_ros.ros.messages.output_messages import set_pose
from dfl_ros.site import Site
from dfl_ros.tracks import CHI2_95, Track

Colour = tuple[float, float, float]
PALETTE: tuple[Colour, ...] = (
    (0.90, 0.62, 0.00),
    (0.34, 0.71, 0.91),
    (0.00, 0.62, 0.45),
    (0.94, 0.89, 0.26),
    (0.80, 0.47, 0.65),
    (0.84, 0.37, 0.00),
)
WHITE, RED, GREY = (1.0, 1.0, 1.0), (0.9, 0.1, 0.1), (0.6, 0.6, 0.6)
HEIGHT, WIDTH = 1.7, 0.4  # m, of a drawn person
TRAIL_POINTS = 60


class PeopleMarkers:
    """Remembers trails, and deletes the markers of those who have left."""

    def __init__(self) -> None:
        self._trails: dict[int, deque[Point]] = {}

    def draw(self, header: Header, tracks: Sequence[Track]) -> list[Marker]:
        """For tracks in the header's frame."""
        left = self._trails.keys() - {track.id for track in tracks}
        markers = [
            Marker(header=header, ns=part, id=each, action=Marker.DELETE)
            for each in left
            for part in ("people", "ellipses", "labels", "trails")
        ]
        for each in left:
            del self._trails[each]
        for track in tracks:
            markers += self._person(header, track)
        return markers

    def _person(self, header: Header, track: Track) -> list[Marker]:
        x, y = map(float, track.position)
        number, colour = int(track.id), PALETTE[(track.id - 1) % len(PALETTE)]
        body = _marker(header, "people", number, Marker.CYLINDER, colour, 0.8)
        body.scale = Vector3(x=WIDTH, y=WIDTH, z=HEIGHT)
        body.pose.position = Point(x=x, y=y, z=HEIGHT / 2)

        variances, axes = np.linalg.eigh(track.covariance[:2, :2])
        minor, major = 2 * np.sqrt(CHI2_95 * np.maximum(variances, 1e-6))
        ellipse = _marker(header, "ellipses", number, Marker.CYLINDER, colour, 0.35)
        ellipse.scale = Vector3(x=float(major), y=float(minor), z=0.02)
        set_pose(ellipse.pose, x, y, frames.quaternion(math.atan2(axes[1, 1], axes[0, 1])))

        text = track.name or str(number)
        label = _text(header, "labels", number, text, Point(x=x, y=y, z=HEIGHT + 0.25), WHITE)

        points = self._trails.setdefault(number, deque([Point(x=x, y=y)], TRAIL_POINTS))
        points.append(Point(x=x, y=y))
        trail = _marker(header, "trails", number, Marker.LINE_STRIP, colour, 0.8)
        trail.scale.x, trail.points = 0.04, list(points)
        markers = [body, ellipse, label, trail]
        for marker in markers:
            marker.lifetime = Duration(sec=3)  # nobody deletes them if the tracker dies
        return markers


def site_markers(header: Header, site: Site, alive: Array, links: Array) -> list[Marker]:
    """The area, the radios (red unless ``alive``, (N,)) and (L, 2) ``links`` between them."""
    places = frames.points_to_frame(site.positions, site.origin)
    nodes = _marker(header, "nodes", 0, Marker.CUBE_LIST, WHITE)
    nodes.scale, nodes.points = Vector3(x=0.15, y=0.15, z=0.15), _points(places)
    nodes.colors = [_colour(WHITE if each else RED) for each in alive]
    names = [
        _text(header, "node names", place, str(name), Point(x=at.x, y=at.y, z=0.35), GREY)
        for place, (name, at) in enumerate(zip(site.ids, nodes.points, strict=True))
    ]
    lines = _marker(header, "links", 0, Marker.LINE_LIST, GREY, 0.25)
    lines.scale.x, lines.points = 0.01, [nodes.points[end] for end in links.ravel()]
    lines.action = Marker.ADD if len(links) else Marker.DELETE
    area = _marker(header, "area", 0, Marker.LINE_STRIP, GREY)
    corners = frames.points_to_frame(site.area, site.origin)
    area.scale.x, area.points = 0.03, _points([*corners, corners[0]])
    return [nodes, *names, lines, area]


def _marker(
    header: Header, part: str, number: int, shape: int, colour: Colour, alpha: float = 1.0
) -> Marker:
    return Marker(header=header, ns=part, id=number, type=shape, color=_colour(colour, alpha))


def _text(header: Header, part: str, number: int, text: str, at: Point, colour: Colour) -> Marker:
    marker = _marker(header, part, number, Marker.TEXT_VIEW_FACING, colour)
    marker.text, marker.scale.z, marker.pose.position = text, 0.25, at
    return marker


def _colour(colour: Colour, alpha: float = 1.0) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=alpha)


def _points(places: Iterable[Array]) -> list[Point]:
    return [Point(x=float(x), y=float(y)) for x, y in places]
