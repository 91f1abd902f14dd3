from itertools import permutations

import networkx
import numpy as np
import pytest
import sympy
from helpers import assert_close, complete, driven, fixed_point, glauber
from mpmath import mp
from sympy import Rational

import symness as sn
from symness.engines.certified.engine import Certified
from symness.model.drive import Stage
from symness.readers.posing import pose

POINT = {"beta": "0.6", "h": "0.7", "dt": "0.9"}
RING = [(i, (i + 1) % 4, 1) for i in range(4)]


def metropolis(x):
    return min(mp.one, mp.exp(-x))


@pytest.mark.parametrize(
    ("model", "bonds"),
    [
        (sn.ising(4, "ring"), RING),
        (sn.ising(4, "path"), RING[:3]),
        (sn.ising(lattice="torus", rows=2, cols=2), [(0, 1, 1), (2, 3, 1), (0, 2, 1), (1, 3, 1)]),
        (sn.ising(networkx.star_graph(3)), [(0, k, 1) for k in (1, 2, 3)]),
    ],
)
def test_graphs_match_brute_force(model, bonds):
    expected = driven(4, gamma=1, bonds=bonds, **POINT)
    assert_close(sn.ness(model, POINT, full=True, digits=32).p, expected, 30)
    assert_close(sn.ness(model, full=True).evaluate(POINT, digits=30), expected, 30)


def test_classes_are_the_orbits():
    assert len(sn.ising(7, "ring").states) == 18
    torus = sn.ness(sn.ising(lattice="torus", rows=4, cols=4), POINT)
    assert (len(torus.states), sum(torus.multiplicity)) == (402, 2**16)
    assert_close(mp.fsum(torus.p), 1, 13)


def test_edge_list_with_symbolic_strengths(tmp_path):
    (tmp_path / "edges.txt").write_text("# a triangle\nx y K\ny z -1/2\nz x -1/2  # weaker\n")
    state = sn.ness(sn.ising(graph=tmp_path / "edges.txt"), full=True)
    assert state.parameters == ("beta", "h", "dt", "K")
    expected = driven(3, gamma=1, bonds=[(0, 1, "1.5"), (1, 2, "-0.5"), (0, 2, "-0.5")], **POINT)
    assert_close(state.evaluate(POINT, K="1.5", digits=30), expected, 30)


def test_metropolis_from_values_or_assumptions():
    model, expected = sn.ising(3, rule="metropolis"), driven(3, gamma=2, flip=metropolis, **POINT)
    assert_close(sn.ness(model, POINT, gamma=2, full=True, digits=32).p, expected, 30)
    state = sn.ness(model, gamma=2, full=True, assume="beta>0, 0<h<1")
    assert_close(state.evaluate(POINT, digits=30), expected, 30)
    with pytest.raises(sn.InputError, match="assumption"):
        state.evaluate(beta=1, h=2, dt=1)
    with pytest.raises(sn.InputError, match="assume="):
        sn.ness(model, assume="beta>0")


@pytest.mark.parametrize("rule", ["exp(-beta*dE/2)/9", lambda dE: sympy.exp(-sn.beta * dE / 2) / 9])
def test_a_rule_of_ones_own(rule):
    expected = driven(2, gamma=1, flip=lambda x: mp.exp(-x / 2) / 9, **POINT)
    assert_close(sn.ness(sn.ising(2, rule=rule), full=True).evaluate(POINT, digits=30), expected, 30)


def test_a_duty_cycle_with_a_bias_and_two_temperatures():
    drive = [{"set": {"h": "h + bias"}, "steps": 3}, {"set": {"h": "bias - h", "T": 2}, "duration": "1/2"}]
    model = sn.ising(2, parameters=["bias"], drive=drive)
    with mp.workdps(50):
        first = mp.eye(4) + mp.mpf("0.9") * glauber(2, complete(2), "0.6", "0.8")
        expected = fixed_point(mp.expm(glauber(2, complete(2), "0.5", "-0.6") / 2) * first**3)
    assert_close(sn.ness(model, POINT, bias="0.1", full=True, digits=32).p, expected, 30)
    assert_close(sn.ness(model, full=True).evaluate(POINT, bias="0.1", digits=30), expected, 30)


def test_a_dense_symbolic_chain_gives_its_spanning_trees():
    rates = {(i, j): sympy.Symbol(f"k{i}{j}") for i in range(6) for j in range(6) if i != j}
    assert sn.ness(sn.chain(rates)).term_count == 6 * 6**4


def test_matrices_by_rows_or_columns_keep_the_users_symbols():
    k = sympy.Symbol("k", positive=True)
    W = sympy.Matrix([[-sympy.cosh(k), sympy.sqrt(k)], [sympy.cosh(k), -sympy.sqrt(k)]])
    for matrix in (W, W.T):
        assert_close(sn.ness(matrix).expr.subs(k, 4)[0], 2 / (2 + sympy.cosh(4)), 30)
    assert_close(sn.ness(np.array([[0.9, 0.1], [1 / 3, 2 / 3]])).p, [Rational(10, 13), Rational(3, 13)], 14)


