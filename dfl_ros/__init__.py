"""Device-free localization for ROS 2. The public API is what this module exports."""

import importlib
import pkgutil
import sys
from typing import Any

from dfl_ros.moved import MovedModules

# The generated dfl_ros.msg lives in the install space; the source folder must not hide it.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.2.0"
sys.meta_path.insert(0, MovedModules())

# Names load on first use, so that `dfl --help` need not wait for NumPy.
_EXPORTS = {
    "errors": "DflError",
    "site": "Site",
    "measurements": "Cycle Packets Ranges Robot",
    "tracks": "Track TrackUpdate Truth",
    "pipeline": "Pipeline",
    "calibration.training": "train_model",
    "parameters.base": "Settings parameter",
    "parameters.plugin": "PluginParameters",
    "models.baseline": "measure_baseline",
    "files.site_file": "load_site save_site",
    "files.model_file": "load_model save_model",
    "files.track_files": "read_tracks read_truth write_tracks",
    "radio.recording": "Reader open_recording register_reader",
    "ranging.methods": "tag_tracker",
    "tracking.methods": "register_tracker",
    "evaluation.score": "score",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
