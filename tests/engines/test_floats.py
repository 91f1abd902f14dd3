"""Floats against certified numbers and known results, and their retreat where they lose digits."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import binom

import symness as sn
from symness.engines import routes
from symness.numerics.floats.estimates import Estimate
from symness.trees import leaves

TWO_STAGES = [{"duration": 1}, {"set": {"x": 2}, "duration": 1}]
SPINS = {"beta": "1.1", "h": "0.4"}
QUESTIONS = {
    "ness": {},
    "cycle": {},
    "evolve": {"t": 31, "start": "k=0"},
    "fluctuations": {"of": "work", "order": 4, "tilt": "-0.3"},
    "passage": {"start": "k=0", "to": "k=4"},
    "correlation": {"of": "magnetization", "omega": "0.7"},
    "floquet": {},
    "relation": {},
}


def is_in_floats(result):
    return any("come from floats" in note for note in result.notes)


def numbers(result):
    return np.array([complex(x) for x in leaves(result.evaluate()) if x is not None])


def assert_like_certified(command, model, route="matrix", **values):
    with routes.asking_for(route):
        found = command(model, floats=True, **values)
    assert is_in_floats(found)
    np.testing.assert_allclose(numbers(found), numbers(command(model, **values)), rtol=1e-9)


def switch(rate, duration="2*pi"):
    return sn.chain({"off -> on": rate, "on -> off": 1}, drive=[{"duration": duration}])


@pytest.mark.parametrize(("timing", "route"), [({"gamma": 3, "dt": "0.9"}, "vectors"), ({"tau": 2}, "matrix")])
@pytest.mark.parametrize("command", QUESTIONS)
def test_every_quantity_agrees_with_certified_numbers(command, timing, route):
    assert_like_certified(getattr(sn, command), sn.ising(4), route, **SPINS, **timing, **QUESTIONS[command])


def test_eigenvalues_and_the_response():
    assert_like_certified(sn.spectrum, sn.chain({"a -> b": 1, "b -> c": 2, "c -> a": "1.5"}))
    assert_like_certified(sn.response, sn.ising(3), beta=1, h0="0.1", omega="0.5")


def test_free_spins_in_a_sine_wave_stay_binomial_down_to_the_smallest_probability():
    n, tau = 150, 200

    def gain(t):
        return (1 + np.tanh(1.5 * np.sin(np.pi * t / tau))) / 2 * np.exp((t - 2 * tau) / n) / n

    up = quad(gain, 0, 2 * tau, epsabs=0, epsrel=1e-13, limit=200)[0] / -np.expm1(-2 * tau / n)
    found = sn.ness(sn.ising(n), J=0, beta=1, h="1.5", tau=tau, wave="sine", floats=True)
    assert is_in_floats(found)
    assert found.p[-1] < 1e-60
    np.testing.assert_allclose(numbers(found), binom.pmf(range(n + 1), n, up), rtol=1e-9)


@pytest.mark.parametrize("pulse", ["exp(-((t - 1)/w)^2)/(sqrt(pi)*w)", "max(0, w - abs(t - 1))/w^2"])
def test_a_narrow_pulse_is_not_missed(pulse):
    """In the limit, a pulse of unit area at t = 1 switches on a share 1 - 1/e of what is off."""
    model = sn.chain({"off -> on": pulse, "on -> off": 1}, drive=[{"duration": 2}])
    found = sn.ness(model, w="1e-5", floats=True)
    assert is_in_floats(found)
    assert float(found.p[1]) == pytest.approx((1 - np.exp(-1)) / (1 - np.exp(-3)) * np.exp(-1), rel=1e-4)


def test_a_rate_that_is_negative_for_a_moment_is_refused():
    with pytest.raises(sn.InputError, match="negative"):
        sn.ness(switch("1 + 1.00001*sin(t + 1/3)"), floats=True)


def test_the_current_of_a_large_exclusion_process():
    hops = {"0 -> x[1]": 1, "x[i] -> x[i+1]": 1, "x[L] -> 0": 1}
    found = sn.ness(sn.reactions(hops, species={"x[1..L]": {"limit": 1}}), L=11, floats=True)
    assert is_in_floats(found)
    current = sum(p for state, p in zip(found.states, found.p) if state.endswith("1"))
    assert float(current) == pytest.approx((11 + 2) / (4 * 11 + 2), rel=1e-9)  # a ratio of Catalan numbers


def test_iteration_does_not_take_a_trapped_state_for_the_steady_one():
    rates = {"a -> b": 1, "b -> a": 1, "c -> d": 1, "d -> c": 1, "b -> c": "1e-14", "c -> b": "3e-14"}
    with routes.asking_for("vectors"):
        found = sn.ness(sn.chain(rates, drive=[{"duration": 1}] * 2), floats=True)
    np.testing.assert_allclose(numbers(found), [3 / 8, 3 / 8, 1 / 8, 1 / 8], rtol=1e-9)


@pytest.mark.parametrize(
    ("command", "values"),
    [(sn.cycle, {"beta": 1, "h": "1e-9", "tau": 1}), (sn.ness, {"beta": 300, "h": 4, "dt": 1})],
    ids=["cancellation", "underflow"],
)
def test_lost_digits_are_certified(command, values):
    found = command(sn.ising(3), floats=True, **values)
    assert not is_in_floats(found)
    assert found.evaluate() == command(sn.ising(3), **values).evaluate()


def test_what_cannot_be_certified_keeps_the_digits_that_floats_hold():
    found = sn.cycle(switch("1e7*(2 + sin(t))"), observable={"off": [1, 0]}, floats=True)
    assert is_in_floats(found)
    assert float(found.averages["off"]) == pytest.approx(1e-7 / np.sqrt(3), rel=1e-2)


@settings(max_examples=40, derandomize=True)
@given(st.floats(1e-12, 1e-2), st.floats(0.5, 2))
def test_an_estimate_sees_cancellation(small, large):
    x = Estimate.rounded(large)
    difference = (x + Estimate.rounded(small)) - x
    assert abs(difference.value - small) <= difference.error <= 1e-14


def test_a_result_in_floats_saves_and_verifies():
    found = sn.load(sn.cycle(sn.ising(3), tau=1, **SPINS, floats=True).json())
    assert is_in_floats(found)
    assert sn.verify(found)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({}, "dt must be set"),
        ({"dt": 1, "digits": 20}, "10 digits"),
        ({"exact": True}, "formulas"),
        ({"expand": "dt=0"}, "formulas"),
    ],
)
def test_what_floats_cannot_give_is_refused(more, words):
    with pytest.raises(sn.InputError, match=words):
        sn.ness(sn.ising(2), floats=True, **SPINS, **more)


def test_a_batch_gives_what_its_points_give_alone():
    grid = {"beta": 1, "h": ["0.2", "0.5"], "tau": [1, 3, -1], "wave": "sine"}
    with pytest.warns(sn.InputWarning, match="2 of 6 points failed"):
        table = sn.sweep(sn.cycle, sn.ising(3), floats=True, **grid)
    alone = sn.cycle(sn.ising(3), floats=True, **grid | {"h": "0.5", "tau": 3})
    assert table.array("work")[1, 1] == pytest.approx(float(alone.work), rel=1e-9)
    assert [row["note"] != "" for row in table.rows] == [True, True, False] * 2


def test_a_batch_refuses_a_jump_that_is_more_than_certain():
    drive = [{"duration": 2}, {"jump": {"a -> b": "x"}}]
    with pytest.warns(sn.InputWarning, match="1 of 3 points failed"):
        sn.sweep(sn.evolve, sn.chain({"b -> a": 1}, drive=drive), x=["0.2", "0.4", 2], t=1, start="b", floats=True)


def test_batches_run_on_workers():
    grid = {"beta": "0.5:2:12", "h": "0.3", "tau": [1, 2], "floats": True}
    expected = sn.sweep(sn.cycle, sn.ising(3), **grid).array("work")
    with ThreadPoolExecutor(2) as threads:
        for workers in ({"jobs": 2}, {"executor": threads}):
            table = sn.sweep(sn.cycle, sn.ising(3), **workers, **grid)
            assert all(row["note"] for row in table.rows)
            np.testing.assert_allclose(table.array("work"), expected, rtol=1e-10)


def test_a_parameter_may_be_called_floats():
    model = sn.chain({"a -> b": "floats", "b -> a": 1})
    assert not is_in_floats(sn.ness(model, floats=3))
    assert is_in_floats(sn.ness(model, floats=3, floats_=True))
    assert sn.sweep(sn.ness, model, floats=[1, 3], floats_=True).array("p[b]").tolist() == [0.5, 0.75]


@pytest.mark.parametrize(("limit", "rate", "drive"), [(6, 1e-10, None), (5, 1e-6, TWO_STAGES)])
def test_iteration_notices_a_slow_switch_whose_states_alternate_in_the_list(limit, rate, drive, monkeypatch):
    def retreat(*_):
        raise NotImplementedError

    monkeypatch.setattr("symness.numerics.floats.replicas.dense", retreat)
    species = {"G": {"limit": 1}, **{name: {"limit": limit} for name in "ABCD"}}
    rates = {"0 <-> G": [rate, 3 * rate], "A -> B": 1, **{f"0 <-> {x}": [2, 1] for x in "ABCD"}}
    with pytest.raises(NotImplementedError):
        sn.ness(sn.reactions({**rates, "C -> D": "x"}, species, drive=drive), x=1, floats=True)


def test_iteration_sees_the_parity_of_a_chain_that_never_stays():
    ahead = ["x"] * 16 + ["y"] * 16
    rates = {f"s{i} -> s{(i + k) % 32}": rate for i, x in enumerate(ahead) for k, rate in ((1, x), (-3, f"1 - {x}"))}
    drive = [{"set": {"x": "1/4", "y": "1/2"}, "steps": 3, "dt": 1}]
    model = sn.chain(rates, drive=drive, reversal={f"s{i}": f"s{i + 16}" for i in range(16)})
    with pytest.raises(sn.InputError, match="2 closed classes"):
        sn.ness(model, floats=True)


def test_a_multiplier_of_zero_is_not_lost_in_a_batch():
    drive = [{"jump": {"A <-> B": "1/(2 + k)"}}, {"jump": {"B <-> A": "5/16"}}, {"duration": 1}]
    table = sn.sweep("floquet", sn.chain({"A -> B": 0}, drive=drive), {"k": ["7/8", "9/16", 1, 0]}, floats=True)
    assert table.array("decay_rates[1]")[3] == float("inf")
