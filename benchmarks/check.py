"""How often `dfl check` names two swapped ids or an unlisted wall, or accuses a correct site."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.pages import chosen_parts, rewrite, table
from benchmarks.runs import DATA
from dfl_ros import Site, load_site, measure_baseline, open_recording
from dfl_ros.arrays import Array
from dfl_ros.health.layout import LayoutTest, pair_levels
from dfl_ros.health.unlisted_walls import unlisted_wall
from dfl_ros.simulation.floor_plans import PLANS
from dfl_ros.simulation.scenarios import build

RECORDINGS = {
    "Basement, 10 nodes, 8 channels": ("basement/walk1.txt", "basement/nodes.txt"),
    "Outdoors, 28 nodes, 1 channel": ("span/empty.csv", "span/site.yaml"),
}
SEEDS, SWAPS = range(100, 150), 500  # swaps tried for each row
FAR = 4.0  # m

Room = tuple[Site, Array]


def rooms() -> Iterator[tuple[str, list[Room]]]:
    for name, (recording, layout) in RECORDINGS.items() if DATA.is_dir() else ():
        site = load_site(DATA / layout)
        links = measure_baseline(open_recording(DATA / recording, site).cycles(), site.node_count)
        yield name, [(site, pair_levels(links))]
    for nodes in (10, 20):
        options = {"nodes": nodes, "channels": 4, "people": 0, "duration": 2, "empty": 1}
        runs = [build("multipath", seed, **options) for seed in SEEDS]
        found = [(run.site, pair_levels(measure_baseline(run.cycles(), nodes))) for run in runs]
        yield f"Simulated, {nodes} nodes, 4 channels", found


def swaps(site: Site, levels: Array, most: int, rng: np.random.Generator) -> Iterator[list]:
    """For random pairs: how far apart they are, and whether just that pair was named."""
    for pair in rng.permutation(list(itertools.combinations(range(site.node_count), 2)))[:most]:
        positions = site.positions.copy()
        positions[pair] = positions[pair[::-1]]
        named = LayoutTest(site.with_positions(positions), levels).undo_swaps()
        distance = np.linalg.norm(positions[pair[0]] - positions[pair[1]])
        yield [distance, [each[:2] for each in named] == [tuple(pair)]]


def _swaps() -> str:
    rng = np.random.default_rng(0)
    lines = [
        f"| Site | Swaps named | Of those over {FAR:g} m apart | Correct sites accused |",
        "|---|---|---|---|",
    ]
    for name, found in rooms():
        trials = [row for room in found for row in swaps(*room, SWAPS // len(found), rng)]
        distance, named = np.array(trials).T
        tests = [LayoutTest(*room) for room in found]
        accused = sum(bool(test.undo_swaps() or test.misplaced_node()) for test in tests)
        shares = f"{named.mean():.0%} | {named[distance > FAR].mean():.0%}"
        lines.append(f"| {name} | {shares} | {accused} of {len(found)} |")
    return "\n".join(lines)


def _workplace(plan: str, nodes: int, seed: int) -> Room:
    run = build("workplace", seed, plan=plan, nodes=nodes, people=0, duration=1.5, empty=1)
    return run.site, pair_levels(measure_baseline(run.cycles(), nodes))


def _warned(found: list[Room], listed: bool) -> str:
    def bare(site: Site) -> Site:
        return replace(site, walls=site.walls[:0], wall_losses=site.wall_losses[:0])

    warnings = [unlisted_wall(site if listed else bare(site), levels) for site, levels in found]
    return f"{sum(map(bool, warnings))} of {len(found)}"


def _walls() -> str:
    rows = []
    for nodes in (8, 12, 20):
        found = {plan: [_workplace(plan, nodes, seed) for seed in SEEDS] for plan in PLANS}
        hits = [_warned(found[plan], listed=False) for plan in ("aisles", "office")]
        rows.append([nodes, *hits, _warned([*itertools.chain(*found.values())], listed=True)])
    return table(["Boards", "Racks found", "Partitions found", "Correct sites accused"], rows)


PARTS = {"check-swaps": _swaps, "check-walls": _walls}

if __name__ == "__main__":
    names = chosen_parts("benchmarks.check", __doc__, list(PARTS))
    rewrite("figures.md", names, lambda name: PARTS[name]())
