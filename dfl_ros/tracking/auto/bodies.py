"""The two states of a body, a walker or a lasting change, and the identity that outlasts both."""

from dataclasses import dataclass, field

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.tracking.auto.motion import Motion

# Log odds that a body at rest is a person, by its past.
BREATHES, PROVEN, ENTERED, AT_START, IN_DOUBT, UNLIKELY = 24.0, 1.8, 1.5, 0.95, 0.6, -0.2
FADING = 25.0  # s without a breath, in which they fall by one
# What a walker needs of the image: less if it must be somewhere, and more if it need not.
EVEN_PROVEN, EVEN_NEW, EVEN_DOUBTFUL = 0.15, 0.35, 0.55


@dataclass(eq=False)
class Identity:
    """``id`` is 0 until it has been reported. ``reason`` says, for people, why it is there."""

    since: float
    reason: str
    person_odds: float = UNLIKELY
    id: int = 0
    has_walked: bool = False
    has_come: bool = False  # whether somebody came here, and has not been seen to go


@dataclass(eq=False)
class Walker:
    """``existence`` is in log odds, and ``blur`` the (2, 2) covariance of its spot in the image."""

    motion: Motion
    who: Identity
    existence: float
    born: float = -np.inf
    confirmed: bool = False
    entered: bool = False  # whether it was first seen at an entrance
    forebears: list[Identity] = field(default_factory=list)  # whom it may have come out of
    companions: list[Identity] = field(default_factory=list)  # who may be one with it
    mass: float = 0.0  # the people that the last image showed at it
    even: float = EVEN_NEW  # the people in the image that speak neither for it nor against
    still: float = 0.0  # s for which it has stood
    leaving: float = 0.0  # s for which it still counts as on its way out
    taught: float = 0.0  # how far a taught map holds where it is, from 0 to 1
    last_seen: Array | None = None  # its state when the image last showed it
    anchor: Array = field(init=False)  # where it last moved
    origin: Array = field(init=False)  # where its present walk alone began
    start: Array = field(init=False)  # where it was first seen
    blur: Array = field(init=False)

    def __post_init__(self) -> None:
        self.start = self.origin = self.anchor = self.position
        self.blur = self.motion.covariance[:2, :2].copy()

    @property
    def position(self) -> Array:
        return self.motion.mean[:2]

    @property
    def is_plain(self) -> bool:
        """Whether it is more than what a changed radio may look like."""
        return self.who.has_walked or self.mass > 0.8

    @property
    def spread(self) -> float:
        """Square metres over which its person may show in the image."""
        return float(np.trace(self.motion.covariance[:2, :2] + self.blur))

    @property
    def covariance(self) -> Array:
        """(4, 4). The image errs for seconds on end, so part of its blur never averages out."""
        covariance = self.motion.covariance.copy()
        covariance[:2, :2] += self.blur * (1 - self.taught) / 2
        return covariance


@dataclass(eq=False)
class Rest:
    """``signature`` is the (C, L) dB that the baseline absorbed for it, ``age`` seconds ago.

    Unless it is a person, its ``kind`` is "thing", "radio", or "suspect" for a walker who was lost.
    """

    who: Identity
    kind: str
    position: Array
    covariance: Array
    signature: Array
    image: Array  # (cells,) people per m² when it was absorbed, and with it whoever was not tracked
    age: float = 0.0
    quiet: float = 0.0  # s since its last sign of life

    @property
    def is_person(self) -> bool:
        return self.who.person_odds > 0
