"""Closed form, certified numbers and brute force, over random chains and drives."""

import pytest
import sympy
from helpers import assert_close, fixed_point
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp

import symness as sn

pytestmark = pytest.mark.filterwarnings("ignore::symness.InputWarning")
RATES = ["1", "1/3", "k", "k*x", "exp(x)/2", "k/(1 + x)", "x^2"]


@st.composite
def driven_chains(draw):
    size = draw(st.integers(2, 4))
    loop = {(i, (i + 1) % size) for i in range(size)}
    extra = draw(st.sets(st.sampled_from([(i, j) for i in range(size) for j in range(size) if i != j])))
    rates = {edge: draw(st.sampled_from(RATES)) for edge in sorted(loop | extra)}
    timings = st.builds(dict, steps=st.integers(1, 2), dt=st.sampled_from(["1/20", "1/30"]))
    timings |= st.builds(dict, duration=st.sampled_from(["1/2", "3"])) if size == 2 else st.nothing()
    stages = draw(st.lists(st.tuples(st.sampled_from(["1/2", "1", "2"]), timings), min_size=1, max_size=3))
    return size, rates, [{"set": {"x": x}, **timing} for x, timing in stages]


def brute_force(size, rates, drive, k):
    period = mp.eye(size)
    for stage in drive:
        W = mp.zeros(size)
        for (i, j), text in rates.items():
            rate = mp.mpf(sympy.S(text).subs({"k": k, "x": sympy.S(stage["set"]["x"])}).evalf(60))
            W[j, i] += rate
            W[i, i] -= rate
        time = mp.mpf(sympy.S(stage.get("dt") or stage["duration"]).evalf(60))
        period = ((mp.eye(size) + time * W) ** stage["steps"] if "dt" in stage else mp.expm(time * W)) * period
    return fixed_point(period)


@pytest.mark.slow
@settings(max_examples=40)
@given(driven_chains(), st.integers(1, 20))
def test_all_routes_agree(case, tenths):
    size, rates, drive = case
    model, k = (sn.chain(rates, states=range(size), parameters=["k", "x"], drive=drive), sympy.Rational(tenths, 10))
    formula, numbers, period = (sn.ness(model, exact=True), sn.ness(model, k=k, digits=32), sn.cycle(model, k=k))
    with mp.workdps(60):
        expected = brute_force(size, rates, drive, k)
        assert_close(mp.fsum(numbers.p), 1, 30)
    assert_close(numbers.p, expected, 30)
    assert_close(formula.evaluate(k=k, digits=30), expected, 30)
    assert min(numbers.p) >= 0
    assert period.entropy_production >= 0
    for result in (formula, numbers, period):
        assert sn.load(result.json()) == result
    assert_close(sn.load(formula.json()).evaluate(k=k, digits=30), expected, 30)
