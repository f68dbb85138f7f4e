"""The benchmarks write their tables between comments in the pages."""

import importlib

import pytest

from benchmarks import pages
from benchmarks.papers.__main__ import PARTS, main

PAGE = "Above\n<!-- smc -->\nold\n<!-- end -->\nBetween\n<!-- tags -->\nkept\n<!-- end -->\n"


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "DOCS", tmp_path)
    (tmp_path / "page.md").write_text(PAGE, encoding="utf-8")
    return tmp_path / "page.md"


def test_rewriting_one_part_keeps_the_rest(page):
    pages.rewrite(page.name, ["smc"], lambda _: r"φ \1")
    assert page.read_text(encoding="utf-8") == PAGE.replace("old\n", "\nφ \\1\n\n")


def test_a_part_that_the_page_lacks_is_refused(page):
    with pytest.raises(SystemExit, match="no part named arti"):
        pages.rewrite(page.name, ["arti"], lambda _: "new")


@pytest.mark.parametrize("name", PARTS)
def test_each_table_of_the_papers_has_a_module_and_a_place(name):
    assert callable(importlib.import_module(f"benchmarks.papers.{name}").section)
    assert f"<!-- {name} -->" in (pages.DOCS / "papers.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("flags", [[], ["--write"]])
def test_a_papers_table_reaches_the_docs_only_when_asked(flags, page, monkeypatch, capsys):
    page = page.rename(page.with_name("papers.md"))
    monkeypatch.setattr("benchmarks.papers.__main__._section", lambda _: "new")
    main(["smc", *flags])
    assert capsys.readouterr().out == "new\n"
    assert (page.read_text(encoding="utf-8") != PAGE) == bool(flags)
