"""The inputs that several subcommands share, read with the user's choice of columns."""

import argparse

from dfl_ros.errors import DflError
from dfl_ros.files.robot_table import RobotPath, read_robots
from dfl_ros.files.site_file import load_site
from dfl_ros.files.track_files import read_truth
from dfl_ros.radio.empty import parse_empty
from dfl_ros.radio.recording import Recording, open_recording
from dfl_ros.site import Site
from dfl_ros.tracks import Truth

_ROLES = ("site", "truth", "robots", "route")


def add_column_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=TITLE",
        help="which column is which, as in rss=Pegel, range_ft=d, site.id=Nr or truth.x=east; "
        "a blank title means none; may be repeated",
    )


def columns_for(arguments: argparse.Namespace, role: str = "") -> dict[str, str]:
    """Titles by column name for one input. The command's main input has no role."""
    columns = {}
    for choice in arguments.column:
        key, equals, title = choice.partition("=")
        own_role, _, name = key.strip().rpartition(".")
        if not (equals and name):
            raise DflError(f"--column takes NAME=TITLE, not {choice!r}")
        if own_role and not (own_role in _ROLES and getattr(arguments, own_role, None)):
            raise DflError(f"--column {choice} is for --{own_role}, which was not given")
        if own_role == role:
            columns[name] = title.strip()
    return columns


def site_from(arguments: argparse.Namespace) -> Site:
    return load_site(arguments.site, columns_for(arguments, "site"))


def recording_from(arguments: argparse.Namespace, site: Site | None) -> Recording:
    return open_recording(arguments.recording, site, columns_for(arguments))


def truth_from(arguments: argparse.Namespace) -> Truth | None:
    return read_truth(arguments.truth, columns_for(arguments, "truth")) if arguments.truth else None


def robots_from(arguments: argparse.Namespace) -> list[RobotPath]:
    path = arguments.robots
    return read_robots(path, columns_for(arguments, "robots")) if path else []


def empty_from(arguments: argparse.Namespace, site: Site) -> float | Recording | None:
    """Seconds, or the recording of the empty area, whose columns are as the main one's."""
    empty = parse_empty(arguments.empty)
    return open_recording(empty, site, columns_for(arguments)) if isinstance(empty, str) else empty
