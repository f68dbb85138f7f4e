"""Parameters of a tracker that is not ours."""

from dataclasses import dataclass
from typing import ClassVar

from dfl_ros.parameters.base import PLUGIN, Group


@dataclass(frozen=True)
class PluginParameters(Group):
    """Your own tracker's parameters. It declares them in a subclass, and checks them on reading."""

    prefix: ClassVar[str] = PLUGIN
