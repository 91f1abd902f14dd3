"""Tidy and hyperbolic spellings: equal to what they replace, and about as short as a person would write."""

import random
import re

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symness as sn
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import ring_of
from symness.algebra.simplify import forms
from symness.algebra.simplify.drafts import length

x, y, z, a, b = sympy.symbols("x y z a b")
EXPONENTIALS = {"a": sympy.exp(2 * x), "b": sympy.exp(-y)}
GATES = {f"{k} -> {k + 1}": f"{3 - k}*up" for k in range(3)} | {f"{k + 1} -> {k}": f"{k + 1}*down" for k in range(3)}


def tidied(definitions, data, taken):
    return forms.tidied(forms.ClosedForm(definitions, data), taken)


def hyperbolic(definitions, data, taken):
    return forms.tidied(forms.ClosedForm(definitions, data), taken, is_hyperbolic=True)


def respelled(form, formula, definitions=EXPONENTIALS):
    """With the definitions put in again."""
    definitions, data = form(definitions, {"value": formula}, ["x", "y", "z"])
    return unfolded(data["value"], definitions)


def unfolded(formula, definitions):
    for name, meaning in reversed(definitions.items()):
        formula = formula.subs(name, meaning.to_sympy() if isinstance(meaning, Polynomial) else meaning)
    return formula


def assert_equal(first, second, point=None):
    chance = random.Random(1)
    symbols = sorted(first.free_symbols | second.free_symbols, key=str)
    point = {symbol: sympy.Rational(chance.randrange(100, 900), 997) for symbol in symbols} | (point or {})
    got, want = (formula.xreplace(point).evalf(30, chop=True) for formula in (first, second))
    assert abs(got - want) <= 1e-22 * (1 + abs(want))


def assert_like(formula, written):
    written = sympy.parse_expr(written, {name: sympy.Symbol(name) for name in ("beta", "gamma")})
    assert_equal(formula, written)
    assert length(formula) <= 1.25 * length(written), formula


@pytest.mark.parametrize(
    "written",
    [
        "tanh(x)*tanh(y/2)",
        "z/2*coth(y*z/2) + 1/y",
        "sinh(x)*sinh(y)/sinh(x + y)",
        "z - 2*tanh(y*z/2)/y",
    ],
)
def test_a_hyperbolic_formula_is_found_again_from_its_exponentials(written):
    expanded = sympy.cancel(sympy.parse_expr(written).rewrite(sympy.exp).expand())
    found = respelled(hyperbolic, expanded, {})
    assert_like(found, written)
    assert not found.has(sympy.exp)


def test_a_lone_exponential_is_not_disguised():
    assert respelled(hyperbolic, z * (1 + a) * b).count(sympy.tanh) == 0


monomials = st.builds(lambda c, i, j, k: c * a**i * b**j * z**k, st.integers(-3, 3), *[st.integers(0, 2)] * 3)
positive = st.lists(monomials, min_size=1, max_size=3).map(lambda terms: 1 + sum(term**2 for term in terms))
sums = st.lists(monomials, min_size=1, max_size=4).map(sum)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(sums, sums, positive, positive, st.sampled_from([sympy.log, sympy.sqrt]))
def test_the_value_never_changes(first, second, bottom, inner, function):
    formula = (first * function(inner / bottom) + second * function(inner) - first) / bottom
    for form in (tidied, hyperbolic):
        assert_equal(respelled(form, formula), unfolded(formula, EXPONENTIALS), {x: sympy.Rational(-2, 3)})


def test_logarithms_are_merged_but_never_split():
    formula = z * sympy.log(x / y) + z * sympy.log(x * y) - z * sympy.log(x / z)
    found = respelled(tidied, formula)
    assert found == z * sympy.log(x * z)
    assert_equal(found, formula, {x: -sympy.S(2), y: -sympy.S(3), z: -sympy.S(5)})


