"""Simulations by name."""

import inspect
import numbers
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from dfl_ros.errors import DflError
from dfl_ros.parameters.base import Parameter, Value
from dfl_ros.simulation import papers, rooms, tags, workplaces
from dfl_ros.simulation.simulation import Simulation

S = TypeVar("S")

SCENARIOS: dict[str, Callable[..., Simulation]] = {
    "multipath": rooms.multipath,
    "workplace": workplaces.workplace,
    "demo": rooms.demo,
    "demo-robot": rooms.demo_robot,
    "fusion-filter": papers.fusion_filter,
    "arti-open": papers.arti_open,
    "arti-through-wall": papers.arti_through_wall,
    "smc-square": papers.smc_square,
}
TAG_SCENARIOS: dict[str, Callable[..., tags.TagSimulation]] = {
    "tag-hall": tags.tag_hall,
    "tag-square": tags.tag_square,
}
ALL: dict[str, Callable[..., Any]] = {**SCENARIOS, **TAG_SCENARIOS}
WHOLE_LIMITS = {
    "seed": (0, 2**31 - 1),
    "nodes": (2, 255),
    "channels": (1, 16),
    "people": (0, 50),
    "things": (0, 20),
    "laps": (1, 1000),
}
LIMITS = {
    "duration": (1, 1e6),
    "empty": (0, 1e6),
    "size": (2, 200),
    "route": (0.5, 200),
    "rate": (0.1, 1000),
    "bias": (0, 20),
    "blocked": (0, 1),
    "wild": (0, 1),
    "speed": (0.1, 5),
    "loss": (0, 0.99),
    "drift": (0, 20),
    "noise": (0, 20),
    "clutter": (0, 5),
}


def build(name: str, seed: int = 0, **options: Any) -> Simulation:
    """The named scenario of people who carry nothing. Equal arguments give equal measurements."""
    return _build(SCENARIOS, name, {"seed": seed, **options})


def build_tags(name: str, seed: int = 0, **options: Any) -> tags.TagSimulation:
    """The named scenario of people who carry tags."""
    return _build(TAG_SCENARIOS, name, {"seed": seed, **options})


def summary(name: str) -> str:
    return (ALL[name].__doc__ or "").partition("\n")[0]


def plain_options(name: str) -> dict[str, Any]:
    """The defaults of those options of a scenario that a number or a word can set."""
    known = inspect.signature(_find(ALL, name)).parameters
    return {
        option: each.default
        for option, each in known.items()
        if option in LIMITS | WHOLE_LIMITS or isinstance(each.default, int | str)
    }


def parse_option(name: str, assignment: str) -> tuple[str, Value]:
    """``OPTION=VALUE`` from a command line, as an argument for the named scenario."""
    option, _, text = (part.strip() for part in assignment.partition("="))
    known = plain_options(name)
    if option not in known:
        raise _no_such_option(name, option)
    default = known[option] if isinstance(known[option], bool | str) else 0.0
    return option, Parameter(option, default, "", "").check(text)


def _find(scenarios: dict[str, Callable[..., S]], name: str) -> Callable[..., S]:
    if name in ALL and name not in scenarios:
        raise DflError(f"{name} is of the wrong kind here; choose from {', '.join(scenarios)}")
    if name not in scenarios:
        raise DflError(f"there is no scenario {name}; choose from {', '.join(ALL)}")
    return scenarios[name]


def _no_such_option(name: str, option: str) -> DflError:
    known = ", ".join(plain_options(name))
    return DflError(f"scenario {name} has no option {option}; it has {known}")


def _build(scenarios: dict[str, Callable[..., S]], name: str, given: dict[str, Any]) -> S:
    known = inspect.signature(_find(scenarios, name)).parameters
    checked = dict(given)
    for option, value in given.items():
        if option not in known:
            raise _no_such_option(name, option)
        if option in WHOLE_LIMITS and isinstance(value, numbers.Real):
            _check_range(option, value, *WHOLE_LIMITS[option])
            if value % 1:
                raise DflError(f"{option} must be a whole number, not {value}")
            checked[option] = int(float(value))
        elif option in LIMITS and value is not None:
            _check_range(option, value, *LIMITS[option])
    return scenarios[name](**checked)


def _check_range(option: str, value: Any, low: float, high: float) -> None:
    values = np.asarray(value)
    if not np.all((low <= values) & (values <= high)):
        given = " × ".join(f"{each:.10g}" for each in values.ravel())
        raise DflError(f"{option} must be from {low:.10g} to {high:.10g}, not {given}")
