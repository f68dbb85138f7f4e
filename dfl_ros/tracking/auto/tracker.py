"""The `auto` tracker: one step for each image, and what it offers to the stage."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.image import Image, IntensityImager
from dfl_ros.imaging.intensity.views import LinkGeometry
from dfl_ros.measurements import Cycle, Robot
from dfl_ros.models.geometry import distances
from dfl_ros.site import Site
from dfl_ros.tracking.auto.association import Association
from dfl_ros.tracking.auto.bodies import EVEN_NEW, IN_DOUBT, PROVEN, Identity, Rest, Walker
from dfl_ros.tracking.auto.bounds import Bounds
from dfl_ros.tracking.auto.ledger import BESIDE, Ledger
from dfl_ros.tracking.auto.radios import RadioMonitor
from dfl_ros.tracking.auto.rests import Rests
from dfl_ros.tracking.auto.saved import checked
from dfl_ros.tracking.auto.shadows import Shadows
from dfl_ros.tracking.auto.smoothing import smooth_tracks
from dfl_ros.tracking.interface import Cause, Clearance, TrackerSetup
from dfl_ros.tracking.taught.teaching import Teaching
from dfl_ros.tracks import Track, TrackUpdate

LONGEST_GAP = 60.0  # s without data, after which whoever is found may be somebody else
CENTRE_SIGMA = 0.13  # m; a body has no one point at which the radios see it
BODY_RADIUS = 0.3  # m
THROUGH_A_WALL = -10.0  # log likelihood
DISPLACED = 0.8  # of the image's and the shadows' say, where a taught map holds
NEAR_SOMEBODY = 20.0  # times the image's own odds, where somebody is known to be
IMAGE_MEMORY = 20.0  # s in which the image fades that was absorbed with a body at rest


class AutoTracker:
    def __init__(self, setup: TrackerSetup) -> None:
        self._site, self._saved = setup.site, setup.model.learned
        self._imager, self._bounds = IntensityImager(setup.site, setup.baseline), Bounds(setup.site)
        history = self._imager.history
        self._shadows = Shadows(history, LinkGeometry(setup.site), self._saved)
        self._teaching, self._known = Teaching(setup, history), np.empty((0, 2))
        self._rests, self._radios = (
            Rests(self._imager, self._shadows.footprints),
            RadioMonitor(history),
        )
        self._ledger = Ledger(self._bounds, self._rests)
        self._cycle = 0.0  # s that the last one took
        self._updates: list[TrackUpdate] | None = [] if setup.smooth else None

    def update(self, cycle: Cycle) -> Sequence[Track]:
        ledger, self._cycle = self._ledger, cycle.end - float(cycle.time[0])
        if not abs(cycle.end - ledger.time) < LONGEST_GAP:
            self._start(cycle.end)
        if len(self._known) and np.isfinite(self._known).all():
            self._teaching.known.append((float(cycle.time.mean()), self._known))
        self._known = self._known[:0]
        if image := self._imager.update(cycle, ledger.robots):
            ledger.time = cycle.end
            self._step(image, self._imager.dt)
        tracks = self._tracks(cycle.end)
        if self._updates is not None:
            self._updates.append(TrackUpdate(cycle.end, tuple(tracks)))
        return tracks

    def clearance(self) -> Clearance:
        view, level = self._imager.view, self._imager.level
        causes = [
            Cause("person", w.position, BODY_RADIUS, w.who.since, w.who.reason, True, w.who.id)
            for w in self._ledger.confirmed
        ]
        for rest in self._rests.all:
            who, blocks = rest.who, rest.is_person
            radius = BODY_RADIUS + 2 * math.sqrt(np.trace(rest.covariance) / 2 + CENTRE_SIGMA**2)
            level = np.maximum(level, rest.image * math.exp(-rest.age / IMAGE_MEMORY))
            kind = "person" if blocks else rest.kind
            causes.append(
                Cause(kind, rest.position, radius, who.since, who.reason, blocks, who.id * blocks)
            )
        for cause in (each for each in causes if each.kind in ("person", "suspect")):
            nearness = np.exp(
                -0.5 * np.minimum(view.squares(cause.position) / max(cause.radius, 1) ** 2, 20)
            )
            level = np.maximum(
                level, np.minimum(self._imager.level * NEAR_SOMEBODY * nearness, 0.1)
            )
        return Clearance(view.grid, level.reshape(view.grid.shape), causes, self._imager.doubt())

    def declare_empty(self, place: Array, radius: float) -> None:
        for walker in list(self._ledger.walkers):
            if math.dist(walker.position, place) < radius:
                self._ledger.settle(walker, "thing", walker.position)
        self._rests.all = [r for r in self._rests.all if math.dist(r.position, place) >= radius]

    def changed_radios(self) -> Mapping[int, float]:
        return self._radios.changed

    def set_robots(self, robots: Sequence[Robot]) -> None:
        self._ledger.robots = robots

    def set_site(self, site: Site) -> None:
        self._site, self._teaching.nodes = site, site.positions
        self._shadows.links = LinkGeometry(site)
        self._imager.set_site(site)

    def teach(self, positions: Array) -> None:
        self._known = positions

    def learned(self) -> Mapping[str, Array]:
        kept = {name: values for name, values in self._saved.items() if name != "tracks"}
        response = {"site": self._shadows.response, "site_information": self._shadows.information}
        return {**kept, **response, **self._teaching.learned()}

    def resumable(self) -> Mapping[str, Array]:
        people: list[Walker | Rest] = [
            *self._ledger.confirmed,
            *(rest for rest in self._rests.all if rest.is_person),
        ]
        rows = [(one.who.id, *one.position, 1, one.who.person_odds > IN_DOUBT) for one in people]
        return {"tracks": np.array(rows, float).reshape(-1, 5)}

    def smoothed(self) -> Iterable[TrackUpdate]:
        return smooth_tracks(self._updates or [], CENTRE_SIGMA**2)

    def _start(self, time: float) -> None:
        ledger, saved = self._ledger, self._saved
        ledger.walkers.clear()
        if math.isnan(ledger.start) and "tracks" in saved:
            for number, x, y, _, lives in checked(saved, "tracks", saved["tracks"].size // 5, 5):
                who = Identity(
                    time, "was there before the restart", PROVEN if lives else IN_DOUBT, int(number)
                )
                ledger.resume(who, np.array([x, y]))
        ledger.start = ledger.time = time

    def _step(self, image: Image, dt: float) -> None:
        ledger, robots = self._ledger, self._imager.robots
        walkers = ledger.walkers
        association = Association(image, self._imager.view, self._bounds, dt)
        starts = [walker.position for walker in walkers]
        for walker in walkers:
            walker.motion.predict(dt)
        # Rows for each walker and each robot. A candidate may be nobody.
        places = np.vstack([*(walker.position for walker in walkers), robots[:, :2]])
        footprints = self._shadows.footprints(places)
        spreads = [w.motion.covariance[:2, :2] for w in walkers] + [
            r**2 / 4 * np.eye(2) for r in robots[:, 2]
        ]
        effects = self._shadows.effects(places, np.reshape(spreads, (-1, 2, 2)))
        certain = np.array([walker.confirmed for walker in walkers] + [True] * len(robots), bool)
        for row, share in enumerate(association.shares(walkers)):
            walker, others = walkers[row], certain & (np.arange(len(places)) != row)
            logs = self._by_links(
                walker, footprints[row], places[others], effects[others].sum(0), dt
            )
            logs += THROUGH_A_WALL * ~self._bounds.sees(starts[row], walker.motion.places)
            association.follow(walker, share, logs, 1 - DISPLACED * walker.taught)
            walker.motion.move_to(self._bounds.reached(starts[row], walker.position))
        for confirmed in (True, False):
            association.count(
                [w for w, sure in zip(walkers, certain, strict=False) if sure == confirmed]
            )
        self._teaching.learn(places[: len(walkers)][certain[: len(walkers)]], robots[:, :2])
        movement = np.r_[np.ones(len(walkers)), robots[:, 3]].astype(np.float32) @ footprints

        ledger.review(dt)
        while motion := association.newcomer():
            ledger.initiate(motion)
        self._rests.follow(movement, dt)
        self._watch_radios(dt)

    def _by_links(
        self, walker: Walker, footprint: Array, others: Array, theirs: Array, dt: float
    ) -> Array:
        """(3, P) log likelihood of its places, beside (K, 2) others and their (2, L) effects."""
        gaits, count, _ = walker.motion.places.shape
        places, logs = walker.motion.places.reshape(-1, 2), np.zeros(gaits * count)
        # Each link was measured a while ago, when the walker was further back.
        velocity, half_round = walker.motion.mean[2:], self._imager.history.round / 2
        if self._teaching.map:
            prior = np.repeat(walker.motion.chances / count, count)
            walker.taught, logs = self._teaching.log_likelihood(
                places - velocity * (half_round - self._cycle / 2), prior, others, dt
            )
        # Shadows only place a body. Where the image shows none, they would push it to a blind spot.
        power = (1 - DISPLACED * walker.taught) * min(walker.mass / EVEN_NEW, 1.0)
        logs += power * self._shadows.log_likelihood(
            places - velocity * max(dt - self._cycle, 0) / 2, footprint, theirs, dt
        )
        if walker.who.has_walked and not walker.still:
            self._shadows.learn(walker.position, theirs, dt)
        return logs.reshape(gaits, count)

    def _watch_radios(self, dt: float) -> None:
        nodes, ledger = self._site.positions, self._ledger
        walked = (walker for walker in ledger.walkers if walker.is_plain)
        bodies = np.reshape(
            [*(w.position for w in walked), *(r.position for r in ledger.robots)], (-1, 2)
        )
        for node in self._radios.update(
            distances(nodes, bodies).min(axis=1, initial=np.inf) < BESIDE, dt
        ):
            ledger.blame_radio(nodes[node], f"all links of radio {self._site.ids[node]} changed")

    def _tracks(self, time: float) -> list[Track]:
        tracks, least = [], CENTRE_SIGMA**2 * np.eye(4)
        age = min(abs(time - self._ledger.time) + self._cycle / 2, 1.0)
        for walker in self._ledger.confirmed:
            place, velocity = walker.position, walker.motion.mean[2:]
            state = np.concatenate([self._bounds.reached(place, place + age * velocity), velocity])
            tracks.append(Track(walker.who.id, state, walker.covariance + least))
        for rest in (each for each in self._rests.all if each.is_person and each.who.id):
            covariance = least.copy()
            covariance[:2, :2] += rest.covariance
            tracks.append(Track(rest.who.id, np.append(rest.position, (0, 0)), covariance))
        return sorted(tracks, key=lambda track: track.id)
