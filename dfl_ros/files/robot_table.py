"""Robots' places as a table ``time,id,x,y,radius``, on the site's own axes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files.atomic import FilePath, atomic_write
from dfl_ros.files.ids import id_key
from dfl_ros.files.tables.columns import METRES, TIME, Column, letters
from dfl_ros.files.tables.fields import text_cell
from dfl_ros.files.tables.header import find_header
from dfl_ros.files.tables.rows import drop_rows
from dfl_ros.files.tables.table import Table
from dfl_ros.files.tables.time_order import look_for_restart
from dfl_ros.files.text.source import Source
from dfl_ros.files.track_files import X, Y

MAX_RADIUS = 5.0  # m
_COLUMNS = (
    TIME,
    Column("id", "robot robotid robotname name vehicle", "label", hints="robot vehicle agv amr id"),
    X,
    Y,
    Column("radius", "robotradius r", required=False, units=METRES, hints="radius"),
)
_LONGEST_STEP = 4.0  # s between poses; any slower, and they would all be stale


@dataclass(frozen=True, eq=False)
class RobotPath:
    """One robot at (K,) rising ``times``: (K, 2) ``points``, and (K,) ``radii``, NaN if unknown."""

    name: str
    times: Array
    points: Array
    radii: Array


def read_robots(path: FilePath, columns: Mapping[str, str] | None = None) -> list[RobotPath]:
    """The robots in the order of their first rows. Rows may come in any order."""
    source, known = Source(path, columns, "robots"), list(_COLUMNS)
    header = find_header(source, known)
    if header and {"p", "pitch"} & set(map(letters, header.titles)):  # then `r` is the roll
        known[-1] = replace(known[-1], synonyms="robotradius")
    table = Table(source, known, lambda _: _LONGEST_STEP)
    rows = table.read()
    source.warn_of_code_page(table.labels)
    keys: dict[str, int] = {}  # a robot is named as it is first spelt
    firsts = [keys.setdefault(id_key(label), code) for code, label in enumerate(table.labels)]
    rows["id"] = np.array([*firsts, -1])[rows["id"]]
    look_for_restart(rows, source)
    lacking = np.isnan(rows["x"] + rows["y"]) | (rows["id"] < 0)
    rows = drop_rows(rows, lacking, source, "without id, x or y")
    if not len(rows["line"]):
        raise source.nothing_found("has no robot's place")
    radii = rows.get("radius", np.full(len(rows["line"]), np.nan))
    if (wrong := (radii <= 0) | (radii > MAX_RADIUS)).any():
        cause = f"a radius must be above 0 and at most {MAX_RADIUS:g} m, not {radii[wrong][0]:g}"
        raise DflError(cause, path, int(rows["line"][wrong][0]))
    points, paths = np.column_stack([rows["x"], rows["y"]]), []
    for code in dict.fromkeys(rows["id"].tolist()):
        own = np.flatnonzero(rows["id"] == code)
        own = own[np.argsort(rows["time"][own], kind="stable")]
        paths.append(RobotPath(table.labels[code], rows["time"][own], points[own], radii[own]))
    source.log_warnings()
    return paths


def write_robots(path: FilePath, robots: Iterable[RobotPath]) -> None:
    with atomic_write(path) as stream:
        stream.write(",".join(column.name for column in _COLUMNS) + "\n")
        for robot in robots:
            for time, (x, y), radius in zip(robot.times, robot.points, robot.radii, strict=True):
                stream.write(f"{time:.6f},{text_cell(robot.name)},{x:.4f},{y:.4f},{radius:g}\n")
