"""Tracks, grids and clouds as messages, and back. Everything here is in the message's frame."""

import array
from collections.abc import Iterable

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from dfl_ros import msg
from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models import frames
from dfl_ros.models.geometry import Grid
from dfl_ros.site import Origin, Site
from dfl_ros.tracking.interface import Cause
from dfl_ros.tracks import Track

UNMEASURED = 1e-6  # variance of height, roll and pitch, which are taken as 0
UNKNOWN_HEADING = np.pi**2 / 3  # variance of a uniform angle
INTENSITY_DECADES = (-4.0, 0.0)  # log₁₀ of the people per m² that 0 and 100 stand for
_XY = [0, 1, 6, 7]  # the x-y block of a flat 6 × 6 covariance
_CLOUD_FIELDS = [
    PointField(name=name, offset=4 * place, datatype=PointField.FLOAT32, count=1)
    for place, name in enumerate("xyz")
]


def to_seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def to_stamp(seconds: float) -> Time:
    whole, rest = divmod(round(max(seconds, 0.0) * 1e9), 10**9)
    return Time(sec=min(whole, 2**31 - 1), nanosec=rest)


def earlier(stamp: Time, seconds: float, rate: float) -> Time:
    """The stamp of what came ``seconds`` before ``stamp`` on a source that plays at ``rate``."""
    return to_stamp(to_seconds(stamp) - seconds / rate) if seconds and rate else stamp


def set_pose(pose: Pose, x: float, y: float, orientation: frames.Quaternion) -> None:
    pose.position.x, pose.position.y = float(x), float(y)
    turn = pose.orientation
    turn.x, turn.y, turn.z, turn.w = orientation


def track_message(track: Track) -> msg.Track:
    message = msg.Track(id=int(track.id), name=track.name)
    x, y, vx, vy = map(float, track.state)
    set_pose(message.pose.pose, x, y, frames.heading(track))
    message.velocity.twist.linear.x, message.velocity.twist.linear.y = vx, vy
    message.pose.covariance[_XY] = track.covariance[:2, :2].ravel()
    message.pose.covariance[[14, 21, 28]] = UNMEASURED
    message.pose.covariance[35] = _heading_variance(track)
    message.velocity.covariance[_XY] = track.covariance[2:, 2:].ravel()
    message.cross_covariance[:] = track.covariance[:2, 2:].ravel()
    return message


def track_from(message: msg.Track) -> Track:
    position, velocity = message.pose.pose.position, message.velocity.twist.linear
    covariance = np.empty((4, 4))
    covariance[:2, :2] = np.reshape(message.pose.covariance, (6, 6))[:2, :2]
    covariance[2:, 2:] = np.reshape(message.velocity.covariance, (6, 6))[:2, :2]
    covariance[:2, 2:] = np.reshape(message.cross_covariance, (2, 2))
    covariance[2:, :2] = covariance[:2, 2:].T
    state = np.array([position.x, position.y, velocity.x, velocity.y])
    return Track(message.id, state, covariance, message.name)


def tracks_message(
    header: Header, time: float, state: int, reason: str = "", tracks: Iterable[Track] = ()
) -> msg.Tracks:
    people = [track_message(track) for track in tracks]
    return msg.Tracks(header=header, time=float(time), state=state, reason=reason, tracks=people)


def poses_message(tracks: msg.Tracks) -> PoseArray:
    return PoseArray(header=tracks.header, poses=[track.pose.pose for track in tracks.tracks])


def pose_message(tracks: msg.Tracks) -> PoseWithCovarianceStamped:
    """The longest-held of one or more tracks."""
    oldest = min(tracks.tracks, key=lambda track: track.id)
    return PoseWithCovarianceStamped(header=tracks.header, pose=oldest.pose)


def grid_message(
    header: Header, grid: Grid, cells: Array, origin: Origin | None = None
) -> OccupancyGrid:
    """(rows, columns) ``cells`` of a grid in the frame, or on the axes at ``origin``."""
    message = OccupancyGrid(header=header)
    info = message.info
    info.map_load_time = header.stamp
    info.resolution, info.width, info.height = grid.cell, grid.columns, grid.rows
    corner = frames.grid_corner(grid, origin or Origin())
    set_pose(info.origin, corner.x, corner.y, frames.quaternion(corner.yaw))
    message.data = array.array("b", cells.astype(np.int8, copy=False).tobytes())
    return message


def grid_from(message: OccupancyGrid) -> tuple[Grid, Array]:
    """The grid and its (rows, columns) int8 cells, for a message along the frame's axes."""
    info, corner = message.info, message.info.origin.position
    if len(message.data) != info.width * info.height or not 0 < info.resolution < np.inf:
        raise DflError(f"the grid's {len(message.data)} cells do not fit its size or resolution")
    # The resolution travels as float32.
    grid = Grid(corner.x, corner.y, float(f"{info.resolution:.7g}"), info.width, info.height)
    return grid, np.asarray(message.data, dtype=np.int8).reshape(grid.shape)


def intensity_shades(intensity: Array) -> Array:
    """People per m² as int8 from 0 to 100, on a log scale; -1 for NaN."""
    decades = np.log10(np.maximum(intensity, 1e-30))
    shades = np.rint(np.interp(decades, INTENSITY_DECADES, (0, 100)))
    return np.nan_to_num(shades, nan=-1).astype(np.int8)


def causes_message(header: Header, time: float, causes: Iterable[Cause]) -> msg.Causes:
    listed = [
        msg.Cause(
            kind=cause.kind,
            position=_point(cause.position),
            radius=float(cause.radius),
            age=float(time - cause.since),
            reason=cause.reason,
            blocks=bool(cause.blocks),
            track=int(cause.track),
        )
        for cause in causes
    ]
    return msg.Causes(header=header, time=float(time), causes=listed)


def walls_message(header: Header, site: Site) -> msg.Walls:
    walls, doors = (
        [_point(end) for end in frames.points_to_frame(segments.reshape(-1, 2), site.origin)]
        for segments in (site.walls, site.doors)
    )
    return msg.Walls(header=header, walls=walls, doors=doors)


def walls_from(message: msg.Walls) -> Array:
    """(W, 2, 2) walls."""
    ends = np.array([(end.x, end.y) for end in message.walls])
    if len(ends) % 2 or not np.isfinite(ends).all():
        raise DflError("each wall needs two finite ends")
    return ends.reshape(-1, 2, 2)


def cloud_message(header: Header, points: Array) -> PointCloud2:
    """(K, 3) points as float32 x, y, z."""
    return PointCloud2(
        header=header,
        height=1,
        width=len(points),
        fields=_CLOUD_FIELDS,
        point_step=12,
        row_step=12 * len(points),
        data=array.array("B", points.astype("<f4", copy=False).tobytes()),
        is_dense=True,
    )


def _point(place: Array) -> Point:
    return Point(x=float(place[0]), y=float(place[1]))


def _heading_variance(track: Track) -> float:
    """The velocity's variance across the way of walking, over the speed squared."""
    vx, vy = track.velocity
    across = np.array([-vy, vx])
    spread = float(across @ track.covariance[2:, 2:] @ across)
    return (
        min(spread / (vx**2 + vy**2) ** 2, UNKNOWN_HEADING) if spread > 1e-30 else UNKNOWN_HEADING
    )
