"""Parameters of the grid and the cloud that planners consume."""

from dataclasses import dataclass
from typing import ClassVar

from dfl_ros.parameters.base import Group, parameter


@dataclass(frozen=True)
class OccupancyParameters(Group):
    """What `occupancy` and `obstacles` mark, and what counts as seen."""

    prefix: ClassVar[str] = "occupancy"

    cell: float = parameter(0.1, "m", "Side of a grid cell.", (0.02, 1.0))
    body_radius: float = parameter(0.3, "m", "Radius of a person.", (0.1, 2.0), live=True)
    horizon: float = parameter(
        1.0, "s", "How far ahead to mark where a person can be.", (0.0, 10.0), live=True
    )
    walking_speed: float = parameter(
        1.4, "m/s", "How fast a person may set off in any direction.", (0.0, 10.0), live=True
    )
    risk: float = parameter(
        0.005,
        "people/m²",
        "Floor is free only where the chance that somebody is in a square metre is under this.",
        (1e-5, 1.0),
        live=True,
    )
    min_links: int = parameter(
        2, "", "A cell that fewer live links pass is unknown.", (1, 1000), live=True
    )
    link_timeout: float = parameter(
        1.0,
        "s",
        "A link unheard for this long, and for three radio cycles, is dead.",
        (0.1, 60.0),
        live=True,
    )
    mark_lost: bool = parameter(
        True, "", "Whether `obstacles` covers floor whose radios have fallen silent.", live=True
    )
    lost_after: float = parameter(
        2.0, "s", "Floor without live links for this long is lost.", (0.0, 600.0), live=True
    )
