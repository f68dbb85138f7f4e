"""Frames in which somebody's place was known. A model stores these, and the map is made of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.geometry import distances
from dfl_ros.models.undirected import UndirectedLinks

PREFIX, VERSION = "taught.", 1
SPACING = 0.04  # m from one lesson to the next; standing shows the links one thing over and over
PATCH = 0.25  # m
MOST_IN_A_PATCH = 24  # so that teaching again replaces what no longer holds
MOST_LESSONS = 4000
MOST_FEATURES = 2400  # of a lesson, which bounds a model's size and a cycle's work


@dataclass(frozen=True, eq=False)
class MappedLinks:
    """C ``channels``, and the (L,) ``indices`` of links in the order of ``node_pairs``."""

    channels: tuple[int, ...]
    indices: Array

    @classmethod
    def choose(cls, baseline: Baseline, most: int | None = None) -> "MappedLinks":
        """All that were heard or, on a large site, an even sample of them."""
        links = UndirectedLinks(baseline.count.shape[1])
        counts = baseline.count.sum(axis=0)
        heard = np.flatnonzero((counts + counts.T)[links.first, links.second])
        most = most or MOST_FEATURES // (len(baseline.channels) + 1)
        return cls(baseline.channels, np.sort(np.random.default_rng(0).permutation(heard)[:most]))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.channels), len(self.indices)

    def ends(self, node_count: int) -> tuple[Array, Array]:
        links = UndirectedLinks(node_count)
        return links.first[self.indices], links.second[self.indices]


class Lessons:
    """``count`` says how many there have been, of which the latest in each patch are kept."""

    def __init__(self, links: MappedLinks) -> None:
        self.links, self.count = links, 0
        self._places: list[Array] = []
        self._changes: list[Array] = []

    def add(self, place: Array, change: Array, people: int = 1) -> None:
        """Somebody, one of so many ``people``, stood at (2,) ``place`` during (C, L) ``change``."""
        latest = np.reshape(self._places[-people:], (-1, 2))
        if (distances(place[None], latest) < SPACING).any() or not np.isfinite(change).any():
            return
        self._places.append(place.copy())
        self._changes.append(change.astype(np.float16))
        self.count += 1
        if len(self._places) > 1.1 * MOST_LESSONS:
            self._places, self._changes = ([row.copy() for row in each] for each in self.arrays())

    def arrays(self) -> tuple[Array, Array]:
        """The (K, 2) places and (K, C, L) changes that are kept, oldest first."""
        places = np.reshape(self._places, (-1, 2))
        patch = patches(places, PATCH)
        order = np.lexsort((-np.arange(len(patch)), patch))
        newer = np.empty(len(patch), int)  # lessons in the same patch
        newer[order] = np.arange(len(patch)) - np.searchsorted(patch[order], patch[order])
        kept = np.lexsort((-np.arange(len(patch)), newer))[:MOST_LESSONS]
        kept = np.sort(kept[newer[kept] < MOST_IN_A_PATCH])
        changes = np.array([self._changes[row] for row in kept], np.float16)
        return places[kept], changes.reshape(len(kept), *self.links.shape)

    def saved(self) -> dict[str, Array]:
        """Entries for ``LinkModel.learned``. Their names and shapes are part of the format."""
        if not self.count:
            return {}
        places, changes = self.arrays()
        arrays = {
            "version": np.array(VERSION),
            "channels": np.array(self.links.channels),
            "links": self.links.indices,
            "places": places,
            "changes": changes,
        }
        return {PREFIX + name: values for name, values in arrays.items()}

    @classmethod
    def restored(cls, learned: Mapping[str, Array], node_count: int) -> "Lessons | None":
        """None if the model was never taught."""
        if not any(name.startswith(PREFIX) for name in learned):
            return None

        def take(name: str, kinds: str, dimensions: int) -> Array:
            values = np.asarray(learned.get(PREFIX + name))
            if values.dtype.kind not in kinds or values.ndim != dimensions or not values.size:
                raise _damaged(name)
            return values

        if (version := take("version", "iu", 0)) != VERSION:
            raise DflError(
                f"the model's taught map is version {version}; this dfl_ros reads version {VERSION}"
            )
        links = MappedLinks(tuple(take("channels", "iu", 1).tolist()), take("links", "iu", 1))
        places, changes = take("places", "f", 2), take("changes", "f", 3)
        if links.indices.min() < 0 or links.indices.max() >= node_count * (node_count - 1) // 2:
            raise _damaged("links")
        if places.shape[1] != 2 or not np.isfinite(places).all():
            raise _damaged("places")
        if changes.shape != (len(places), *links.shape) or np.isinf(changes).any():
            raise _damaged("changes")
        lessons = cls(links)
        lessons._places, lessons._changes, lessons.count = list(places), list(changes), len(places)
        return lessons


def taught_places(learned: Mapping[str, Array]) -> Array:
    """The (K, 2) places of a model's lessons."""
    return learned.get(PREFIX + "places", np.empty((0, 2)))


def patches(places: Array, side: float) -> Array:
    """(K,) numbers, from 0 without gaps, of the squares in which (K, 2) places lie."""
    return np.unique(np.floor(places / side) @ [1, 1j], return_inverse=True)[1]


def _damaged(name: str) -> DflError:
    return DflError(f"the model's taught {name} are damaged; make the model again")
