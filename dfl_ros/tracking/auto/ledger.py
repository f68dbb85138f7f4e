"""Who came, who rests and who went: the initiator and the deleter of every body.

People are conserved. They come by an entrance, and only a person goes anywhere alone. So whoever
has walked and then stops stays a person, and what they leave behind is a thing.
"""

import math
from collections.abc import Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Robot
from dfl_ros.tracking.auto.association import CONFIRMED
from dfl_ros.tracking.auto.bodies import (
    AT_START,
    ENTERED,
    EVEN_DOUBTFUL,
    EVEN_NEW,
    EVEN_PROVEN,
    IN_DOUBT,
    PROVEN,
    UNLIKELY,
    Identity,
    Rest,
    Walker,
)
from dfl_ros.tracking.auto.bounds import EXIT, Bounds
from dfl_ros.tracking.auto.motion import Motion
from dfl_ros.tracking.auto.rests import Rests

FIRST_LOOK = 3.0  # s after a start, in which whoever is found was there already
BESIDE = 1.3  # m within which two bodies may pass for one
STEPPED_IN = 0.3  # m that somebody goes who comes in and stays
STIRRED, GONE = 0.2, 0.6  # shares of its signature that a body loses when it gets up, and has gone
OWN_WALK = 1.5  # m that only a person goes alone
RESTING = 3.0  # s of standing
STOPPING = 0.3  # m/s, below which somebody who is lost may have stopped
HANDOVER = 6.0  # s within which a new walker may be somebody who was lost
REACH = 2.0  # m from where they rested, or twice that from where they were lost
WAY_OUT = 1.5  # s that somebody who heads out by an entrance takes to go
EXPECTED, UNEXPECTED = 2.0, -2.0  # log odds of a newcomer, by whether anybody could be there
_STEP_ASIDE = 0.1 * np.eye(2)  # m²


