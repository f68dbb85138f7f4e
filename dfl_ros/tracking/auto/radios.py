"""Noticing a radio whose links have all changed: it was nudged or turned, or its power moved."""

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.links import LinkHistory

CHANGED = 1.2  # dB on most of its links, beyond what the other radios' links show
LOPSIDED = 0.6  # dB of lean. No body causes that, since paths are reciprocal.
LASTING = 1.2  # s, after which it is no passer-by
SETTLING = 30.0  # s
FEWEST_LINKS = 4


class RadioMonitor:
    """``changed`` has the time at which each radio last did."""

    def __init__(self, history: LinkHistory) -> None:
        self._history, (first, second) = history, history.ends
        nodes = np.arange(second.max() + 1)[:, None]
        self.links_of = np.nonzero((nodes == first) | (nodes == second))[1].reshape(len(nodes), -1)
        self._sign = np.where(first[self.links_of] == nodes, 1, -1)
        self._lean, self._suspected = np.zeros((2, len(nodes)))
        self.changed: dict[int, float] = {}

    def update(self, attended: Array, dt: float) -> list[int]:
        """The radios that have just proved changed. Somebody stands by the (N,) ``attended``."""
        history, live = self._history, self._history.is_live()
        if self.links_of.shape[1] < FEWEST_LINKS:
            return []
        lasting = (history.steady - history.absorbed) ** 2 - history.flicker
        sizes = np.sqrt(np.maximum((lasting * live).mean(axis=0), 0))
        sizes, leans = np.median(
            [sizes[self.links_of], history.lean[self.links_of] * self._sign], axis=2
        )
        nudged = (sizes > CHANGED + 1.5 * np.sort(sizes)[-3]) & ~attended
        self._suspected = (self._suspected + dt) * (
            nudged | (np.abs(leans - self._lean) > LOPSIDED)
        )
        found = np.flatnonzero(self._suspected > LASTING).tolist()
        # The lean takes a while to settle, which is still the same change.
        news = [n for n in found if abs(history.time - self.changed.get(n, np.inf)) > SETTLING]
        self._lean += (leans - self._lean) * min(dt / 60, 1)
        self._lean[found], self._suspected[found] = leans[found], 0.0
        self.changed |= dict.fromkeys(news, history.time)
        return news
