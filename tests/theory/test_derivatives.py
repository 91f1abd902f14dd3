"""Derivatives, against brute force, known formulas and identities."""

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp

import symness as sn
from tests.helpers import assert_close, by_ups, driven, is_zero

SPINS = {"beta": "0.4", "h": "0.5", "tau": "0.9"}
PAIR = {"A -> B": "k", "B -> A": "r"}
RING = {**PAIR, "B -> C": 1, "C -> B": "1/5", "C -> A": 2, "A -> C": "k/7"}
METROPOLIS = sn.ising(3, rule="metropolis")
k, r, t = sympy.symbols("k r t")


@pytest.mark.parametrize("orders", [(1, 0, 0), (0, 0, 1), (0, 2, 1), (1, 1, 1)])
def test_numbers_match_the_derivative_of_brute_force(orders):
    names = [name for name, order in zip(("beta", "h", "dt"), orders) for _ in range(order)]
    found = sn.ness(sn.ising(2), beta="0.5", h="0.25", dt="0.75", gamma=2, diff=names, digits=22).p
    with mp.workdps(25):
        expected = mp.diff(lambda *x: by_ups(driven(2, *x, 2))[0], (0.5, 0.25, 0.75), orders, h=mp.ldexp(1, -50))
    assert_close(found[0], expected, 20)


@pytest.mark.parametrize("form", [None, "rational", "compact"])
def test_a_closed_form_follows_the_chain_rule(form):
    found = sn.evolve(sn.chain(PAIR), start="A", diff=["k", "t"], form=form).p[1]
    assert is_zero(found - (k * (1 - sympy.exp(-(k + r) * t)) / (k + r)).diff(k, t))


@settings(max_examples=5, derandomize=True, deadline=None)
@given(*[st.fractions("1/8", 4, max_denominator=8)] * 3)
def test_the_derivative_in_time_is_the_master_equation(k, r, t):
    ring, rates = sn.chain(RING), {"k": k, "r": r}
    W, p = sn.matrix(ring, rates, digits=25).W, sn.evolve(ring, rates, t=t, start="A", digits=25).p
    assert_close(sn.evolve(ring, rates, t=t, start="A", diff="t").p, [mp.fdot(row, p) for row in W], 12, zero=1e-14)


def test_the_generating_function_has_the_cumulants_as_derivatives():
    asked = {**SPINS, "of": "work", "order": 3}
    third = sn.fluctuations(sn.ising(2), **asked, tilt="s", s=0, diff=["s"] * 3).scgf
    assert_close(third, sn.fluctuations(sn.ising(2), **asked).cumulants[2], 14)


def test_verify_notices_the_wrong_parameter():
    saved = sn.ness(sn.ising(2), SPINS, diff="h").json()
    assert not sn.verify(sn.load(saved.replace('"diff": ["h"]', '"diff": ["beta"]'))).passed


def test_a_value_written_in_the_parameter_moves_with_it():
    tied = sn.ness(sn.chain(PAIR), k=3, r="k^2", diff="k")
    assert_close(sn.load(tied.json()).evaluate(digits=20), [sympy.S.One / 16, -sympy.S.One / 16], 19)
    in_beta, in_T = (sn.ness(sn.ising(2), T=2, h=1, dt=1, diff=name).p[0] for name in ("beta", "T"))
    assert_close(in_T, -in_beta / 4, 14)


def test_an_edge_has_the_derivative_of_its_one_side():
    assert sn.ness(sn.chain(PAIR), k=0, r=2, diff="k").p == [-0.5, 0.5]
    assert sn.evolve(sn.chain(PAIR), k=3, r=2, t=0, start="A", diff="t").p == [-3, 3]
    assert sn.cycle(sn.chain(RING), k=0, r=2, diff="k").entropy_production is None


