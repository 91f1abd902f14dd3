"""The default form: short, in one notation, numbered as the spectrum is, and equal to the other forms everywhere."""

import re

import numpy as np
import pytest
import sympy
from helpers import assert_close

import symness as sn
from symness.algebra.simplify.forms import ClosedForm, size

RING = {"A -> B": "p", "B -> C": "p", "C -> A": "p", "B -> A": "q", "C -> B": "q", "A -> C": "q"}
COUNT = {"steps": {"A -> B": 1, "B -> C": 1, "C -> A": 1, "B -> A": -1, "C -> B": -1, "A -> C": -1}}


def length(result):
    return sum(map(size, ClosedForm(result._answer.definitions, result._answer.data).formulas))


def test_the_susceptibility_is_a_sum_over_the_modes_that_the_field_excites():
    response, rows = sn.response(sn.ising(4)), sn.spectrum(sn.ising(4), h=0).eigenvalues
    (line,) = re.findall(r"susceptibility = (.*)", response.text())
    coupled = [str(k) for k, row in enumerate(rows, 1) if row["coupled"]]
    assert re.findall(r"g_(\d+)", line) == coupled
    assert length(response) < length(sn.response(sn.ising(4), form="compact")) / 1.5
    point = {"beta": "0.8", "omega": "0.3", "h0": "0.1"}
    assert_close(response.evaluate(point), sn.response(sn.ising(4), point).evaluate(), 14)


@pytest.mark.parametrize("form", [None, "tanh"])
def test_an_eigenvalue_keeps_its_number(form):
    values = {sn.beta: sympy.Rational(3, 4), sn.h: sympy.Rational(1, 3)}
    for name, formula in sn.ness(sn.ising(2), tau="tau", form=form)._answer.definitions.items():
        values[sympy.Symbol(name)] = formula.xreplace(values)
    named = {int(x.name[5:]): float(value) for x, value in values.items() if x.name.startswith("zeta")}
    listed = sn.spectrum(sn.ising(2), beta="3/4", h="1/3").evaluate()
    assert named == {2: pytest.approx(float(listed[1]), rel=1e-13)}


def test_complex_definitions_serve_every_reader():
    result, point = sn.response(sn.ising(2), form="tanh"), {"beta": 0.75, "h0": 0.5, "omega": 0.25}
    want, module = float(sn.response(sn.ising(2), point).A), {}
    exec(result.python(), module)
    assert "re(" in result.json()
    assert sn.load(result.json()) == result
    assert not result.A.has(sympy.I, sympy.re)
    found = [result.lambdify()(**point)["A"], module["response"](**point)["A"], result.A.subs(point)]
    np.testing.assert_allclose(np.array(found, float), want, rtol=1e-10)
    assert "Re[" in result.mathematica()


def test_modes_that_meet_still_evaluate():
    """At k = 1 the two decaying modes of this chain are one."""
    chain = sn.chain({"A -> B": "k", "B -> C": 1}, parameters=["k"])
    result, module = sn.evolve(chain, start="A"), {}
    exec(result.python(), module)
    for found in (result.evaluate(k=1, t=2), result.lambdify()(k=1, t=2), module["evolve"](k=1, t=2)):
        assert float(found[1]) == pytest.approx(2 * np.exp(-2), rel=1e-10)


def test_a_symmetry_is_stated_once_and_only_where_it_holds():
    assert "p[3 - k](h) = p[k](-h)" in (text := sn.series(sn.ising(3), form="tanh").text())
    assert "k=2" not in text
    assert "exp" not in text
    assert "(-h)" not in sn.ness(sn.ising(3)).text()  # these weights differ from their images by a factor
    assert r"\eta_{3 - k} = -\eta_{k}" in sn.response(sn.ising(3)).latex()


def test_the_chain_takes_over_where_it_is_much_shorter():
    result = sn.cycle(sn.ising(3), gamma=3)
    assert length(result) < 1.5 * length(sn.cycle(sn.ising(3), gamma=3, form="compact"))
    assert "earlier ones" in result.notes[-1]
    assert sn.verify(result, digits=20).passed


@pytest.mark.slow
def test_related_rates_are_not_taken_for_independent_ones():
    """On a ring, detailed balance holds only through the relation between tanh βh and tanh β(2 ± h)."""
    assert all(x == 0 for x in sn.cycle(sn.ising(3, "ring"), h=0).currents.values())
    assert sn.verify(sn.spectrum(sn.ising(4, "ring"), symmetric=True), digits=20).passed


def test_a_generating_function_is_the_root_of_one_factor():
    ring = sn.chain(RING, parameters=["p", "q"], counters=COUNT)
    p, q, s = sympy.symbols("p q s")
    scgf = sn.fluctuations(ring, of="steps", tilt="s").scgf
    assert sympy.expand(scgf - p * (sympy.exp(s) - 1) - q * (sympy.exp(-s) - 1)) == 0
    assert sn.fluctuations(ring, of="entropy_production").cumulants[1] == (p + q) * sympy.log(p / q) ** 2


def test_oscillating_modes_have_a_decay_rate():
    rates = {"A -> B": "k", "B -> C": 1, "C -> A": 1, "B -> A": "1/4", "C -> B": "1/5", "A -> C": "k/7"}
    assert sn.verify(sn.floquet(sn.chain(rates, parameters=["k"])), digits=20).passed
