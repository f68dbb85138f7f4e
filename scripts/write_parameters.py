"""Writes docs/parameters.md and config/dfl.yaml from the declarations: `make parameters`."""

import json
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from dfl_ros.live.graph import NODE_CLASSES, groups_of  # noqa: E402
from dfl_ros.parameters.base import Group, Parameter, all_groups  # noqa: E402

PAGE_HEAD = """\
# Parameters

<!-- Written by `make parameters` from dfl_ros/parameters/. -->

Set one with `--set NAME=VALUE` on the `dfl` command, with `-p NAME:=VALUE` on a node, or in a copy
of [config/dfl.yaml](../config/dfl.yaml), which also gives each range. A misspelt name or a value
out of range is refused. `ros2 param set` can change those marked † while a node runs.
"""
CONFIG_HEAD = """\
# Every parameter at its default. Copy this file, change what you need, and give it as
# params_file:=FILE to the launch file or as --params-file FILE to `dfl live`.
# Written by `make parameters` from dfl_ros/parameters/.
/**:
  ros__parameters:
"""


def page() -> str:
    """One table for each set of nodes that share parameters."""
    tables: dict[tuple[str, ...], list[str]] = {}
    for group in _groups():
        nodes = [name for name in NODE_CLASSES if group in groups_of(name)] or ["track_merger"]
        tables.setdefault(tuple(nodes), []).extend(map(_row, group.declared().values()))
    lines = [PAGE_HEAD]
    for names, rows in tables.items():
        title = "Every node" if len(names) == len(NODE_CLASSES) else f"`{'`, `'.join(names)}`"
        lines += [f"## {title}", "", "| Name and default | Meaning |", "|---|---|", *rows, ""]
    return "\n".join(lines)


def _row(declared: Parameter) -> str:
    name = f"`{declared.name}`{'†' * declared.live}"
    if declared.default != "":
        name += f" {_text(declared.default)} {declared.unit}".rstrip()
    unnamed = any(f"`{choice}`" not in declared.description for choice in declared.choices)
    choices = f" One of `{'`, `'.join(declared.choices)}`." if unnamed else ""
    return "| {} | {} |".format(name, (declared.description + choices).replace("|", "\\|"))


def config() -> str:
    lines = []
    for group in _groups():
        lines += ["", f"# --- {_title(group)} ---"]
        for each in group.declared().values():
            limits = f"{_range(each)} {each.unit}".strip()
            comment = each.description + (f" [{limits}]" if limits else "")
            lines += textwrap.wrap(comment, 94, initial_indent="# ", subsequent_indent="# ")
            lines.append(f"{each.name}: {json.dumps(each.default)}")
    return CONFIG_HEAD + textwrap.indent("\n".join(lines[1:]), "    ") + "\n"


def _groups() -> list[type[Group]]:
    """The nodes' own first, in the order in which they are declared."""
    own = list(vars(sys.modules["dfl_ros.parameters.nodes"]).values())
    groups = [group for group in all_groups() if group.declared()]
    return sorted(groups, key=lambda group: own.index(group) if group in own else len(own))


def _title(group: type[Group]) -> str:
    return (group.__doc__ or group.__name__).strip().splitlines()[0].split(". ")[0].rstrip(".")


def _range(declared: Parameter) -> str:
    if declared.limits:
        return "{:.10g} to {:.10g}".format(*declared.limits)
    return ", ".join(declared.choices)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return value if isinstance(value, str) else json.dumps(value)


OUTPUTS = {"docs/parameters.md": page, "config/dfl.yaml": config}

if __name__ == "__main__":
    for name, make in OUTPUTS.items():
        (ROOT / name).write_text(make(), encoding="utf-8")
