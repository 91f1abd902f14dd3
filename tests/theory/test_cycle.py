import math

import pytest
import sympy
from helpers import assert_close, driven, is_zero
from mpmath import mp
from sympy import Rational

import symness as sn

POINT = {"beta": "1.2", "h": "0.5", "dt": "0.8"}


def walk(wins):
    """One round of a game on the capital modulo 3, with the rows as sources."""
    return sympy.Matrix(3, 3, lambda i, j: wins[i] if j == (i + 1) % 3 else 1 - wins[i] if j != i else 0)


def test_the_sequence_of_one_period():
    period, p = sn.cycle(sn.ising(3), POINT, gamma=4, digits=32), driven(3, gamma=4, **POINT)
    with mp.workdps(40):
        m = mp.fsum(x * (2 * c.bit_count() - 3) for c, x in enumerate(p)) / 3
        assert len(period.p) == 8
        assert_close([period.magnetization[0], period.magnetization[4]], [m, -m], 30)
        assert_close(period.entropy[0], -mp.fsum(x * mp.log(x) for x in p), 30)
        assert_close([period.work, period.hysteresis_area], [-6 * m, -2 * m], 30)
        assert_close(period.entropy_production, period.work * mp.mpf("1.2"), 30)
    assert period.p[5] == period.p[1][::-1]
    assert not period.notes


@pytest.mark.parametrize("timing", [{"gamma": 2}, {"tau": sn.tau}])
def test_closed_form_matches_numbers(timing):
    point = {"beta": "1.2", "h": "0.5", "dt" if "gamma" in timing else "tau": "0.8"}
    numbers = sn.cycle(sn.ising(2), timing | point, digits=32).evaluate()
    assert_close(sn.cycle(sn.ising(2), timing).evaluate(point, digits=30), numbers, 30)


def test_the_commutator_estimate_improves_with_gamma():
    errors = []
    for gamma in (30, 90):
        found = sn.cycle(sn.ising(4), POINT, gamma=gamma, commutator=True).commutator
        errors.append(max(abs(x - y) for x, y in zip(found["exact"], found["estimate"])))
    assert errors[1] < errors[0] / 10


def test_parrondos_games_lose_alone_and_win_in_turn():
    bias = sympy.Symbol("epsilon", positive=True)
    A, B = walk([Rational(1, 2) - bias] * 3), walk([Rational(1, 10) - bias] + [Rational(3, 4) - bias] * 2)
    gain = {
        name: 3 * sn.cycle(sn.chain(*games, direction="rows")).currents["0 -> 1"] / len(games)
        for name, games in {"A": [A], "B": [B], "AABB": [A, A, B, B]}.items()
    }
    assert is_zero(gain["A"] + 2 * bias)
    assert [gain[name].subs(bias, 0) for name in gain] == [0, 0, Rational(4, 163)]
    assert [sympy.sign(gain[name].subs(bias, Rational(1, 200))) for name in gain] == [-1, -1, 1]


def pump(stages):
    """Arrhenius rates on a triangle, with well depths E and barrier heights B."""
    names = ["E0", "E1", "E2", "B01", "B12", "B02"]
    rates = {(i, j): f"exp(E{i} - B{min(i, j)}{max(i, j)})" for i in range(3) for j in range(3) if i != j}
    drive = [{"set": dict(zip(names, stage)), "duration": k + 1} for k, stage in enumerate(stages)]
    return sn.cycle(sn.chain(rates, parameters=names, drive=drive), digits=20)


def test_no_pumping_unless_wells_and_barriers_both_move():
    assert set(pump([(0, 1, 2, 1, 2, 3), (2, 0, 1, 1, 2, 3), (1, 3, 0, 1, 2, 3)]).currents.values()) == {0}
    assert set(pump([(0, 1, 2, 1, 2, 3), (0, 1, 2, 3, 1, 2)]).currents.values()) == {0}
    both = pump([(0, 1, 2, 1, 2, 3), (2, 0, 1, 3, 1, 2)])
    assert abs(both.currents["0 -> 1"]) > 1e-3
    assert_close(both.currents["0 -> 1"], both.currents["1 -> 2"], 19)
    assert both.entropy_production > 0


def test_an_undriven_loop():
    p, q = sympy.symbols("p q", positive=True)
    rates = {(i, (i + step) % 3): rate for i in range(3) for step, rate in ((1, p), (2, q))}
    period = sn.cycle(sn.chain(rates, states=range(3), observables={"x": {2: 6}}))
    assert is_zero(period.currents["0 -> 1"] - (p - q) / 3)
    assert sympy.expand_log(period.entropy_production - (p - q) * sympy.log(p / q)).expand() == 0
    assert period.averages == {"x": 2}


def test_a_one_way_transition_produces_infinite_entropy():
    period = sn.cycle(sn.chain({"a -> b": 1, "b -> c": 1, "c -> a": 1}))
    assert period.entropy_production == math.inf
    assert sn.load(period.json()) == period


def test_a_current_reads_in_either_direction_by_every_route():
    ring = sn.chain({"a -> b": "k", "b -> c": 2, "c -> a": 3}, parameters=["k"])
    closed, numbers = sn.cycle(ring), sn.cycle(ring, k=1, digits=40)
    assert closed.currents["b -> a"] == -closed.currents["a -> b"]
    assert closed.expr["channel_currents"]["rates"]["c -> a"] == closed.currents["a -> b"]
    for found in (numbers.currents, numbers.evaluate()["currents"], closed.evaluate(k=1, digits=40)["currents"]):
        assert_close(found["b -> a"], sympy.Rational(-6, 11), 39)
    assert closed.lambdify()(1)["currents"].get("b -> a") == pytest.approx(-6 / 11)
    assert sn.sweep(sn.cycle, ring, k=[1, 2]).array("currents[b -> a]")[0] == pytest.approx(-6 / 11)
    with pytest.raises(KeyError):
        closed.currents["a -> d"]
