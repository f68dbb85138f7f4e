"""How well tracks agree with the truth."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.evaluation.association import (
    MAX_TIME_GAP,
    gospa_squared,
    held_tracks,
    match,
    nearest_indices,
    shared_names,
)
from dfl_ros.evaluation.motion import visits
from dfl_ros.files.tables.columns import METRES
from dfl_ros.tracks import CHI2_95, TrackUpdate, Truth

LINGER = 2.0  # s for which a track may outlast its person
CUTOFF = 1.0  # m from which GOSPA counts a track as false, and a newcomer as not yet found
WILD_ERROR, LARGE_ERROR = 20.0, 0.75  # m
_OTHER_UNIT = "were in {0}, not metres; name its columns x_{0} and y_{0}"
_AXES = (
    *((np.eye(2) / METRES[unit], _OTHER_UNIT.format(unit)) for unit in ("ft", "cm", "mm")),
    (np.eye(2) * METRES["ft"], "were in metres and the site in feet; give both in metres"),
    (np.eye(2)[::-1], "had x and y exchanged"),
)


@dataclass(frozen=True, eq=False)
class Score:
    """Figures that have nothing to be measured on are NaN.

    ``rmse``, ``median`` and ``p95`` (m) are over the matches, whose (M,) ``errors``,
    ``error_times`` and ``error_tracks`` (ids) are kept. ``found``, ``count_right`` and ``inside``
    are shares from 0 to 1 of people, truth times and matches. ``ellipse_area`` (m²) is the median
    over matches.
    ``false_tracks`` counts ids seen while the area was empty, and ``false_share`` is the share of
    the ``empty_times`` that had any. A track within LINGER of following somebody is not false.

    ``gospa`` (m) is the RMS over truth times. ``velocity_error`` (m/s) and ``prediction_error``
    (m, one second ahead) are RMS over matches. ``newcomer_delay`` and ``longest_newcomer_delay``
    (s) are the median and the most that a newcomer waited for a track within CUTOFF.
    """

    rmse: float
    median: float
    p95: float
    found: float
    count_right: float
    false_tracks: int
    false_share: float
    inside: float
    ellipse_area: float
    id_switches: int
    times: int
    empty_times: int
    errors: Array
    error_times: Array
    error_tracks: Array
    gospa: float = math.nan
    velocity_error: float = math.nan
    prediction_error: float = math.nan
    newcomer_delay: float = math.nan
    longest_newcomer_delay: float = math.nan

    def figures(self) -> dict[str, float | None]:
        """The single numbers by name, with None for NaN, as JSON wants them."""
        numbers = {name: each for name, each in vars(self).items() if isinstance(each, int | float)}
        return {name: None if math.isnan(each) else each for name, each in numbers.items()}

    def rows(self) -> list[tuple[str, str]]:
        """Each figure's name, and its value as text."""
        false = f"{self.false_tracks}, in {self.false_share:.1%} of empty time"
        delay = "{:.1f} s" + f", at most {self.longest_newcomer_delay:.1f} s"
        return [
            ("RMSE", _text("{:.3f} m", self.rmse)),
            ("median error", _text("{:.3f} m", self.median)),
            ("95th percentile", _text("{:.3f} m", self.p95)),
            ("people found", _text("{:.1%}", self.found)),
            ("head count right", _text("{:.1%}", self.count_right)),
            ("false tracks", false if self.false_tracks else _text("0", self.false_share)),
            ("inside 95% ellipse", _text("{:.1%}", self.inside)),
            ("median ellipse area", _text("{:.3f} m²", self.ellipse_area)),
            ("id switches", str(self.id_switches)),
            ("GOSPA", _text("{:.3f} m", self.gospa)),
            ("velocity error", _text("{:.3f} m/s", self.velocity_error)),
            ("1 s prediction error", _text("{:.3f} m", self.prediction_error)),
            ("newcomer found after", _text(delay, self.newcomer_delay)),
        ]

    def __str__(self) -> str:
        return "\n".join(f"{name:<21}{value}" for name, value in self.rows())


