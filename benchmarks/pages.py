"""Markdown tables, and putting fresh ones into a page of the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from dfl_ros.files.atomic import atomic_write

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def replace_part(page: str, name: str, text: str) -> None:
    """Puts ``text`` between the page's comments ``<!-- name -->`` and ``<!-- end -->``."""
    path = DOCS / page
    pattern = rf"(<!-- {name} -->\n).*?(?=<!-- end -->)"
    old = path.read_text(encoding="utf-8")
    new, count = re.subn(pattern, lambda m: f"{m[1]}\n{text.strip()}\n\n", old, flags=re.DOTALL)
    if count != 1:
        raise SystemExit(f"{path} has no part named {name}")
    with atomic_write(path) as stream:
        stream.write(new)
