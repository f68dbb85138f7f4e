"""Joins the tracks and grids of zones that each have their own radios.

Everything is in the common frame. ``now`` is a steady clock, for time-outs; the times of updates
are on a clock that the zones share. A report's ``age`` is the time since it was measured.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.geometry import Grid, crosses
from dfl_ros.models.motion import process_noise, transition
from dfl_ros.occupancy.footprints import obstacle_points
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.merger import MergerParameters
from dfl_ros.parameters.occupancy import OccupancyParameters
from dfl_ros.tracks import Track, TrackUpdate
from dfl_ros.zones.association import Key, Sighting, ZoneAssociation
from dfl_ros.zones.mosaic import Mosaic
from dfl_ros.zones.trust import TrustMap

WALK_DENSITY = 1.0  # m²/s³ of process noise, to bring the zones' tracks to one moment
LONGEST_PREDICTION = 1.0  # s
TIMELY = 0.5  # of the time-out; a report that arrives older is late, rather than its zone silent
LATE = "its data is old, or its clock is behind the merger's"
_NAMESPACE = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True, eq=False)
class Merged:
    """``faults`` says why each zone that is left out cannot see. ``update`` is None if none can.

    ``cells`` is int8 on ``grid``. ``obstacles`` (K, 3) covers every zone's tracks, joined or not,
    and the floor that the faulty zones leave unseen; it is None while that cannot be said.
    ``cells_age`` is that of the oldest grid in ``cells``.
    """

    update: TrackUpdate | None
    faults: dict[str, str]
    grid: Grid | None
    cells: Array
    obstacles: Array | None
    cells_age: float = 0.0


@dataclass(frozen=True)
class _Arrival:
    heard: float = math.inf
    age: float = 0.0

    def age_at(self, now: float) -> float:
        return now - self.heard + self.age

    def fault(self, now: float, limit: float, silence: str) -> str:
        if self.age_at(now) <= limit:
            return ""
        return LATE if self.age > TIMELY * limit and now - self.heard <= limit else silence


@dataclass(eq=False)
class _Zone:
    update: TrackUpdate | None = None
    update_fault: str = "not heard yet"
    update_arrival: _Arrival = field(default_factory=_Arrival)
    cells: Array | None = None
    cells_fault: str = "no grid yet"
    cells_arrival: _Arrival = field(default_factory=_Arrival)
    trust: TrustMap | None = None
    walls: Array = field(default_factory=lambda: np.empty((0, 2, 2)))

    def fault(self, now: float, limit: float) -> str:
        if fault := self.update_arrival.fault(now, limit, "silent"):
            return fault
        if self.update is None:
            return self.update_fault
        if self.cells is None:
            return self.cells_fault
        return self.cells_arrival.fault(now, limit, "its grid is silent")


def zone_names(listed: str) -> list[str]:
    """The namespaces in comma-separated text, without their outer slashes."""
    zones = [name.strip("/") for name in listed.replace(",", " ").split()]
    if not zones:
        raise DflError("name the zones' namespaces in merger.zones")
    for zone in zones:
        if not _NAMESPACE.fullmatch(zone):
            raise DflError(f"the zone {zone!r} is not a namespace: use letters, digits and _")
        if zones.count(zone) > 1:
            raise DflError(f"the zone {zone} is named twice")
    return zones


class ZoneMerger:
    """Report what each zone says as it comes, and call ``merge`` at any rate."""

    def __init__(self, zones: Sequence[str], settings: Settings) -> None:
        self.settings = settings
        self._zones = {name: _Zone() for name in zones}
        self._identities = ZoneAssociation()
        self._mosaic = Mosaic(settings.get(OccupancyParameters).cell)

    def report_tracks(self, zone: str, now: float, update: TrackUpdate, age: float = 0.0) -> None:
        if fault := _fault_in(update):
            self.report_fault(zone, now, fault)
        else:
            self._zones[zone].update, self._zones[zone].update_arrival = update, _Arrival(now, age)

    def report_fault(self, zone: str, now: float, reason: str) -> None:
        """The zone cannot see. Its next tracks are new ones, whatever their ids."""
        state = self._zones[zone]
        state.update, state.update_fault, state.update_arrival = None, reason, _Arrival(now)
        self._identities.forget(zone)

    def report_grid(
        self, zone: str, now: float, grid: Grid, cells: Array, age: float = 0.0
    ) -> None:
        """(rows, columns) int8 ``cells`` of a grid along the frame's axes."""
        try:
            self._mosaic.place(zone, grid)
        except DflError as error:
            self.refuse_grid(zone, f"its grid cannot be merged: {error.cause}")
        else:
            self._zones[zone].cells, self._zones[zone].cells_arrival = cells, _Arrival(now, age)

    def refuse_grid(self, zone: str, reason: str) -> None:
        self._zones[zone].cells, self._zones[zone].cells_fault = None, reason

    def report_area(self, zone: str, area: Array) -> None:
        """The zone's (K, 2) polygon. Near its edge, another zone's track is believed first."""
        state = self._zones[zone]
        if len(area) < 3 or not np.abs(area).max() < 1e9:
            state.trust = None
        elif not (state.trust and np.array_equal(area, state.trust.area)):
            state.trust = TrustMap(area)

    def report_walls(self, zone: str, walls: Array) -> None:
        """The zone's (W, 2, 2) walls. Tracks on two sides of any zone's wall are two people."""
        self._zones[zone].walls = walls
        self._identities.walls = np.concatenate([each.walls for each in self._zones.values()])

    def merge(self, now: float) -> Merged:
        chosen = self.settings.get(MergerParameters)
        # What is published now stands until the next merge, and must not time out before it.
        limit = chosen.timeout - min(1 / chosen.rate, chosen.timeout / 4)
        faults = {name: f for name, zone in self._zones.items() if (f := zone.fault(now, limit))}
        seeing = {name: zone for name, zone in self._zones.items() if name not in faults}
        updates = {name: zone.update for name, zone in seeing.items() if zone.update}

        time = max((update.time for update in updates.values()), default=math.nan)
        sightings: dict[Key, Sighting] = {}
        for name, update in updates.items():
            for sighting in _sightings(update, time, seeing[name]):
                sightings[name, sighting.track.id] = sighting
        people = self._identities.update(now, sightings)

        cells = self._mosaic.compose({n: z.cells for n, z in seeing.items() if z.cells is not None})
        obstacles = None
        if seeing and all(map(self._mosaic.is_placed, faults)):
            tracks = tuple(sighting.track for sighting in sightings.values())
            radius = self.settings.get(OccupancyParameters).body_radius
            bodies = obstacle_points(tracks, radius, self._identities.walls)
            obstacles = np.concatenate([bodies, self._mosaic.unseen_points(cells, faults)])
        everyone = TrackUpdate(time, people) if seeing else None
        age = max((zone.cells_arrival.age_at(now) for zone in seeing.values()), default=0.0)
        return Merged(everyone, faults, self._mosaic.grid, cells, obstacles, age)


