"""A site's YAML, read from its syntax tree.

The tree keeps line numbers and each value's own spelling. A loader would turn the id `no` into
False and the address 00:11:22:33:44:55 into a number.
"""

import difflib
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from dfl_ros.arrays import Array
from dfl_ros.errors import DflError
from dfl_ros.files import limits
from dfl_ros.files.atomic import FilePath
from dfl_ros.files.ids import parse_id
from dfl_ros.files.site_checks import ListedNode, build_site
from dfl_ros.files.site_walls import MAX_WALLS, SHORTEST, check_way_in, with_walls
from dfl_ros.site import Origin, Response, Site

VERSION = 2  # added walls, doors and map
_PLAN_KEYS = ("walls", "doors", "map")
_KEYS = ("version", "frame_id", "origin", "area", "tag_height", "response", "nodes", *_PLAN_KEYS)
_MOST_EVENTS = 12 * limits.MAX_NODES + 6 * limits.MAX_AREA_CORNERS + 14 * MAX_WALLS + 100
_ALSO_MEANT = {
    **dict.fromkeys(["anchors", "radios", "sensors"], "nodes"),
    **dict.fromkeys(["racks", "shelves"], "walls"),
    "name": "id",
    "height": "z",
    "std": "sigma",
    "theta": "yaw",
}


def parse_site_yaml(text: str, path: FilePath) -> Site:
    try:
        _refuse_excess(text, path)
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise DflError(f"is not valid YAML: {problem}", path, mark and mark.line + 1) from None
    if root is None:
        raise DflError("is empty", path)
    return _SiteTree(path).site(root)


