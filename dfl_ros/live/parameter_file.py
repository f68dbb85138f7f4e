"""A look into a ROS parameter file, to check it before any node starts. Needs no ROS."""

import difflib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import yaml

from dfl_ros.errors import DflError
from dfl_ros.live.graph import NODE_CLASSES
from dfl_ros.parameters.base import PLUGIN, all_groups, all_parameters

MISSPELT = 0.8  # difflib's likeness; robot_radius and robots.radii have 0.75
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


def values_in(path: str, namespace: str, nodes: Iterable[str] = NODE_CLASSES) -> dict[str, Any]:
    """What the file sets for any of these nodes in ``namespace``, as text."""
    return {name: value for name, value, foreign in _entries(path, namespace, nodes) if not foreign}


def foreign_in(path: str, namespace: str) -> list[str]:
    """The names that reach our nodes through a wildcard, and are meant for other nodes."""
    return sorted({name for name, _, foreign in _entries(path, namespace, NODE_CLASSES) if foreign})


def is_foreign(name: str) -> bool:
    """Whether a name is neither ROS's nor ours, nor so like ours that it must be a misspelling."""
    known, word = all_parameters(), name.lower()
    prefixes = tuple(f"{group.prefix}." for group in all_groups() if group.prefix)
    return not (
        name.startswith((*_ROS_OWN, *prefixes, f"{PLUGIN}."))
        or difflib.get_close_matches(word, known, cutoff=MISSPELT)
        or sorted(word) in map(sorted, known)  # swapped letters change much of a short name
    )


def ours(values: Mapping[str, Any]) -> dict[str, Any]:
    """Without the parameters that ROS gives every node."""
    return {name: value for name, value in values.items() if not name.startswith(_ROS_OWN)}


def plain(value: Any) -> Any:
    """A YAML list stands for comma-separated text."""
    return value if isinstance(value, str | int | float | None) else ",".join(map(str, value))


def _entries(path: str, namespace: str, nodes: Iterable[str]) -> Iterator[tuple[str, Any, bool]]:
    """Each name and value for these nodes, and whether it is somebody else's."""
    try:
        with open(os.path.expanduser(path), "rb") as stream:
            entries = dict(_flattened(yaml.load(stream, yaml.BaseLoader)))
    except OSError as error:
        raise DflError(f"cannot be read: {error.strerror}", path) from error
    except (yaml.YAMLError, RecursionError) as error:
        raise DflError(f"is not valid YAML: {' '.join(str(error).split())}", path) from error
    if not entries or not all("ros__parameters" in keys for keys in entries):
        raise DflError("is not a ROS parameter file: values belong under ros__parameters", path)
    full_names = [_absolute(f"{namespace}/{node}") for node in nodes]
    for keys, value in entries.items():
        split = keys.index("ros__parameters")
        pattern, name = "/".join(keys[:split]), ".".join(keys[split + 1 :])
        if any(_matches(pattern, full_name) for full_name in full_names):
            yield name, plain(value), pattern.endswith("*") and is_foreign(name)


def _absolute(name: str) -> str:
    return "".join(f"/{word}" for word in name.split("/") if word)


def _matches(pattern: str, full_name: str) -> bool:
    words = (_WILDCARDS.get(word, f"/{re.escape(word)}") for word in pattern.split("/") if word)
    return bool(re.fullmatch("".join(words), full_name))


def _flattened(tree: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(tree, dict):
        for key, branch in tree.items():
            yield from _flattened(branch, (*keys, str(key)))
    else:
        yield keys, tree
