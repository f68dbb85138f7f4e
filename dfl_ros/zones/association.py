"""Which of several zones' tracks are the same person."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment  # now, so that no merge waits for the import

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import crosses, distances
from dfl_ros.tracks import Track

# Two zones disagree by more than their covariances say: their origins come from a tape measure.
POSITION_SLACK, VELOCITY_SLACK = 0.3, 0.5  # m, m/s
GATE = 13.3  # χ² of four degrees of freedom at 99%
FARTHEST = 1.5  # m between two tracks of one person, however vague they are
PATIENCE = 1.0  # s for which a track may stray before it counts as somebody else
MEMORY = 2.0  # s for which the id of somebody whom no zone reports waits for them
JUMP = 2.0  # m in one step, beyond which a zone has given an id to somebody else
_SLACK = np.diag(np.repeat([POSITION_SLACK**2, VELOCITY_SLACK**2], 2))
_FORBIDDEN = 1e6

Key = tuple[str, int]  # a zone, and its own id for a track


@dataclass(frozen=True, eq=False)
class Sighting:
    """A zone's track in the common frame. ``trust``, above 0, is how well the zone sees there."""

    track: Track
    trust: float = 1.0

    @property
    def weight(self) -> float:
        covariance = self.track.covariance
        return self.trust / (abs(covariance[0, 0] + covariance[1, 1]) + POSITION_SLACK**2)


Sightings = Mapping[Key, Sighting]


@dataclass(eq=False)
class _Identity:
    """``members`` holds at most one track of each zone, and when each was last near the person."""

    track: Track
    members: dict[Key, float]
    seen: float

    @property
    def zones(self) -> set[str]:
        return {zone for zone, _ in self.members}


@dataclass(frozen=True, eq=False)
class _Stray:
    key: Key
    owner: _Identity
    last_near: float


class ZoneAssociation:
    """Gives each person one id, which is never used for another. ``walls`` is (W, 2, 2)."""

    def __init__(self) -> None:
        self.walls: Array = np.empty((0, 2, 2))
        self._people: list[_Identity] = []
        self._lost: list[_Identity] = []
        self._previous: Sightings = {}
        self._ids = itertools.count(1)

    def update(self, now: float, sightings: Sightings) -> tuple[Track, ...]:
        """Everyone, by rising id, from all zones' tracks at one moment. ``now`` must not fall."""
        strays = [each for person in self._people for each in self._follow(person, now, sightings)]
        lost = (person for person in self._lost + self._people if not person.members)
        self._lost = [person for person in lost if now - person.seen <= MEMORY]
        people = [person for person in self._people if person.members]

        claimed = {key for person in people for key in person.members}
        for key in sorted(sightings.keys() - claimed):
            people.append(_Identity(replace(sightings[key].track, id=0), {key: now}, now))
        while pairs := _same_people(people, self.walls):
            people = _joined(people, pairs, now, sightings)
        people = _without_lingerers(people, strays, now, self.walls)
        self._name([person for person in people if not person.track.id], now)

        self._people, self._previous = people, sightings
        return tuple(sorted((person.track for person in people), key=lambda track: track.id))

    def forget(self, zone: str) -> None:
        """The zone's ids no longer mean what they did."""
        for person in self._people:
            person.members = {key: since for key, since in person.members.items() if key[0] != zone}

    def _follow(self, person: _Identity, now: float, sightings: Sightings) -> list[_Stray]:
        """Moves the person with its members, and lets go of those that ended, jumped or strayed."""
        tracks = {
            key: sightings[key].track
            for key in person.members
            if key in sightings and _gap(sightings[key].track, self._previous[key].track) < JUMP
        }
        before, person.members = person.members, {}
        if not tracks:
            return []
        lead = tracks[max(tracks, key=lambda key: sightings[key].weight)]
        person.members = {
            key: now
            for key, track in tracks.items()
            if track is lead or _mismatch(track, lead, self.walls) < GATE
        }
        _fuse(person, now, sightings)
        return [_Stray(key, person, before[key]) for key in tracks if key not in person.members]

    def _name(self, newcomers: Sequence[_Identity], now: float) -> None:
        """Gives newcomers the ids of people lost near them, as between zones, or else new ones."""
        if newcomers and self._lost:
            ahead = [p.track.position + (now - p.seen) * p.track.velocity for p in self._lost]
            places = np.array([person.track.position for person in newcomers])
            stopped = np.array([person.track.position for person in self._lost])
            gaps = np.minimum(distances(places, np.array(ahead)), distances(places, stopped))
            for new, lost in np.argwhere(gaps < FARTHEST):
                if crosses(places[new], stopped[lost], self.walls).any():
                    gaps[new, lost] = np.inf
            found = {lost: new for new, lost in _assign(np.where(gaps < FARTHEST, gaps, np.inf))}
            for lost, new in found.items():
                newcomers[new].track = replace(newcomers[new].track, id=self._lost[lost].track.id)
            self._lost = [person for at, person in enumerate(self._lost) if at not in found]
        for person in newcomers:
            person.track = replace(person.track, id=person.track.id or next(self._ids))


