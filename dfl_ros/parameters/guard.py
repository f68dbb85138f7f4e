"""Parameters of people_guard, which runs on a robot beside Nav2."""

from dataclasses import dataclass

from dfl_ros.parameters.base import Group, parameter


@dataclass(frozen=True)
class GuardParameters(Group):
    """How people_guard passes people on to one robot's Nav2. `dfl nav2` sets these."""

    prefix = "guard"
    sites: str = parameter("", "", "The site file, or the zones' site files separated by commas.")
    namespace: str = parameter("/dfl", "", "Where `occupancy` and `obstacles` are published.")
    base_frame: str = parameter("base_link", "", "The robot's TF frame.")
    map_topic: str = parameter("map", "", "The map that the global costmap is made from.")
    timeout: float = parameter(
        1.0, "s", "Without data for this long, the sites' floor is closed.", (0.1, 60.0), live=True
    )
    clearance: float = parameter(
        0.8, "m", "Floor within this walk of a person has the highest cost.", (0.0, 3.0)
    )
    highest_cost: int = parameter(
        99, "", "Must be below the costmaps' `lethal_cost_threshold`.", (1, 99)
    )
