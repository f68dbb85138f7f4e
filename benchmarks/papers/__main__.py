"""Regenerates docs/papers.md: every section, or only those named, keeping the others."""

import importlib
import re
import sys
from collections.abc import Mapping
from pathlib import Path

from benchmarks.pages import chosen_parts
from dfl_ros.files.atomic import atomic_write

PAGE = Path(__file__).resolve().parents[2] / "docs" / "papers.md"
SECTIONS = ("fusion_filter", "arti", "smc", "tags", "recordings")
INTRODUCTION = f"""\
# The papers' figures and ours

Each paper's published results stand beside ours, and then every method is scored on every real
recording. [Methods](methods.md) describes the methods themselves. One seeded command writes this
page, so edit `benchmarks/papers/` and not the page:

```console
$ python -m benchmarks.papers        # all of it, in about twenty minutes
$ python -m benchmarks.papers smc    # only the sections named
```

The sections are {", ".join(f"`{name}`" for name in SECTIONS)}.
Real recordings are read from the folder `DFL_DATA`.
"""


def read_sections(page: str) -> dict[str, str]:
    """The text of each section of a page that ``join_sections`` made."""
    parts = re.split(r"^<!-- section: (\w+) -->$", page, flags=re.MULTILINE)
    return {name: text.strip() for name, text in zip(parts[1::2], parts[2::2], strict=True)}


def join_sections(sections: Mapping[str, str]) -> str:
    names = [name for name in SECTIONS if name in sections]
    parts = [f"<!-- section: {name} -->\n\n{sections[name].strip()}\n" for name in names]
    return "\n".join([INTRODUCTION, *parts])


def main() -> None:
    for name in chosen_parts("benchmarks.papers", __doc__, SECTIONS):
        print(f"running {name}", file=sys.stderr)
        text = importlib.import_module(f"benchmarks.papers.{name}").section()
        kept = read_sections(PAGE.read_text(encoding="utf-8")) if PAGE.exists() else {}
        with atomic_write(PAGE) as stream:
            stream.write(join_sections({**kept, name: text}))
    print(f"wrote {PAGE}", file=sys.stderr)


if __name__ == "__main__":
    main()
