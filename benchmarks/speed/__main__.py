"""Rewrites the sections of docs/speed.md: all, or only those named."""

import argparse
import importlib
import sys

from benchmarks.pages import replace_part

SECTIONS = ("offline", "live", "scale", "filters", "merger", "soak")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    for name in parser.parse_args().names or SECTIONS:
        if name not in SECTIONS:
            parser.error(f"there is no section {name}; choose from {', '.join(SECTIONS)}")
        print(f"running {name}", file=sys.stderr)
        text = importlib.import_module(f"benchmarks.speed.{name}").section()
        print(text, flush=True)
        replace_part("speed.md", name, text)


if __name__ == "__main__":
    main()
