"""People, robots, causes, walls, radios and the sensor's state, for RViz."""

import math
import textwrap
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from dfl_ros.arrays import Array
from dfl_ros.models import frames
from dfl_ros.occupancy.stage import OccupancyStage, State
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
# Each shows on white floor and on a dark background.
RED, BLUE, GREEN = (0.9, 0.1, 0.1), (0.1, 0.4, 0.9), (0.1, 0.7, 0.2)
GREY, BROWN, AMBER = (0.5, 0.5, 0.5), (0.55, 0.35, 0.17), (1.0, 0.6, 0.0)
HEIGHT, WIDTH = 1.7, 0.4  # m, of a drawn person
WALL_HEIGHT = 0.6  # m; low, so that it hides nobody
HORIZON = 1.0  # s of path that a person's arrow shows
TRAIL_POINTS = 60
LINE_LENGTH = 20  # characters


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
            for part in ("people", "ellipses", "labels", "trails", "headings")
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
        label = _text(header, "labels", number, text, Point(x=x, y=y, z=HEIGHT + 0.25), colour)

        points = self._trails.setdefault(number, deque([Point(x=x, y=y)], TRAIL_POINTS))
        points.append(Point(x=x, y=y))
        trail = _marker(header, "trails", number, Marker.LINE_STRIP, colour, 0.8)
        trail.scale.x, trail.points = 0.04, list(points)

        arrow = _marker(header, "headings", number, Marker.ARROW, colour)
        arrow.scale = Vector3(x=0.1, y=0.25, z=0.0)
        arrow.points = _points([track.position, track.position + track.velocity * HORIZON], 0.1)
        arrow.action = (
            Marker.ADD if np.hypot(*track.velocity) * HORIZON > WIDTH / 2 else Marker.DELETE
        )
        return _lasting([body, ellipse, label, trail, arrow], 3)  # in case the tracker dies


def floor_markers(header: Header, site: Site, stage: OccupancyStage) -> list[Marker]:
    """The robots, and a ring and its reason for whatever else blocks (red) or clouds the floor."""
    markers = []
    for number, robot in enumerate(stage.robots if stage.state == State.TRACKING else ()):
        body = _marker(header, "robots", number, Marker.CYLINDER, BLUE)
        body.scale = Vector3(x=2.0 * robot.radius, y=2.0 * robot.radius, z=0.4)
        [body.pose.position] = _points([frames.points_to_frame(robot.position, site.origin)], 0.2)
        markers.append(body)
    angles = np.linspace(0, 2 * np.pi, 25)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    for number, cause in enumerate(each for each in stage.causes() if not each.track):
        colour = RED if cause.blocks else AMBER
        place = frames.points_to_frame(cause.position, site.origin)
        ring = _marker(header, "causes", number, Marker.LINE_STRIP, colour)
        ring.scale.x, ring.points = 0.04, _points(place + cause.radius * circle, 0.05)
        text = f"{cause.kind}, {stage.time - cause.since:.0f} s: {cause.reason}"
        markers += [ring, _text(header, "reasons", number, text, _points([place], 1)[0], colour)]
    return _lasting(markers, 1)


def state_marker(header: Header, reason: str, at: Point) -> Marker:
    """Says why nothing is known, if so. It stays when the tracker has stopped."""
    marker = _text(header, "state", 0, reason, Point(x=at.x, y=at.y, z=2.5), RED, 0.45)
    marker.action = Marker.ADD if reason else Marker.DELETE
    return marker


def site_markers(header: Header, site: Site, alive: Array, links: Array) -> list[Marker]:
    """The floor plan, the radios (red unless ``alive``, (N,)) and their (L, 2) ``links``."""
    places = frames.points_to_frame(site.positions, site.origin)
    nodes = _marker(header, "nodes", 0, Marker.CUBE_LIST, GREEN)
    nodes.scale, nodes.points = Vector3(x=0.15, y=0.15, z=0.15), _points(places)
    nodes.colors = [_colour(GREEN if each else RED) for each in alive]
    names = [
        _text(header, "node names", place, str(name), Point(x=at.x, y=at.y, z=0.35), GREY)
        for place, (name, at) in enumerate(zip(site.ids, nodes.points, strict=True))
    ]
    lines = _marker(header, "links", 0, Marker.LINE_LIST, GREY, 0.25)
    lines.scale.x, lines.points = 0.01, [nodes.points[end] for end in links.ravel()]
    area = _marker(header, "area", 0, Marker.LINE_STRIP, GREY)
    corners = frames.points_to_frame(site.area, site.origin)
    area.scale.x, area.points = 0.03, _points([*corners, corners[0]])
    walls = _marker(header, "walls", 0, Marker.TRIANGLE_LIST, BROWN)
    walls.scale = Vector3(x=1.0, y=1.0, z=1.0)
    for ends in frames.points_to_frame(site.walls, site.origin):
        (a, b), (c, d) = _points(ends), _points(ends, WALL_HEIGHT)
        walls.points += [a, b, d, a, d, c]
    walls.colors = [walls.color] * len(walls.points)  # or their shaded side is black
    tops = _marker(header, "walls", 1, Marker.LINE_LIST, BROWN)  # for the view from above
    doors = _marker(header, "doors", 0, Marker.LINE_LIST, GREEN)
    for marker, segments, height in ((tops, site.walls, WALL_HEIGHT), (doors, site.doors, 0.02)):
        ends = frames.points_to_frame(segments.reshape(-1, 2), site.origin)
        marker.scale.x, marker.points = 0.08, _points(ends, height)
    for marker in (lines, walls, tops, doors):
        marker.action = Marker.ADD if marker.points else Marker.DELETE
    return [nodes, *names, lines, area, walls, tops, doors]


def _lasting(markers: list[Marker], seconds: int) -> list[Marker]:
    for marker in markers:
        marker.lifetime = Duration(sec=seconds)
    return markers


def _marker(
    header: Header, part: str, number: int, shape: int, colour: Colour, alpha: float = 1.0
) -> Marker:
    return Marker(header=header, ns=part, id=number, type=shape, color=_colour(colour, alpha))


def _text(
    header: Header, part: str, number: int, text: str, at: Point, colour: Colour, size: float = 0.25
) -> Marker:
    marker = _marker(header, part, number, Marker.TEXT_VIEW_FACING, colour)
    marker.text = textwrap.fill(text, LINE_LENGTH)
    marker.scale.z, marker.pose.position = size, at
    return marker


def _colour(colour: Colour, alpha: float = 1.0) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=alpha)


def _points(places: Iterable[Array], height: float = 0.0) -> list[Point]:
    return [Point(x=float(x), y=float(y), z=float(height)) for x, y in places]
