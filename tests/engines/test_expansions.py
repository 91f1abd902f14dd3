"""Series are held against closed forms, known limits and certified numbers."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp
from sympy import Rational, pi, symbols

import symness as sn
from symness import beta, h
from symness.algebra.series.coefficients import PHASE
from symness.engines.series.expansion_point import corners, sign_in
from tests.helpers import assert_close, is_zero

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
a, tau = symbols("a tau")


@pytest.fixture(scope="module")
def turnstile():
    return sn.chain(EXAMPLES / "turnstile.toml")


@pytest.fixture(scope="module")
def geometric(turnstile):
    return pumped(sn.cycle(turnstile, expand="tau=oo", up_to=0))


@pytest.fixture(scope="module")
def slow_spin():
    return sn.cycle(sn.ising(1), wave="sine", expand="tau=oo", up_to=1)


def sawtooth():
    """A level is raised and then dropped, so the drive has a jump at each end of its ramp."""
    return sn.chain(
        {"A -> B": "1/(1 + exp(x))", "B -> A": "1/(1 + exp(-x))"},
        parameters=["x", "tau"],
        energies={"B": "x"},
        drive=[{"set": {"x": "t/tau"}, "duration": "tau"}, {"set": {"x": -1}, "duration": "tau"}],
    )


def pumped(result):
    return result.channel_currents["left"]["empty -> full"]


@settings(max_examples=3)
@given(st.lists(st.integers(1, 9), min_size=4, max_size=4), st.integers(-1, 2))
def test_a_series_is_that_of_the_closed_form(rates, power):
    names = ["A -> B", "B -> C", "C -> A", "B -> A"]
    ring = sn.chain(dict(zip(names, [f"{rates[0]}*a^({power}) + a", *rates[1:]])), parameters=["a"])
    for short, whole in zip(sn.ness(ring, expand="a=0", up_to=3).p, sn.ness(ring).p):
        assert sympy.cancel((short - whole) / a**3).subs(a, 0) == 0


def test_the_leading_term_at_low_temperature_has_a_vanishing_relative_error():
    values = {"gamma": 2, "h": "1/4", "dt": "1/2"}
    leading = sn.ness(sn.ising(3), expand="beta=oo", **values)
    assert_close(leading.evaluate(beta=200), sn.ness(sn.ising(3), beta=200, **values).p, 13)


def test_one_spin_in_a_weak_sine_wave_has_the_debye_loss():
    omega = pi / tau
    work = sn.cycle(sn.ising(1), wave="sine", tau=tau, expand="h=0").work
    assert is_zero(work - pi * beta * h**2 * omega / (1 + omega**2))


def test_a_weak_sine_wave_needs_no_eigenvalues():
    values = {"wave": "sine", "beta": "1/2", "tau": 2}
    series = sn.ness(sn.ising(6), expand="h=0", up_to=1, **values)
    assert_close(series.evaluate(h="1e-5"), sn.ness(sn.ising(6), h="1e-5", digits=10, **values).p, 8)


@pytest.mark.slow
def test_the_geometric_pump_is_the_area_integral(geometric):
    """The left lead supplies its share of each change in the filling."""
    share = mp.quad(lambda x: (1 + mp.cos(x) / 2) / (2 + mp.cos(x) / 2) * mp.cos(x) / 4, [0, mp.pi, 2 * mp.pi])
    assert not geometric.has(tau, sympy.Integral)
    assert_close(geometric.subs(a, Rational(1, 2)), share, 12)


@pytest.mark.slow
def test_the_weak_fast_and_slow_limits_commute(turnstile, geometric):
    weak = pumped(sn.cycle(turnstile, expand="a=0")) / a**2
    fast, slow = pumped(sn.cycle(turnstile, expand="tau=0")), geometric
    assert sympy.cancel(weak / tau**2).subs(tau, 0) == sympy.cancel(fast / a**2 / tau**2).subs(a, 0)
    assert sympy.cancel(weak.subs(tau, 1 / tau)).subs(tau, 0) == slow.diff(a, 2).subs(a, 0) / 2


def test_jumps_and_ramps_add_their_terms_to_slow_cumulants():
    series = sn.fluctuations(sawtooth(), of="work", order=3, expand="tau=oo", up_to=1)
    numbers = sn.fluctuations(sawtooth(), of="work", order=3, tau=40, digits=8)
    for short, whole in zip(series.evaluate(tau=40)["cumulants"], numbers.cumulants):
        assert abs(short - whole) < 2 / 40**2


def test_slow_work_obeys_the_fluctuation_dissipation_relation():
    mean, variance = sn.fluctuations(
        sn.ising(1), wave="triangle", beta=2, h=1, of="work", expand="tau=oo", up_to=1
    ).cumulants
    assert mean != 0
    assert is_zero(variance - mean)


def test_an_integral_is_evaluated_saved_and_exported(slow_spin):
    values, module = {"beta": 1, "h": 1, "tau": 1}, {}
    friction = mp.quad(lambda s: 2 * (mp.pi * mp.cos(mp.pi * s) * mp.sech(mp.sin(mp.pi * s))) ** 2, [0, 0.5, 1])
    exec(slow_spin.python(), module)
    for found in (slow_spin.evaluate(values), slow_spin.lambdify()(**values), module["cycle"](**values)):
        assert_close(found["work"], friction, 12)
    assert sn.load(slow_spin.json()) == slow_spin
    assert "Integral" not in str(json.loads(slow_spin.json())["definitions"])
    assert r"\int_0^1" in slow_spin.latex()
    with pytest.raises(sn.InputError, match="hold integrals"):
        slow_spin.c()


def test_multipliers_multiply_to_the_determinant():
    rates = sn.floquet(sn.ising(1), wave="sine", tau=tau, expand="h=0").decay_rates
    assert rates == [0, 2 * tau]


def test_complex_multipliers_decay_at_a_real_rate():
    ring = sn.chain({"A -> B": "1 + a", "B -> C": 1, "C -> A": 1}, parameters=["a"])
    assert sn.floquet(ring, expand="a=0").decay_rates == [0, (3 + a) / 2, (3 + a) / 2]


@pytest.mark.parametrize(
    "line",
    [
        "floquet n=2 tau=tau beta=1 h=1 --expand tau=0",
        "evolve n=2 tau=tau beta=1 h=1 --start k=0 --expand t=0",
        "passage n=2 beta=1 dt=1 --start k=0 --to k=2 --expand h=0",
        "correlation n=1 tau=1 beta=1 --of magnetization omega=1 --expand h=0",
        "fluctuations n=2 beta=1 dt=1 --of work --expand h=0",
    ],
)
def test_every_command_has_a_series_that_verifies(cli, line):
    assert sn.verify(sn.load(cli(f"{line} --format json").out), digits=10).passed


@pytest.mark.slow
@pytest.mark.parametrize(("expand", "up_to", "wrong"), [("tau=oo", 1, "1/(10*tau)"), ("h=0", 2, "h**2/100")])
def test_verify_finds_a_wrong_last_term(expand, up_to, wrong):
    fixed = {"h": 1} if expand == "tau=oo" else {"tau": 1}
    series = sn.ness(sn.ising(1), wave="sine", beta=1, expand=expand, up_to=up_to, **fixed)
    document = json.loads(series.json())
    document["p"][0] += f" + {wrong}"
    assert sn.verify(series).passed
    assert not sn.verify(sn.load(json.dumps(document))).passed


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ness n=2 --expand h", "give one parameter and its point"),
        ("ness n=2 --up-to 2", "--expand"),
        ("ness n=2 --expand beta=oo", "--assume"),
        ("evolve n=1 tau=tau t=1 --expand tau=0", "t=tau/3"),
        ("floquet n=1 tau=tau --expand tau=oo", "smaller than every power"),
        ("ness n=2 --wave sine --expand tau=0", "--up-to 0"),
        ("recurrence --expand h=0", "use ness"),
    ],
)
def test_a_refusal_names_the_way_out(cli, line, words):
    run = cli(line)
    assert run.status == 2
    assert words in run.err


def test_a_rate_that_goes_negative_near_the_point_is_refused(turnstile):
    with pytest.raises(sn.InputError, match=r"near tau=oo.*rate"):
        sn.cycle(turnstile, a=2, expand="tau=oo")


def test_a_series_with_an_undefined_part_is_saved():
    series = sn.cycle(sn.ising(2), wave="sine", beta=1, h=1, expand="tau=0", up_to=1)
    assert series.p[0][0] is None
    assert series.hysteresis_area.has(sympy.Integral)
    assert sn.load(series.json()) == series


def test_a_series_where_a_step_is_too_long_says_so():
    hop = sn.chain({"A <-> B": ["1/k", 1]}, drive=[{"steps": 1, "dt": "1/4"}])
    with pytest.warns(sn.InputWarning, match="not valid"):
        series = sn.evolve(hop, start="A", t=1, expand="k=0", up_to=1)
    with pytest.raises(sn.LimitError, match="either side"):
        sn.verify(series)


def test_corners_and_signs_are_decided_in_balls():
    tiny = sympy.log(1 + sympy.exp(-200))  # which SymPy's floats take for 0
    assert corners([sympy.Abs(PHASE - tiny, evaluate=False)]) == [0, tiny, 1]
    assert corners([sympy.Abs(sympy.sin(2 * pi * PHASE))]) == [0, Rational(1, 2), 1]
    problem = SimpleNamespace(values={}, assumptions=(a, tau), value=lambda x: x)
    assert sign_in(problem, (sympy.exp(tau) - 1) * (tiny - sympy.exp(-201))) == 1
    assert sign_in(problem, sympy.exp(2) * a - a + tau) == 1


@pytest.mark.parametrize("gap", ["(t/tau)^5 + 3*t/tau - 1", "t/tau*exp(t/tau) - 1"])
def test_a_corner_with_no_formula_is_refused(gap):
    drive = [{"set": {"x": f"abs({gap})"}, "duration": "tau"}]
    kinked = sn.chain({"A -> B": "1 + x", "B -> A": 1}, parameters=["x", "tau"], drive=drive)
    with pytest.raises(sn.InputError, match="moment that could not be found"):
        sn.ness(kinked, expand="tau=0", up_to=0)


def test_a_tiny_exponent_does_not_make_another_a_huge_power():
    values = {"beta": "5/4", "h": sympy.Rational(1, 2**40)}
    series = sn.spectrum(sn.ising(3, lattice="ring"), values | {"dt": sn.dt}, expand="dt=0", up_to=1)
    assert sn.verify(series, digits=12).passed
