"""A few nodes that stand in for a large site, where work on every link would cost too much."""

from dataclasses import replace

import numpy as np

from dfl_ros.measurements import Cycle
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import distances
from dfl_ros.site import Site


class Subnetwork:
    """At most ``most`` nodes that were heard, each as far as can be from those chosen before.

    ``nodes`` are their indices in the whole site; ``site`` and ``baseline`` hold them alone.
    """

    def __init__(self, site: Site, baseline: Baseline, most: int) -> None:
        self.nodes = np.arange(site.node_count)
        if site.node_count > most:
            heard = baseline.count.any(axis=(0, 1)) | baseline.count.any(axis=(0, 2))
            gaps = distances(site.positions, site.positions) * heard
            chosen = [int(gaps[0].argmax())]
            while len(chosen) < most:
                chosen.append(int(gaps[chosen].min(axis=0).argmax()))
            self.nodes = np.unique(chosen)
        kept = self.nodes
        self._places = np.full(site.node_count, -1)
        self._places[kept] = np.arange(len(kept))
        self.site = replace(
            site,
            ids=tuple(site.ids[node] for node in kept),
            positions=site.positions[kept],
            heights=site.heights[kept],
            sigmas=site.sigmas[kept],
        )
        links = (slice(None), kept[:, None], kept)
        self.baseline = replace(
            baseline,
            mean=baseline.mean[links],
            spread=baseline.spread[links],
            count=baseline.count[links],
        )

    def part_of(self, cycle: Cycle) -> Cycle | None:
        """What these nodes heard from each other; None if none of them transmitted."""
        tx = self._places[cycle.tx]
        rows = np.flatnonzero(tx >= 0)
        if not len(rows):
            return None
        return Cycle(cycle.channel, cycle.time[rows], tx[rows], cycle.rss[rows][:, self.nodes])