def _fuse(person: _Identity, now: float, sightings: Sightings) -> None:
    """The members' weighted mixture: x = Σ w xᵢ and P = Σ w (Pᵢ + (xᵢ - x)(xᵢ - x)ᵀ).

    Unlike adding information, this stays honest when the zones' errors are correlated or their
    origins are off.
    """
    tracks = [sightings[key].track for key in person.members]
    state, covariance = tracks[0].state, tracks[0].covariance
    if len(tracks) > 1:
        weights = np.array([sightings[key].weight for key in person.members])
        weights /= weights.sum()
        states = np.array([track.state for track in tracks])
        state = weights @ states
        covariance = (weights * (states - state).T) @ (states - state)
        for weight, track in zip(weights, tracks, strict=True):
            covariance += weight * track.covariance
    name = max(track.name for track in tracks)
    person.track, person.seen = Track(person.track.id, state, covariance, name), now


def _without_lingerers(
    people: list[_Identity], strays: list[_Stray], now: float, walls: Array
) -> list[_Identity]:
    """Hands back, for a while, the strays that matched nobody else.

    A zone's track stays behind at its edge when the person walks on into the next zone.
    """
    alone = {key: p for p in people if not p.track.id and len(p.members) == 1 for key in p.members}
    for stray in strays:
        owner, itself = stray.owner, alone.get(stray.key)
        if itself and owner in people and stray.key[0] not in owner.zones:
            is_near = math.isfinite(_mismatch(itself.track, owner.track, walls))
            last_near = now if is_near else stray.last_near
            if now - last_near <= PATIENCE:
                owner.members[stray.key] = last_near
                people.remove(itself)
    return people


def _gap(one: Track, other: Track) -> float:
    return math.hypot(one.state[0] - other.state[0], one.state[1] - other.state[1])


def _same_people(people: Sequence[_Identity], walls: Array) -> list[tuple[int, int]]:
    """The best matching between one zone's people and those of other zones; none when done."""
    if len(people) < 2:
        return []
    places = np.array([person.track.position for person in people])
    near = np.nonzero(np.triu(distances(places, places) < FARTHEST, 1))
    costs = {}
    for one, other in zip(*(each.tolist() for each in near), strict=True):
        told_apart = people[one].zones & people[other].zones
        tracks = people[one].track, people[other].track
        if not told_apart and (cost := _mismatch(*tracks, walls)) < GATE:
            costs[one, other] = costs[other, one] = cost
    if not costs:
        return []
    zone = min(people[min(costs, key=costs.__getitem__)[0]].zones)
    edges = [edge for edge in costs if zone in people[edge[0]].zones]
    ours, theirs = (sorted(set(side)) for side in zip(*edges, strict=True))
    table = np.array([[costs.get((one, other), np.inf) for other in theirs] for one in ours])
    return [(ours[row], theirs[column]) for row, column in _assign(table)]


def _mismatch(one: Track, other: Track, walls: Array) -> float:
    """The squared Mahalanobis distance; infinite across a wall, far apart, or for two tags."""
    if _gap(one, other) >= FARTHEST or (one.name and other.name and one.name != other.name):
        return math.inf
    if len(walls) and crosses(one.position, other.position, walls).any():
        return math.inf
    difference = one.state - other.state
    return float(
        difference @ np.linalg.solve(one.covariance + other.covariance + _SLACK, difference)
    )


def _joined(
    people: list[_Identity],
    pairs: list[tuple[int, int]],
    now: float,
    sightings: Sightings,
) -> list[_Identity]:
    """Each pair becomes one person, under the older id."""
    gone = set()
    for pair in pairs:
        older, younger = sorted(pair, key=lambda at: people[at].track.id or math.inf)
        people[older].members.update(people[younger].members)
        _fuse(people[older], now, sightings)
        gone.add(younger)
    return [person for at, person in enumerate(people) if at not in gone]


def _assign(costs: Array) -> list[tuple[int, int]]:
    """As many (row, column) pairs of finite cost as there can be, at the least total cost."""
    rows, columns = linear_sum_assignment(np.minimum(costs, _FORBIDDEN))
    return [(r, c) for r, c in zip(rows, columns, strict=True) if np.isfinite(costs[r, c])]
