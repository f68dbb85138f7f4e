"""Lessons in, and a likelihood of where somebody is out."""

from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.imaging.intensity.links import LinkHistory
from dfl_ros.models.geometry import distances, excess_path
from dfl_ros.tracking.interface import TrackerSetup
from dfl_ros.tracking.taught.lessons import Lessons, MappedLinks
from dfl_ros.tracking.taught.link_map import FEWEST_LESSONS, LinkMap, features

REFIT_LESSONS = 100  # new ones, about 10 m of walking, for which the map is made again
REFIT_PAUSE = 5.0  # s after the latest lesson, when it is made again for fewer
SHARED_LINK = 0.7  # m of excess path within which another body spoils a link's lesson
LONGEST_LAG = 0.2  # s from the middle of a round to a known position
OWN_TRACK = 1.5  # m from a known person, beyond which a track too many is somebody else
TEMPER = 0.11  # power of the likelihood of a round 1 s long; the map's errors last, and are shared
PROBE = 0.5  # of that power, which a map has before it is believed, or it could never prove itself
CHECK_TIME = 10.0  # s over which the map is held against fresh measurements
AGREEING = (0.45, 0.7)  # share of its detail that they show, for no belief in the map and for full


class Teaching:
    """``map`` is None until there are lessons, from the model or from known positions.

    New lessons go into the map in a thread, so that no cycle waits for it.
    """

    def __init__(self, setup: TrackerSetup, history: LinkHistory) -> None:
        self.nodes, self._history, self._refits = setup.site.positions, history, setup.refits
        lessons = Lessons.restored(setup.model.learned, setup.site.node_count)
        self._lessons = lessons or Lessons(MappedLinks.choose(setup.baseline))
        links, channels = self._lessons.links, setup.baseline.channels
        self._ends = links.ends(setup.site.node_count)
        self._in_use = np.isin(links.channels, channels)[:, None]
        rows = [channels.index(each) if each in channels else 0 for each in links.channels]
        self._mapped = np.ix_(np.array(rows), links.indices)
        self.known: deque[tuple[float, Array]] = deque(maxlen=64)  # times, and everybody's places
        self._fitted, self._taught_at = self._lessons.count, -np.inf
        self._fit: Future[LinkMap] | None = None
        self._agreement = np.zeros(2)
        self.map: LinkMap | None = None
        if self._fitted >= FEWEST_LESSONS:
            self.map = LinkMap(*self._lessons.arrays(), self.nodes, self._ends)

    def learned(self) -> Mapping[str, Array]:
        return self._lessons.saved()

    def learn(self, tracked: Array, robots: Array) -> Array | None:
        """Takes a lesson if everybody's places are known, and returns them. All are (K, 2)."""
        if self._refits:
            self._keep_map_fresh()
        middle = self._history.time - self._history.round / 2
        time, people = min(
            self.known, key=lambda each: abs(each[0] - middle), default=(np.inf, tracked)
        )
        if abs(time - middle) > LONGEST_LAG:
            return None
        if len(tracked) > len(people) and distances(tracked, people).min(axis=1).max() > OWN_TRACK:
            return None
        near = excess_path(np.vstack([people, robots]), self.nodes, *self._ends) < SHARED_LINK
        count, change = self._lessons.count, self._change()
        for place, own in zip(people, near, strict=False):
            self._lessons.add(place, np.where(near.sum(axis=0) > own, np.nan, change), len(people))
        if self._lessons.count > count:
            self._taught_at = self._history.time
        return people

    def log_likelihood(
        self, places: Array, prior: Array, others: Array, dt: float
    ) -> tuple[float, Array]:
        """How far the map holds there, from 0 to 1, and (P,) logs for a body at (P, 2) places.

        ``prior`` is their (P,) weights. The bodies at (K, 2) ``others`` add their own changes.
        """
        link_map, seen = self.map, features(self._change())
        assert link_map is not None
        weights, seen = np.isfinite(seen).astype(np.float32), np.nan_to_num(seen)
        cells, cell_of = np.unique(link_map.grid.nearest(places), return_inverse=True)
        means, shares = link_map.mean[cells], np.bincount(cell_of, prior).astype(np.float32)
        if len(others):
            theirs = link_map.mean[link_map.grid.nearest(others)]
            added = link_map.added_energy(theirs).sum(axis=0)
            own = np.exp(shares @ means[:, -1])
            seen[:-1] -= theirs[:, :-1].sum(axis=0)
            means[:, -1] = np.log(np.exp(means[:, -1]) + added)
            weights *= own / (own + added)

        # The check comes before the update, which would pick the cells that happen to agree.
        residual = seen - np.tensordot(shares, means, 1)
        detail = np.tensordot(shares, link_map.detail[cells], 1)
        self._agreement *= np.exp(-dt / CHECK_TIME / (len(others) + 1))
        self._agreement += link_map.agreement(residual, detail, weights)
        belief = np.interp(self._agreement[0] / (self._agreement[1] + 1e-9), AGREEING, (0.0, 1.0))
        trust = float(belief * (shares @ link_map.familiarity[cells]))
        look = max(self._history.round, dt)
        power = TEMPER * dt / look**1.5 * max(float(belief), PROBE)
        return trust, power * link_map.log_likelihood(seen, means, weights)[cell_of]

    def _change(self) -> Array:
        """(C, L) dB on the mapped links, NaN where unheard."""
        history, mapped = self._history, self._mapped
        change = history.latest[mapped] - history.absorbed[mapped]
        return np.where(history.is_live()[mapped] & self._in_use, change, np.float32(np.nan))

    def _keep_map_fresh(self) -> None:
        if self._fit and self._fit.done():
            self.map, self._fit = self._fit.result(), None
        count = self._lessons.count
        wanted = 1 if abs(self._history.time - self._taught_at) > REFIT_PAUSE else REFIT_LESSONS
        if not self._fit and count >= max(FEWEST_LESSONS, self._fitted + wanted):
            self._fitted, worker = count, ThreadPoolExecutor(1)
            self._fit = worker.submit(LinkMap, *self._lessons.arrays(), self.nodes, self._ends)
            worker.shutdown(wait=False)
