"""What is printed or saved can be read in one way only, whatever the parameters are called."""

import doctest
import re
from math import pi
from pathlib import Path

import pytest
import sympy

import symness as sn
from symness.export.latex.typesetter import Typesetter, joined
from symness.export.nodes import Call, Name, Product, arranged


def flipping(rate, *parameters, back=1, **more):
    return sn.chain({"0 -> 1": rate, "1 -> 0": back}, parameters=parameters, **more)


def test_a_factor_stands_apart_from_a_denominator():
    x = sympy.Symbol("x")
    fraction = arranged(sum(x**k for k in range(9)) / sum(k * x**k for k in range(1, 9, 2)))
    for node in (Product([fraction, Name("h")], []), Call("Integral", [fraction, Name("x")])):
        latex = joined(Typesetter(100, {}).pieces(node)).latex
        assert re.fullmatch(r"(\\int_0\^1 )?\\bigl\(.*\\big/.*\)\\bigr\)( h|\\,\\mathrm\{d\}x)", latex)


def test_a_factor_stands_apart_from_an_argument():
    setter, tanh = Typesetter(300, {}), Call("tanh", [Name("x")])
    assert setter.whole(Product([tanh, Name("h")], [])).latex == r"\tanh x \cdot h"
    assert setter.whole(Product([tanh], [Name("h")]), small=True).latex == r"(\tanh x)/h"


@pytest.mark.parametrize(
    ("name", "compute", "labels"),
    [
        ("w1", sn.ness, [r"\widehat{w}_{0} \\", r"\widehat{w}_{1} ", r"p_i = \widehat{w}_i"]),
        ("c_1", lambda m: sn.fluctuations(m, of="0 -> 1"), [r"&\widehat{c}_{1} =", r"&\widehat{c}_{2} ="]),
        ("zeta_2", sn.spectrum, [r"&\widehat{\zeta}_{2} ="]),
        ("mean", lambda m: sn.passage(m, start="0", to="1"), [r"&\widehat{\text{mean}} =", r"&\text{variance} ="]),
    ],
)
def test_a_label_that_looks_like_a_parameter_gets_an_accent(name, compute, labels):
    latex = compute(flipping(name, name)).latex()
    assert [label for label in (*labels, "An accent") if label not in latex] == []
    assert "accent" not in compute(flipping("k", "k")).latex()


def test_a_label_that_is_a_parameter_is_marked_in_text():
    assert "mean (result) = 1/mean\n" in sn.passage(flipping("mean", "mean"), start="0", to="1").text()


def test_the_imaginary_unit_gives_way_to_a_parameter():
    result = sn.spectrum(sn.chain(dict.fromkeys(["A -> B", "B -> C", "C -> A"], "i"), parameters=["i"]))
    assert "sqrt(3)*sqrt(-1)" in result.text()
    assert r"\sqrt{-1}" in result.latex()


@pytest.mark.parametrize("name", ["pi", "π"])
def test_pi_gives_way_to_a_parameter(name):
    result = sn.ness(flipping(name, name, back="acos(-1)"))
    assert float(sn.load(result.json()).evaluate({name: 2})[1]) == pytest.approx(2 / (2 + pi))
    assert "acos(-1)" in result.text()
    assert "acos(-1)" in result.csv()
    assert r"\arccos(-1)" in result.latex()


def test_infinity_is_saved_apart_from_a_parameter():
    result = sn.passage(sn.chain({"A -> B": "oo", "A -> C": 1}, parameters=["oo"]), start="A", to="B")
    assert sn.load(result.json()).mean == result.mean == float("inf")


@pytest.mark.slow
def test_the_loops_of_the_hysteresis_page_hold_for_four_spins():
    page = (Path(__file__).parents[2] / "docs" / "hysteresis.md").read_text("utf-8")
    scope = {}
    for example in doctest.DocTestParser().get_examples(page.replace(">>> n = 2\n", ">>> n = 4\n")):
        exec(example.source, scope)
        if "loop" in scope:
            break
    area = -pi * (scope["loop"](20) * scope["np"].cos(pi * scope["phase"]))[1:].mean()
    expected = sn.cycle(sn.ising(4), wave="sine", beta=1, h=0.5, tau=20, digits=4).hysteresis_area
    assert area == pytest.approx(float(expected), rel=1e-3)


def test_eulers_constant_gives_way_to_a_parameter():
    result = sn.ness(sn.chain({"0 -> 1": sympy.Symbol("EulerGamma"), "1 -> 0": sympy.EulerGamma}))
    exec(result.python(), module := {})
    found = [result.evaluate(EulerGamma=2), sn.load(result.json()).evaluate(EulerGamma=2), module["ness"](2)]
    assert [float(p[1]) for p in found] == pytest.approx([2 / (2 + 0.5772156649015329)] * 3)
    assert "S.EulerGamma" in result.text()
    assert "myEulerGamma" in result.mathematica()
    alike = sn.chain({"0 -> 1": sympy.Symbol("gamma_E"), "1 -> 0": sympy.EulerGamma})
    assert r"\gamma_{\mathrm{Euler}}" in sn.ness(alike).latex()


@pytest.mark.parametrize(
    "compute",
    [
        lambda: sn.spectrum(sn.ising(6), h=0),
        lambda: sn.ness(sn.ising(1), tau=sn.tau, diff="h"),
        lambda: sn.passage(flipping("mean", "mean"), start="0", to="1"),
        lambda: sn.approx(sn.ising(2), gamma=3),
    ],
)
def test_every_printed_name_can_be_asked_for(compute):
    result = compute()
    blocks = result.text().split("\n\n")[1 : -1 if result.notes else None]
    lines = dict(re.findall(r"^(\S.*?) = (.*?)(?:   |$)", "\n".join(blocks), re.M))
    assert lines
    for name, formula in lines.items():
        excerpt = result.text(quantities=[name])
        assert f"{name} = {formula}" in excerpt or re.search(r"\[\d - k\]", name)  # a symmetry gives every state


def test_entries_of_harmonics_and_rules_have_their_printed_names():
    result = sn.response(sn.ising(1), beta=1, omega=2, h0="0.1", order=1)
    assert result["p(order 1, sin 1)[k=0]"] == result.harmonics[0]["p"]["sin"][0] != 0
    rule = sn.recurrence(sn.ising(2), of="spectrum")
    assert rule["K"] == sympy.Symbol("beta") / (sympy.Symbol("n") - 1)
