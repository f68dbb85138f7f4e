"""Random workplaces: a floor plan or the user's own site, its radios, its people and its things."""

from collections.abc import Sequence

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.simulation.bodies import Body
from dfl_ros.simulation.floor_plans import PLANS, random_site
from dfl_ros.simulation.layouts import grown
from dfl_ros.simulation.multipath import MultipathRoom, WifiRoom
from dfl_ros.simulation.radios import ESP32, Radios
from dfl_ros.simulation.rays import trace_rays
from dfl_ros.simulation.rooms import WALL_GAP, Script, bodies_from, hopping_list
from dfl_ros.simulation.simulation import Simulation
from dfl_ros.simulation.visits import BUILDS, Visits
from dfl_ros.site import Site

RADIOS = {
    "esp32": ESP32,
    "spin": Radios(hopping_list(4), offset=0.8, drift=0.5, noise=0.5, loss=0.02),
}
USUAL_COUNT = {"esp32": 12, "spin": 16}
WALL_LOSS = (3.0, 18.0)  # dB, where the site does not say
CLUTTER = (0.6, 1.8)
SPEEDS = (0.2, 1.1, 2.0)  # m/s: the least, the usual and the greatest
SWAY = (0.003, 0.012)  # m
THINGS = ("pallet", "chair", "cart", "door")
ENTRY_GAP = 3.0  # s between one person's entry and the next's


def workplace(
    seed: int = 0,
    *,
    site: Site | None = None,
    plan: str = "any",
    radios: str = "esp32",
    nodes: int | None = None,
    people: int | Sequence[Script] = 1,
    things: int = 0,
    duration: float = 70.0,
    empty: float = 10.0,
    speed: float | None = None,
    clutter: float | None = None,
    robots: Sequence[Script] = (),
    furniture: Sequence[Body] = (),
) -> Simulation:
    """A room, office, corridor, corner or aisles, with people of all builds and paces.

    Each of the ``things`` is moved by a porter of its own. What is not given varies with the seed.
    """
    if radios not in RADIOS:
        raise DflError(f"there are no radios {radios}; choose from {', '.join(RADIOS)}")
    plan_rng, ray_rng, rng = (np.random.default_rng([seed, 3, part]) for part in range(3))
    plan = PLANS[seed % len(PLANS)] if plan == "any" else plan
    site = site or random_site(plan, nodes or USUAL_COUNT[radios], plan_rng)
    clutter = ray_rng.uniform(*CLUTTER) if clutter is None else clutter
    room = furnished(site, RADIOS[radios], clutter, ray_rng)
    outside_build, sway = tuple(rng.uniform(*BUILDS["robot"])[1:]), rng.uniform(*SWAY)

    machines, moved = bodies_from(robots), list(furniture)
    walkers = [] if isinstance(people, int) else list(bodies_from(people))
    count = people if isinstance(people, int) else 0
    if count + things and empty + ENTRY_GAP * (count + things) >= duration:
        raise DflError(f"a duration of {duration:g} s leaves no time after {empty:g} s empty")
    if count + things:
        visits = Visits(site, rng)
        for index in range(things):
            kind = THINGS[(seed + index) % len(THINGS)]
            porter, thing = visits.errand(kind, empty + 1 + ENTRY_GAP * (count + index))
            walkers, moved = [*walkers, porter], [*moved, thing]
        for index in range(count):
            pace, start = speed or rng.triangular(*SPEEDS), empty + 1 + ENTRY_GAP * index
            walkers.append(visits.visit(start, duration - 1, pace, [*walkers, *machines, *moved]))
    return Simulation(
        site,
        room,
        RADIOS[radios],
        tuple(walkers),
        empty=float(min(empty, duration, *(person.times[0] for person in walkers))),
        duration=float(duration),
        seed=seed,
        robots=machines,
        furniture=tuple(moved),
        sway=sway,
        outside_build=outside_build,
    )


def furnished(
    site: Site, radios: Radios, clutter: float, rng: np.random.Generator
) -> MultipathRoom:
    """The site's rays, with random scatterers, and walls whose loss is drawn where not known."""
    losses = np.full(len(site.walls), rng.uniform(*WALL_LOSS))
    if len(site.wall_losses):
        losses = np.where(np.isnan(site.wall_losses), losses, site.wall_losses)
    outline = grown(site.area, rng.uniform(*WALL_GAP))
    rays = trace_rays(site.positions, outline, clutter, rng, site.walls, losses)
    if radios.channels == ESP32.channels:
        return WifiRoom(site.positions, rays, radios.channels[0])
    return MultipathRoom(site.positions, rays, radios.channels)
