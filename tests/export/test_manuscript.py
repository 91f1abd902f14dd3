"""LaTeX for a manuscript: the user's symbols, a numbered equation, vectors, and where lines break."""

import re
import shutil
import subprocess

import pytest

import symness as sn
from symness.export.latex.typesetter import Typesetter
from symness.export.nodes import Name, Number, Product, Sum

GATE = sn.chain({"closed <-> open": ["k_on", "k_off"]})


def test_own_symbols_replace_parameters_and_results():
    latex = sn.passage(GATE, start="closed", to="open").latex(symbol_names={"k_on": "k^+", "variance": r"\sigma^2"})
    assert r"&{\sigma^2} = \frac{1}{{k^+}^{2}}" in latex and r"\mathrm{on}" not in latex


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"symbol_names": {"k_in": "x"}}, "did you mean 'k_on'"),
        ({"symbol_names": {"k_on": "x", "k_off": "x"}}, "would both be written"),
        ({"symbol_names": {"k_on": "\alpha"}}, "raw string"),
        ({"symbol_names": {"k_on": r"\input{x}"}}, "no symbol"),
        ({"symbol_names": {"k_on": "}x{"}}, "no symbol"),
        ({"label": "a} b"}, "letters, digits"),
    ],
)
def test_what_would_break_the_page_is_refused(options, words):
    with pytest.raises(sn.InputError, match=words):
        sn.ness(GATE).latex(**options)


def test_a_vector_is_one_with_its_denominator_in_front():
    latex = sn.evolve(GATE, start="closed", form="rational").latex(width=500)
    assert re.search(r"\\end\{pmatrix\} = \\frac\{1\}\{k_.*\}\\begin\{pmatrix\}", latex)


def test_lines_break_neither_in_a_short_bracket_nor_before_a_short_denominator():
    bracket = Sum([(False, Name(f"x_{k}")) for k in range(4)])
    long = Sum([(False, Product([Name(f"y_{k}"), bracket], [])) for k in range(6)])
    pieces = [piece.latex for piece in Typesetter(193, {}).pieces(Product([long], [Number("4")]))]
    assert pieces[0].startswith(r"\frac{1}{4}") and all(x.count("x_") in (0, 4) for x in pieces)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
@pytest.mark.parametrize("n", [1, 4])
def test_a_labelled_equation_gets_one_number(cli, tmp_path, n):
    flags = r"--form rational --label eq:p --symbol 'dt=\epsilon' --width 246 --standalone -o p.tex"
    assert cli(f"ness n={n} {flags}").status == 0
    subprocess.run(["pdflatex", "-halt-on-error", "p.tex"], check=True, capture_output=True)
    assert (
        r"\newlabel{eq:p}{{1}" in (tmp_path / "p.aux").read_text() and "Delta t" not in (tmp_path / "p.tex").read_text()
    )


def test_a_number_longer_than_a_line_is_marked_where_it_breaks():
    latex = sn.ness(sn.chain({"A <-> B": ["k*7^150", 1]})).latex()
    assert str(7**150) in latex.replace("{\\backslash} \\\\\n&\\qquad {}", "")
    assert "the digits of a number go on" in latex
