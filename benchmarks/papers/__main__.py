"""Prints the tables of docs/papers.md: all, or only those named."""

import argparse
from collections.abc import Sequence
from importlib import import_module

from benchmarks.pages import rewrite

PARTS = ("recordings", "fusion_filter", "basement_training", "arti", "smc", "skew_laplace", "tags")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--write", action="store_true", help="also put them into that page")
    arguments = parser.parse_args(argv)
    for unknown in set(arguments.names) - set(PARTS):
        parser.error(f"there is no part {unknown}; choose from {', '.join(PARTS)}")
    if arguments.write:
        rewrite("papers.md", arguments.names or PARTS, _section)
    else:
        for name in arguments.names or PARTS:
            print(_section(name), flush=True)


def _section(name: str) -> str:
    return import_module(f"benchmarks.papers.{name}").section()


if __name__ == "__main__":
    main()
