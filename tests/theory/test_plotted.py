"""Means and variances in time, the survival of a passage, and entropy production by channel."""

from math import exp, inf

import pytest
import sympy

import symness as sn

t, k, g = sympy.symbols("t k g")
DECAY = sn.reactions({"A -> 0": "k"}, {"A": 3}, observables={"glow": "g*A"})


def test_independent_decays_are_binomial():
    state, left = sn.evolve(DECAY, start="initial"), sympy.exp(-k * t)
    assert sympy.simplify(state.observables["glow"] - 3 * g * left) == 0
    assert sympy.simplify(state.variances["A"] - 3 * left * (1 - left)) == 0
    assert state.parameters == ("k", "t") and len(state.evaluate(k=1, t=1)) == 4 and sn.verify(state, digits=12)


def test_a_tiny_variance_keeps_its_digits():
    state = sn.evolve(DECAY, start="initial", k=1, t="1e-700")
    assert state.variances["A"] * 10**700 == pytest.approx(3) and "glow" in state.notes[0]
    assert list(state.observables) == ["A"] and sn.verify(sn.evolve(DECAY, start="initial", k=1, t=1))


def test_an_observable_follows_the_stage_that_sets_it():
    drive = [{"set": {"V": V}, "duration": 1} for V in (2, -3)]
    gate = sn.chain({"C <-> O": 1}, observables={"current": {"O": "V"}}, drive=drive)
    assert [sn.evolve(gate, t=x).observables["current"] for x in (0.5, 1, 2)] == [1, -1.5, 1]
    current = sn.evolve(gate, start="C", quantities=["observables"]).evaluate(t=1)["observables"]["current"]
    assert current == pytest.approx(-1.5 * (1 - exp(-2)))


def test_an_observable_is_counted_beside_one_that_is_left_open():
    assert sn.fluctuations(DECAY, of="A", start="initial", periods=1, k=0).cumulants == [3, 0]


def test_the_magnetization_is_that_of_the_cycle():
    values = {"beta": 1, "h": 0.5, "tau": 2}
    assert sn.evolve(sn.ising(3), values, t=2).magnetization == sn.cycle(sn.ising(3), values).magnetization[1]
    assert sn.evolve(sn.ising(3), values | {"h": 0}, t=1).notes[1:] == ()


def test_two_waits_in_a_row():
    wait = sn.passage(sn.chain({"a -> b": "k", "b -> c": "k", "c -> a": 5}), start="a", to="c", t="t")
    assert sympy.simplify(wait.survival - (1 + k * t) * sympy.exp(-k * t)) == 0
    assert sympy.simplify(wait.density + wait.survival.diff(t)) == 0


@pytest.mark.parametrize(("time", "survival", "density"), [(0, 1, 0), (1, 0.75, 0.25), (2.5, 0.5625, 0.1875)])
def test_with_steps_the_density_is_the_chance_of_the_last_one(time, survival, density):
    coin = sn.chain({"a -> b": "1/4"}, drive=[{"dt": 1}])
    wait = sn.passage(coin, start="a", to="b", t=time)
    assert (wait.survival, wait.density) == (survival, density) and sn.verify(wait)


def test_survival_through_many_periods():
    drive = [{"set": {"k": x}, "duration": 1} for x in (0.1, 0.3)]
    wait = sn.passage(sn.chain({"a <-> b": "k"}, drive=drive), start="a", to="b", t=41.5)
    assert (wait.survival, wait.density) == pytest.approx((exp(-8.25), 0.3 * exp(-8.25))) and sn.verify(wait)


def test_each_bath_takes_its_heat_over_its_temperature():
    baths = {name: {"low <-> high": [f"exp(-1/{T})", 1]} for name, T in (("hot", 4), ("cold", 1))}
    cycle = sn.cycle(sn.chain(channels=baths, energies=[0, 1]))
    assert cycle.channel_entropy_production == pytest.approx(
        {"hot": -cycle.heat["hot"] / 4, "cold": -cycle.heat["cold"]}
    )
    leaky = sn.cycle(sn.chain(channels={**baths, "light": {"high -> low": 1}}))
    assert [x == inf for x in leaky.channel_entropy_production.values()] == [False, False, True] and sn.verify(leaky)
