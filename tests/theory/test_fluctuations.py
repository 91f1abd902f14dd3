"""Cumulants and generating functions, against known distributions, sums over paths, and the theorems."""

import csv
import math
from itertools import pairwise, product

import numpy as np
import pytest
import sympy
from helpers import assert_close, is_zero
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp
from random_chains import TIMINGS, bath_chains
from sympy import Rational

import symness as sn

p, q, k = sympy.symbols("p q k", positive=True)
RING = sn.chain({(i, (i + step) % 3): rate for i in range(3) for step, rate in ((1, p), (2, q))}, states=range(3))
ENZYME = sn.chain(
    {"E -> ES": p, "ES -> E": q},
    channels={"catalysis": {"ES -> E": k}},
    counters={"products": {"catalysis: ES -> E": 1}},
    observables={"bound": {"ES": 1}},
)
SPINS = {"beta": "0.8", "h": "0.3", "dt": "0.7"}
RESTING = bath_chains(stages=(1, 1), timings=TIMINGS[:2])


@settings(max_examples=15)
@given(bath_chains(stages=(1, 2), timings=TIMINGS), st.integers(1, 30))
def test_the_fluctuation_theorem(model, tenths):
    """It holds with no drive, and with two stages, since those run backwards are the same drive begun elsewhere."""
    s = Rational(tenths, 10)
    ahead, back = (sn.fluctuations(model, of="entropy_production", tilt=x, digits=20).scgf for x in (s, -1 - s))
    assert ahead > 0
    assert_close(back, ahead, 18)


@settings(max_examples=15)
@given(RESTING, st.sampled_from(["hot: 0 -> 1", "cold: 1 -> 0", "heat: hot", "entropy_production"]))
def test_the_uncertainty_bound_without_a_drive(model, of):
    assert sn.fluctuations(model, of=of).uncertainty >= 2


def test_discrete_steps_can_break_the_uncertainty_bound():
    steps = [[0, Rational(2, 3), Rational(1, 3)][-i:] + [0, Rational(2, 3), Rational(1, 3)][:-i] for i in (3, 1, 2)]
    found = sn.fluctuations(sn.chain(steps, direction="rows"), of="0 -> 1")
    assert_close(found.uncertainty, 8 * sympy.log(2) / 3, 14)
    assert found.uncertainty < 2


@pytest.mark.slow
@settings(max_examples=8)
@given(bath_chains(stages=(2, 3)))
def test_work_and_heat_fluctuate_alike_in_the_long_run(model):
    work, heat = (sn.fluctuations(model, of=of, order=3, digits=20) for of in ("work", "heat"))
    assert_close(work.cumulants[0], sn.cycle(model, digits=20).work, 18)
    with mp.workdps(30):
        assert_close([x * (-1) ** order for order, x in enumerate(heat.cumulants, 1)], work.cumulants, 18)
    assert sn.verify(work, digits=10)


def test_a_ring_counts_the_difference_of_two_poisson_processes():
    found = sn.fluctuations(RING, of="0 -> 1", order=10)
    assert all(is_zero(c - (p + (-1) ** order * q) / 3**order) for order, c in enumerate(found.cumulants, 1))
    with mp.workdps(30):
        rate = 2 * mp.expm1(mp.one / 3) + mp.expm1(-mp.one / 3)
    assert_close(sn.fluctuations(RING, of="0 -> 1", p=2, q=1, tilt=1, digits=25).scgf, rate, 24)
    assert is_zero(sn.fluctuations(RING, of="1 -> 0").fano + found.fano)


@pytest.mark.parametrize("form", ["rational", "compact"])
def test_the_randomness_of_an_enzyme(form):
    found = sn.fluctuations(ENZYME, of="products", form=form)
    assert_close(found.evaluate(p=2, q=3, k=5)["fano"], (1 - 2 * p * k / (p + q + k) ** 2).subs({p: 2, q: 3, k: 5}), 14)
    assert found.uncertainty == math.inf
    assert sn.load(found.json()) == found


def test_the_time_spent_in_a_state():
    mean, variance = sn.fluctuations(ENZYME, of="bound").cumulants
    assert is_zero(mean - p / (p + q + k))
    assert is_zero(variance - 2 * p * (q + k) / (p + q + k) ** 3)


