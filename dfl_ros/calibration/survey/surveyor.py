"""Logs a walk, and solves for the layout a small piece at a time."""

from collections.abc import Generator, Iterator

import numpy as np

from dfl_ros.calibration.survey.evidence import link_levels
from dfl_ros.calibration.survey.solver import FEWEST_STRIDES, solve_layout
from dfl_ros.calibration.survey.walk_log import MOST_STRIDES, WalkLog
from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.site import Site

GROWTH = 1.1  # of the walk between solutions, so that the work dies away
GROWTH_WHEN_OVER = 1.01  # once the walker has left


class Surveyor:
    """``site`` is the best layout so far. Every solution starts from the guess, so none drifts."""

    def __init__(self, guess: Site, baseline: Baseline, rng: np.random.Generator) -> None:
        self.site = self._guess = guess
        self.log = WalkLog(baseline)
        self._levels, self._seed = link_levels(baseline), int(rng.integers(2**32))
        self._solved = 0
        self._work: Generator[None, None, Site] | None = self._solve()  # path loss needs no walk

    def update(self, cycle: Cycle, occupied: bool) -> None:
        """Does one piece of work for each cycle, so that equal input gives equal output."""
        self.log.add(cycle, occupied)
        wanted = (GROWTH if occupied else GROWTH_WHEN_OVER) * self._solved
        if self._work is None and self.log.count >= max(FEWEST_STRIDES, wanted):
            self._work = self._solve()
        self._advance()

    def finish(self) -> Iterator[None]:
        """Solves on all of the walk so far, and pauses after each piece of work."""
        if self.log.count > self._solved:
            self._work = self._solve()
        while self._work:
            self._advance()
            yield

    def _solve(self) -> Generator[None, None, Site]:
        self._solved = self.log.count
        rng = np.random.default_rng(self._seed)
        return solve_layout(self._guess, self.log.dips(), self._levels, rng)

    def _advance(self) -> None:
        if self._work is None:
            return
        try:
            next(self._work)
        except StopIteration as end:
            self._work = None
            # Once the log has dropped its oldest strides, the newer ones may say less.
            is_surer = np.linalg.norm(end.value.sigmas) < np.linalg.norm(self.site.sigmas)
            if self._solved <= MOST_STRIDES or is_surer:
                self.site = end.value
