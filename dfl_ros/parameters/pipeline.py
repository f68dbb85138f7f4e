"""Parameters that choose the tracker."""

from dataclasses import dataclass

from dfl_ros.parameters.base import Group, parameter


@dataclass(frozen=True)
class PipelineParameters(Group):
    """Choice of tracker."""

    method: str = parameter("auto", "", "A method's name, or `module:factory` for your own.")
    seed: int = parameter(0, "", "Seed of the particle filters.", (0, 2**31 - 1))
