"""A look into a ROS parameter file, to check it before any node starts. Needs no ROS."""

from collections.abc import Iterator
from typing import Any

import yaml

from dfl_ros.errors import DflError
from dfl_ros.nodes.graph import NODE_CLASSES


def values_in(path: str, namespace: str) -> dict[str, Any]:
    """What the file sets for any of our nodes in ``namespace``."""
    try:
        with open(path, "rb") as stream:
            entries = dict(_flattened(yaml.load(stream, yaml.BaseLoader)))
    except OSError as error:
        raise DflError(f"cannot be read: {error.strerror}", path) from error
    except (yaml.YAMLError, RecursionError) as error:
        raise DflError(f"is not valid YAML: {' '.join(str(error).split())}", path) from error
    if not entries or not all("ros__parameters" in keys for keys in entries):
        raise DflError("is not a ROS parameter file: values belong under ros__parameters", path)
    values = {}
    for keys, value in entries.items():
        split = keys.index("ros__parameters")
        name = ".".join(keys[split + 1 :])
        if _is_ours("/".join(keys[:split]), namespace) and not is_ros_own(name):
            values[name] = plain(value)
    return values


def is_ros_own(name: str) -> bool:
    return name.startswith(("use_sim_time", "start_type_description_service", "qos_overrides."))


def plain(value: Any) -> Any:
    """A YAML list stands for comma-separated text."""
    return value if isinstance(value, str | int | float | None) else ",".join(map(str, value))


def _is_ours(pattern: str, namespace: str) -> bool:
    *folders, node = pattern.strip("/").split("/")
    here = "*" in "".join(folders) or "/".join(filter(None, folders)) == namespace.strip("/")
    return pattern.strip("/") == "**" or (here and node in ("*", "**", *NODE_CLASSES))


def _flattened(tree: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(tree, dict):
        for key, branch in tree.items():
            yield from _flattened(branch, (*keys, str(key)))
    else:
        yield keys, tree
