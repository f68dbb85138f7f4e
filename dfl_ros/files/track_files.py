"""Tracks and truth as CSV, in seconds and metres on the site's own axes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.atomic import FilePath, atomic_write
from dfl_ros.files.tables.columns import METRES, TIME, Column, Sample
from dfl_ros.files.tables.fields import text_cell
from dfl_ros.files.tables.rows import Rows, drop_rows
from dfl_ros.files.tables.table import Table
from dfl_ros.files.tables.time_order import look_for_restart
from dfl_ros.files.text.source import Source
from dfl_ros.tracks import Track, TrackUpdate, Truth, one_at_a_time


def _axis(name: str, others: str) -> Column:
    spellings = "pos_ _pos position_ _position _coord _coordinate p_ t_ gt_ _gt true_ _true"
    exported = " poseposition_ poseposeposition_ fieldposeposition_ fieldposeposeposition_"
    synonyms = f"{(spellings + exported).replace('_', name)} {others}"
    unless = "v vel velocity speed acc accel orientation quat angular linear anchor px pixel pixels"
    return Column(name, synonyms, units=METRES, hints=name, unless=unless)


def _holds_people(fields: list[str], sample: Sample, hinted: bool) -> bool:
    """A few values that come again and again, and tell apart the rows that share a time."""
    times, pairs = set(sample["time"]), set(zip(sample["time"], fields, strict=True))
    tells_apart = 2 * len(set(fields)) <= len(fields) and len(pairs) >= 0.9 * len(fields)
    return tells_apart and (hinted or len(times) < 0.9 * len(fields))


X, Y = _axis("x", "east easting"), _axis("y", "north northing")
_WHO = "person personid track trackid target targetid tag tagid subject name"
_ID = Column(
    "id",
    _WHO,
    "label",
    required=False,
    hints="person track target tag subject participant walker user object mac name id",
    fits=_holds_people,
    without="people are told apart by the order of their rows",
)
_TRUTH = (TIME, _ID, X, Y)
_MOTION = ("vx", "vy", "cov_xx", "cov_xy", "cov_yy")
_TRACKS = (*_TRUTH, *(Column(name, required=False) for name in _MOTION))
_TRACK_ROW = "%.6f,%s,%.4f,%.4f,%.4f,%.4f,%.6g,%.6g,%.6g\n"
_SLOWEST_WALK = 0.05  # m/s


def read_truth(path: FilePath, columns: Mapping[str, str] | None = None) -> Truth:
    table = Table(Source(path, columns, "truth"), _TRUTH, _longest_step)
    rows, times, people = _people_by_time(table)
    if not len(times):
        raise table.source.nothing_found("has no rows of truth")
    table.source.log_warnings()
    points = np.column_stack([rows["x"], rows["y"]])
    ids = tuple(tuple(there.values()) for there in people)
    return Truth(times, ids, tuple(points[list(there)] for there in people))


def write_truth(path: FilePath, truth: Truth) -> None:
    with atomic_write(path) as stream:
        stream.write(",".join(column.name for column in _TRUTH) + "\n")
        for time, ids, points in zip(truth.times, truth.ids, truth.positions, strict=True):
            people = [
                f"{text_cell(who)},{x:.4f},{y:.4f}" for who, (x, y) in zip(ids, points, strict=True)
            ]
            stream.writelines(f"{time:.6f},{person}\n" for person in people or [",,"])


def read_tracks(path: FilePath, columns: Mapping[str, str] | None = None) -> list[TrackUpdate]:
    """The file holds no velocity covariance, so that is zero, as is whatever else is left out."""
    table = Table(Source(path, columns, ""), _TRACKS, _longest_step)
    rows, times, people = _people_by_time(table)
    zeros = np.zeros(len(rows["line"]))
    vx, vy, xx, xy, yy = (np.nan_to_num(rows.get(name, zeros)) for name in _MOTION)
    states = np.column_stack([rows["x"], rows["y"], vx, vy])
    covariances = np.zeros((len(states), 4, 4))
    covariances[:, :2, :2] = np.column_stack([xx, xy, xy, yy]).reshape(-1, 2, 2)
    numbered = all(label.isascii() and label.isdigit() for label in table.labels)
    numbers: dict[str, int] = {}
    updates = []
    for time, there in zip(times, people, strict=True):
        tracks = []
        for row, name in there.items():
            number = int(name) if numbered else numbers.setdefault(name, len(numbers) + 1)
            track = Track(number, states[row], covariances[row])
            tracks.append(track if numbered else replace(track, name=name))
        updates.append(TrackUpdate(float(time), tuple(tracks)))
    table.source.log_warnings()
    return updates


def write_tracks(path: FilePath, updates: Iterable[TrackUpdate]) -> None:
    """One row for each person at each update. A tag's id is its own name."""
    with atomic_write(path) as stream:
        stream.write(",".join(column.name for column in _TRACKS) + "\n")
        for update in one_at_a_time(updates):
            for track in update.tracks:
                (xx, xy, *_), (_, yy, *_), *_ = track.covariance.tolist()
                state = track.state.tolist()
                stream.write(_TRACK_ROW % (update.time, text_cell(track.label), *state, xx, xy, yy))


def _longest_step(rows: Rows) -> float:
    """Steps of 50 are seconds between places metres apart, but ms between ones 5 cm apart."""
    moves = np.hypot(np.diff(rows["x"]), np.diff(rows["y"]))
    moves = moves[moves > 0]
    return float(np.clip(np.median(moves) / _SLOWEST_WALK, 4, 99)) if len(moves) > 3 else 99.0


def _people_by_time(table: Table) -> tuple[Rows, Array, list[dict[int, str]]]:
    """The rows, their distinct rising times, and at each time the people's names by their rows."""
    rows = table.read()
    table.source.warn_of_code_page(table.labels)
    if "id" in rows:  # without ids, a fall in time may start the next person
        look_for_restart(rows, table.source)
    rows.setdefault("id", np.full(len(rows["line"]), -1))
    no_x, no_y = np.isnan(rows["x"]), np.isnan(rows["y"])
    lacking = (no_x != no_y) | (no_x & (rows["id"] >= 0))
    rows = drop_rows(rows, lacking, table.source, "without x or y")
    times, moments = np.unique(rows["time"], return_inverse=True)
    # Nobody is in two places at once, so of rows with one time and id the last holds.
    latest: list[dict[int, int]] = [{} for _ in times]
    for row in np.flatnonzero(~np.isnan(rows["x"])).tolist():
        latest[moments[row]][rows["id"][row] if rows["id"][row] >= 0 else -1 - row] = row
    return rows, times, [_names(there, table.labels) for there in latest]


def _names(rows_by_id: dict[int, int], labels: list[str]) -> dict[int, str]:
    """People without an id are numbered in the order of their rows."""
    numbered = enumerate(rows_by_id.items(), 1)
    return {row: labels[code] if code >= 0 else str(number) for number, (code, row) in numbered}
