"""The certified integrator, against solutions in closed form and against mpmath."""

import re

import mpmath
import pytest
import sympy
from flint import arb, arb_mat, ctx, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from symness.errors import InputError, LimitError
from symness.numerics.balls import Balls, ball
from symness.numerics.certify import precision
from symness.numerics.interpreter import Interpreter
from symness.numerics.ode.integrator import check_rates, integrals, propagate
from symness.numerics.ode.steps import Span, TooManySteps
from symness.progress import listening

t = sympy.Symbol("t")


@pytest.fixture(autouse=True)
def _hundred_bits():
    cap = ctx.cap
    with precision(100):
        yield
        assert (ctx.prec, ctx.cap) == (100, cap)


def value(text):
    with precision(400):
        return ball(Interpreter(Balls(), {})(sympy.sympify(text)))


def span(begin, end):
    return Span(t, {}, ball(Interpreter(Balls(), {})(sympy.S(begin))), ball(Interpreter(Balls(), {})(sympy.S(end))))


def hopping(up, down="0"):
    up, down = sympy.sympify(up), sympy.sympify(down)
    return lambda number: [{0: -number(up), 1: number(up)}, {0: number(down), 1: -number(down)}]


def assert_encloses(found, expected, bits=60):
    assert found.overlaps(expected)
    assert found.rel_accuracy_bits() > bits


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "end", "integral"),
    [
        ("1 + sin(t)", "2*pi", "2*pi"),
        ("Abs(sin(t))", "2*pi", "4"),
        ("Max(0, cos(t))", "7", "2 + sin(7)"),
        ("Min(t, 1/3, 1 - t)", "1", "2/9"),
        ("Abs(Abs(t - 1) - 1/3)", "2", "5/9"),
        ("Max(t**2, 2*t - 1)", "2", "8/3"),
        ("Abs(t - 1/3)**3", "1", "17/324"),
        ("sqrt(1 - t**2)", "1", "pi/4"),
        ("sqrt(Max(0, t - 1/3))", "4/3", "2/3"),
        ("sqrt(1 - cos(t))", "pi", "2*sqrt(2)"),
        ("t**(1/3)", "1", "3/4"),
        ("acos(t)", "1", "1"),
        ("acos(cos(t))", "2*pi", "pi**2"),
        ("acos(-sin(3*t))", "4*pi/3", "2*pi**2/3"),
        ("10**6*exp(-(10**6*(t - 1/3))**2)", "1", "sqrt(pi)"),
        ("10**5*sech(10**5*(t - 1/3))**2", "1", "2"),
        ("1 + tanh(10**4*(t - 1/3))", "1", "4/3"),
        ("Max(0, 10**3 - 10**6*Abs(t - 1/3))", "1", "1"),
        ("tan(t) + atan(t) + log(1 + t) + 2**t", "1", "-log(cos(1)) + pi/4 + 3*log(2)/2 - 1 + 1/log(2)"),
        ("sinh(t) + cosh(t) + coth(1 + t)", "1", "E - 1 + log(sinh(2)/sinh(1))"),
    ],
)
def test_survival_is_the_exponential_of_the_integrated_rate(rate, end, integral):
    found = propagate(hopping(rate), span(0, end))
    assert_encloses(found[0, 0], value(f"exp(-({integral}))"))
    assert found[0, 1] == 0


def test_matrices_that_do_not_commute_agree_with_mpmath():
    found = propagate(hopping("exp(sin(t))", "2 + cos(t)"), span(0, 1), arb_mat([[1], [0]]))
    with mpmath.workdps(28):
        solution = mpmath.odefun(lambda s, p: (2 + mpmath.cos(s)) * (1 - p) - mpmath.exp(mpmath.sin(s)) * p, 0, 1)
        assert_encloses(found[0, 0], arb(str(solution(1)), "1e-26"))


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(-9, 9), st.integers(1, 5), st.integers(1, 9))
def test_propagators_compose_and_conserve_probability(shift, frequency, middle):
    build, middle = hopping(f"Abs(sin({frequency}*t) + {shift}/9)", "Min(1, exp(1/2 - t))"), f"{middle}/5"
    whole = propagate(build, span(0, 2))
    joined = propagate(build, span(middle, 2), propagate(build, span(0, middle)))
    for x, y in zip(whole.entries(), joined.entries()):
        assert_encloses(x, y)
    assert (whole[0, 0] + whole[1, 0]).contains(1)


