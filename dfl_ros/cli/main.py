"""Finds the subcommand and turns errors into one line.

Each subcommand is a module with ``add_arguments(parser)`` and ``run(arguments) -> int``. Only the
chosen one is imported, so that ``dfl --help`` answers at once.
"""

import argparse
import importlib
import io
import os
import resource
import sys
from collections.abc import Sequence
from typing import NoReturn

from dfl_ros import __version__
from dfl_ros.errors import DflError
from dfl_ros.threads import use_one_thread

COMMANDS = {
    "track": "Track people or tags in a recording, without ROS.",
    "live": "Run the five ROS nodes in one process.",
    "score": "Compare tracks with the truth.",
    "compare": "Score several methods, your own included, on one recording.",
    "train": "Teach a site from a recorded walk, best along a known route.",
    "survey": "Refine the positions of nodes that have a sigma.",
    "simulate": "Write a simulated site, recording and truth.",
    "plan": "Map a site's blind spots, and propose where to put radios and to walk.",
    "align": "Put a site into the robot's map, by points that you know in both.",
    "nav2": "Merge our settings into your Nav2 parameter file.",
    "flash": "Put the firmware on ESP32 boards, and number them.",
    "check": "Find faults in the radios or the site, on a port or in a recording.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    use_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit an ASCII locale
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parser(words).parse_args(words)
        return arguments.run(arguments)
    except DflError as error:
        print(f"dfl {words[0]}: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        cause = "it grows with channels × nodes² and with the area; use fewer, or split into zones"
        print(f"dfl {words[0]}: ran out of memory{_memory_limit()}; {cause}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0 if words[:1] == ["live"] else 130  # Ctrl-C is how a live run ends
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _memory_limit() -> str:
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return "" if limit == resource.RLIM_INFINITY else f" at the limit of {limit / 1e9:.1f} GB"


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="dfl", description="Find people who carry nothing, by radio.")
    parser.add_argument("--version", action="version", version=f"dfl_ros {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if words and words[0] == name:
            module = importlib.import_module(f"dfl_ros.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
