"""Which update is held against each truth time, and which track against each person."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.files.ids import id_key
from dfl_ros.models.geometry import distances
from dfl_ros.tracks import Track, TrackUpdate, Truth

MAX_TIME_GAP = 0.35  # s between a truth time and the update that is held against it
_FEWEST_PAUSES = 2
_NO_COUNTER = 10  # a tracker's ids stay below so many times their number


def nearest_indices(times: Array, wanted: Array, max_gap: float = MAX_TIME_GAP) -> Array:
    """For each wanted time the index of the nearest of rising ``times``; -1 beyond ``max_gap``."""
    if not len(times):
        return np.full(len(wanted), -1)
    after = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(wanted - times[before] <= times[after] - wanted, before, after)
    return np.where(np.abs(times[nearest] - wanted) <= max_gap + 1e-9, nearest, -1)


def held_tracks(
    updates: Iterable[TrackUpdate], times: Array
) -> Iterator[tuple[tuple[Track, ...], bool]]:
    """For each time, the nearest update's tracks, and whether that is within MAX_TIME_GAP.

    Where radios scan in bursts, an update also holds for half of the usual pause.
    """
    # Empty updates leave no row in a tracks file. Dropping them here gives both the same score.
    seen = sorted((update for update in updates if update.tracks), key=lambda update: update.time)
    stamps = np.array([update.time for update in seen])
    held = nearest_indices(stamps, times, max(MAX_TIME_GAP, 0.6 * _scan_pause(seen)))
    is_near = nearest_indices(stamps, times) >= 0
    if not is_near.any():
        is_near[:] = True
    for index, near in zip(held, is_near.tolist(), strict=True):
        yield seen[index].tracks if index >= 0 else (), near


def _scan_pause(seen: Sequence[TrackUpdate]) -> float:
    """The step between one track's rows in which it spends the middle of its time, if long."""
    steps = np.sort(
        [
            later.time - earlier.time
            for earlier, later in pairwise(seen)
            if {each.label for each in earlier.tracks} & {each.label for each in later.tracks}
        ]
    )
    if len(steps) < _FEWEST_PAUSES:
        return 0.0
    usual = steps[np.searchsorted(np.cumsum(steps), steps.sum() / 2)]
    is_rule = (steps > usual / 2).sum() >= _FEWEST_PAUSES and usual > 2 * MAX_TIME_GAP
    return float(usual) if is_rule else 0.0


def shared_names(updates: Sequence[TrackUpdate], truth: Truth, by_name: bool) -> set[str]:
    """The keys of the tags that the truth knows by name.

    A number in a tracks file is a tag's name if the caller says so, or if no tracker counts so.
    """
    tracks = {track.label: track for update in updates for track in update.tracks}
    known = {id_key(name) for name in {name for names in truth.ids for name in names}}
    counted = [track.id for track in tracks.values() if not track.name]
    by_name = by_name or min(counted, default=0) > _NO_COUNTER * len(counted) + _NO_COUNTER
    return known & {id_key(label) for label, track in tracks.items() if track.name or by_name}


def gospa_squared(people: Array, tracks: Sequence[Track], cutoff: float) -> float:
    """GOSPA² (p = α = 2): the least Σ min(d, c)² over pairs, plus c² / 2 for each one unpaired."""
    places = np.reshape([track.position for track in tracks], (-1, 2))
    costs = np.fmin(distances(people.reshape(-1, 2), places), cutoff) ** 2
    unpaired = abs(len(people) - len(tracks))
    return sum(costs[pair] for pair in _cheapest_pairs(costs)) + unpaired * cutoff**2 / 2


def match(
    names: Sequence[str], people: Array, tracks: Sequence[Track], shared: set[str]
) -> list[tuple[int, Track]]:
    """Tags with a ``shared`` name go to their own person, and the rest by least total distance."""
    pairs, rows = [], list(range(len(people)))
    if shared:
        own = {id_key(track.label): track for track in tracks}
        keys = list(map(id_key, names))
        pairs = [(row, own[key]) for row, key in enumerate(keys) if key in shared and key in own]
        rows = [row for row in rows if keys[row] not in shared]
        tracks = [track for track in tracks if id_key(track.label) not in shared]
    if not rows or not tracks:
        return pairs
    gaps = distances(people[rows], np.array([track.position for track in tracks]))
    return pairs + [(rows[row], tracks[column]) for row, column in _cheapest_pairs(gaps)]


def _cheapest_pairs(costs: Array) -> list[tuple[int, int]]:
    if min(costs.shape) <= 1:
        return [divmod(int(costs.argmin()), costs.shape[1])] if costs.size else []
    from scipy.optimize import linear_sum_assignment  # slow to load

    return list(zip(*linear_sum_assignment(costs), strict=True))