def test_transient_periodic_and_split_chains():
    assert sn.ness(sn.chain({"a -> b": 1, "b -> c": 1, "c -> b": 3}), exact=True).p == [
        0,
        Rational(3, 4),
        Rational(1, 4),
    ]
    assert sn.ness([[0, 1], [1, 0]]).p == [0.5, 0.5]
    fork = sn.chain({"s -> x": "p", "s -> y": 1, "y -> z": 1, "z -> y": 1}, parameters=["p"])
    with pytest.raises(sn.InputError, match=r"\{x\}, \{y, z\}.*start=STATE"):
        sn.ness(fork, p=1)
    assert sn.ness(fork, start="s").weights == [0, 2 * sympy.Symbol("p"), 1, 1]
    assert sn.ness(fork, p=1, start="z").p == [0, 0, 0.5, 0.5]
    swap = [[0, 1], [1, 0]]
    assert sn.ness(sn.chain(swap, swap), start=1).p == [0, 1]


def test_a_formula_that_is_zero_over_zero_falls_back_on_the_model():
    drive = [{"set": {"x": 1}, "duration": "t"}, {"set": {"x": 3}, "duration": "t"}]
    model = sn.chain({"a -> b": "k", "b -> c": "x", "c -> a": 1}, parameters=["k", "x", "t"], drive=drive)
    assert_close(sn.ness(model).evaluate(k=4, t=1, digits=20), sn.ness(model, k=4, t=1, digits=22).p, 20)


def test_a_jordan_block_in_continuous_time():
    drive = [{"set": {"x": 0}, "duration": "t"}, {"set": {"x": 1}, "duration": "t"}]
    model = sn.chain({"a -> b": "1 - x", "b -> c": "1 - x", "c -> a": "x"}, parameters=["x", "t"], drive=drive)
    assert_close(sn.cycle(model).evaluate(t=2, digits=20), sn.cycle(model, t=2, digits=22).evaluate(), 20)


def test_an_ambiguous_direction_is_refused_only_where_it_matters():
    both = [[0, "0.7", "0.3"], ["0.3", 0, "0.7"], ["0.7", "0.3", 0]]
    assert sn.ness(both, exact=True).p == [Rational(1, 3)] * 3
    with pytest.raises(sn.InputError, match='direction="rows" or direction="columns"'):
        sn.cycle(both)
    assert sn.cycle(sn.chain(both, direction="columns"), exact=True).currents["0 -> 1"] == Rational(-2, 15)


def test_a_negative_or_undefined_rate_is_named():
    model = sn.chain({"a -> b": "1/k", "b -> a": "sqrt(3 - k)"}, parameters=["k"])
    for k, message in [(-1, "a -> b"), (0, "divides by zero"), (4, "not a real number")]:
        with pytest.raises(sn.InputError, match=message):
            sn.ness(model, k=k)


def test_mirror_images_are_separate_closed_classes():
    quench = sn.ising(2, rule="max(0, min(1, -dE))")
    assert sn.ness(quench, POINT, start="k=2").p == [0, 0, 1]
    assert sn.cycle(quench, POINT, start="k=2").averages["magnetization"] == 1
    with pytest.raises(sn.InputError, match="2 closed classes"):
        sn.ness(quench, POINT)
    with pytest.raises(sn.InputError, match="2 closed classes"):
        sn.ness(sn.ising(1, rule="metropolis"), beta=0, h=1, dt=1, gamma=2)


def test_a_rate_that_vanishes_is_no_transition():
    leak = sn.ness(sn.chain({"b -> a": "k"}, parameters=["k"]), start="b")
    assert leak.evaluate(k=0) == [1, 0]
    assert leak.lambdify()(k=[0, 1]).tolist() == [[1, 0], [0, 1]]
    assert sn.ness(sn.chain({"a -> b": "1 + cos(x)", "b -> a": 1}, parameters=["x"]), x="pi").p == [1, 0]


def test_long_decimals_in_a_closed_form():
    assert "omega = 0.062831853" in sn.response(sn.ising(2), omega="0.062831853").text()
    chain = sn.chain({"a -> b": "0.3333333333", "b -> c": 1})
    assert list(sn.spectrum(chain, exact=True).expr) == [0, Rational(-3333333333, 10**10), -1]


def test_each_stage_has_its_own_rates_even_if_it_is_temporary():
    engine = Certified(pose(sn.chain({"a -> b": "k", "b -> a": 1}, parameters=["k"]), {}))
    assert [engine.rates(Stage({"k": sympy.Integer(k)}))[0][1] for k in range(1, 40)] == list(range(1, 40))


def test_assumptions_decide_the_same_branch_in_any_order():
    bounds = ["beta>0", "h>0", "h<1"]
    forms = [sn.ness(sn.ising(2, rule="metropolis"), assume=list(order)).weights for order in permutations(bounds)]
    assert all(form == forms[0] for form in forms)
