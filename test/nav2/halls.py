"""The halls of test_route.py. Run as a program, it is `dfl live` on one of them.

python halls.py SCENE RADIOS SEED
"""

import sys
from dataclasses import replace

import numpy as np
from PIL import Image

from dfl_ros.cli.main import main
from dfl_ros.files.site_file import save_site
from dfl_ros.models.geometry import edges
from dfl_ros.simulation import scenarios
from dfl_ros.simulation.layouts import rectangle, scattered_nodes
from dfl_ros.simulation.visits import Visits
from dfl_ros.simulation.workplaces import workplace
from dfl_ros.site import Site

WIDTH, DEPTH, DOCK = 8.0, 6.0, 6.0  # m; the dock is to the west, and no radio watches it
RACK = np.array([(1.0, 2.8), (5.8, 2.8), (5.8, 3.2), (1.0, 3.2)])
EMPTY, DURATION = 6.0, 400.0  # s
SETS_OFF = 34.0  # s, when the person in the next aisle walks on round the rack
CELL = 0.05  # m


def site_of(scene, radios, seed):
    area = rectangle(WIDTH, DEPTH)
    site = Site.from_positions(
        scattered_nodes(area, radios, np.random.default_rng(seed)), area=area
    )
    return replace(site, walls=edges(RACK)) if scene == "aisles" else site


def write_hall(folder, scene, radios, seed):
    """Leaves site.yaml and map.yaml in the folder."""
    save_site(folder / "site.yaml", site_of(scene, radios, seed))
    left, bottom = -DOCK - 0.2, -0.2
    x, y = np.meshgrid(np.arange(left, WIDTH + 0.2, CELL), np.arange(bottom, DEPTH + 0.2, CELL))
    free = (x > -DOCK) & (x < WIDTH) & (y > 0) & (y < DEPTH)
    if scene == "aisles":
        free &= (x < RACK[0, 0]) | (x > RACK[2, 0]) | (y < RACK[0, 1]) | (y > RACK[2, 1])
    Image.fromarray((254 * free[::-1]).astype(np.uint8)).save(folder / "map.png")
    (folder / "map.yaml").write_text(
        f"image: map.png\nresolution: {CELL}\norigin: [{left}, {bottom}, 0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )


def people_of(scene, site, seed):
    """Each person's rows of time, x and y."""
    start = EMPTY + 2
    if scene == "standing":
        return [[(start, 4, DEPTH), (start + 3, 4, 3), (DURATION, 4, 3)]]
    if scene == "aisles":
        waits = [(start, 3.5, DEPTH), (start + 2, 3.5, 4), (SETS_OFF, 3.5, 4)]
        return [[*waits, (SETS_OFF + 3.5, 6.6, 4), (SETS_OFF + 7.5, 6.6, 0)]]
    if scene == "walker":
        rng = np.random.default_rng(seed)
        visits, walk = Visits(site, rng), [(start, np.array([4, DEPTH]))]
        while walk[-1][0] < DURATION:
            walk += visits.leg(walk[-1], rng.choice(visits.places), 1.0, rng.uniform(0.1, 2.0))
        return [[(time, *place) for time, place in walk]]
    return []


def simulation_of(scene, radios, seed):
    site = site_of(scene, radios, seed)
    people = people_of(scene, site, seed)
    return workplace(seed, site=site, people=people, empty=EMPTY, duration=DURATION)


if __name__ == "__main__":
    name, count, number = sys.argv[1:]
    scenarios.SCENARIOS["hall"] = lambda seed: simulation_of(name, int(count), int(number))
    sys.exit(main(["live", "--simulation", "hall", "--set", "robots.frames=base_link"]))
