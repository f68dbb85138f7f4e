"""The one description of the graph, read by the launch files and ``dfl live``. Needs no ROS."""

import os
import re
from collections.abc import Mapping
from typing import Any

from dfl_ros.errors import DflError
from dfl_ros.files.atomic import check_outputs
from dfl_ros.parameters.base import Group, Settings, all_groups
from dfl_ros.parameters.nodes import (
    CalibrationParameters,
    EventParameters,
    GraphParameters,
    SourceParameters,
)
from dfl_ros.parameters.pipeline import PipelineParameters

NAMESPACE = "/dfl"
# Each executable is the module of that name in this package, and runs the class given here.
NODE_CLASSES = {
    "radio_bridge": "RadioBridge",
    "rss_synchronizer": "RssSynchronizer",
    "image_filter": "ImageFilterNode",
    "target_tracker": "TargetTracker",
    "node_localizer": "NodeLocalizerNode",
    "tag_tracker": "TagTrackerNode",
}
RSS_GRAPH = ("radio_bridge", "rss_synchronizer", "image_filter", "target_tracker", "node_localizer")
TAG_GRAPH = ("radio_bridge", "tag_tracker")
# The parameters that are also launch arguments and flags of `dfl live`.
ARGUMENTS = {
    "site": "FILE",
    "serial": "PORT",
    "tags": "true|false",
    "replay": "FILE",
    "simulation": "NAME",
    "empty": "SECONDS|FILE",
    "method": "NAME",
    "model": "FILE",
    "calibration": "FILE",
    "rate": "SPEED",
    "record": "FILE",
    "record_limit": "GB",
    "events": "FILE",
    "wait": "SECONDS",
}
_NOT_FOR_RSS_TRACKING = (
    "SourceParameters",
    "SurveyParameters",
    "MergerParameters",
    "GuardParameters",
    "TagParameters",
)


def groups_of(node: str) -> tuple[type[Group], ...]:
    """The parameters that a node declares. A new tracker's own go to target_tracker unasked."""
    named = {group.__name__: group for group in all_groups()}
    chosen = {
        "radio_bridge": ["Source", "Robot"],
        "rss_synchronizer": ["Calibration"],
        "image_filter": ["Calibration", "Link", "Image"],
        "node_localizer": ["Pipeline", "Smc", "Survey"],
        "tag_tracker": ["Pipeline", "Output", "Tag"],
    }
    if node in chosen:
        return (GraphParameters, *(named[f"{stem}Parameters"] for stem in chosen[node]))
    return tuple(group for name, group in named.items() if name not in _NOT_FOR_RSS_TRACKING)


def check_namespace(namespace: str) -> None:
    if not re.fullmatch(r"/?((?!\d)\w+(/(?!\d)\w+)*)?", namespace, re.ASCII):
        raise DflError(f"the namespace must be words like zone_1, joined by /, not {namespace!r}")


def check_source(settings: Settings) -> None:
    source = settings.get(SourceParameters)
    given = [source.serial, source.replay, settings.get(GraphParameters).simulation]
    if sum(map(bool, given)) != 1:
        raise DflError("give one source: a port as serial, a file as replay, or a simulation")


def check_zones_apart(zones: Mapping[str, Settings]) -> None:
    """A port or an output file that is given under ``/**`` would be fought over."""
    for name in ("serial", "record", "calibration", "events"):
        users: dict[str, str] = {}
        for zone, settings in zones.items():
            path = str(settings.values.get(name, ""))
            if path and (other := users.setdefault(os.path.realpath(path), zone)) != zone:
                raise DflError(f"the zones {other} and {zone} both have {path} as their {name}")


def check_files_apart(settings: Settings, record: str = "") -> None:
    """No output may replace another file of ours. Only the bridge's machine has ``record``."""
    source, kept = settings.get(SourceParameters), settings.get(CalibrationParameters)
    read = [settings.get(GraphParameters).site, source.replay, kept.empty, kept.model]
    check_outputs([record, kept.calibration, settings.get(EventParameters).events], read)


def nodes_for(values: Mapping[str, Any]) -> tuple[str, ...]:
    """The nodes to run. Bad input is refused here once, and not by each of them."""
    # These load NumPy, which `--help` can do without.
    from dfl_ros.files.site_checks import check_site_for_links
    from dfl_ros.live import inputs
    from dfl_ros.live.serial_source import hears_tags
    from dfl_ros.radio.recording import open_recording
    from dfl_ros.tracking.methods import find_tracker

    settings = Settings(values)
    check_source(settings)
    site, source = inputs.site_of(settings), settings.get(SourceParameters)
    check_files_apart(settings, source.record)
    if source.replay and open_recording(source.replay, site).kind == "ranges":
        return TAG_GRAPH
    if source.serial:
        if source.tags or hears_tags(source.serial):
            return TAG_GRAPH
        check_site_for_links(site, settings.get(GraphParameters).site)
    find_tracker(settings.get(PipelineParameters).method)
    inputs.model_of(settings, site)
    inputs.empty_of(settings, site)
    return RSS_GRAPH
