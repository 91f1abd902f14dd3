"""What is held as data: the kind of an answer, its caveats, and the structure of a user's chain."""

import pickle

import pytest

import symness as sn
from symness.engines import routes
from symness.engines.solution import AnswerKind
from symness.linear.birth_death import is_birth_death

RING = sn.chain({"a <-> b": "exp(1)", "b <-> c": "exp(1)", "c <-> a": "exp(1)"})
LEAK = sn.chain({"a -> b": "exp(x*u) + exp(x*v)", "b -> a": 1})


@pytest.mark.parametrize(
    ("ask", "kind", "caveats"),
    [
        (lambda: sn.ness(sn.ising(1)), AnswerKind.WEIGHTS, 0),
        (lambda: sn.cycle(RING), AnswerKind.VALUES, 1),
        (lambda: sn.ness(LEAK, expand="x=oo", assume="u>v, v>0"), AnswerKind.LEADING_TERMS, 0),
    ],
)
def test_an_answer_keeps_its_kind_and_caveats_when_saved(ask, kind, caveats):
    result = ask()
    fresh, saved = result._answer, sn.load(result.json())._answer
    assert (fresh.kind, len(fresh.caveats)) == (kind, caveats)
    for again in (saved, pickle.loads(pickle.dumps(fresh))):
        assert (again.kind, again.caveats, again.may_tie) == (kind, fresh.caveats, fresh.may_tie)


@pytest.mark.parametrize(
    ("links", "expected"), [([[1], [0, 1, 2], [1]], True), ([[1], [2], [1]], False), ([[1, 2], [0, 2], [1]], False)]
)
def test_a_birth_death_chain_joins_neighbours_both_ways(links, expected):
    assert is_birth_death(links) is expected


@pytest.mark.parametrize(("size", "steps"), [(2, 1), (5, 1), (6, 2)])
def test_a_users_mirrored_birth_death_chain_is_solved_by_shooting(size, steps):
    rates = {f"{k} <-> {k + 1}": [f"u/{k + 1}", "d"] for k in range(size - 1)}
    reversal = {k: size - 1 - k for k in range(size // 2)}
    walk = sn.chain(rates, reversal=reversal, drive=[{"steps": steps, "dt": 1}])
    with routes.asking_for("matrix") as taken:
        shot = sn.ness(walk)
    with routes.asking_for("elimination"):
        assert shot.weights == sn.ness(walk).weights
    assert "shooting" in taken