def _refuse_excess(text: str, path: FilePath) -> None:
    depth = 0
    for count, event in enumerate(yaml.parse(text, yaml.SafeLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > limits.MAX_SITE_NESTING:
            raise DflError(f"is nested more than {limits.MAX_SITE_NESTING} deep", path)
        if count > _MOST_EVENTS:
            raise DflError(f"holds more than a site of {limits.MAX_NODES} nodes, the limit", path)


class _SiteTree:
    def __init__(self, path: FilePath) -> None:
        self._path = path

    def site(self, root: yaml.Node) -> Site:
        self._check_version(root)
        top = self._mapping(root, "the site", _KEYS, required=["nodes"])
        nodes = [self._node(item) for item in self._items(top["nodes"], "nodes", limits.MAX_NODES)]
        area = None
        if "area" in top:
            corners = self._items(top["area"], "area", limits.MAX_AREA_CORNERS)
            area = np.array([self._point(corner, "a corner of the area") for corner in corners])
        site = build_site(nodes, area, self._path)
        if "frame_id" in top:
            site = replace(site, frame_id=self._text(top["frame_id"], "frame_id"))
        if "tag_height" in top:
            site = replace(site, tag_height=self._number(top["tag_height"], "tag_height"))
        if "origin" in top:
            site = replace(site, origin=self._origin(top["origin"]))
        if "response" in top:
            site = replace(site, response=self._response(top["response"]))
        return self._with_plan(site, top) if top.keys() & _PLAN_KEYS else site

    def _with_plan(self, site: Site, top: dict[str, yaml.Node]) -> Site:
        walls, losses = self._segments(top.get("walls"), "wall", ("from", "to", "loss"))
        doors, _ = self._segments(top.get("doors"), "door", ("from", "to"))
        if "map" in top:
            mapped = self._map_walls(top["map"], site)
            walls, losses = np.concatenate([walls, mapped]), losses + [math.nan] * len(mapped)
        site = with_walls(site, walls, np.array(losses), doors)
        if len(site.walls) > MAX_WALLS:
            cause = f"has over {MAX_WALLS} walls; clean the map, or split the site into zones"
            raise self._error(cause, top.get("map"))
        check_way_in(site, self._path, top["doors"].start_mark.line + 1 if "doors" in top else None)
        return site

    def _segments(
        self, node: yaml.Node | None, kind: str, keys: Sequence[str]
    ) -> tuple[Array, list[float]]:
        """(S, 2, 2) ends, and each one's loss."""
        segments, losses = [], []
        for item in self._items(node, f"{kind}s", MAX_WALLS) if node else ():
            given = self._mapping(item, f"a {kind}", keys, ("from", "to"))
            start, end = (self._point(given[key], f"a {kind}'s `{key}`") for key in ("from", "to"))
            if math.dist(start, end) <= SHORTEST:
                raise self._error(f"the {kind} has no length; `from` and `to` must differ", item)
            if math.dist(start, end) > limits.MAX_SITE_METRES:
                raise self._error(f"the {kind} is far too long; use metres", item)
            segments.append([start, end])
            losses.append(self._number(given["loss"], "loss") if "loss" in given else math.nan)
            if losses[-1] < 0:
                raise self._error("loss is the dB that a wall takes away, so 0 or more", item)
        return np.array(segments).reshape(-1, 2, 2), losses

    def _map_walls(self, node: yaml.Node, site: Site) -> Array:
        from dfl_ros.files.map_file import load_backdrop
        from dfl_ros.files.map_walls import map_walls

        path = Path(self._path).parent / os.path.expanduser(self._text(node, "map"))
        if not os.path.isfile(path):
            raise self._error(f"the map {path} is missing; its path starts at the site file", node)
        return map_walls(load_backdrop(path, site), np.vstack([site.area, site.positions]))

    def _check_version(self, root: yaml.Node) -> None:
        """First of all, as a later version may have other keys."""
        for key, value in root.value if isinstance(root, yaml.MappingNode) else ():
            if key.value == "version" and self._number(value, "version") not in (1, VERSION):
                cause = f"site version {value.value} is unknown; this dfl_ros reads 1 and {VERSION}"
                raise self._error(cause, value)

    def _node(self, item: yaml.Node) -> ListedNode:
        given = self._mapping(item, "a node", ("id", "x", "y", "z", "sigma"), ("id", "x", "y"))
        name = parse_id(self._text(given.pop("id"), "id"))
        numbers = {key: self._number(value, key) for key, value in given.items()}
        return ListedNode(item.start_mark.line + 1, name, **numbers)

    def _point(self, corner: yaml.Node, what: str) -> list[float]:
        if isinstance(corner, yaml.MappingNode):
            given = self._numbers(corner, what, ("x", "y"), ("x", "y"))
            return [given["x"], given["y"]]
        if not isinstance(corner, yaml.SequenceNode) or len(corner.value) != 2:
            raise self._error(f"{what} must be [x, y]", corner)
        return [self._number(value, what) for value in corner.value]

    def _origin(self, node: yaml.Node) -> Origin:
        origin = Origin(**self._numbers(node, "origin", ("x", "y", "yaw")))
        if abs(origin.yaw) > 2 * math.pi + 0.01:
            radians = math.radians(origin.yaw)
            raise self._error(f"yaw is in radians; for {origin.yaw:g}° write {radians:.4f}", node)
        return origin

    def _response(self, node: yaml.Node) -> Response:
        keys = ("attenuation", "noise", "step")
        response = Response(**self._numbers(node, "response", keys, keys))
        if response.noise <= 0 or response.step < 0:
            raise self._error("a response needs noise above 0 and a step of 0 or more", node)
        return response

    def _mapping(
        self, node: yaml.Node, what: str, keys: Sequence[str], required: Sequence[str] = ()
    ) -> dict[str, yaml.Node]:
        """The values by key, without those left blank."""
        if not isinstance(node, yaml.MappingNode):
            raise self._error(f"{what} must be `key: value` pairs of {', '.join(keys)}", node)
        found: dict[str, yaml.Node] = {}
        for key, value in node.value:
            name = self._text(key, "a key").lower()
            if name not in keys:
                raise self._error(f"unknown key {name[:40]!r} in {what}; {_hint(name, keys)}", key)
            if name in found:
                raise self._error(f"{name} is given twice in {what}", key)
            found[name] = value
        found = {key: value for key, value in found.items() if not value.tag.endswith(":null")}
        if missing := [key for key in required if key not in found]:
            raise self._error(f"{what} has no {' or '.join(missing)}", node)
        return found

    def _numbers(
        self, node: yaml.Node, what: str, keys: Sequence[str], required: Sequence[str] = ()
    ) -> dict[str, float]:
        given = self._mapping(node, what, keys, required)
        return {key: self._number(value, key) for key, value in given.items()}

    def _items(self, node: yaml.Node, what: str, most: int) -> list[yaml.Node]:
        if not isinstance(node, yaml.SequenceNode):
            raise self._error(f"{what} must be a list", node)
        if len(node.value) > most:
            raise self._error(f"{what} has {len(node.value)} entries; the limit is {most}", node)
        return node.value

    def _text(self, node: yaml.Node, what: str) -> str:
        if not isinstance(node, yaml.ScalarNode) or not node.value.strip():
            raise self._error(f"{what} must be a single value", node)
        return node.value.strip()

    def _number(self, node: yaml.Node, what: str) -> float:
        text = self._text(node, what)
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self._error(f"{what} must be a number, not {text[:40]!r}", node)
        return number

    def _error(self, cause: str, node: yaml.Node | None) -> DflError:
        return DflError(cause, self._path, node.start_mark.line + 1 if node else None)


def _hint(name: str, keys: Sequence[str]) -> str:
    if name.isdigit():
        return "write decimals with a point, not a comma"
    if ":" in name:
        return "put a space after the colon"
    close = difflib.get_close_matches(_ALSO_MEANT.get(name, name), keys, n=1)
    return f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(keys)}"