def test_a_growing_rotation_stands_for_a_complex_entry():
    found = propagate(lambda number: [{0: 1, 1: number(2 * t)}, {0: -number(2 * t), 1: 1}], span(0, 2))
    assert_encloses(found[1, 0], value("exp(2)*sin(4)"))


def test_jets_in_a_counting_field_give_the_moments_of_a_poisson_count():
    def build(number):
        rate = number(1 + sympy.sin(t))
        return [{i: rate * fmpq(1, int(sympy.factorial(i - j))) for i in range(j + 1, 11)} for j in range(11)]

    found = propagate(build, span(0, 3), arb_mat(11, 1, [1] + [0] * 10))
    assert_encloses(found[10, 0], value(sympy.bell(10, 4 - sympy.cos(3)) / sympy.factorial(10)))


def test_a_tiny_entry_gains_digits_with_the_precision():
    with precision(260):
        found = propagate(hopping("100*(1 + sin(t))"), span(0, 1))
        assert_encloses(found[0, 0], value("exp(-100*(2 - cos(1)))"), bits=20)


def test_integrals_of_functions_of_the_solution():
    def integrand(number, p):
        return [p[0] * number(t), p[1].x_log_x() * p[0]]

    mean, entropy = integrals(hopping("1"), span(0, 1), [1, 0], integrand)
    assert_encloses(mean, value("1 - 2/E"))
    assert_encloses(entropy, value("(1 - 1/E)**2*(2*log(1 - 1/E) - 1)/4"))


@pytest.mark.parametrize("rate", ["1 + sin(t)", "(t - 1/3)**2", "Abs(cos(t))", "Max(0, sin(t))", "sqrt(t)*(7 - t)"])
def test_a_rate_may_touch_zero(rate):
    check_rates([("A -> B", sympy.sympify(rate))], span(0, 7))
    with pytest.raises(InputError, match="negative"):
        check_rates([("A -> B", sympy.sympify(f"{rate} - 10**-12"))], span(0, 7))


@pytest.mark.parametrize("rate", ["1 - 10**-15 + sin(t)", "1 - 2*exp(-10**12*(t - 3)**2)", "-t", "sqrt(t) - 1/100"])
def test_a_negative_rate_is_found(rate):
    with pytest.raises(InputError, match="rate of B -> A is negative at t = ") as refusal:
        check_rates([("A -> B", t), ("B -> A", sympy.sympify(rate))], span(0, 7))
    moment = sympy.Rational(re.search("t = (.*);", str(refusal.value))[1])
    assert sympy.sympify(rate).subs(t, moment) < 0


@pytest.mark.parametrize("rate", ["1/(t - 1/2)**2", "sqrt(1/2 - t)", "Abs(tan(pi*t))", "1 - log(Abs(t - 1/2))"])
def test_a_singular_rate_is_refused_with_its_moment(rate):
    with pytest.raises(LimitError, match=r"rate .* t = 0\.50*\b"):
        propagate(hopping(rate), span(0, 1))


@pytest.mark.parametrize("rate", ["10**9*(2 + sin(t))", "2 + sin(10**9*t)", "Abs(sin(10**7*t))"])
def test_hopeless_work_is_refused_early(rate):
    reports = []
    with listening(reports.append), pytest.raises(TooManySteps):
        propagate(hopping(rate), span(0, 1))
    assert sum("integrating" in line for line in reports) < 100