class Ledger:
    def __init__(self, bounds: Bounds, rests: Rests) -> None:
        self._bounds, self._rests = bounds, rests
        self.walkers: list[Walker] = []
        self.robots: Sequence[Robot] = ()
        self.time = self.start = math.nan
        self._issued = 0

    @property
    def confirmed(self) -> list[Walker]:
        return [walker for walker in self.walkers if walker.confirmed]

    def initiate(self, motion: Motion) -> None:
        place, who = motion.mean[:2], Identity(self.time, "appeared")
        walker = Walker(motion, who, UNEXPECTED, self.time)
        is_early = self.time - self.start < FIRST_LOOK
        if by_a_robot := self._is_by_a_robot(place):
            who.reason = "appeared beside a robot"
        elif self._bounds.to_entrance(place) < BESIDE:
            who.reason, walker.entered = f"walked in at {self._bounds.entrance_name(place)}", True
        elif is_early:
            who.reason = "was there at the start"
        if not by_a_robot and (walker.entered or is_early or self._former(place)):
            walker.existence, who.person_odds = EXPECTED, AT_START if is_early else UNLIKELY

        who.has_come = who.person_odds > 0
        lately = [rest for rest in self._rests.all if rest.is_person and rest.age < 2 * HANDOVER]
        bodies: list[Walker | Rest] = [*self.confirmed, *lately]
        parent = min(bodies, key=lambda body: math.dist(body.position, place), default=None)
        if parent and (gap := math.dist(parent.position, place)) < 2.5 * REACH:
            earlier = parent.forebears if isinstance(parent, Walker) else []
            walker.forebears = [parent.who, *earlier]
            if gap < REACH and not by_a_robot:
                walker.companions = [parent.who]
                if isinstance(parent, Walker):
                    # This may be the edge of a wide spot, so it must prove itself.
                    walker.existence = walker.existence if is_early else UNEXPECTED
                    parent.companions = [*parent.companions[-3:], who]
                who.reason = f"parted from #{parent.who.id}"
                who.person_odds = min(parent.who.person_odds, IN_DOUBT)
        self.walkers.append(walker)

    def resume(self, who: Identity, place: Array, covariance: Array = _STEP_ASIDE) -> None:
        """Looks for somebody who was known to be there."""
        self._issued = max(self._issued, who.id)
        self.walkers.append(Walker(Motion(place, covariance), who, CONFIRMED, confirmed=True))

    def review(self, dt: float) -> None:
        for rest in [each for each in self._rests.all if self._rests.lost(each) > GONE]:
            self._rests.release(rest)
            if rest.is_person:
                self.resume(rest.who, rest.position, rest.covariance + _STEP_ASIDE)
        for walker in self.confirmed:
            self._identify(walker)
            self._note_walk(walker)
        for walker in list(self.walkers):
            heads_out = self._bounds.is_leaving(walker.position, walker.motion.mean[2:])
            walker.leaving = WAY_OUT if heads_out else max(walker.leaving - dt, 0.0)
            walker.even = self._even(walker)
            if walker.existence < (0 if walker.confirmed else UNEXPECTED - 1):
                self._lose(walker)
            elif walker.still > RESTING:
                self.settle(walker, "thing", walker.position)
        for rest in self._rests.all:
            if rest.is_person:
                self._name(rest.who)

    def settle(self, walker: Walker, kind: str, place: Array) -> None:
        self.walkers.remove(walker)
        who = walker.who
        if not walker.confirmed:
            who.person_odds = UNLIKELY
        elif walker.entered and kind == "thing" and math.dist(walker.start, place) > STEPPED_IN:
            who.person_odds, who.has_come = max(who.person_odds, ENTERED), True
        self._rests.add(walker.who, kind, place, walker.covariance[:2, :2], self._places())

    def _identify(self, walker: Walker) -> None:
        """A new walker is the one who rested or was lost nearby. Should they be there still, their
        signature is back in the image, and they will be found again.
        """
        rest = self._former(walker.start) if self.time - walker.born < HANDOVER else None
        if rest and (rest.kind == "suspect" or self._rests.lost(rest) > STIRRED):
            self._rests.release(rest)
            walker.who, walker.forebears, walker.born = rest.who, [], -math.inf
        self._name(walker.who)

    def _note_walk(self, walker: Walker) -> None:
        who, place = walker.who, walker.position
        others = (other.position for other in self.confirmed if other is not walker)
        if walker.leaving and not walker.still:
            who.person_odds, walker.origin = min(who.person_odds, IN_DOUBT), walker.anchor
            _doubt([*walker.forebears, *walker.companions], who)
        elif self._is_by_a_robot(place) or any(math.dist(each, place) < BESIDE for each in others):
            walker.origin = walker.anchor
        elif math.dist(walker.anchor, walker.origin) > OWN_WALK:
            who.person_odds, who.has_walked = max(who.person_odds, PROVEN), True
            who.has_come, walker.origin = True, walker.anchor
            # Somebody who came by an entrance takes nothing from those who walked in before.
            _doubt(
                [one for one in walker.forebears if not (walker.entered and one.has_walked)], who
            )
            if walker.entered or self.time - walker.born > 2 * HANDOVER:
                walker.forebears = []

    def _even(self, walker: Walker) -> float:
        if walker.leaving or (not walker.who.has_walked and self._is_by_a_robot(walker.position)):
            return EVEN_DOUBTFUL
        return EVEN_PROVEN if walker.who.has_walked and not walker.forebears else EVEN_NEW

    def blame_radio(self, place: Array, reason: str) -> None:
        """A radio at a (2,) place has changed, which explains whatever only appeared beside it."""
        for walker in list(self.walkers):
            if not walker.is_plain and math.dist(walker.position, place) < BESIDE / 2:
                self.walkers.remove(walker)
        self._rests.add(Identity(self.time, reason), "radio", place, _STEP_ASIDE, self._places())

    def _lose(self, walker: Walker) -> None:
        """Whoever is lost, and was not seen to leave, may still be about there."""
        who, seen = walker.who, walker.last_seen
        place, velocity = np.split(walker.motion.mean if seen is None else seen, 2)
        has_stopped = seen is not None and math.hypot(*velocity) < STOPPING
        at_exit = min(map(self._bounds.to_entrance, (place, walker.position))) < EXIT
        if not walker.confirmed or not (has_stopped or (who.has_walked and not at_exit)):
            self.walkers.remove(walker)
            return
        others = (other.position for other in self.confirmed if other is not walker)
        # Beside a robot this may be its ghost, but to doubt it there would drive at real people.
        if not has_stopped or any(math.dist(each, place) < 2 * REACH for each in others):
            who.person_odds, who.reason = UNLIKELY, f"#{who.id} was lost here"
        elif at_exit:
            who.person_odds = min(who.person_odds, IN_DOUBT)
        walker.blur = walker.blur + np.outer(velocity, velocity)  # they may walk on for a second
        self.settle(walker, "suspect", self._bounds.reached(place, place + velocity))

    def _former(self, place: Array) -> Rest | None:
        """The nearest at rest who may have come to a (2,) place."""
        for rest in sorted(self._rests.all, key=lambda rest: math.dist(rest.position, place)):
            was_lost = rest.kind == "suspect"
            reach = REACH * (2 if was_lost and rest.age < HANDOVER else 1)
            if (was_lost or rest.is_person) and math.dist(rest.position, place) < reach:
                return rest
        return None

    def _places(self) -> Array:
        return np.reshape(
            [*(w.position for w in self.walkers), *(r.position for r in self.robots)], (-1, 2)
        )

    def _name(self, who: Identity) -> None:
        if not who.id:
            who.id = self._issued = self._issued + 1

    def _is_by_a_robot(self, place: Array) -> bool:
        return any(math.dist(r.position, place) < r.radius + BESIDE for r in self.robots)


def _doubt(forebears: Sequence[Identity], leaver: Identity) -> None:
    """One came and one has gone on, so what stays behind may be a thing, unless it breathes."""
    for one in forebears:
        if one.person_odds <= PROVEN and one is not leaver:
            one.person_odds = min(one.person_odds, IN_DOUBT)
            one.reason, one.has_come = f"changed when #{leaver.id} left", False
