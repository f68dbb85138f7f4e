"""The Fusion Filter, section 5.3 of its paper."""

from dfl_ros.measurements import Cycle, Fixes
from dfl_ros.tracking.ekf import ExtendedKalmanFilter


class FusionFilter(ExtendedKalmanFilter):
    """The EKF, with the image's fix as a further measurement that keeps it from straying."""

    follows_fixes = True

    def _filter_transmissions(self, cycle: Cycle, fixes: Fixes | None) -> None:
        assert fixes is not None
        kalman, links = self._filter, self._links
        positions, covariances = fixes.position.tolist(), fixes.covariance.reshape(-1, 4).tolist()
        for index, time in enumerate(cycle.time.tolist()):
            kalman.predict(time)
            # R is block diagonal in (40), so its two blocks can be taken in turn.
            kalman.update(*links.at(index, kalman.x, kalman.y))
            kalman.update_position(positions[index], covariances[index])
