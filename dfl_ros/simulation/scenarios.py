"""Simulations by name."""

import inspect
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.simulation import papers, rooms
from dfl_ros.simulation.simulation import Simulation

SCENARIOS: dict[str, Callable[..., Simulation]] = {
    "multipath": rooms.multipath,
    "demo": rooms.demo,
    "fusion-filter": papers.fusion_filter,
    "arti-open": papers.arti_open,
    "arti-through-wall": papers.arti_through_wall,
    "smc-square": papers.smc_square,
}
WHOLE_LIMITS = {
    "seed": (0, 2**31 - 1),
    "nodes": (3, 255),
    "channels": (1, 16),
    "people": (0, 50),
    "laps": (1, 1000),
}
LIMITS = {
    "duration": (1, 1e6),
    "empty": (0, 1e6),
    "size": (2, 200),
    "route": (0.5, 200),
    "speed": (0.1, 5),
    "loss": (0, 0.99),
    "drift": (0, 20),
    "noise": (0, 20),
    "clutter": (0, 5),
}


def build(name: str, seed: int = 0, **options: Any) -> Simulation:
    """The named scenario. Equal arguments give equal measurements."""
    if name not in SCENARIOS:
        raise DflError(f"there is no scenario {name}; choose from {', '.join(SCENARIOS)}")
    return SCENARIOS[name](**checked_options(name, SCENARIOS[name], {"seed": seed, **options}))


def checked_options(
    name: str, builder: Callable[..., Any], given: dict[str, Any]
) -> dict[str, Any]:
    """The options, once each is known to the scenario and within its limits."""
    known = inspect.signature(builder).parameters
    checked = dict(given)
    for option, value in given.items():
        if option not in known:
            raise DflError(f"scenario {name} has no option {option}; it has {', '.join(known)}")
        if option in WHOLE_LIMITS and isinstance(value, numbers.Real):
            _check_range(option, value, *WHOLE_LIMITS[option])
            if value % 1:
                raise DflError(f"{option} must be a whole number, not {value}")
            checked[option] = int(float(value))
        elif option in LIMITS and value is not None:
            _check_range(option, value, *LIMITS[option])
    return checked


def _check_range(option: str, value: Any, low: float, high: float) -> None:
    values = np.asarray(value)
    if not np.all((low <= values) & (values <= high)):
        raise DflError(f"{option} must be from {low:.10g} to {high:.10g}, not {value}")
