"""The examples in the README and docs/ run, and show what the program prints."""

import doctest
import os
import re
import shutil
from pathlib import Path

import pytest

import symness as sn
from derivations import claims, high_frequency, low_frequency, perturbation
from docs import command_reference
from symness.api import symbols
from symness.theory.catalogue import QUANTITIES

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
by_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def examples(cli, tmp_path):
    shutil.copytree(DOCS / "examples", tmp_path / "examples")


def check_current(page, text):
    if os.environ.get("REWRITE_DOCS"):
        page.write_text(text, encoding="utf-8")
    assert page.read_text("utf-8") == text, "to renew the page, run this test with REWRITE_DOCS=1"


def keep_figures(page):
    """With REWRITE_DOCS, a figure that the page draws replaces the one that it shows."""
    for name in re.findall(r"\]\((?:docs/)?figures/([\w.-]+)\)", page.read_text("utf-8")):
        if os.environ.get("REWRITE_DOCS") and Path(name).exists():
            shutil.copy(name, DOCS / "figures")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def display(latex):
    return re.search(r"(?s)\\begin\{align\*\}.*\\end\{align\*\}\n", latex)[0]


@by_page
def test_commands_print_what_is_shown(page, cli, examples):
    """Output that is shown as `...` is left out."""

    def output(line):
        run = cli(line)
        assert (run.status, run.err) == (0, ""), line
        return run.out

    def console(match):
        printed = output(match[1])
        return f"$ symness {match[1]}\n" + ("...\n" if match[2] == "...\n" else printed)

    text = page.read_text(encoding="utf-8")
    current = re.sub(r"(?m)^\$ symness (.*)\n((?:(?!\$ |```).*\n)*)", console, text)
    current = re.sub(
        r"(?s)(<!-- symness (.*?) -->\n```math\n).*?```",
        lambda match: f"{match[1]}{display(output(match[2] + ' --format latex'))}```",
        current,
    )
    check_current(page, current)
    keep_figures(page)


@by_page
def test_python_examples(page, examples):
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0
    keep_figures(page)


@by_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w/.]+)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        assert not anchor or anchor in anchors(page.parent / target)


@by_page
def test_model_files_are_quoted_whole(page):
    quoted = re.findall(r"(?s)\]\((examples/[\w.]+)\)[^\n]*\n\n```(?:toml|text)\n(.*?)```", page.read_text("utf-8"))
    assert [name for name, text in quoted if (DOCS / name).read_text("utf-8") != text] == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"(?m)^\| \[.*?\]\(docs/([\w.]+)\)", (ROOT / "README.md").read_text("utf-8"))
    pages = [page.name for page in DOCS.iterdir() if page.suffix in (".md", ".rst", ".ipynb")]
    assert sorted([*listed, "index.md"]) == sorted(pages)


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {sn.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.search(r"(?m)^## (.*)", (DOCS / "changelog.md").read_text("utf-8"))[1] == sn.__version__


def test_the_references_are_complete():
    check_current(DOCS / "reference.md", command_reference.page())
    listed = re.findall(r":: symness\.(\w+)", (DOCS / "functions.rst").read_text("utf-8"))
    assert [name for name in sn.__all__ if name not in (*listed, *QUANTITIES, *vars(symbols))] == []


@pytest.mark.slow
def test_the_table_of_claims_is_the_computed_one():
    found = [claim for section in (perturbation, high_frequency, low_frequency) for claim in section.claims()]
    assert claims.markdown(found) in (DOCS / "paper.md").read_text("utf-8")
    assert [claim.verdict for claim in found].count("holds only as corrected") == 2
    assert all(claim.verdict != "does not hold" for claim in found)
