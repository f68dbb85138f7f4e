"""Trackers by name: ours, registered ones, entry points and ``module:factory``."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

from dfl_ros.errors import DflError

if TYPE_CHECKING:
    from dfl_ros.tracking.interface import TrackerFactory

ENTRY_POINT_GROUP = "dfl_ros.trackers"
METHODS = {
    "auto": "dfl_ros.tracking.auto.tracker:AutoTracker",
    "ff": "dfl_ros.tracking.fusion_filter.tracker:FusionFilter",
    "ekf": "dfl_ros.tracking.fusion_filter.ekf:ExtendedKalmanFilter",
    "pf": "dfl_ros.tracking.fusion_filter.particle_filter:ParticleFilter",
    "smc": "dfl_ros.tracking.smc.tracker:SmcTracker",
    "arti": "dfl_ros.tracking.arti.tracker:ArtiTracker",
    "rti": "dfl_ros.tracking.arti.rti:RtiTracker",
    "skew-laplace": "dfl_ros.tracking.skew_laplace.tracker:SkewLaplaceTracker",
}
_registered: dict[str, "TrackerFactory"] = {}


def register_tracker(name: str, factory: "TrackerFactory") -> None:
    """Make ``factory(setup) -> Tracker`` available as the method ``name``."""
    if name in METHODS:
        raise DflError(f"the method name {name} is taken")
    _registered[name] = factory


def find_tracker(method: str) -> "TrackerFactory":
    if method in _registered:
        return _registered[method]
    target = METHODS.get(method) or (method if ":" in method else _entry_point(method))
    module, _, name = target.partition(":")
    try:
        factory = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        hint = _path_hint(module) if isinstance(error, ModuleNotFoundError) else ""
        is_own = module.startswith(getattr(error, "name", None) or module)  # and not one it imports
        raise DflError(f"method {method} cannot be loaded: {error}{hint * is_own}") from error
    if not callable(factory):
        raise DflError(f"method {method} is neither a class nor a function")
    return factory


def _path_hint(module: str) -> str:
    path = Path(module)
    if path.suffix == ".py" or len(path.parts) > 1:
        return f"; name the module, {path.stem}, and add {path.parent.resolve()} to PYTHONPATH"
    return '; add its folder to the path, as with: export PYTHONPATH="$PWD:$PYTHONPATH"'


def _entry_point(method: str) -> str:
    from importlib.metadata import entry_points  # slow to import, and rarely needed

    installed = {entry.name: entry.value for entry in entry_points(group=ENTRY_POINT_GROUP)}
    if method not in installed:
        known = ", ".join([*METHODS, *_registered, *installed])
        raise DflError(f"there is no method {method} for RSS recordings; choose from {known}")
    return installed[method]
