"""Known results from the literature, asked for as a new user would."""

import pytest
import sympy

import symness as sn
from symness.verification.brute_force.dynamics import Dynamics

HOPS = {"in: 0 -> x[1]": "alpha", "x[i] -> x[i+1]": 1, "out: x[L] -> 0": "beta"}
TASEP = sn.reactions(HOPS, species={"x[1..L]": {"limit": 1}})
PULSES = [{"set": {"R": "R"}, "duration": "t_1"}, {"set": {"R": 0}, "duration": "t_2"}]
ATOM = sn.chain({"g <-> e": ["R", "Gamma"]}, drive=PULSES, observables={"excited": {"e": 1}})
RECEPTOR = sn.chain({"free <-> bound": ["c", "K"]}, observables={"Y": {"bound": 1}})


def is_one_fraction(formula):
    return all(side.is_polynomial() for side in sympy.fraction(formula))


def test_the_current_of_the_exclusion_process_is_one_fraction():
    alpha, beta = sympy.symbols("alpha beta")
    current = sn.cycle(TASEP, L=3).counts["out"]
    assert is_one_fraction(current)
    assert current.subs({alpha: 1, beta: 1}) == sympy.Rational(5, 14)
    assert sympy.cancel(current.subs(beta, 1 - alpha) - alpha * (1 - alpha)) == 0


def test_the_chance_of_extinction_is_one_fraction():
    moran = sn.reactions(
        {"A => 2 A": "r*A*(4 - A)/4", "A => 0": "A*(4 - A)/4"}, species={"A": {"start": 1, "limit": 4}}
    )
    lost, r = sn.passage(moran, start="initial", to=["A=0", "A=4"])["P[A=0]"], sympy.Symbol("r")
    assert is_one_fraction(lost)
    assert sympy.cancel(1 - lost - (1 - 1 / r) / (1 - r**-4)) == 0


def test_a_pulsed_atom_is_left_with_a_product():
    R, Gamma, t_1, t_2 = sympy.symbols("R Gamma t_1 t_2")
    lit, dark = sympy.exp(-(Gamma + R) * t_1), sympy.exp(-Gamma * t_2)
    before = sn.cycle(ATOM)["excited"][0]
    assert before.is_Mul
    assert sympy.simplify(before - R / (R + Gamma) * dark * (1 - lit) / (1 - lit * dark)) == 0


def test_a_wrong_claim_is_not_pursued_at_higher_precision(monkeypatch):
    calls, follow = [], Dynamics.follow
    monkeypatch.setattr(Dynamics, "follow", lambda *given: calls.append(given) or follow(*given))
    verdict = sn.verify(sn.cycle, TASEP, claims={"counts[out]": "alpha*beta"}, L=2, alpha=1, beta=1)
    assert verdict.checks[0]["detail"] == "counts[out] differs: it is 1.0, not 0.4"
    assert len(calls) == 1


def test_an_observable_is_asked_for_by_its_name():
    found = sn.cycle(RECEPTOR, c=1, K=3, quantities=["Y"])
    assert found["Y"] == found["observables[Y]"] == [0.25]


def test_a_missing_quantity_names_the_commands_that_give_it():
    with pytest.raises(sn.InputError, match=r"ness has no 'Y'; use evolve or cycle"):
        sn.ness(RECEPTOR).text(quantities=["Y"])
    with pytest.raises(AttributeError, match="cycle has no 'variances'; use evolve"):
        _ = sn.cycle(RECEPTOR).variances


def test_an_infinite_value_points_to_the_series():
    with pytest.raises(sn.InputError, match=r"expand=.NAME=oo"):
        sn.ness(RECEPTOR, c=sympy.oo)


def test_a_steady_state_with_no_drive_has_no_time():
    assert "This is the steady state; " in sn.evolve(RECEPTOR).text()


def test_spins_print_the_field_of_both_stages():
    assert "h[stage 1] = h\nh[stage 2] = -h" in str(sn.ising(2))


def test_after_a_long_rest_each_pulse_starts_afresh():
    rested = sn.cycle(ATOM, R=1, Gamma=1, expand="t_2=oo", quantities=["excited"])
    assert sympy.simplify(rested["excited[1]"] - (1 - sympy.exp(-2 * sympy.Symbol("t_1"))) / 2) == 0
    assert sn.verify(rested)
