"""Decisions made around the arithmetic: which numbers are equal, which branch leads, and where a count begins."""

from math import exp, sqrt

import pytest
import sympy
from flint import acb, arb

import symness as sn
from symness.algebra.recording.tape import Tape
from symness.algebra.residues import seed_of
from symness.numerics.balls import Balls
from symness.numerics.certify import precision

COUNTER = {"jumps": {"A -> B": 1}}


def near(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


def floats(numbers):
    return [float(x) for x in numbers]


def flipping(rate, *parameters, back=1, **more):
    return sn.chain({"A -> B": rate, "B -> A": back}, parameters=parameters, **more)


def is_guaranteed(result):
    return not any(note.startswith("Not guaranteed") for note in result.notes)


@pytest.mark.parametrize(("steps", "exact"), [(1, False), (1, True), (3, False)])
def test_flips_in_equal_steps_are_binomial(steps, exact):
    """Every second flip is counted."""
    model = flipping(2, back=2, counters=COUNTER, drive=[{"steps": steps, "dt": "1/8"}])
    found, p = sn.fluctuations(model, of="jumps", order=3, exact=exact).cumulants, 1 / 4
    assert floats(found) == near([steps * p / 2, steps * p * (1 - p) / 4, steps * p * (1 - p) * (1 - 2 * p) / 8])


def test_a_count_begins_at_the_start():
    result = sn.fluctuations(sn.chain({"A -> B": "1/2"}, counters=COUNTER), of="jumps", periods=3, start="A")
    p = 1 - exp(-1.5)
    assert floats(result.cumulants) == near([p, p * (1 - p)])
    assert sn.verify(result).passed


def test_equal_rates_in_a_row_give_a_poisson_law():
    model = sn.chain({f"{j} -> {j + 1}": "k" for j in range(4)}, parameters=["k"])
    p = sn.evolve(model, start="0").evaluate(k=2, t="3/2")
    assert floats(p)[:4] == near([x * exp(-3) for x in (1, 3, 9 / 2, 27 / 6)])


def test_a_coefficient_that_is_the_prime_of_another_input_is_not_zero():
    x = sympy.Symbol("x")
    formula = Tape(seed_of([x])).prime * x
    assert Tape(seed_of([formula])).formula(formula) != 0


def triangle(rate):
    return sn.chain({(a, b): rate if "A" not in (a, b) else 2 for a in "ABC" for b in "ABC" if a != b})


@pytest.mark.parametrize("rate", ["2 + 1e-60", "2 + exp(-150)"])
def test_close_eigenvalues_keep_their_own_vectors(rate):
    result = sn.spectrum(triangle(rate), vectors=True)
    assert [row["multiplicity"] for row in result.eigenvalues] == [1, 1, 1]
    first, second, third = floats(result.modes[1]["right"])
    assert [second, third] == near([-first / 2] * 2)


def test_a_multiplicity_is_proven_or_has_a_caveat():
    proven, presumed = sn.spectrum(triangle(2)), sn.spectrum(triangle("2 + exp(-100000)"))
    assert proven.eigenvalues[1]["multiplicity"] == presumed.eigenvalues[1]["multiplicity"] == 2
    assert is_guaranteed(proven)
    assert not is_guaranteed(presumed)


@pytest.mark.parametrize("bias", ["1e-70", "exp(-160)"])
def test_a_ring_that_is_nearly_balanced_has_complex_eigenvalues(bias):
    rates = {("ABC"[j], "ABC"[j - k]): f"1 + {bias}" if k == 1 else 1 for j in range(3) for k in (1, 2)}
    value = sn.spectrum(sn.chain(rates)).eigenvalues[1]["value"]
    assert abs(float(value.imag)) == near(sqrt(3) / 2 * float(sympy.S(bias)))


@pytest.mark.parametrize(("sign", "second"), [("+", -0.25), ("-", 0.25)])
@pytest.mark.parametrize("gap", ["1e-70", "exp(-160)"])
def test_close_moduli_are_in_order(sign, second, gap):
    rates = {"A -> B": f"1/2 {sign} {gap}", "B -> A": "3/4", "C -> B": "3/4"}
    assert float(sn.floquet(sn.chain(rates, drive=[{"steps": 1, "dt": 1}])).multipliers[1]) == second


def test_a_chance_of_staying_that_is_barely_negative_is_refused():
    with pytest.raises(sn.InputError, match=r"largest step at these values is 0\.999"):
        sn.ness(flipping("1 + exp(-160)", back="1/2", drive=[{"steps": 1, "dt": 1}]))


@pytest.mark.parametrize(("assume", "s"), [("s>0", 2), ("s<0", -2)])
def test_a_tilted_series_follows_the_eigenvalue_that_leads(assume, s):
    model = flipping("k", "k", back="k", observables={"x": [1, -1]})
    series = sn.fluctuations(model, of="x", tilt="s", expand="k=0", assume=assume)
    assert float(series.evaluate(k="0.001", s=s)["scgf"]) == near(sqrt(4 + 1e-6) - 0.001)


def test_a_series_takes_its_side_from_the_value():
    model = flipping(3, observables={"x": [0, 1]})
    found = sn.correlation(model, of="x", expand="lag=0", lag="-0.001").correlation
    assert float(found) == near(3 / 16 * exp(-0.004), 1e-7)


@pytest.mark.parametrize(("rate", "limit"), [("min(k, 3)", 3 / 4), ("abs(2 - k)/k", 1 / 2), ("max(1/k, 4)", 4 / 5)])
def test_a_branch_is_decided_at_infinity(rate, limit):
    assert float(sn.ness(flipping(rate, "k"), expand="k=oo", up_to=0).p[1]) == near(limit)


@pytest.mark.parametrize("rate", ["1 + min(t, 2)", "1 + 1/(1 + t)^2", "1 + exp(-t)"])
def test_a_boundary_layer_is_refused(rate):
    model = flipping("k", "k", "tau", counters=COUNTER, drive=[{"set": {"k": rate}, "duration": "tau"}])
    for compute, options in ((sn.cycle, {}), (sn.fluctuations, {"of": "jumps"})):
        with pytest.raises(sn.InputError, match="no series was found"):
            compute(model, expand="tau=oo", up_to=0, **options)


def test_a_leading_term_is_not_used_where_exponentials_tie():
    series = sn.ness(flipping("exp(-beta*gap)", "beta", "gap"), expand="beta=oo", assume="gap>=0")
    for result in (series, sn.load(series.json())):
        assert floats(result.evaluate(beta=50, gap=0)) == near([0.5, 0.5])
    assert series.lambdify()(beta=50, gap=[0, 1])[1] == near([0.5, exp(-50)])


def test_the_root_of_a_negative_number_that_was_reached_through_complex_ones():
    with precision(100):
        blurred = acb(-4, arb(0, 2**-90))
        assert abs(Balls().call("sqrt", blurred) - acb(0, 2)) < 2**-80
