"""`response --direct` with rates that are hard to integrate, and the advice that its errors give."""

import re

import numpy as np
import pytest
from helpers import assert_close
from scipy.integrate import solve_ivp

import symness as sn

POINT = {"h0": 1, "omega": 1, "parameter": "x", "direct": True, "digits": 10}


def gate(rate):
    return sn.chain({"C -> O": rate, "O -> C": 1}, parameters=["x"], observables={"open": [0, 1]})


def in_floats(rate):
    """A, B and χ of `gate`, by SciPy in short steps."""

    def change(t, y):
        p, slope = y[0], rate(np.sin(t)) * (1 - y[0]) - y[0]
        entropy_rate = slope * np.log((1 - p) / p)
        return [slope, entropy_rate * np.cos(2 * t), entropy_rate * np.sin(2 * t), p * np.sin(t), p * np.cos(t)]

    def period(p):
        return solve_ivp(change, (0, 2 * np.pi), [p, 0, 0, 0, 0], rtol=1e-11, atol=1e-13, max_step=0.01).y[:, -1]

    low, high = period(0.25)[0], period(0.75)[0]
    slope = 2 * (high - low)
    return list(period((low - slope / 4) / (1 - slope))[1:] / np.pi)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "rate"),
    [
        ("1/10 + max(x - 1/2, 0)", lambda x: 0.1 + max(x - 0.5, 0)),
        ("1/10 + 200*exp(-(200*x - 80)^2)", lambda x: 0.1 + 200 * np.exp(-((200 * x - 80) ** 2))),
        ("1 + x", lambda x: 1 + x),
    ],
)
def test_a_kink_a_pulse_and_a_rate_that_touches_zero(formula, rate):
    found = sn.response(gate(formula), **POINT)
    chi = found.susceptibilities["open"]
    assert_close([found.A, found.B, chi["real"], chi["imag"]], in_floats(rate), 7)
    assert float(found.error) < 1e-12


@pytest.mark.parametrize("step", [{}, {"dt": "2*pi/20"}])
def test_a_negative_rate_is_refused_with_its_moment(step):
    with pytest.raises(sn.InputError, match="rate of a flip is") as refusal:
        sn.response(sn.ising(1, rule="(1 + dE)/4"), h0=1, omega=1, direct=True, **step)
    assert abs(np.sin(float(re.search(r"t = ([\d.]+)", str(refusal.value))[1]))) > 0.5


WAVE = {"beta": 1, "h0": "0.5", "omega": 1, "direct": True, "digits": 6}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wrong", "advice", "followed"),
    [
        ({"direct": None}, "use direct", {"direct": True}),
        ({"h0": None}, "set h0", {"h0": 1}),
        ({"exact": True}, "leave out exact", {"exact": None}),
        ({"order": 3}, "one of the two", {"order": None}),
        ({"h0": 0}, "try (h0)=([^,]+)", None),
        ({"dt": "0.3"}, "try (dt)=([^,]+)", None),
        ({"omega": "0.1", "dt": "2*pi"}, "try (dt)=([^,]+)", None),
        ({"omega": "0.5", "dt": "4*pi/5"}, "leave dt out", {"dt": None}),
        ({"dt": "2*pi/10^6"}, "raise dt", {"dt": "2*pi/20"}),
        ({"dt": "2*pi/10^6"}, "leave dt out", {"dt": None}),
        ({"omega": "1e-7"}, "raise omega", {"omega": 2}),
        ({"n": 70}, "smaller model", {"n": 1}),
    ],
)
def test_the_advice_of_each_error_leads_to_an_answer(wrong, advice, followed):
    def attempt(changes):
        given = {name: value for name, value in (WAVE | changes).items() if value is not None}
        return sn.response(sn.ising(given.pop("n", 1), rule="metropolis"), **given)

    with pytest.raises(sn.InputError, match=advice) as refusal:
        attempt(wrong)
    followed = followed or dict([re.search(advice, str(refusal.value)).groups()])
    assert attempt(wrong | followed).susceptibility["imag"] < 0


def test_verify_follows_a_corner():
    assert sn.verify(sn.response(sn.ising(1, rule="metropolis"), **WAVE)).passed
