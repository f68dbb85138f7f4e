"""How well a layout of radios covers its floor."""

from dataclasses import dataclass, replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.coverage.bound import PAPER_LINKS, BoundModel, bound_at
from dfl_ros.coverage.link_cover import count_links
from dfl_ros.models.floor import Floor
from dfl_ros.models.geometry import crosses, edges, inside, segment_distances
from dfl_ros.site import NodeId, Site

FEWEST_LINKS = 2  # that must pass a cell, or it is blind
MOST_LOSS = 6.0  # dB on a link's straight way; beyond that its echoes drown what a body does


@dataclass(frozen=True, eq=False)
class Assessment:
    """Maps on the floor's grid, each (rows, columns).

    ``bound`` is in m, and NaN off the floor. ``blind`` marks the cells that too few links pass.
    ``blind_without`` is their share once a given radio has died.
    """

    floor: Floor
    bound: Array
    blind: Array
    blind_without: dict[NodeId, float]

    def percentile(self, percent: float) -> float:
        return float(np.nanpercentile(self.bound, percent))

    @property
    def blind_share(self) -> float:
        return float(self.blind.sum() / self.floor.cells.sum())

    def blind_spots(self) -> list[tuple[float, float, float]]:
        """Each connected patch's size (m²), and x and y of a point in it. The largest first."""
        from scipy.ndimage import label

        patches, count = label(self.blind, structure=np.ones((3, 3)))
        centres, spots = self.floor.grid.centres(), []
        for number in range(1, count + 1):
            cells = centres[patches.ravel() == number]
            x, y = cells[np.linalg.norm(cells - cells.mean(axis=0), axis=1).argmin()]
            spots.append((len(cells) * self.floor.grid.cell**2, x, y))
        return sorted(spots, reverse=True)


def are_blocked(site: Site, starts: Array, ends: Array) -> Array:
    """(...,) whether links between (..., 2) points lose much in walls. An unknown loss is much."""
    losses = site.wall_losses if len(site.wall_losses) else np.nan
    lost = crosses(starts, ends, site.walls) * np.nan_to_num(losses, nan=2 * MOST_LOSS)
    return lost.sum(axis=-1) > MOST_LOSS


def within_outline(site: Site, links: BoundModel) -> BoundModel:
    """``links`` without those that leave the area on their way, as across the bend of an L."""
    nodes, sides = site.positions, edges(site.area)
    ways = np.linspace(nodes[:, None], nodes[None], 10)[1:-1].reshape(-1, 2)
    out = np.flatnonzero(~inside(ways, site.area))
    depths = np.zeros(len(ways))
    depths[out] = segment_distances(ways[out], sides[:, 0], sides[:, 1]).min(axis=1)
    leaves = depths.reshape(-1, len(nodes), len(nodes)).max(axis=0) > 0.1
    return replace(links, gain=np.where(leaves, np.nan, links.gain))


def assess(site: Site, links: BoundModel = PAPER_LINKS) -> Assessment:
    floor, nodes = Floor(site), site.positions
    blocked = are_blocked(site, nodes[:, None], nodes[None])
    links = replace(links, gain=np.where(blocked, np.nan, links.gain))
    bound = np.full(floor.grid.shape, np.nan)
    bound[floor.cells] = bound_at(floor.points, nodes, links)
    weights = links.tables(len(nodes))[0].sum(axis=0)
    pairs = np.argwhere(np.triu(weights + weights.T) > 0).T
    passing, blind_without = count_links(floor.grid, *nodes[pairs]), {}
    for index, name in enumerate(site.ids):
        left = passing - count_links(floor.grid, *nodes[pairs[:, (pairs == index).any(axis=0)]])
        blind_without[name] = float((left[floor.cells] < FEWEST_LINKS).mean())
    return Assessment(floor, bound, floor.cells & (passing < FEWEST_LINKS), blind_without)
