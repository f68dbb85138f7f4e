"""The Fusion Filter, Algorithm 1 in section 5.3 of its paper."""

from collections.abc import Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle, Fixes
from dfl_ros.tracking.fusion_filter.ekf import ExtendedKalmanFilter
from dfl_ros.tracking.fusion_filter.image_started import Posterior
from dfl_ros.tracks import CHI2_95, Track

PATIENCE = 0.5  # s outside the fixes' ellipses, after which the filter counts as trapped


class FusionFilter(ExtendedKalmanFilter):
    """An EKF on the links, with the image's fix as a further measurement against straying."""

    def update(self, cycle: Cycle) -> Sequence[Track]:
        """The image never depends on the target, so its lines 3, 7 and 8 run ahead for a cycle."""
        return self.fuse(cycle, self.imaging.update(cycle))

    def _begin(self, time: float, state: Array, covariance: Array) -> None:
        super()._begin(time, state, covariance)
        self._agreed_at = time

    def _follow(self, cycle: Cycle, change: Array, fixes: Fixes | None) -> Posterior:
        assert fixes is not None
        kalman, links = self._filter, self._links
        links.load(cycle, change)
        positions, covariances = fixes.position.tolist(), fixes.covariance.reshape(-1, 4).tolist()
        for index, time in enumerate(cycle.time.tolist()):
            kalman.predict(time)  # line 4
            # Lines 9 to 15. R is block diagonal in (40), so its two blocks can be taken in turn.
            kalman.update(*links.at(index, kalman.x, kalman.y))
            kalman.update_position(positions[index], covariances[index])

        # The rest is ours.
        kalman.state = state = self._person.fence.confine(kalman.state)
        if self._is_trapped(cycle.end, state[:2], fixes):
            return self._settle(cycle, fixes)
        # Successive fixes share their error, so it doesn't average out as the filter assumes.
        return Posterior(state, kalman.covariance, unmodelled=fixes.covariance.mean(axis=0))

    def _is_trapped(self, time: float, position: Array, fixes: Fixes) -> bool:
        """Trained links are sharp enough to hold the filter in a wrong spot against the fixes."""
        if not self._setup.model.responses or _mostly_hold(fixes, position):
            self._agreed_at = time
        return time - self._agreed_at > PATIENCE


def _mostly_hold(fixes: Fixes, position: Array) -> bool:
    """Whether at least half of the fixes' 95% ellipses hold the (2,) position."""
    misses = (fixes.position - position)[:, :, None]
    squared = (misses * np.linalg.solve(fixes.covariance, misses)).sum(axis=(1, 2))
    return bool(np.mean(squared < CHI2_95) >= 0.5)