def test_a_few_periods_match_the_sum_over_all_paths():
    def step(x):
        return [[1 - Rational(x, 4), Rational(x, 4)], [Rational(1, 3), Rational(2, 3)]]

    drive, xs = [{"set": {"x": x}, "steps": 1, "dt": 1} for x in (1, 3)], [1, 3, 1, 3, 1]
    model = sn.chain({"0 -> 1": "x/4", "1 -> 0": "1/3"}, parameters=["x"], energies={"1": "x"}, drive=drive)
    start, s, mean_of_exp = sn.ness(model, exact=True).p, sympy.Symbol("s"), 0
    for path in product((0, 1), repeat=5):
        chance = start[path[0]] * math.prod(step(x)[i][j] for x, (i, j) in zip(xs, pairwise(path)))
        mean_of_exp += chance * sympy.exp(s * sum(j * (new - old) for j, (old, new) in zip(path[1:], pairwise(xs))))
    found = sn.fluctuations(model, of="work", periods=2, order=4, tilt="1/2", digits=25)
    assert_close(found.cumulants, [sympy.log(mean_of_exp).diff(s, order).subs(s, 0) for order in range(1, 5)], 24)
    assert_close(found.scgf, sympy.log(mean_of_exp.subs(s, Rational(1, 2))), 24)


@pytest.mark.parametrize(("tilt", "number"), [("-1/T", "-1/2"), ("T", 2), ("h", "1/3"), ("0*h", 0)])
def test_a_tilt_may_be_written_in_the_parameters(tilt, number):
    named, plain = (sn.fluctuations(sn.ising(1), of="heat", T=2, h="1/3", dt=1, tilt=x) for x in (tilt, number))
    assert named.scgf == plain.scgf
    assert not any("Not guaranteed" in note for note in named.notes)
    assert sn.verify(named)


def test_many_periods_approach_the_long_run():
    rates, totals = (sn.fluctuations(sn.ising(3), SPINS, of="work", order=4, periods=N) for N in (None, 10**20))
    assert_close([c / 10**20 for c in totals.cumulants], rates.cumulants, 13)
    assert_close(totals.uncertainty, rates.uncertainty, 13)


def test_the_generating_function_sweeps_and_expands_to_the_cumulants(cli):
    formula = sn.fluctuations(sn.ising(1), of="work", tilt="s")
    table = cli("fluctuations n=1 beta=0.8 h=0.3 dt=0.7 --of work --tilt s s=-0.8:0:3 --format csv").out
    swept = [float(row["scgf"]) for row in csv.DictReader(table.splitlines())]
    assert swept == pytest.approx([0, float(formula.evaluate(SPINS, s="-0.4")["scgf"]), 0])
    assert swept[1] < 0
    series = sn.fluctuations(sn.ising(1), of="work", tilt="s", expand="s=0", up_to=2).evaluate(SPINS, s=1)
    assert_close(series["scgf"], series["cumulants"][0] + series["cumulants"][1] / 2, 13)


@pytest.mark.parametrize("values", [{"q": p}, {"p": 2, "q": 2}])
def test_a_zero_mean_leaves_the_ratios_undefined(values):
    found = sn.fluctuations(RING, values, of="0 -> 1")
    assert (found.cumulants[0], found.fano, found.uncertainty) == (0, None, None)
    assert found.cumulants[1] != 0
    assert "undefined" in str(found)
    assert np.isnan(found.lambdify()(*[2] * len(found.parameters))["fano"])
    assert sn.load(found.json()) == found


def test_a_one_way_jump_makes_every_cumulant_of_the_entropy_infinite():
    found = sn.fluctuations(ENZYME, of="entropy_production")
    assert found.cumulants == [math.inf] * 2
    assert "catalysis: ES -> E has no reverse" in str(found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "say what to count"),
        ({"of": "E -> P"}, "E -> P.*E -> ES"),
        ({"of": "binding: E -> ES"}, "binding.*rates, catalysis"),
        ({"of": "product"}, "product.*products"),
        ({"of": "work"}, r"\[energies\]"),
        ({"of": "heat: catalysis"}, r"\[energies\]"),
        ({"of": "bound", "order": 21}, "order.*20"),
        ({"of": "bound", "periods": 0}, "periods"),
        ({"of": "bound", "tilt": "0:1:5"}, "for several use symness.sweep"),
        ({"of": "bound", "tilt": 1, "s": 2}, "sets s already"),
    ],
)
def test_bad_requests_name_the_remedy(options, words):
    with pytest.raises(sn.InputError, match=words):
        sn.fluctuations(ENZYME, **options)