def score(updates: Iterable[TrackUpdate], truth: Truth, *, by_name: bool = False) -> Score:
    """At each truth time, match the nearest update's tracks to people.

    Tags go by their names, and with ``by_name`` so do numbered tracks. Between the bursts of
    radios that scan, people are counted, but no error is measured.
    """
    updates = list(updates)
    shared = shared_names(updates, truth, by_name)
    errors: list[float] = []
    error_times: list[float] = []
    error_tracks: list[int] = []
    ellipses: list[tuple[bool, float]] = []
    counts_right, unexplained, gospas = [], [], []
    staying = visits(truth)
    last_track: dict[str, int | str] = {}
    followed: dict[int | str, list[float]] = {}  # when each track was matched to somebody
    switches = found = 0
    for time, names, people, stays, (tracks, is_near) in zip(
        truth.times,
        truth.ids,
        truth.positions,
        staying,
        held_tracks(updates, truth.times),
        strict=True,
    ):
        counts_right.append(len(tracks) == len(people))
        if is_near or not tracks:
            gospas.append(gospa_squared(people, tracks, CUTOFF))
        if not len(people):
            unexplained.append((time, [track.label for track in tracks]))
        for person, track in match(names, people, tracks, shared):
            found += 1
            followed.setdefault(track.label, []).append(time)
            switches += last_track.get(names[person], track.label) != track.label
            last_track[names[person]] = track.label
            if not is_near:
                continue
            stays[person].matches.append((time, track))
            miss = people[person] - track.position
            errors.append(math.hypot(*miss))
            error_times.append(time)
            error_tracks.append(track.id)
            if track.covariance[:2, :2].any():  # a tracks file may leave the covariance out
                ellipses.append(_ellipse(miss, track.covariance))
    false = [
        {label for label in labels if not _follows(followed.get(label, []), time)}
        for time, labels in unexplained
    ]
    present = sum(len(people) for people in truth.positions)
    every_visit = dict.fromkeys(visit for stays in staying for visit in stays)
    motion = [visit.motion_errors() for visit in every_visit]
    delays = [visit.delay(CUTOFF) for visit in every_visit if visit.is_newcomer]
    return Score(
        rmse=_rms(errors),
        median=_percentile(errors, 50),
        p95=_percentile(errors, 95),
        found=found / present if present else math.nan,
        count_right=_mean(counts_right),
        false_tracks=len(set().union(*false)),
        false_share=_mean([bool(labels) for labels in false]),
        inside=_mean([holds for holds, _ in ellipses]),
        ellipse_area=_percentile([area for _, area in ellipses], 50),
        id_switches=switches,
        times=len(truth.times),
        empty_times=len(false),
        errors=np.array(errors),
        error_times=np.array(error_times),
        error_tracks=np.array(error_tracks, dtype=int),
        gospa=math.sqrt(_mean(gospas)),
        velocity_error=_rms(error for of_velocity, _ in motion for error in of_velocity),
        prediction_error=_rms(error for _, of_prediction in motion for error in of_prediction),
        newcomer_delay=_percentile(delays, 50),
        longest_newcomer_delay=_percentile(delays, 100),
    )


def mismatch(result: Score, updates: Sequence[TrackUpdate], truth: Truth) -> str | None:
    """A warning, if the tracks and the truth seem to differ in their clock, units or axes."""
    for change, cause in _AXES if result.median > LARGE_ERROR else ():
        changed = replace(truth, positions=tuple(people @ change for people in truth.positions))
        if (median := score(updates, changed).median) < min(result.median / 3, 2 * LARGE_ERROR):
            return f"the median error would be {median:.2f} m if the truth {cause}"
    if result.median > WILD_ERROR:
        return (
            f"tracks and truth are usually {result.median:.0f} m apart; "
            "is the truth in metres, on the site's own axes?"
        )
    times = [update.time for update in updates if update.tracks]
    if result.found != 0 or not times:
        return None
    return (
        f"no track is near in time to a person: the tracks run from {min(times):.1f} to "
        f"{max(times):.1f} s and the truth from {truth.times[0]:.1f} to "
        f"{truth.times[-1]:.1f} s; are they on one clock?"
    )


def without_doubtful_times(truth: Truth) -> Truth:
    """Leaves out the empty times so near a person's that even perfect tracks would be false."""
    occupied = np.array([len(people) > 0 for people in truth.positions], dtype=bool)
    kept = occupied | (nearest_indices(truth.times[occupied], truth.times) < 0)
    ids, positions = tuple(compress(truth.ids, kept)), tuple(compress(truth.positions, kept))
    return Truth(truth.times[kept], ids, positions)


def _follows(matched: list[float], time: float) -> bool:
    """Whether a track's person has just left, or is so near to coming that it got their update."""
    return bisect_left(matched, time - LINGER) < bisect_right(matched, time + 2 * MAX_TIME_GAP)


def _ellipse(miss: Array, covariance: Array) -> tuple[bool, float]:
    """Whether the 95% ellipse holds the truth, and its area."""
    xx, xy, yy = covariance[0, 0], covariance[0, 1], covariance[1, 1]
    determinant = xx * yy - xy**2
    if not determinant > 0:
        return False, 0.0
    squared = (yy * miss[0] ** 2 - 2 * xy * miss[0] * miss[1] + xx * miss[1] ** 2) / determinant
    return bool(squared <= CHI2_95), math.pi * CHI2_95 * math.sqrt(determinant)


def _mean(values: list[float] | list[bool]) -> float:
    return float(np.mean(values)) if values else math.nan


def _rms(values: Iterable[float]) -> float:
    return math.sqrt(_mean([value**2 for value in values]))


def _percentile(values: list[float], percent: float) -> float:
    return float(np.percentile(values, percent)) if values else math.nan


def _text(layout: str, value: float) -> str:
    return "n/a" if math.isnan(value) else layout.format(value)