def test_a_variance_is_written_with_the_square_of_its_mean():
    total, names = a + b + x + y, ["a", "b", "x", "y"]
    mean = (a * y - b * x) / total
    variance = (a * y + b * x) / total - 2 * mean**2 / total
    found = tidied({}, {"cumulants": [mean, sympy.factor(variance)]}, names).data["cumulants"]
    assert_like(found[1], str(variance))


def test_a_series_stays_in_powers():
    series = sympy.S.Half + z * (a - 1) / (a + 1) + z**2 * a / (a + 1) ** 2
    assert respelled(hyperbolic, series) == sympy.S.Half + z * sympy.tanh(x) + z**2 * sympy.sech(x) ** 2 / 4


def test_one_spin_and_two_read_as_in_a_paper():
    assert_like(sn.cycle(sn.ising(1), tau="tau", form="tanh").magnetization[0], "-tanh(beta*h)*tanh(tau/2)")
    response = sn.response(sn.ising(2), form="tanh")
    assert_equal(response.eta["cos"][0], sn.response(sn.ising(2), form="rational").eta["cos"][0])
    assert r"\mathrm{sech}^{2}\,\beta" in response.latex()


@pytest.mark.slow
def test_independent_gates_give_a_power_of_one_gate(tmp_path):
    rates = "".join(f'"{edge}" = "{rate}"\n' for edge, rate in GATES.items())
    stages = "".join(f'[[stage]]\nset = {{ up = "{up}", down = "k" }}\nduration = "tau"\n' for up in "uv")
    head = 'states = ["0", "1", "2", "3"]\nparameters = ["up", "down", "u", "v", "k", "tau"]\n'
    (path := tmp_path / "gates.toml").write_text(f"{head}[rates]\n{rates}{stages}")
    cycle = sn.cycle(path)
    decays = "(1 - exp(-(u + k)*tau))*(1 - exp(-(v + k)*tau))/(1 - exp(-(u + k)*tau)*exp(-(v + k)*tau))"
    assert_like(cycle.entropy_production, f"3*k*(u - v)/(u + k)/(v + k)*log(u/v)*{decays}")
    assert len(re.findall(r"exp\(", cycle.text())) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "n", "options"),
    [
        (sn.ness, 2, {}),
        (sn.ness, 1, {"tau": "tau"}),
        (sn.series, 2, {}),
        (sn.spectrum, 2, {}),
        (sn.matrix, 2, {}),
        (sn.cycle, 1, {"gamma": 2}),
        (sn.recurrence, 3, {}),
    ],
)
def test_the_tanh_form_is_a_result_like_any_other(command, n, options):
    plain, result = (command(sn.ising(n), **options, form=form) for form in (None, "tanh"))
    assert result.parameters == plain.parameters
    assert sn.load(result.json()) == result
    assert sn.verify(result, digits=20).passed
    point = dict(zip(plain.parameters, (40, 0.3, 0.7)))  # so cold that tanh rounds to 1
    got, want = (form.lambdify()(**point) for form in (result, plain))
    if command is sn.series:  # its terms matter only up to a common factor
        got, want = got / got[0, 0], want / want[0, 0]
    for key in want if isinstance(want, dict) else [...]:
        if not isinstance(want[key], dict):
            np.testing.assert_allclose(got[key], want[key], rtol=1e-9)


@pytest.mark.slow
def test_long_hyperbolic_weights_are_a_chain_in_tanh():
    result = sn.ness(sn.ising(6), gamma=2, form="tanh")
    assert "exp" not in result.text()
    assert "earlier ones" in result.notes[-1]
    assert sn.verify(result, digits=20).passed


def test_a_logarithm_beside_pi():
    formula = sympy.pi * x + sympy.log(1 + y) / (1 + sympy.pi) + sympy.log(1 + x + y)
    definitions, data = tidied({}, {"first": sympy.pi * (x + y) + x, "second": formula}, "xy")
    assert not definitions
    assert sympy.simplify(data["second"] - formula) == 0


