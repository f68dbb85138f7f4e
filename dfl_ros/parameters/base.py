"""Declaring, checking and looking up parameters."""

import dataclasses
import difflib
import importlib
import math
import os
import pkgutil
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar, TypeVar

from dfl_ros import parameters
from dfl_ros.errors import DflError

Value = bool | int | float | str
PLUGIN = "plugin"  # the prefix of names that only a plug-in knows
V = TypeVar("V", bool, int, float, str)


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One parameter. ``live`` says that a running node accepts changes to it."""

    name: str
    default: Value
    unit: str
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False
    is_path: bool = False

    def check(self, given: object) -> Value:
        """``given``, which may be text from a command line, as a valid value."""
        value = self._convert(given)
        if self.choices and value not in self.choices:
            raise DflError(f"{self.name} must be one of {', '.join(self.choices)}, not {given!r}")
        if self.limits and not self.limits[0] <= float(value) <= self.limits[1]:
            allowed = f"{self.limits[0]:g} to {self.limits[1]:g} {self.unit}".rstrip()
            raise DflError(f"{self.name} must be from {allowed}, not {given}")
        return value

    def _convert(self, given: object) -> Value:
        text = str(given)
        if isinstance(self.default, str):
            return os.path.expanduser(text) if self.is_path else text
        if isinstance(self.default, bool):
            if text.lower() not in ("true", "false"):
                raise DflError(f"{self.name} must be true or false, not {given!r}")
            return text.lower() == "true"
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise DflError(f"{self.name} must be a number, not {given!r}")
        if isinstance(self.default, float):
            return number
        if not number.is_integer():
            raise DflError(f"{self.name} must be a whole number, not {given!r}")
        return int(number)


def parameter(
    default: V,
    unit: str,
    description: str,
    limits: tuple[float, float] | None = None,
    *,
    choices: tuple[str, ...] = (),
    live: bool = False,
) -> V:
    """A field of a :class:`Group`."""
    declared = Parameter("", default, unit, description, limits, choices, live)
    return dataclasses.field(default=default, metadata={"parameter": declared})


def path_parameter(description: str) -> str:
    """A field that names a file. No shell expands the ``~`` of ``site:=~/x``, so this does."""
    declared = Parameter("", "", "", description, is_path=True)
    return dataclasses.field(default="", metadata={"parameter": declared})


@dataclasses.dataclass(frozen=True)
class Group:
    """The parameters of one stage, named ``prefix.field``, or ``field`` without a prefix."""

    prefix: ClassVar[str] = ""

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        """The declaration of each field, by field name."""
        stem = f"{cls.prefix}." if cls.prefix else ""
        return {
            field.name: dataclasses.replace(field.metadata["parameter"], name=stem + field.name)
            for field in dataclasses.fields(cls)
        }


G = TypeVar("G", bound=Group)


@cache
def all_groups() -> tuple[type[Group], ...]:
    """The groups declared in the modules of this package."""
    for module in pkgutil.iter_modules(parameters.__path__):
        importlib.import_module(f"{parameters.__name__}.{module.name}")
    return tuple(sorted(Group.__subclasses__(), key=lambda group: (group.prefix, group.__name__)))


@cache
def all_parameters() -> dict[str, Parameter]:
    return {each.name: each for group in all_groups() for each in group.declared().values()}


class Settings:
    """Checked values for any parameters, by full name. The rest keep their defaults."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        self.values = {
            name: given if _is_plugins(name) else _look_up(name, all_parameters()).check(given)
            for name, given in (values or {}).items()
        }

    def get(self, group: type[G]) -> G:
        declared = group.declared().items()
        values = self.values
        if group.prefix == PLUGIN:
            known = {each.name: each for _, each in declared}
            values = {n: _look_up(n, known).check(values[n]) for n in values if _is_plugins(n)}
        return group(**{key: values[p.name] for key, p in declared if p.name in values})

    def updated(self, values: Mapping[str, Any]) -> "Settings":
        return Settings({**self.values, **values})


def _is_plugins(name: str) -> bool:
    return name.startswith(f"{PLUGIN}.")


def _look_up(name: str, known: Mapping[str, Parameter]) -> Parameter:
    if name not in known:
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise DflError(f"there is no parameter {name}{hint}")
    return known[name]
