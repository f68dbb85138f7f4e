"""Markdown tables, and putting fresh ones into a page of the docs."""

import argparse
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from dfl_ros.files.atomic import atomic_write

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def chosen_parts(module: str, description: str | None, known: Sequence[str]) -> Sequence[str]:
    """The parts that the command line names, or else all."""
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(known)}")
    return names


def rewrite(page: str, names: Iterable[str], measure: Callable[[str], str]) -> None:
    """Measures each part, prints it and puts it into the page."""
    for name in names:
        print(f"running {name}", file=sys.stderr)
        text = measure(name)
        print(text, flush=True)
        _replace_part(page, name, text)


def _replace_part(page: str, name: str, text: str) -> None:
    """Puts ``text`` between the page's comments ``<!-- name -->`` and ``<!-- end -->``."""
    path = DOCS / page
    pattern = rf"(<!-- {name} -->\n).*?(?=<!-- end -->)"
    old = path.read_text(encoding="utf-8")
    new, count = re.subn(pattern, lambda m: f"{m[1]}\n{text.strip()}\n\n", old, flags=re.DOTALL)
    if count != 1:
        raise SystemExit(f"{path} has no part named {name}")
    with atomic_write(path) as stream:
        stream.write(new)
