"""Where in the area a person whom no track explains is worth looking for."""

import numpy as np
from scipy import sparse

from dfl_ros.arrays import Array
from dfl_ros.models.sampling import systematic
from dfl_ros.tracking.auto.area import Area
from dfl_ros.tracking.auto.links import Links

WIDTH = 0.04  # m of excess path
REACH = 2.0  # widths
UNIFORM_SHARE = 0.3
CHUNK = 2_000_000  # cells × links held at once


class Search:
    """Back-projects each link's evidence of a shadow onto the cells that it crosses."""

    def __init__(self, links: Links, area: Area) -> None:
        self.area = area
        blocks = []
        for cells in np.array_split(area.cells, 1 + len(area.cells) * links.count // CHUNK):
            excess = links.excess(cells) / WIDTH
            rows, columns = np.nonzero(excess < REACH)
            shadow = np.exp(-excess[rows, columns])
            blocks.append(sparse.csr_matrix((shadow, (rows, columns)), shape=excess.shape))
        self._crossings = sparse.vstack(blocks, format="csr")

    def propose(self, hints: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """(count, 2) places, and their importance weights against a uniform prior.

        ``hints`` is each link's (L,) log likelihood ratio for a body on its line.
        """
        cells = self.area.cells
        heat = self._crossings @ hints
        heat = np.exp(np.maximum(heat - heat.max(), -30), dtype=float)
        chance = heat * ((1 - UNIFORM_SHARE) / heat.sum()) + UNIFORM_SHARE / len(cells)
        chosen = systematic(chance, count, rng)
        jitter = (rng.random((count, 2)) - 0.5) * self.area.cell
        return cells[chosen] + jitter, 1 / (chance[chosen] * len(cells) * count)
