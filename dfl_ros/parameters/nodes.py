"""Parameters of the ROS nodes themselves. The stages that they run declare their own."""

from dataclasses import dataclass

from dfl_ros.parameters.base import Group, parameter, path_parameter


@dataclass(frozen=True)
class GraphParameters(Group):
    """What every node of the graph is told."""

    site: str = path_parameter("The site file.")
    simulation: str = parameter(
        "",
        "",
        "A scenario of `dfl simulate` to play in place of radios, with any options: "
        "`workplace,people=2,seed=3`. Only `workplace` takes a `site`.",
    )
    max_lag: float = parameter(
        0.25,
        "s",
        "Waiting data that is this much older than the newest is dropped.",
        (0.01, 3600.0),
        live=True,
    )


@dataclass(frozen=True)
class SourceParameters(Group):
    """Where radio_bridge gets its data."""

    serial: str = path_parameter("The listener's serial port.")
    tags: bool = parameter(
        False, "", "The port has a UWB board. Needed only if it is absent or silent at the start."
    )
    replay: str = path_parameter("A recording to play in place of radios.")
    rate: float = parameter(
        1.0,
        "",
        "Speed of a replay or simulation. At 0 it goes as fast as the tracker, and drops nothing.",
        (0.0, 1000.0),
        live=True,
    )
    record: str = path_parameter("A new file in which to record all that the tracker is given.")
    record_limit: float = parameter(
        0.0,
        "GB",
        "The most that the recording may take up; its oldest files are then deleted. 0 keeps all.",
        (0.0, 1e6),
    )
    wait: float = parameter(
        15.0,
        "s",
        "How long to wait at the start for the port, or for a replay's tracker; 0 is for ever.",
        (0.0, 86400.0),
    )


@dataclass(frozen=True)
class CalibrationParameters(Group):
    """Where the baseline and the links' responses come from, in order of precedence."""

    calibration: str = path_parameter(
        "A file in which the baseline and learned links are kept across restarts."
    )
    empty: str = path_parameter(
        "Seconds at the start in which nobody is there, or a recording of the empty area."
    )
    model: str = path_parameter("A model from `dfl train`.")


@dataclass(frozen=True)
class OutputParameters(Group):
    """When the outputs are published, and when they turn unknown."""

    grid_rate: float = parameter(10.0, "Hz", "Rate of `occupancy`.", (0.1, 100.0), live=True)
    cloud_rate: float = parameter(10.0, "Hz", "Rate of `obstacles`.", (0.1, 100.0), live=True)
    stale_after: float = parameter(
        0.5,
        "s",
        "Data is stale after this long, or after three intervals of a slower source.",
        (0.05, 60.0),
        live=True,
    )


@dataclass(frozen=True)
class EventParameters(Group):
    """Where target_tracker logs what it saw."""

    events: str = path_parameter("A CSV file to which all that blocks the floor is added.")


@dataclass(frozen=True)
class RobotParameters(Group):
    """Robots that shadow links, and are not to be reported as people."""

    prefix = "robots"
    topics: str = parameter(
        "",
        "",
        "Comma-separated topics of PoseWithCovarianceStamped, Odometry, PoseStamped or PoseArray.",
    )
    frames: str = parameter("", "", "Comma-separated TF frames, such as base_link. Needs tf2_ros.")
    radii: str = parameter(
        "0.3", "m", "Comma-separated: one for all, or one for each topic and then each frame."
    )
    timeout: float = parameter(
        0.5, "s", "A pose this far in time from the radio data is ignored.", (0.01, 60.0), live=True
    )
