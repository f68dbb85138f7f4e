"""Random floor plans, with radios round them: rooms, offices, corridors, corners and aisles."""

from dataclasses import replace

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.models.geometry import edges
from dfl_ros.simulation.layouts import grown, rectangle, scattered_nodes
from dfl_ros.site import Site

PLANS = ("room", "office", "corridor", "corner", "aisles")
DOOR = 1.0  # m wide
AISLE = 2.4  # m at least from one rack to the next
GANGWAY = (1.5, 2.2)  # m at the ends of a rack or partition


def random_site(plan: str, nodes: int, rng: np.random.Generator, scale: float = 1.0) -> Site:
    """A floor of about 60 m² × ``scale``². Half the rooms have doors, and the rest open edges."""
    if plan not in PLANS:
        raise DflError(f"there is no floor plan {plan}; choose from {', '.join(PLANS)}")
    width, depth = (scale * rng.uniform((7, 6), (10, 8.5))).round(1)
    area, walls = rectangle(width, depth), []
    if plan == "corridor":
        area = rectangle(round(scale * rng.uniform(12, 20), 1), round(rng.uniform(1.8, 3), 1))
    elif plan == "corner":
        (x, y), way = (scale * rng.uniform(8, 12, 2)).round(1), round(rng.uniform(2.2, 3.5), 1)
        area = np.array([(0, 0), (x, 0), (x, way), (way, way), (way, y), (0, y)])
        walls = list(edges(grown(area, 0.1))[2:4])
    elif plan == "office":
        x = rng.uniform(0.35, 0.65) * width
        walls = [np.array([(x, -0.1), (x, max(depth - rng.uniform(*GANGWAY), depth / 2))])]
    elif plan == "aisles":
        left, right = np.minimum(rng.uniform(*GANGWAY, 2), width / 3)
        rows = np.linspace(0, depth, max(int(depth / AISLE), 2) + 1)[1:-1]
        walls = [np.array([(left, y), (width - right, y)]) for y in rows]
        if rng.random() < 0.5:  # racks, not shelves
            low, high = np.array([0, -0.25]), np.array([0, 0.25])
            outlines = [np.array([a + low, b + low, b + high, a + high]) for a, b in walls]
            walls = [side for outline in outlines for side in edges(outline)]
    site = Site.from_positions(scattered_nodes(area, nodes, rng), area=area)
    doors = _doors(area, rng) if rng.random() < 0.5 else []
    return replace(site, walls=np.reshape(walls, (-1, 2, 2)), doors=np.reshape(doors, (-1, 2, 2)))


def _doors(area: Array, rng: np.random.Generator) -> list[Array]:
    """One in the west side, and one in the side that follows the south."""
    doors = []
    for start, end in edges(area)[[-1, 1]]:
        share = DOOR / np.hypot(*(end - start))
        begin = rng.uniform(0.15, 0.85) * (1 - share)
        doors.append(start + np.outer([begin, begin + share], end - start))
    return doors
