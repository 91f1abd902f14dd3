"""Signs of constants, what SymPy rewrites as it builds, and rates with a removable 0/0."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import symness as sn

mp = mpmath.MPContext()
mp.dps = 300


def near(x, rel=1e-13):
    return pytest.approx(float(x), rel=rel, abs=0)


def pair(rate, back="1", **more):
    return sn.chain({"A -> B": rate, "B -> A": back}, parameters=["x"], **more)


def ratio(p):
    return float(p[1]) / float(p[0])


@pytest.mark.parametrize(
    ("rate", "x", "expected"),
    [
        ("max(1/3, exp(x)*log(1 + exp(-x)))", 40, mp.exp(40) * mp.log1p(mp.exp(-40))),
        ("min(1/3, exp(x)*log(1 + exp(-x)))", 200, mp.mpf(1) / 3),
        ("abs(1/3 - exp(x)*log(1 + exp(-x)))", 200, mp.mpf(2) / 3),
        ("sqrt((1/3 - exp(x)*log(1 + exp(-x)))^2)", 200, mp.mpf(2) / 3),
        ("exp(x)*log(1 + exp(-x))", 200, 1),
        ("max(1/3, exp(2*x)*(1 - tanh(x)))", 100, 2),
        ("tan(pi/2 - x)", 1, mp.cot(1)),
        ("abs(exp(x) - 3)", 1, 3 - mp.e),
        ("abs(sqrt(x)*log(x))", "1/4", mp.log(2)),
        ("x/(1 - exp(-x))", 0, 1),
        ("(x + 55)/(100*(1 - exp(-(x + 55)/10)))", -55, 0.1),
        ("(2.5 - 0.1*x)/(exp(2.5 - 0.1*x) - 1)", 25, 1),
        ("x*(1 + 1/(exp(x/3) - 1))", 0, 3),
        ("x*(coth(x/4) - 1)", 0, 4),
        ("(x/sinh(2*x))^2", 0, 0.25),
        ("(1 - cos(x))/x^2", 0, 0.5),
        ("sin(3*x)/x", 0, 3),
        ("(x - 2)/log(x/2)", 2, 2),
        ("(2^x - 1)/x", 0, mp.log(2)),
    ],
)
def test_every_route_gives_the_rate(rate, x, expected):
    model = pair(rate)
    formula = sn.ness(model)
    assert sn.load(formula.json()) == formula
    assert ratio(sn.ness(model, x=x).p) == near(expected)
    assert ratio(sn.ness(pair(rate, drive=[{"set": {"x": str(x)}, "duration": 1}])).p) == near(expected)
    assert ratio(formula.evaluate(x=x)) == near(expected)
    assert ratio(formula.lambdify()(x=float(sympy.Rational(x)))) == near(expected, 1e-9)


def test_a_limit_beside_a_symbol():
    model = sn.chain({"A -> B": "(V + 40)/(1 - exp(-(V + 40)/10))", "B -> A": "k"}, parameters=["V", "k"])
    found = sn.ness(model, V=-40)
    assert sympy.cancel(found.p[1] / found.p[0]) == 10 / sympy.Symbol("k")
    assert sn.verify(found).passed


@pytest.mark.parametrize("rate", ["1/(exp(x) - 1)", "x/(exp(x) - 1)^2", "(x + 1)/sinh(x)"])
def test_a_true_pole_is_refused(rate):
    with pytest.raises(sn.InputError):
        sn.ness(pair(rate), x=0)


@pytest.mark.parametrize(
    ("rate", "function"),
    [
        ("(x + 1)/(1 - exp(u - x))", lambda x: -(x + 1) / np.expm1(-x - 1)),
        ("x*(1 + 1/(exp(x) - 1))", lambda x: -x / np.expm1(-x) if x else 1),
        ("sin(x)/x", lambda x: np.sinc(x / np.pi)),
    ],
)
def test_a_drive_passes_through_the_limit(rate, function):
    ramp = [{"set": {"x": "4*t - 2"}, "duration": 1}]
    model = sn.chain({"A -> B": rate, "B -> A": 1}, parameters=["x", "u"], drive=ramp)
    found = sn.evolve(model, start="A", t=1, u=-1)

    def change(t, p):
        return function(4 * t - 2) * (1 - p) - p

    expected = solve_ivp(change, (0, 1), [0.0], method="DOP853", rtol=1e-12, atol=1e-14).y[0, -1]
    assert float(found.p[1]) == near(expected, 1e-9)


@pytest.mark.parametrize("form", ["auto", "tanh"])
def test_complex_multipliers_evaluate_and_load(form):
    ring = sn.chain({"A -> B": "exp(k)", "B -> C": 2, "C -> A": 2}, parameters=["k"])
    found = sn.floquet(ring, **({} if form == "auto" else {"form": form}))
    assert float(found.evaluate(k=1)["decay_rates"][1]) == near((mp.e + 4) / 2)
    assert sn.load(found.json()) == found
    assert not found.decay_rates[1].has(sympy.re, sympy.im)


def test_a_modulus_is_itself_after_saving():
    found = sn.floquet(sn.ising(2), form="tanh")
    assert sn.load(found.json()) == found == pickle.loads(pickle.dumps(found))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "series"), [("x/(1 - exp(-x))", "1 + x/2 + x^2/12"), ("sin(x)/x + x", "1 + x - x^2/6")]
)
def test_the_response_at_a_limit_has_its_derivatives(rate, series):
    found, expected = (sn.response(pair(x), parameter="x", x=0, omega=1, h0=1) for x in (rate, series))
    assert (near(expected.A), near(expected.B)) == (found.A, found.B)
    assert sn.verify(found).passed
