"""The command that writes docs/papers.md."""

import sys

from benchmarks.papers import __main__ as command
from benchmarks.papers import smc


def test_regenerating_one_section_keeps_the_others(tmp_path, monkeypatch):
    page = tmp_path / "papers.md"
    sections = {"tags": "## Tags\n\nkept", "smc": "## Old", "arti": "## ARTI\n\n## More"}
    page.write_text(command.join_sections(sections), encoding="utf-8")
    monkeypatch.setattr(command, "PAGE", page)
    monkeypatch.setattr(smc, "section", lambda: "## New φ\n")
    monkeypatch.setattr(sys, "argv", ["papers", "smc"])
    command.main()
    written = command.read_sections(page.read_text(encoding="utf-8"))
    assert written == {**sections, "smc": "## New φ"}
    assert list(written) == ["arti", "smc", "tags"]
