"""The files that the parameters name. Needs no ROS."""

import os
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from dfl_ros.errors import DflError
from dfl_ros.files.model_file import load_model
from dfl_ros.files.site_file import load_site
from dfl_ros.models.baseline import Baseline
from dfl_ros.models.link_model import LinkModel
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.nodes import CalibrationParameters, GraphParameters
from dfl_ros.radio.empty import Watch, resolve_empty
from dfl_ros.site import Site

if TYPE_CHECKING:
    from dfl_ros.simulation.simulation import Simulation

SPARE = "{}.good"  # the name of a calibration's spare copy


def simulation_of(settings: Settings) -> "Simulation | None":
    chosen = settings.get(GraphParameters)
    return _simulation(chosen.simulation, chosen.site) if chosen.simulation else None


@lru_cache(maxsize=1)
def _simulation(text: str, site_path: str) -> "Simulation":
    from dfl_ros.simulation.scenarios import build, parse_option  # rarely needed

    name, *assignments = text.split(",")
    options: dict[str, Any] = dict(parse_option(name, each) for each in assignments)
    if site_path and name != "workplace":
        raise DflError(
            f"the simulation {name} brings its own site; leave site out, or use workplace"
        )
    if site_path:
        options["site"] = load_site(site_path)
    return build(name, **options)


def site_of(settings: Settings) -> Site:
    path = settings.get(GraphParameters).site
    if path:
        return load_site(path)
    if simulation := simulation_of(settings):
        return simulation.site
    raise DflError("no site is given; set site to the file that says where the radios are")


def model_of(settings: Settings, site: Site) -> LinkModel:
    """The saved calibration if there is one, or else the trained model."""
    chosen = settings.get(CalibrationParameters)
    trained = load_model(chosen.model, site) if chosen.model else LinkModel()
    saved, _ = calibration_of(settings, site)
    if saved is None:
        return trained
    return LinkModel(
        saved.baseline,
        trained.responses or saved.responses,
        saved.learned or trained.learned,
        saved.survey or trained.survey,
    )


def empty_of(settings: Settings, site: Site, watch: Watch = iter) -> float | Baseline | None:
    """What the parameter ``empty`` stands for. A simulation knows its own."""
    empty = resolve_empty(settings.get(CalibrationParameters).empty, site, watch)
    if empty is None and (simulation := simulation_of(settings)):
        return simulation.empty
    return empty


def calibration_of(settings: Settings, site: Site) -> tuple[LinkModel | None, str]:
    """The saved calibration if there is one, and a warning if its spare copy had to serve."""
    path = settings.get(CalibrationParameters).calibration
    try:
        return load_model(path, site) if os.path.exists(path) else None, ""
    except DflError as error:
        damage = error
    if damage.__cause__:  # and not a whole file of another site, which must not be overwritten
        with suppress(DflError):
            return load_model(SPARE.format(path), site), (
                f"{damage}. Its last good copy, {SPARE.format(path)}, is used. If the room has "
                "changed since then, empty it and call retake_baseline; otherwise call "
                "save_calibration"
            )
    remedy = "to calibrate again, delete this file and start with the area empty"
    raise DflError(f"{damage.cause}; {remedy}", path)