def _fault_in(update: TrackUpdate) -> str:
    if not update.tracks:
        return ""
    states = np.array([track.state for track in update.tracks])
    covariances = np.array([track.covariance for track in update.tracks])
    if not (np.abs(states).max() < 1e9 and np.abs(covariances).max() < 1e9):  # false for NaN
        return "its tracks hold values that are not numbers, or absurd"
    if np.linalg.eigvalsh(covariances + covariances.transpose(0, 2, 1)).min() < -1e-3:
        return "its tracks have a negative variance"
    if len({track.id for track in update.tracks}) < len(update.tracks):
        return "its tracks share an id"
    return ""


def _sightings(update: TrackUpdate, time: float, zone: _Zone) -> list[Sighting]:
    """The update's tracks, walked on to ``time`` unless a wall is in the way."""
    if not update.tracks:
        return []
    dt = min(time - update.time, LONGEST_PREDICTION)
    step, noise = transition(dt), process_noise(dt, WALK_DENSITY)
    before = np.array([track.state for track in update.tracks])
    states = before @ step.T
    if len(zone.walls):
        stopped = crosses(before[:, :2], states[:, :2], zone.walls).any(axis=1)
        states[stopped] = before[stopped]
    covariances = step @ np.array([track.covariance for track in update.tracks]) @ step.T + noise
    trust = zone.trust.at(states[:, :2]) if zone.trust else np.ones(len(states))
    return [
        Sighting(Track(track.id, states[at], covariances[at], track.name), float(trust[at]))
        for at, track in enumerate(update.tracks)
    ]
