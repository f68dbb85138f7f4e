"""The `auto` tracker: one particle cloud for each person, and one that scouts for the next."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle, Robot
from dfl_ros.models.geometry import distances
from dfl_ros.site import Site
from dfl_ros.tracking.auto.area import Area
from dfl_ros.tracking.auto.background import Background, Observation
from dfl_ros.tracking.auto.design import Design
from dfl_ros.tracking.auto.floor import Floor
from dfl_ros.tracking.auto.hindsight import smooth_tracks
from dfl_ros.tracking.auto.likelihood import Effect, expected_ratio, log_ratios
from dfl_ros.tracking.auto.person import LEAST_ODDS, Person
from dfl_ros.tracking.auto.response import SiteResponse
from dfl_ros.tracking.auto.robots import RobotEffect
from dfl_ros.tracking.auto.room_model import RoomModel
from dfl_ros.tracking.auto.roster import Roster
from dfl_ros.tracking.auto.scout import Scout
from dfl_ros.tracking.auto.search import Search
from dfl_ros.tracking.interface import TrackerSetup
from dfl_ros.tracks import Track, TrackUpdate

LONGEST_STEP = 2.0  # s
LONGEST_GAP = 60.0  # s without data, after which whoever is found may be somebody else
CROWDING_PENALTY = 60.0  # log odds a second for standing in the middle of another body
BODY_RADIUS = 0.2  # m
ELBOW_ROOM = 0.1  # m
NEWCOMER_SCATTER = 0.3  # of the usual; the site's value has grown to cover whoever was missed
CENTRE_SIGMA = 0.13  # m; a body has no one point at which the radios see it

Moments = tuple[Array, Array]


class AutoTracker:
    def __init__(self, setup: TrackerSetup, design: Design | None = None) -> None:
        self._setup, self._rng = setup, setup.rng
        self._design = design = design or Design()
        self._room = RoomModel(setup.site, design)
        if setup.model.learned:
            self._room.restore(setup.model.learned)
        self._area = Area(setup.site.area, setup.site.positions)
        self._background = Background(setup.site, self._room.links, setup.baseline, design)
        self._floor = Floor(self._room.links, self._background.noise_known, design)
        self._search = Search(self._room.links, self._area)
        self._robot_effect = RobotEffect()
        self._roster = Roster(self._area)
        self._people = self._roster.people
        self._scout = Scout(self._room.links.count, design, self._rng)
        self._faint_scout = Scout(self._room.links.count, design, self._rng)
        self._faint_response = SiteResponse(design, faint=True)
        self._robots: Sequence[Robot] = ()
        self._known: Array | None = None
        self._time: float | None = None
        self._history: list[tuple[Cycle, Sequence[Robot], Sequence[Track]]] = []

    def update(self, cycle: Cycle) -> Sequence[Track]:
        dt = self._advance(cycle)
        seen = self._background.observe(cycle)
        if seen.weight.any():
            self._take_in(seen, cycle.end, dt)
        self._known = None
        tracks = [self._track(person) for person in sorted(self._people, key=lambda one: one.id)]
        if self._setup.smooth:
            self._history.append((cycle, self._robots, tracks))
        return tracks

    def _take_in(self, seen: Observation, time: float, dt: float) -> None:
        design, effect = self._design, self._room.effect(seen)
        empty = rest = self._floor.variance(seen)
        if self._robots:
            rest = empty + self._robot_effect.variance(self._robots, self._room.links, seen)

        shares, residual, variance = self._follow_people(seen, effect, rest, dt)
        self._look_for_another(seen, effect, residual, variance, dt)
        if design.use_faint and self._room.response.is_new and not self._people:
            self._look_for_faint(seen, variance, dt)

        if self._robots:
            alibi = self._robot_effect.alibi(seen, residual, variance, design.tail)
            self._scout.person.log_odds -= alibi
            self._robot_effect.learn(seen, residual, variance, design.tail, dt)
        self._floor.learn(seen, residual, variance, dt)
        self._background.follow_drift(seen, (empty / variance) ** 2)
        self._learn(seen, rest, dt)

        self._end_tracks(seen, shares, empty, variance, dt)
        if self._scout.is_sure():
            self._roster.admit(self._scout.hand_over(), time)
        if design.use_courses:
            self._roster.keep_ids_straight(dt)

    def set_site(self, site: Site) -> None:
        if not np.array_equal(site.positions, self._setup.site.positions):
            self._room.set_site(site)
            self._area.set_nodes(site.positions)
            self._search = Search(self._room.links, self._area)
        self._setup = replace(self._setup, site=site)

    def set_robots(self, robots: Sequence[Robot]) -> None:
        self._robots = robots

    def teach(self, positions: Array) -> None:
        self._known = positions

    def learned(self) -> Mapping[str, Array]:
        return self._room.saved()

    def smoothed(self) -> Iterable[TrackUpdate]:
        """Tracks again with all that the first pass learned, then smooths."""
        model = replace(self._setup.model, learned=self.learned())
        again = AutoTracker(replace(self._setup, model=model, smooth=False), self._design)
        updates = []
        for cycle, robots, tracks in self._history:
            again.set_robots(robots)
            again._expect(tracks)
            updates.append(TrackUpdate(cycle.end, tuple(again.update(cycle))))
        return smooth_tracks(updates, CENTRE_SIGMA**2)

    def _expect(self, tracks: Sequence[Track]) -> None:
        """Hands the scout whomever the first pass found and this one has not."""
        if len(tracks) > len(self._people):
            places = np.array([track.position for track in tracks])
            held = np.reshape([person.position for person in self._people], (-1, 2))
            place = places[distances(places, held).min(axis=1, initial=np.inf).argmax()]
            odds = np.exp([self._design.certain_odds])
            self._scout.person.add_particles(place[None], odds, self._rng)

    def _advance(self, cycle: Cycle) -> float:
        elapsed = self._design.memory / 4 if self._time is None else cycle.end - self._time
        dt = min(max(elapsed, 0.0), LONGEST_STEP)
        self._time = cycle.end
        if abs(elapsed) > LONGEST_GAP:
            self._people.clear()
        for person in self._people:
            person.resample(self._design.particles, self._rng)
            person.move(dt, self._area, self._rng)
        return dt

    def _follow_people(
        self, seen: Observation, effect: Effect, rest: Array, dt: float
    ) -> tuple[list[Moments], Array, Array]:
        """Weighs each person against what the others leave unexplained.

        Returns each one's (L,) mean and variance, and the residual and variance with all of them.
        """
        clouds = [self._room.moments(person.states[:, :2], effect) for person in self._people]
        shares = [person.average(cloud) for person, cloud in zip(self._people, clouds, strict=True)]
        residual = seen.change - sum(mean for mean, _ in shares)
        variance = rest + sum(spread for _, spread in shares)
        for index, person in enumerate(self._people):
            residual += shares[index][0]
            variance = np.maximum(variance - shares[index][1], rest)
            shares[index] = self._weigh(person, clouds[index], seen, residual, variance, dt)
            residual -= shares[index][0]
            variance += shares[index][1]
        return shares, residual, variance

    def _look_for_another(
        self, seen: Observation, effect: Effect, residual: Array, variance: Array, dt: float
    ) -> None:
        if self._people:
            effect = replace(effect, scatter_variance=NEWCOMER_SCATTER * effect.scatter_variance)
        self._scout.spread(self._search, seen, effect, (residual, variance), dt)
        cloud = self._room.moments(self._scout.person.states[:, :2], effect)
        self._weigh(self._scout.person, cloud, seen, residual, variance, dt)

    def _look_for_faint(self, seen: Observation, variance: Array, dt: float) -> None:
        """Until somebody has been seen, this may be a site whose links hardly answer a body.

        So weak a model would also fit wind or an old baseline, but those do not walk.
        """
        scout, faint = self._faint_scout, self._faint_response
        effect = faint.effect(seen)
        scout.spread(self._search, seen, effect, (seen.change, variance), dt)
        footprint = self._room.links.footprint(scout.person.states[:, :2], faint.width)
        self._weigh(scout.person, effect.moments(*footprint), seen, seen.change, variance, dt)
        if scout.has_followed() and not self._scout.is_sure():
            self._room.response, self._scout = faint, scout

    def _weigh(
        self,
        person: Person,
        cloud: Moments,
        seen: Observation,
        residual: Array,
        rest: Array,
        dt: float,
    ) -> Moments:
        """Updates where the person is and the odds that they exist; returns their (L,) moments."""
        design = self._design
        ratios = log_ratios(
            cloud[0], cloud[1] * design.sharpen, residual, rest, seen.weight, design.tail
        )
        evidence = person.weigh(ratios - CROWDING_PENALTY * dt * self._overlap(person))
        mean, variance = person.average(cloud)
        expected = expected_ratio(mean, variance * design.sharpen, rest, seen.weight, design.tail)
        log_odds = person.log_odds + evidence - self._doubt(person) * expected - design.toll * dt
        person.log_odds = min(max(log_odds, LEAST_ODDS), design.certain_odds)
        return mean, variance

    def _doubt(self, person: Person) -> float:
        """The share of the expected evidence that this person must bring to break even."""
        others = len(self._people) - bool(person.id)
        if self._robots or others == 1:
            # One body's misfit may pass for a second. Otherwise a miss is the greater risk.
            return self._design.doubt * (1.0 if person.id else 1.4)
        return self._design.doubt * (0.75 if others == 0 else 0.6)

    def _overlap(self, person: Person) -> Array | float:
        """How far (0 to 1) each of this person's particles stands inside another body."""
        bodies = [(other.position, BODY_RADIUS) for other in self._people if other is not person]
        bodies += [(robot.position, robot.radius + robot.sigma) for robot in self._robots]
        if not bodies:
            return 0.0
        places, radii = map(np.array, zip(*bodies, strict=True))
        gaps = distances(person.states[:, :2], places) / (radii + BODY_RADIUS + ELBOW_ROOM)
        return np.maximum(1 - gaps.min(axis=1), 0.0)

    def _learn(self, seen: Observation, rest: Array, dt: float) -> None:
        if self._known is not None and len(self._known) >= max(len(self._people), 1):
            self._room.learn_from_truth(seen, self._known, rest, dt)
        elif self._known is None and self._roster.is_worth_learning_from():
            states = np.array([person.mean for person in self._people])
            self._room.learn_from_tracks(seen, states, rest, dt)

    def _end_tracks(
        self, seen: Observation, shares: list[Moments], empty: Array, variance: Array, dt: float
    ) -> None:
        assert self._time is not None
        if not (people := list(self._people)):
            return
        dips = self._room.dips(np.array([person.position for person in people]))
        for person, dip, (_, own) in zip(people, dips, shares, strict=True):
            vitals = self._people[person]
            vitals.update(seen, person.position, dip, own, variance, dt)
            if vitals.is_ghost():
                self._background.absorb(np.minimum((own + empty) / variance, 1.0))
                del self._people[person]
            elif person.log_odds < 0:
                self._roster.lose(person, self._time)

    def _track(self, person: Person) -> Track:
        covariance = person.covariance()
        covariance[:2, :2] *= 1 + self._room.bias(person.position)
        return Track(person.id, person.mean, covariance + CENTRE_SIGMA**2 * np.eye(4))
