"""Starts that are not one state: distributions, and the equilibrium of the first stage."""

import pickle

import pytest
import sympy

import symness as sn

q, k = sympy.symbols("q k")
FORK = sn.chain({"mid -> left": "k", "mid -> right": 1, "far -> mid": 2})
MIXED = {"far": "q", "left": "1 - q"}


def test_the_long_run_state_is_linear_in_the_start():
    mixed, far = (sn.ness(FORK, start=start).expr for start in (MIXED, "far"))
    assert (mixed - q * far - (1 - q) * sympy.Matrix([0, 1, 0, 0])).applyfunc(sympy.cancel).is_zero_matrix


def test_a_passage_counts_a_start_in_the_target_as_an_arrival_at_once():
    result = sn.passage(FORK, start=MIXED, to=["left", "right"])
    assert sympy.cancel(result.mean - q * (sympy.S.Half + 1 / (k + 1))) == 0
    assert sympy.cancel(result.probabilities["right"] - q / (k + 1)) == 0
    assert sn.verify(result, digits=12)


def test_a_weight_that_vanishes_is_an_edge_of_a_closed_form():
    result = sn.passage(FORK, start=MIXED, to="left", k=1)
    assert [result.evaluate(q=x)["mean"] for x in ("1/2", 0)] == [float("inf"), 0]


def test_the_equilibrium_stays_until_the_drive_switches():
    values = {"beta": 1, "h": "1/2", "tau": 2}
    held = sn.equilibrium(sn.ising(3), beta=1, h="1/2").p
    assert sn.evolve(sn.ising(3), values, start="equilibrium", t=2).p == held
    assert sn.verify(sn.evolve(sn.ising(3), values, start="equilibrium", t=3), digits=12)


def test_the_name_of_a_state_wins():
    model = sn.chain({"equilibrium -> a:1": 1, "a:1 -> a": 1})
    assert [list(sn.evolve(model, start=x, t=0).p) for x in ("equilibrium", "a:1")] == [[1, 0, 0], [0, 1, 0]]


@pytest.mark.parametrize("start", [MIXED, ["far:q", "left: 1 - q"], [0, 1 - q, 0, q], "equilibrium"])
def test_a_start_is_saved_with_the_result(start):
    model = FORK if start != "equilibrium" else sn.chain({"a <-> b": ["k", "q"]})
    result = sn.evolve(model, start=start, t=1)
    assert pickle.loads(pickle.dumps(result)) == sn.load(result.json()) == result
    assert sn.verify(sn.load(result.json()), k=2, q="1/3", digits=12)


@pytest.mark.parametrize(
    ("start", "complaint"),
    [
        (["far:0.5", "mid:0.7"], "sum to 1.2"),
        ({"far": "q", "mid": "r"}, r"sum to q \+ r"),
        ({"far": 2, "mid": -1}, "gives mid the weight -1"),
        (["far:1/2", "far:1/2"], "far twice"),
        (["far:1/2", "mid"], "weight of mid"),
        ({"near": 1}, "unknown state 'near'"),
        ({"far": "t", "mid": "1 - t"}, "weight of far"),
        ({}, "empty"),
        ([1, 0], "lists 2 weights"),
        ("equilibrium", "2 closed classes"),
    ],
)
def test_a_start_that_is_no_distribution_is_refused(start, complaint):
    with pytest.raises(sn.InputError, match=complaint):
        sn.evolve(FORK, start=start, k=1, t=1)