def test_several_closed_classes_have_no_long_run():
    forked = sn.chain({"s -> a": 1, "s -> b": 3}, observables={"x": {"a": 1}})
    with pytest.raises(sn.InputError, match="several closed classes"):
        sn.fluctuations(forked, of="x", start="s")
    mean = sn.fluctuations(forked, of="x", start="s", periods=4, exact=True).cumulants[0]
    assert mean == (15 + sympy.exp(-16)) / 16  # the integral of (1 - exp(-4t))/4


LEVEL = {"a <-> b": ["exp(-x/2)", "exp(x/2)"]}


@pytest.mark.parametrize("timing", [{"duration": 2}, {"steps": 8, "dt": "1/4"}])
@pytest.mark.parametrize(("time", "raised"), [("3/4", "3/4"), ("7/8", "7/8"), (2, 2)])
def test_jarzynskis_equality_holds_along_a_ramp(timing, time, raised):
    ramp = sn.chain(LEVEL, energies={"b": "x"}, drive=[{"set": {"x": "t"}, **timing}])
    level = sympy.Rational(raised) if "duration" in timing else (sympy.ceiling(4 * sympy.Rational(raised)) - 1) / 4
    result = sn.fluctuations(ramp, of="work", time=time, start="equilibrium", tilt=-1, digits=10)
    assert float(result.scgf) == pytest.approx(float(sympy.log((1 + sympy.exp(-level)) / 2)), rel=1e-9)


def test_a_switch_at_the_final_time_is_left_out():
    quench = sn.chain(LEVEL, energies={"b": "x"}, drive=[{"set": {"x": x}, "duration": 1} for x in (0, 3)])
    later = sn.fluctuations(quench, of="work", time="T", start="equilibrium", assume="1<T<2")
    assert later.cumulants[0] == sympy.Rational(3, 2)
    assert sn.fluctuations(quench, of="work", time=1, start="equilibrium").cumulants == [0, 0]


def test_the_mean_count_grows_with_the_time_at_the_rate_of_the_moment():
    decay = sn.chain({"a -> b": 2})
    slope = sn.fluctuations(decay, of="a -> b", time=1, start="a", diff="time").cumulants[0]
    assert float(slope) == pytest.approx(2 * math.exp(-2))


def test_a_sweep_in_floats_places_each_time_in_its_own_stage():
    model = sn.chain(LEVEL, drive=[{"set": {"x": x}, "duration": 1} for x in (0, 3)])
    tables = [sn.sweep(sn.fluctuations, model, of="a -> b", time="T", T=[0.5, 1.5], floats=x) for x in (True, False)]
    assert np.allclose(*(table.array("cumulants[1]") for table in tables), rtol=1e-9)


def test_covariances_obey_the_first_law():
    model = sn.chain(LEVEL, energies={"b": "x"}, drive=[{"set": {"x": x}, "steps": 2, "dt": "1/4"} for x in (0, 1)])
    [[work, mixed], [_, heat]] = sn.fluctuations(model, of=["work", "heat"]).covariances
    assert work == heat > 0 and float(mixed) == -float(work)
    result = sn.fluctuations(model, of=["o", "a -> b", "work"], observable={"o": [1, 3]}, time="13/8", digits=12)
    assert sn.verify(sn.load(result.json()), digits=10)


def test_the_uncertainty_product_of_a_one_way_clock_is_undefined():
    clock = sn.chain({"a -> b": 1, "b -> c": 1, "c -> a": 1}, drive=[{"steps": 3, "dt": 1}])
    result = sn.fluctuations(clock, of="a -> b")
    assert (result.cumulants, result.uncertainty) == ([1, 0], None)


def test_covariances_are_labelled_by_their_quantities():
    model = sn.chain({"A <-> B": ["a", "b"]}, observables={"o": [0, 1], "u": [3, 1]})
    found = sn.fluctuations(model, of=["o", "u", "A -> B"], a=1, b=2)
    assert found["covariances[o, u]"] == found.covariances[0][1] != 0
    assert "covariances[u, o]" in found.to_pandas().index
