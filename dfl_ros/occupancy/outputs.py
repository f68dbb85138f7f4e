"""The occupancy grid and the obstacle cloud, on the site's own axes."""

from collections.abc import Iterable, Sequence

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.measurements import Cycle, Robot
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.frames import AlignedGrid
from dfl_ros.models.geometry import Grid, inside, node_pairs
from dfl_ros.occupancy.footprints import FREE, UNKNOWN, mark_person, obstacle_points
from dfl_ros.occupancy.live_links import LinkCover, LiveLinks
from dfl_ros.occupancy.lost_floor import LostFloor
from dfl_ros.occupancy.regions import discs, points_on
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.occupancy import OccupancyParameters
from dfl_ros.site import Origin, Site
from dfl_ros.tracking.interface import Clearance
from dfl_ros.tracks import Track

GRID_MARGIN = 0.3  # m around the area, for the body of somebody at its edge
FLOOR_SPACING = 0.2  # m between the points on lost floor


class PlannerOutputs:
    """A cell is free only if live links pass it, and both the image and the tracker allow it.

    Liveness is judged as of the last cycle: when cycles stop coming, publish ``unknown()``.
    """

    def __init__(self, site: Site, settings: Settings) -> None:
        self.links = LiveLinks(site.node_count)
        self._parameters = settings.get(OccupancyParameters)
        self._robots: Sequence[Robot] = ()
        self._baseline: Baseline | None = None
        self._resamplers: dict[Grid, AlignedGrid] = {}
        self._allowed: Array | bool = True
        self._lay_grid(site)
        self._site = site
        self.set_site(site)

    def observe(self, cycle: Cycle, baseline: Baseline | None) -> bool:
        """Notes which links measured, and says whether any did. Only a baseline lets them see."""
        if baseline is not self._baseline:
            self._baseline, self.lost = baseline, LostFloor(self.grid)
        return self.links.observe(cycle, baseline)

    def set_site(self, site: Site) -> None:
        """Takes up moved nodes. The grid stays as long as the area does."""
        if site.node_count != self._site.node_count:
            self.links = LiveLinks(site.node_count)
        if not np.array_equal(site.area, self._site.area):
            self._lay_grid(site)
        self._site, self._pairs = site, node_pairs(site.node_count)
        starts, ends = (site.positions[end] for end in self._pairs)
        self._live_cover = LinkCover(self.grid, starts, ends)

    def set_robots(self, robots: Sequence[Robot]) -> None:
        self._robots = tuple(robots)

    def set_clearance(self, clearance: Clearance) -> None:
        """Rules people out where the intensity is under the risk, and no cause lies."""
        grid, doubted = clearance.grid, clearance.intensity >= self._parameters.risk
        if grid not in self._resamplers:
            self._resamplers = {grid: AlignedGrid(grid, Origin(), self.grid)}
        self._allowed = self._resamplers[grid].resample(doubted.astype(np.int8)) == 0
        self._allowed &= ~discs(self.grid, ((c.position, c.radius) for c in clearance.causes))

    def set_settings(self, settings: Settings) -> None:
        """Takes up the parameters that can change live."""
        self._parameters = settings.get(OccupancyParameters)

    def unknown(self) -> Array:
        """(rows, columns) int8, all -1: the grid of a sensor that cannot see."""
        return np.full(self.grid.shape, UNKNOWN, dtype=np.int8)

    def live_links(self) -> Array:
        """(N, N) symmetric: the pairs that measured lately."""
        return self.links.live(self._parameters.link_timeout)

    def covered(self) -> Array:
        """(rows, columns) the cells of the area that enough live links pass."""
        counts = self._live_cover.of(self.live_links()[self._pairs] & (self._baseline is not None))
        return (counts >= self._parameters.min_links) & self._walkable

    def seen(self) -> Array:
        """(rows, columns) whether a person in each cell would have been noticed."""
        seen = self.covered() & self._allowed
        if seen.any():  # or a robot's own floor would make a blind sensor pass for a seeing one
            seen |= self._under_robots(0.0) & self._walkable
        return seen

    def occupancy(self, tracks: Iterable[Track]) -> Array:
        """(rows, columns) int8: 100 at people, 99 to 50 within their reach, 0 free, -1 unknown."""
        cells = self.unknown()
        placed, all_placed = _placed(tracks)
        if all_placed:
            cells[self.seen()] = FREE
        for track in placed:
            mark_person(cells, self.grid, self._walkable, track, self._parameters, self._site.walls)
        return cells

    def obstacles(self, tracks: Iterable[Track]) -> Array:
        """(K, 3) float32 points on people and on lost floor.

        Lost floor is found from one call to the next, so call this several times a second.
        """
        placed, chosen = _placed(tracks)[0], self._parameters
        people = obstacle_points(placed, chosen.body_radius, self._site.walls)
        if not chosen.mark_lost:
            return people
        lost = self.lost.update(self.links.last_heard, self.covered(), chosen)
        lost = lost & ~self._under_robots(chosen.body_radius)
        return np.concatenate([people, points_on(lost, self.grid, FLOOR_SPACING)])

    def _lay_grid(self, site: Site) -> None:
        self.grid = Grid.over(site.area, self._parameters.cell, GRID_MARGIN)
        self._walkable = inside(self.grid.centres(), site.area).reshape(self.grid.shape)
        self.lost = LostFloor(self.grid)
        self._resamplers, self._allowed = {}, True

    def _under_robots(self, margin: float) -> Array:
        """The cells that robots surely fill, and those within ``margin`` of them."""
        sure = ((r.position, max(r.radius - 2 * r.sigma, 0.0) + margin) for r in self._robots)
        return discs(self.grid, sure)


def _placed(tracks: Iterable[Track]) -> tuple[tuple[Track, ...], bool]:
    """The tracks that have a position, and whether all do: one without could be anywhere."""
    given = tuple(tracks)
    placed = tuple(track for track in given if np.isfinite(track.position).all())
    return placed, len(placed) == len(given)