def test_a_corner_of_the_rates_that_the_result_lacks_is_no_kink():
    glauber, metropolis = (sn.equilibrium(model, beta=1, h=1, diff="h").p for model in (sn.ising(3), METROPOLIS))
    assert_close(metropolis, glauber, 14)


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda: sn.ness(METROPOLIS, beta=1, h=1, dt=1, diff="h"), "undefined at the kink h=1"),
        (lambda: sn.evolve(sn.ising(1), SPINS, t="0.9", diff="t"), "undefined at the kink t=0.9"),
        (lambda: sn.evolve(sn.ising(1), SPINS, diff="t").evaluate(t="0.9"), "undefined at the kink t=0.9"),
        (lambda: sn.matrix(sn.chain({"A <-> B": "1 + abs(x)"}), x=0, diff=["x", "x"]), "undefined"),
        (lambda: sn.spectrum(sn.ising(3), beta=0, h=0, diff="beta"), "eigenvalues meet"),
        (lambda: sn.ness(sn.chain({"A -> B": "k"}), k=0, start="A", diff="k"), "falls apart"),
        (lambda: sn.ness(sn.chain({"A -> B": "k^2", "B -> A": "2*k^2"}), k=0, start="A", diff="k"), "falls apart"),
        (lambda: sn.ness(sn.chain({"A -> B": "k^(3/2)"}), k=0, start="A", diff="k"), "falls apart"),
        (lambda: sn.ness(sn.chain({"A <-> B": ["k", "k*x"]}), k=0, start="A", diff="k"), "falls apart"),
        (lambda: sn.ness(sn.ising(2), gamma=3, diff="gamma"), "gamma=3 sets a whole number"),
        (lambda: sn.ness(sn.ising(2), diff="n"), "n=2 is a whole number"),
        (lambda: sn.evolve(sn.ising(1), dt="0.5", t=1, diff="t"), "t=1 sets a whole number"),
        (lambda: sn.ness(sn.ising(1), diff=["beta", "T"]), "beta is 1/T"),
        (lambda: sn.ness(sn.ising(1), diff="h", expand="h=1"), "raise up_to"),
        (lambda: sn.series(sn.ising(1), diff="h"), "up to a factor"),
    ],
)
def test_what_has_no_derivative_is_refused(ask, said):
    with pytest.raises(sn.InputError, match=said):
        ask()


def test_a_rate_that_vanishes_to_second_order_has_a_derivative_unless_the_result_jumps():
    at_zero = {"k": 0, "start": "A", "to": "B", "diff": "k"}
    assert sn.passage(sn.chain({"A -> B": "k^2", "A -> C": "k^2"}), **at_zero).probabilities["B"] is None
    assert sn.passage(sn.chain({"A -> B": "1", "A -> C": "k^2"}), **at_zero).probabilities["B"] == 0


def test_a_series_about_a_point_is_the_taylor_polynomial():
    series = sn.ness(sn.chain(PAIR), expand="k=r", up_to=2)
    assert is_zero(series.p[1] - (sympy.S.Half + (k - r) / (4 * r) - (k - r) ** 2 / (8 * r**2)))
    assert "O(delta^3)" in series.text()
    summed = sn.ness(sn.chain(PAIR), k=3, r=2, expand="k=r", up_to=2).p
    assert_close(summed, series.evaluate(k=3, r=2), 14)


def test_a_derivative_sweeps_and_is_labelled():
    table = sn.sweep(sn.ness, sn.chain(PAIR), k=[1, 3], r=1, diff="k", floats=True)
    assert list(table.array("p[B]")) == [1 / 4, 1 / 16]
    slope = sn.ness(sn.chain(PAIR), diff="k")
    assert "d/dk p[B] = r/(k + r)^2" in slope.text() and r"\partial_{k}" in slope.latex()


def test_a_parameter_that_only_an_observable_holds():
    model = sn.chain({"A <-> B": ["k", 2]}, observables={"o": [0, "x"]})
    assert_close(sn.evolve(model, k=1, x=3, diff="x").variances["o"], sympy.Rational(4, 3), 14)
    assert sympy.simplify(sn.evolve(model, k=1, diff="x").variances["o"] - 4 * sympy.Symbol("x") / 9) == 0
    assert_close(sn.evolve(model, k=1, diff="k").p[1], sympy.Rational(2, 9), 14)


def test_a_series_of_the_response_about_a_point_drops_the_drive_too():
    stages = [{"set": {"x": "a"}, "duration": 1}, {"set": {"x": 2}, "duration": 1}]
    model = sn.chain({"A <-> B": ["k + x", 1]}, drive=stages)
    series = sn.response(model, parameter="k", x="5/8", h0=1, expand="omega=5/4", up_to=1)
    assert "stages" not in series.text()
    assert sn.verify(series).passed