@pytest.mark.parametrize("form", [None, "compact"])
def test_no_definition_is_typeset_like_a_result(form):
    rates = {"A -> B": "k", "B -> A": 1, "B -> C": 1, "C -> B": 2}
    drive = [{"set": {"k": k}, "duration": 1} for k in (1, 3)]
    result = sn.floquet(sn.chain(rates, parameters=["k"], drive=drive), form=form, exact=True)
    left_sides = re.findall(r"(?m)^&(\S+) = ", result.latex())
    assert r"\mu_{1}" in left_sides
    assert len(set(left_sides)) == len(left_sides)
    assert sn.verify(result, digits=20).passed


def test_the_noise_of_a_channel_is_a_sum_of_lorentzians():
    channel = sn.chain(GATES, parameters=["up", "down"], observables={"open": {"3": 1}})
    power = sn.correlation(channel, of="open", omega="omega").power
    modes = (f"{3 * c}*down**{k}*up**{3 - k}/({k * k}*(up + down)**2 + omega**2)" for k, c in ((1, 1), (2, 2), (3, 1)))
    assert_like(power, f"2*up**3/(up + down)**5*({' + '.join(modes)})")


def test_modes_are_not_split_where_that_adds_a_pole():
    formula = (1 + x + y + z**2) / ((x**2 + z**2) * (y**2 + z**2))
    assert respelled(tidied, formula).subs(y, x).is_finite is not False


def test_a_ring_of_three_turns_with_a_cosine():
    ring = sn.chain({"A -> B": "k", "B -> C": "k", "C -> A": "k"}, parameters=["k"])
    p = sn.evolve(ring, t="t", start="A").p
    turning = "cos(sqrt(3)*k*t/2) - sqrt(3)*sin(sqrt(3)*k*t/2)"
    assert sympy.expand(p[1] - sympy.parse_expr(f"(1 - exp(-3*k*t/2)*({turning}))/3")) == 0


def test_a_short_rate_stands_in_the_argument():
    rates = {"L -> R": "k*exp(x)", "R -> L": "k*exp(-x)"}
    well = sn.chain(rates, parameters=["k", "x", "tau"], reversal={"L": "R"}, drive=[{"duration": "tau"}])
    cycle = sn.cycle(well, form="tanh")
    assert_like(cycle.entropy_production, "4*x*tanh(x)*tanh(k*tau*cosh(x))")
    assert "zeta" not in cycle.text()


def test_a_decay_rate_keeps_its_bars():
    rates = sn.floquet(sn.ising(2), form="tanh").decay_rates
    assert_like(rates[1], "-2*log(Abs(1 - dt*(2 - tanh(beta*(1 - h)) - tanh(beta*(1 + h)))/4))")
    assert_equal(rates[2], sympy.log(4), {sympy.Symbol("dt"): sympy.Rational(3, 2)})


def test_a_long_polynomial_does_not_keep_the_logarithms_beside_it_apart():
    long = Polynomial(sum(ring_of(2).gens(), 1) ** 15 + 1, ["x", "y"])
    formula = sympy.Symbol("N_1") * (z * sympy.log(x) - z * sympy.log(y) + z * sympy.log(z)) / (1 + z)
    definitions, data = tidied({"N_1": long}, {"value": formula}, ["x", "y", "z"])
    assert data["value"].count(sympy.log) == 1
    assert_equal(unfolded(data["value"], definitions), unfolded(formula, {"N_1": long}))


@pytest.mark.slow
def test_a_long_result_points_to_the_compact_form():
    assert "--form compact" in sn.cycle(sn.ising(4), gamma=3, form="rational").notes[-1]
    assert not any("compact" in note for note in sn.cycle(sn.ising(2)).notes)


def test_no_fraction_is_typeset_within_another():
    stages = [{"set": {"k": rate}, "duration": time} for rate, time in (("a", "t1"), (0, "t2"))]
    gate = sn.chain({"shut -> open": "k"}, parameters=["k", "a", "t1", "t2"], drive=stages)
    latex = sn.passage(gate, start="shut", to="open", form="tanh").latex()
    assert r"\frac{1}{a" in latex
    assert not re.search(r"\\frac\{[^{}]*\\frac", latex)
