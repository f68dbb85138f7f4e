"""Which of several zones' tracks are the same person."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import linear_sum_assignment  # now, so that no merge waits for the import

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import distances
from dfl_ros.tracks import Track

# Two zones disagree by more than their covariances say: their origins are measured by hand.
POSITION_SLACK, VELOCITY_SLACK = 0.3, 0.5  # m, m/s
JOIN_GATE = 13.3  # χ² of four degrees of freedom at 99%
FARTHEST = 1.5  # m between two tracks of one person, however vague they are
PATIENCE = 1.0  # s for which a track may stray before it counts as somebody else
MEMORY = 2.0  # s for which the id of somebody whom no zone reports waits for them
JUMP = 2.0  # m in one step, beyond which a zone has given an id to somebody else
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


@dataclass(eq=False)
class _Person:
    """``agreed`` holds each member, at most one for each zone, and when it last agreed."""

    track: Track
    agreed: dict[Key, float] = field(default_factory=dict)
    seen: float = 0.0

    @property
    def zones(self) -> set[str]:
        return {zone for zone, _ in self.agreed}


class Identities:
    """Gives each person one id, which is never used for another."""

    def __init__(self) -> None:
        self._people: list[_Person] = []
        self._lost: list[_Person] = []
        self._previous: Mapping[Key, Sighting] = {}
        self._ids = itertools.count(1)

    def update(self, now: float, sightings: Mapping[Key, Sighting]) -> tuple[Track, ...]:
        """Everyone, by rising id, from all zones' tracks at one moment. ``now`` must not fall."""
        for person in self._people:
            self._follow(person, now, sightings)
        self._lost = [p for p in self._lost + self._people if not p.agreed]
        self._lost = [p for p in self._lost if now - p.seen <= MEMORY]
        people = [person for person in self._people if person.agreed]

        claimed = {key for person in people for key in person.agreed}
        for key in sorted(sightings.keys() - claimed):
            people.append(_Person(replace(sightings[key].track, id=0), {key: now}, now))
        while pairs := _same_people(people):
            people = _joined(people, pairs, now, sightings)
        self._name([person for person in people if not person.track.id], now)

        self._people, self._previous = people, sightings
        return tuple(sorted((person.track for person in people), key=lambda track: track.id))

    def forget(self, zone: str) -> None:
        """The zone's ids no longer mean what they did."""
        for person in self._people:
            person.agreed = {key: since for key, since in person.agreed.items() if key[0] != zone}

    def _follow(self, person: _Person, now: float, sightings: Mapping[Key, Sighting]) -> None:
        """Lets go of members that ended, jumped or strayed, and moves the person with the rest."""
        person.agreed = {
            key: since
            for key, since in person.agreed.items()
            if key in sightings and _gap(sightings[key].track, self._previous[key].track) < JUMP
        }
        if person.agreed:
            _fuse(person, now, sightings)
            person.agreed = {k: t for k, t in person.agreed.items() if now - t <= PATIENCE}

    def _name(self, newcomers: Sequence[_Person], now: float) -> None:
        """Gives newcomers the ids of people lost near them, as between zones, or else new ones."""
        if newcomers and self._lost:
            ahead = [p.track.position + (now - p.seen) * p.track.velocity for p in self._lost]
            places = np.array([person.track.position for person in newcomers])
            stopped = np.array([person.track.position for person in self._lost])
            gaps = np.minimum(distances(places, np.array(ahead)), distances(places, stopped))
            found = {lost: new for new, lost in _assign(np.where(gaps < FARTHEST, gaps, np.inf))}
            for lost, new in found.items():
                newcomers[new].track = replace(newcomers[new].track, id=self._lost[lost].track.id)
            self._lost = [person for at, person in enumerate(self._lost) if at not in found]
        for person in newcomers:
            person.track = replace(person.track, id=person.track.id or next(self._ids))


def _fuse(person: _Person, now: float, sightings: Mapping[Key, Sighting]) -> None:
    """The weighted mixture of the members that agree with the weightiest.

    x = Σ w xᵢ and P = Σ w (Pᵢ + (xᵢ - x)(xᵢ - x)ᵀ). Unlike adding information, this stays honest
    when the zones' errors are correlated or their origins are off.
    """
    lead = sightings[max(person.agreed, key=lambda key: sightings[key].weight)].track
    near = [key for key in person.agreed if _gap(sightings[key].track, lead) <= FARTHEST]
    person.agreed.update(dict.fromkeys(near, now))
    state, covariance = lead.state, lead.covariance
    if len(near) > 1:
        weights = np.array([sightings[key].weight for key in near])
        weights /= weights.sum()
        states = np.array([sightings[key].track.state for key in near])
        state = weights @ states
        covariance = (weights * (states - state).T) @ (states - state)
        for weight, key in zip(weights, near, strict=True):
            covariance += weight * sightings[key].track.covariance
    person.track, person.seen = Track(person.track.id, state, covariance, lead.name), now


def _gap(one: Track, other: Track) -> float:
    return math.hypot(one.state[0] - other.state[0], one.state[1] - other.state[1])


def _same_people(people: Sequence[_Person]) -> list[tuple[int, int]]:
    """The best matching between one zone's people and those of other zones; none when done."""
    if len(people) < 2:
        return []
    places = np.array([person.track.position for person in people])
    near = np.nonzero(np.triu(distances(places, places) < FARTHEST, 1))
    costs = {}
    for one, other in zip(*(each.tolist() for each in near), strict=True):
        if (cost := _mismatch(people[one], people[other])) < JOIN_GATE:
            costs[one, other] = costs[other, one] = cost
    if not costs:
        return []
    zone = min(people[min(costs, key=costs.__getitem__)[0]].zones)
    edges = [edge for edge in costs if zone in people[edge[0]].zones]
    ours, theirs = (sorted(set(side)) for side in zip(*edges, strict=True))
    table = np.array([[costs.get((one, other), np.inf) for other in theirs] for one in ours])
    return [(ours[row], theirs[column]) for row, column in _assign(table)]


def _mismatch(one: _Person, other: _Person) -> float:
    """The squared Mahalanobis distance; infinite for two that one zone, or tags, tell apart."""
    a, b = one.track, other.track
    if one.zones & other.zones or (a.name and b.name and a.name != b.name):
        return math.inf
    slack = np.diag(np.repeat([POSITION_SLACK**2, VELOCITY_SLACK**2], 2))
    difference = a.state - b.state
    return float(difference @ np.linalg.solve(a.covariance + b.covariance + slack, difference))


def _joined(
    people: list[_Person],
    pairs: list[tuple[int, int]],
    now: float,
    sightings: Mapping[Key, Sighting],
) -> list[_Person]:
    """Each pair becomes one person, under the older id."""
    gone = set()
    for pair in pairs:
        older, younger = sorted(pair, key=lambda at: people[at].track.id or math.inf)
        people[older].agreed.update(people[younger].agreed)
        _fuse(people[older], now, sightings)
        gone.add(younger)
    return [person for at, person in enumerate(people) if at not in gone]


def _assign(costs: Array) -> list[tuple[int, int]]:
    """As many (row, column) pairs of finite cost as there can be, at the least total cost."""
    rows, columns = linear_sum_assignment(np.minimum(costs, _FORBIDDEN))
    return [(r, c) for r, c in zip(rows, columns, strict=True) if np.isfinite(costs[r, c])]
