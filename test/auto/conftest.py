from dataclasses import replace

import pytest

from benchmarks.runs import simulated
from dfl_ros.simulation.scenarios import build


@pytest.fixture(scope="session")
def room():
    """Makes a small simulated room. Slow radios keep long scenes quick."""

    def make(seed=501, *, cycle=None, baseline=None, **options):
        options = {"nodes": 16, "size": (7, 6), "empty": 4, "duration": 16, **options}
        simulation = build("multipath", seed, **options)
        if cycle:
            idle = round(cycle / simulation.radios.slot) - simulation.site.node_count
            simulation = replace(simulation, radios=replace(simulation.radios, idle_slots=idle))
        return simulation, simulated(simulation, baseline)

    return make
