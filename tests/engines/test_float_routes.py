"""evaluate, lambdify, the exported Python and float sweeps agree, for every function that the reader knows."""

import numpy as np
import pytest
from helpers import assert_close
from hypothesis import example, given, settings
from hypothesis import strategies as st
from mpmath import mp

import symness as sn
from symness.readers.formula import FUNCTIONS

pytestmark = pytest.mark.filterwarnings("ignore::symness.InputWarning")
INNER = ["x", "x - y", "exp(x)", "1 + exp(x)", "exp(x) - exp(y)", "x*exp(y)"]
OUTER = ["abs({})", "3^({})", "({})^2", "abs({} - 1)", "abs({})*exp(-x)", "max({}, 0)"]
VALUES = st.sampled_from([-800, -200, -40, -3, -1, -0.25, 0, 2.0**-70, 0.5, 1, 1 + 2.0**-40, 3, 40])


def two_states(rate, back=1):
    return sn.chain({"a -> b": rate, "b -> a": back}, parameters=["x", "y"])


def exported(result, command="ness"):
    namespace = {}
    exec(result.python(), namespace)
    return namespace[command]


def assert_routes_agree(result, point, command="ness"):
    point = {name: mp.mpf(point[name]) for name in result.parameters}
    expected = result.evaluate(point)
    assert_close(exported(result, command)(**point), expected, 14)
    assert_close(result.lambdify()(**{name: float(x) for name, x in point.items()}).tolist(), expected, 10, 1e-320)
    rows = result.lambdify()(**{name: [float(x)] * 2 for name, x in point.items()})
    assert_close(rows.reshape(len(expected), -1)[:, 0].tolist(), expected, 10, 1e-320)
    return expected


@pytest.mark.slow
@pytest.mark.parametrize("function", [name for name in FUNCTIONS if name.islower()])
@settings(max_examples=4)
@given(inner=st.sampled_from(INNER), outer=st.sampled_from(OUTER), x=VALUES, y=VALUES)
@example(inner="x", outer="3^({})", x=0.5, y=-1)
def test_the_routes_agree(function, inner, outer, x, y):
    call = f"{function}({inner}, y)" if function in ("min", "max") else f"{function}({inner})"
    try:
        chain = two_states(outer.format(call))
        numbers = sn.ness(chain, x=mp.mpf(x), y=mp.mpf(y)).p
    except sn.InputError:
        return  # the rate is not real here, or not finite
    assert_close(assert_routes_agree(sn.ness(chain), {"x": x, "y": y}), numbers, 14)


@pytest.mark.parametrize(
    ("rate", "x", "y", "expected"),
    [
        ("y^max(0,x)", 3, 0.5, lambda: mp.mpf(1) / 8),
        ("log(1+exp(x))", -40, 0, lambda: mp.log1p(mp.exp(-40))),
        ("log(1+exp(x))", -200, 0, lambda: mp.exp(-200)),
        ("2^x - 3^y", 2.0**-300, 0, lambda: mp.log(2) / 2**300),
        ("max(0, exp(x) - 1)", 2.0**-300, 0, lambda: mp.mpf(2) ** -300),
        ("tanh(exp(x))*exp(-y)", -800, -800, lambda: mp.one),
        ("1+(exp(x)-exp(y))^2", 1, 1, lambda: mp.one),
        ("1+abs(exp(x)-exp(y))^(1/3)", 1, 1, lambda: mp.one),
        ("1+max(sqrt(exp(x)-exp(y)), 1)", 1, 1, lambda: mp.mpf(2)),
        ("max(2^x, 1)", 0.1, 0, lambda: 2 ** mp.mpf(0.1)),
        ("abs(max(exp(x), y))", 1, -1, lambda: mp.e),
        ("abs(y*exp(x))", 1, -1, lambda: mp.e),
        ("tan(x + pi/2)", -1, 0, lambda: mp.cot(1)),
        ("1+acos(exp(x)*exp(-y))", 1, 1, lambda: mp.one),
    ],
)
def test_hard_rates(rate, x, y, expected):
    with mp.workdps(30):
        p = [1 / (1 + expected()), expected() / (1 + expected())]
    assert_close(assert_routes_agree(sn.ness(two_states(rate)), {"x": x, "y": y}), p, 14)
    assert_close(sn.ness(two_states(rate), x=mp.mpf(x), y=mp.mpf(y)).p, p, 14)
    swept = sn.sweep(sn.ness, two_states(rate), x=[x, x], y=y, floats=True).array("p[b]")
    assert_close(swept[0], p[1], 10)


def test_a_complex_rate_is_refused():
    with pytest.raises(sn.InputError, match="real"):
        sn.ness(two_states("3^sqrt(x)"), x=-800)


def test_a_maximum_of_an_imaginary_number_is_refused():
    chain = two_states("max(sqrt(x), 1)")
    for route in (lambda x: sn.ness(chain, x=x), sn.ness(chain).evaluate, sn.ness(chain).lambdify()):
        with pytest.raises(sn.InputError, match="real"):
            route(x=-1)


@pytest.mark.parametrize(
    "drive", [None, [{"duration": 1}, {"set": {"x": "2*x"}, "steps": 2, "dt": "0.1"}]], ids=["held", "driven"]
)
@pytest.mark.parametrize(("x", "y"), [(0, 0), (0, 1), (2, 0), (1, 1)])
def test_rates_of_zero_cut_the_chain_off(drive, x, y):
    chain = sn.chain({"a -> b": "x", "b -> c": "y"}, parameters=["x", "y"], drive=drive)
    found = assert_routes_agree(sn.ness(chain, start="a"), {"x": x, "y": y})
    assert found == [x == 0, x != 0 and y == 0, x != 0 and y != 0]


def test_the_exported_python_takes_the_limit_of_zero_over_zero():
    drive = [{"duration": 1}, {"set": {"x": 1, "y": 2}, "duration": 1}]
    chain = sn.chain({"a -> b": "x", "b -> a": "y"}, parameters=["x", "y"], drive=drive)
    assert_close(assert_routes_agree(sn.ness(chain), {"x": 0, "y": 0}), [mp.mpf(2) / 3, mp.mpf(1) / 3], 14)


def test_float_sweeps_notice_an_underflow_inside_the_solver():
    rates = {"a -> b": "x", "b -> a": 1, "b -> c": "x", "c -> b": "x", "c -> d": 1, "d -> c": "3*x"}
    chain = sn.chain(rates, states=["a", "d", "b", "c"], parameters=["x"])
    assert np.allclose(sn.sweep(sn.ness, chain, x=[1e-161, 3e-161], floats=True).array("p[a]"), 0.75, 1e-11, 0)
