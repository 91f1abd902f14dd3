import mpmath
import numpy as np
import pytest
from helpers import assert_close
from mpmath import mp

import symness as sn

BETAS, FIELDS, STEPS = (
    np.array([-20, -3, 0, 0.7, 9, 50]),
    np.array([0, 0.3, 1, 4]),
    np.array([1e-6, 0.5, 1 - 1e-12, 1]),
)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "gamma"), [(1, 1), (2, 1), (3, 3), (4, 2), (12, 1)])
def test_floats_are_accurate_over_the_whole_range(n, gamma):
    with np.errstate(all="raise"):
        p = sn.ness(sn.ising(n), gamma=gamma).lambdify("numpy")(beta=BETAS[:, None, None], h=FIELDS[:, None], dt=STEPS)
    assert p.shape == (n + 1, 6, 4, 4)
    for i, j, k in np.ndindex(6, 4, 4):
        point = {"beta": mp.mpf(BETAS[i]), "h": mp.mpf(FIELDS[j]), "dt": mp.mpf(STEPS[k])}
        assert_close(list(p[:, i, j, k]), sn.ness(sn.ising(n), point, gamma=gamma).p, 10, zero=1e-320)


def test_mpmath_follows_the_callers_precision():
    function = sn.ness(sn.ising(3), gamma=3).lambdify("mpmath")
    with mp.workdps(80):
        p = function(beta=mp.mpf(50), h=mp.mpf(4), dt=mp.one)
    assert_close(p, sn.ness(sn.ising(3), gamma=3, beta=50, h=4, dt=1, digits=90).p, 79)


def test_arguments_by_position_by_temperature_and_empty():
    function = sn.ness(sn.ising(2)).lambdify()
    assert np.array_equal(function(2, 0.4, 1), function(T=0.5, h=0.4, dt=1))
    assert function([], 1, 1).shape == (3, 0)
    for arguments in (
        {"beta": 1, "h": 1},
        {"bta": 1, "h": 1, "dt": 1},
        {"beta": np.nan, "h": 1, "dt": 1},
        {"beta": "x", "h": 1, "dt": 1},
    ):
        with pytest.raises(sn.InputError):
            function(**arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("result", "key"),
    [
        (lambda: sn.spectrum(sn.ising(4), h=0), None),
        (lambda: sn.spectrum(sn.ising(6), h=0), None),
        (lambda: sn.response(sn.ising(4), h0="0.01", omega="0.3"), "A"),
        (lambda: sn.cycle(sn.ising(2), h="0.3", dt=1), "entropy"),
        (lambda: sn.ness(sn.ising(2), h="0.3", tau=2), None),
        (lambda: sn.series(sn.ising(3), h="0.3", taylor=1), None),
    ],
)
def test_other_results_keep_relative_accuracy_at_low_temperature(result, key):
    formula, betas = result(), [-7.0, 0.5, 30.0]
    floats = formula.lambdify()(beta=betas)
    for k, value in enumerate(betas):
        exact = formula.evaluate(beta=value)
        got, expected = (floats[key], exact[key]) if key else (floats, exact)
        assert_close(got[..., k].tolist(), expected, 10)


def test_functions_with_no_float_form_and_assumptions_are_honoured():
    chain = sn.chain({"a -> b": "max(x, 1) + K", "b -> a": "K"}, parameters=["x", "K"])
    assert np.allclose(sn.ness(chain).lambdify()(x=1e12, K=1e12), [1 / 3, 2 / 3])
    function = sn.ness(sn.ising(2, rule="metropolis"), assume="beta>0, 0<h<1").lambdify()
    assert function(beta=1, h=[0, 1], dt=1).shape == (3, 2)
    with pytest.raises(sn.InputError, match="assumption"):
        function(beta=1, h=[0.5, 3], dt=1)


def test_a_low_global_precision_does_not_round_the_arguments():
    state = sn.ness(sn.ising(4), tau="tau", form="compact")  # its roots need balls
    with mpmath.workprec(4):
        coarse = state.lambdify()(0.8, 0.3, 1.7)
    assert list(coarse) == list(state.lambdify()(0.8, 0.3, 1.7))
