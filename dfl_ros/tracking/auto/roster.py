"""Who is being tracked: their ids and their signs of life."""

import itertools
import math

from dfl_ros.tracking.auto.area import Area
from dfl_ros.tracking.auto.crossings import Courses
from dfl_ros.tracking.auto.ghosts import Vitals
from dfl_ros.tracking.auto.identities import Identities
from dfl_ros.tracking.auto.person import Person

BESIDE = 4.0  # m that a walker may be from their old track by the time they are found again
JUST_LEFT = 15.0  # s
APART = 1.4  # m


class Roster:
    def __init__(self, area: Area) -> None:
        self.people: dict[Person, Vitals] = {}
        self._area = area
        self._identities, self._courses = Identities(), Courses()
        self._walker_left = -math.inf

    def admit(self, person: Person, time: float) -> None:
        person.id, vitals = self._identities.claim(time, person.position), Vitals(person.position)
        walker_about = abs(time - self._walker_left) < JUST_LEFT
        walker_about |= any(each.walked for each in self.people.values())
        # What turns up in mid-room may be something that a walker put down, or the walker, whose
        # old track stayed with it.
        if walker_about and self._area.is_deep_inside(person.position):
            vitals.part(person.position)
            for other, others_vitals in self.people.items():
                if others_vitals.is_news() and math.dist(person.position, other.position) < BESIDE:
                    others_vitals.part(other.position)
        self.people[person] = vitals

    def lose(self, person: Person, time: float) -> None:
        """Ends a track whose person has left, or may yet be found again."""
        self._identities.release(person.id, time, person.position)
        if self.people.pop(person).walked:
            self._walker_left = time

    def is_worth_learning_from(self) -> bool:
        """Not while two tracks are close: if they are one body, the site would learn half of it."""
        pairs = itertools.combinations((person.position for person in self.people), 2)
        apart = all(math.dist(*pair) > APART for pair in pairs)
        return apart and any(vitals.is_news() for vitals in self.people.values())

    def keep_ids_straight(self, dt: float) -> None:
        people = {person.id: person for person in self.people}
        if pair := self._courses.swapped({id_: one.mean for id_, one in people.items()}, dt):
            people[pair[0]].id, people[pair[1]].id = pair[::-1]
