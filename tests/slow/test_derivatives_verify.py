"""Derivatives of each kind pass `verify`, which takes differences of its own brute force."""

import pytest

import symness as sn
from tests.theory.test_derivatives import PAIR, RING, SPINS

KICKED = [{"duration": "tau"}, {"jump": {"A -> B": "q"}}]


@pytest.mark.parametrize(
    "ask",
    [
        lambda: sn.ness(sn.ising(1), SPINS, wave="triangle", diff="tau", digits=6),
        lambda: sn.cycle(sn.chain(PAIR, drive=KICKED), k=1, r=2, tau=1, q="1/3", diff=["q", "tau"]),
        lambda: sn.passage(sn.chain(RING), k=1, r="1/3", start={"A": "r", "B": "1 - r"}, to="C", diff="r"),
        lambda: sn.spectrum(sn.ising(3, "ring"), beta=1, h="0.3", diff="beta"),
        lambda: sn.spectrum(sn.chain(RING), k=1, r=2, vectors=True, diff="k"),
        lambda: sn.spectrum(sn.chain({"A -> B": "k", "B -> C": "k"}), k=1, diff="k"),
        lambda: sn.floquet(sn.ising(2), SPINS, top=2, diff="h"),
        lambda: sn.response(sn.ising(1), diff="omega"),
        lambda: sn.evolve(sn.ising(1), tau=1, t="3.5", diff="t"),
        lambda: sn.evolve(sn.ising(1), beta=1, h=1, tau=1, expand="t=2.5"),
    ],
)
def test_derivatives_verify_after_they_are_saved(ask):
    check = sn.verify(sn.load(ask().json()), digits=8)
    assert check.passed and check.unchecked == ["notes"]
