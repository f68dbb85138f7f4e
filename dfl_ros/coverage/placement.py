"""Where to put radios: evenly along the walls, and then where walls leave the floor blind.

In an open room they stay even, as a search for a lower error bound tracks no better there. Where
walls block links, each radio in turn moves to the spot that adds most to the least covered floor.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.coverage.assessment import are_blocked
from dfl_ros.coverage.link_cover import count_links
from dfl_ros.errors import DflError
from dfl_ros.models.floor import Floor
from dfl_ros.models.geometry import Grid, distances, edges, node_pairs, segment_distances
from dfl_ros.site import Site

MIN_RADIOS, MAX_RADIOS = 4, 200
MIN_SPACING = 0.3  # m; radios any closer would measure the same links twice
OFF_THE_WALL = 0.05  # m, so that a radio is on one side of it
ROUNDS = 6
_SPOTS, _PHASES, _OPTIONS = 2000, 12, 40
_MOST_MOVED = 40  # radios; more take minutes, and are planned again as zones


class Mounts:
    """The (S, 2) ``spots`` that can take a radio, ``step`` m apart, and their walls' ``numbers``.

    Wall k, from 1, joins corner k of the area to the next. The site's own walls follow.
    """

    def __init__(self, site: Site, floor: Floor) -> None:
        outer = len(site.area)
        walls = np.concatenate([edges(site.area), site.walls])
        lengths = np.linalg.norm(walls[:, 1] - walls[:, 0], axis=1)
        self.step = max(0.05, float(lengths.sum()) / _SPOTS)
        faces = []
        for number, ((start, end), length) in enumerate(zip(walls, lengths, strict=True), 1):
            line = np.linspace(start, end, round(length / self.step), endpoint=False)
            if number > outer:
                aside = OFF_THE_WALL * (end - start)[::-1] * (-1, 1) / length
                line = np.vstack([line[1:] + aside, line[:0:-1] - aside])
            faces.append(np.column_stack([line, np.full(len(line), number)]))
        spots, numbers = np.hsplit(np.vstack(faces), [2])
        in_doors = segment_distances(spots, site.doors[:, 0], site.doors[:, 1]) < MIN_SPACING / 2
        usable, is_outer = floor.touches(spots) & ~in_doors.any(axis=1), numbers[:, 0] <= outer
        twice = distances(spots[~is_outer], spots[usable & is_outer]) < MIN_SPACING
        usable[~is_outer] &= ~twice.any(axis=1)
        self.spots, self.numbers = spots[usable], numbers[usable, 0].astype(int)

    def on(self, permitted: Sequence[int] | None) -> Array:
        """The spots of these walls, or of all."""
        known = np.unique(self.numbers).tolist()
        for number in set(permitted or ()) - set(known):
            listed = ", ".join(map(str, known))
            raise DflError(f"there is no wall {number} to put radios on; choose from {listed}")
        spots = self.spots[np.isin(self.numbers, known if permitted is None else permitted)]
        if len(spots) < 3 or np.linalg.eigvalsh(np.cov(spots.T))[0] < 0.1**2:
            raise DflError("the permitted walls lie in one line, so no link would cross the area")
        return spots


def propose(
    site: Site, count: int, permitted: Sequence[int] | None = None, rounds: int = ROUNDS
) -> Site:
    """The site with ``count`` new radios in place of its own. No ``rounds`` leaves them even."""
    if not MIN_RADIOS <= count <= MAX_RADIOS:
        raise DflError(f"plan for {MIN_RADIOS} to {MAX_RADIOS} radios, not {count}")
    floor = Floor(site)
    mounts = Mounts(site, floor)
    spots = mounts.on(permitted).round(3)
    length = len(spots) * mounts.step
    if count > (fit := int(length / (1.5 * MIN_SPACING))):  # even spacing cuts corners
        raise DflError(f"{length:.1f} m of wall has room for {fit} radios, not {count}")
    cover = _Cover(site, floor)
    shares = (np.arange(count) + np.arange(_PHASES)[:, None] / _PHASES) / count
    chosen = min((shares * len(spots)).astype(int), key=lambda each: cover.lack(spots[each]))
    if count <= _MOST_MOVED and cover.is_hindered(spots[chosen]):
        rng = np.random.default_rng(0)
        for radio in np.tile(rng.permutation(count), rounds):
            options = np.append(chosen[radio], rng.integers(len(spots), size=_OPTIONS))
            chosen[radio] = options[cover.best(spots[options], spots[np.delete(chosen, radio)])]
    new = Site.from_positions(spots[np.sort(chosen)], area=site.area)
    kept = ("frame_id", "origin", "tag_height", "walls", "wall_losses", "doors")
    return replace(new, **{name: getattr(site, name) for name in kept})


class _Cover:
    """Judges a layout by the floor's mean of exp(-n / 2), where n clear links pass a cell."""

    def __init__(self, site: Site, floor: Floor) -> None:
        self._site, self._grid = site, Grid.over(site.area, 3 * floor.grid.cell)
        under = floor.cells.flat[floor.grid.nearest(self._grid.centres())]
        self._cells = under.reshape(self._grid.shape)

    def is_hindered(self, nodes: Array) -> bool:
        return bool(are_blocked(self._site, nodes[:, None], nodes[None]).any())

    def lack(self, nodes: Array) -> float:
        return float(np.exp(-self._counts(*nodes[np.array(node_pairs(len(nodes)))]) / 2).mean())

    def best(self, places: Array, others: Array) -> int:
        """Which of (P, 2) places adds most to the (N, 2) other radios."""
        counts = self._counts(*others[np.array(node_pairs(len(others)))])
        added = [self._counts(np.broadcast_to(place, others.shape), others) for place in places]
        crowded = distances(places, others).min(axis=1) < MIN_SPACING
        return int((np.exp(-(counts + added) / 2).mean(axis=1) + crowded).argmin())

    def _counts(self, starts: Array, ends: Array) -> Array:
        clear = ~are_blocked(self._site, starts, ends)
        return count_links(self._grid, starts[clear], ends[clear])[self._cells]
