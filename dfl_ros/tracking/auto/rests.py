"""Lasting changes: people at rest, things and changed radios, and the drift of the empty room.

The baseline absorbs them all, so that the image shows only what is new. Each keeps its signature,
the dB that were absorbed for it, and ends when the links show that signature gone.
"""

from collections.abc import Callable

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.image import IntensityImager
from dfl_ros.tracking.auto.bodies import BREATHES, FADING, UNLIKELY, Identity, Rest
from dfl_ros.tracking.auto.breathing import SEEN, Breathing

DRIFT_TIME = 7.0  # s in which the baseline follows a link that nothing moving disturbs
QUIET = 0.5  # dB² of movement on a link, which halves that pace
PLAUSIBLE = 3.0  # deviations of what a body adds to a link; more is somebody else
SAME_SPOT = 0.5  # m
FAINT = 5.0  # squared deviations, below which a signature cannot be seen to go
# Shares of a breath's plainest peak that keep a person one, and that make a person of a thing.
KEEPS, PROVES = 0.15, 0.5
SECOND = 0.75  # the same share, for a second breath
RIVAL = 0.95  # of the plainest person's peak, which another person needs
BREATH_TIME = 8.0  # s of breathing that raise the log odds by one
LISTENING = 1.0  # s between two looks at the breathing
# Seconds for which floor stays undecided after the last sign of life.
AFTER_A_PERSON, OTHERWISE = 8 * 3600.0, 600.0


class Rests:
    """``footprints`` gives the (P, L) dB² that bodies at (P, 2) places add to the links."""

    def __init__(self, imager: IntensityImager, footprints: Callable[[Array], Array]) -> None:
        self._imager, self._history, self._footprints = imager, imager.history, footprints
        self.all: list[Rest] = []
        self._breathing: Breathing | None = None
        self._unheard = 0.0

    def add(self, who: Identity, kind: str, place: Array, covariance: Array, others: Array) -> None:
        """Absorbs its share of the lasting residual, beside bodies at (K, 2) ``others``."""
        own, *theirs = self._footprints(np.vstack([place, others]))
        # What is left of somebody who was lost while moving is only their wake.
        most = PLAUSIBLE * np.sqrt(own) * (kind != "suspect" or who.person_odds > 0)
        signature = (self._residual() * (own / sum(theirs, own))).clip(-most, most)
        self._history.absorbed += signature
        for twin in self.all:
            if twin.is_person and np.hypot(*(twin.position - place)) < SAME_SPOT:
                twin.signature += signature
                return
        rest = Rest(who, kind, place, covariance, signature, self._imager.level)
        rest.quiet = OTHERWISE - AFTER_A_PERSON if rest.is_person else 0.0
        self.all.append(rest)

    def release(self, rest: Rest) -> None:
        """Gives the baseline its signature back, so that the image shows whatever is there now."""
        self._history.absorbed -= rest.signature
        self.all.remove(rest)

    def lost(self, rest: Rest) -> float:
        """The share -Σ w r s / Σ w s² of its signature s that the lasting residual r has undone."""
        history = self._history
        weighted = rest.signature * history.is_live() / (history.noise + history.flicker)
        return float(
            -np.vdot(weighted, self._residual()) / (np.vdot(weighted, rest.signature) + FAINT)
        )

    def follow(self, movement: Array, dt: float) -> None:
        """Follows drift, but for the links on which (L,) dB² of ``movement`` lie, and ages all.

        Breathing makes a person of a change. Without it the odds fade, and at last it ends.
        """
        history = self._history
        history.absorbed += self._residual() * (QUIET / (QUIET + movement) * dt / DRIFT_TIME)
        if not self.all:
            self._breathing = None
            return
        self._breathing = self._breathing or Breathing(self._imager)
        self._breathing.listen(movement)
        self._unheard += dt
        if self._unheard >= LISTENING:
            self._age(
                self._breathing.peaks(
                    np.array([rest.position for rest in self.all]), self._unheard
                ),
                self._unheard,
            )
            self._unheard = 0.0

    def _age(self, peaks: Array, dt: float) -> None:
        """A breath shows on everybody's links, so it goes first to those known to have come."""
        plainest, own = peaks[0], peaks[1:]
        theirs = own[[rest.who.has_come for rest in self.all]].max(axis=0, initial=0)
        # The plainest breath is somebody's. A fainter one must show clearly at its owner's place.
        needed = plainest * np.where(plainest == plainest.max(), KEEPS, SECOND)
        for rest, peak in zip(list(self.all), own, strict=True):
            if rest.who.has_come:
                is_own = peak >= np.maximum(needed, theirs * (RIVAL if rest.is_person else 1))
            else:
                is_own = (
                    (peak > PROVES * plainest) & (theirs < KEEPS * plainest) & (plainest > 2 * SEEN)
                )
            is_alive = bool((is_own & (plainest > SEEN)).any())
            who, rest.age, rest.quiet = rest.who, rest.age + dt, rest.quiet + dt
            who.person_odds = max(who.person_odds - dt / FADING, 2 * UNLIKELY)
            if is_alive:
                who.person_odds = min(who.person_odds + dt / BREATH_TIME, BREATHES)
                rest.quiet = min(rest.quiet, 0)
            if rest.quiet > OTHERWISE:
                self.all.remove(rest)

    def _residual(self) -> Array:
        return (self._history.steady - self._history.absorbed) * self._history.is_live()
