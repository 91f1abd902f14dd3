"""The examples in the README and docs/ run, and show what the program prints."""

import doctest
import os
import re
import shutil
from pathlib import Path

import pytest

import symness as sn
from derivations import claims, high_frequency, low_frequency, perturbation
from symness.cli.grammar import application

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
by_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def examples(cli, tmp_path):
    shutil.copytree(DOCS / "examples", tmp_path / "examples")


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
    if os.environ.get("REWRITE_DOCS"):
        page.write_text(current, encoding="utf-8")
    else:
        assert current == text


@by_page
def test_python_examples(page, examples):
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0


@by_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w/.]+)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        assert not anchor or f"# {anchor}" in re.sub(
            r"(?<=\w) ", "-", (page.parent / target).read_text("utf-8").lower()
        )


@pytest.mark.parametrize(("name", "page"), [("pump.toml", "pump.md"), ("duty_cycle.toml", "formats.md")])
def test_model_files_are_quoted_whole(name, page):
    assert (DOCS / "examples" / name).read_text("utf-8") in (DOCS / page).read_text("utf-8")


def test_the_references_are_complete():
    commands, api = ((DOCS / name).read_text("utf-8") for name in ("commands.md", "api.md"))
    flags = {flag.opts[0] for command in application().commands.values() for flag in command.params[1:]}
    assert [flag for flag in flags if f"`{flag}" not in commands] == []
    assert [name for name in sn.__all__ if f"`{name}" not in api] == []


def test_the_table_of_claims_is_the_computed_one():
    found = [claim for section in (perturbation, high_frequency, low_frequency) for claim in section.claims()]
    assert claims.markdown(found) in (DOCS / "paper.md").read_text("utf-8")
    assert [claim.verdict for claim in found].count("holds only as corrected") == 2
    assert all(claim.verdict != "does not hold" for claim in found)
