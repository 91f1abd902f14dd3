import pytest
import sympy
from helpers import assert_close, is_zero

import symness as sn
from symness.engines import routes
from symness.engines.exact.engine import Exact
from symness.readers.posing import pose
from symness.theory.paper.finite_series import check_recursion


@pytest.mark.parametrize(("n", "gamma"), [(1, 1), (1, 3), (2, 2), (3, 1), (4, 2), (5, 1), (6, 2)])
def test_length_of_the_series(n, gamma):
    assert len(sn.series(sn.ising(n), gamma=gamma, beta="0.7", h="0.3").terms) == n * gamma - n // 2 + 1


def test_terms_sum_to_the_weights():
    terms, weights = sn.series(sn.ising(3), gamma=2).expr, sn.ness(sn.ising(3), gamma=2).weights
    summed = sympy.Matrix([[sn.dt**k for k in range(terms.rows)]]) * terms
    assert all(sympy.expand(x - y) == 0 for x, y in zip(summed, weights))


def test_the_check_of_the_recursion_can_fail():
    problem = pose(sn.ising(2), {})
    engine = Exact(problem, problem.formulas())
    with pytest.raises(ArithmeticError, match="order 2"):
        check_recursion(engine, sn.dt, [[engine.one] * 3])


def test_taylor_is_the_expansion_of_the_closed_form():
    p, terms = sn.ness(sn.ising(2), gamma=2).expr[0], sn.series(sn.ising(2), gamma=2, taylor=2, form="rational").terms
    point = {sn.beta: sympy.log(3), sn.h: sympy.S(2)}
    for k, term in enumerate(terms):
        assert p.subs(point).diff(sn.dt, k).subs(sn.dt, 0) / sympy.factorial(k) == term[0].subs(point)


def test_taylor_needs_no_closed_form():
    point = {"beta": "0.9", "h": "0.4", "gamma": 50}
    terms = sn.series(sn.ising(40), point, taylor=3, digits=60).expr
    approximation = sympy.Matrix([[sympy.Rational(1, 10**10) ** k for k in range(4)]]) * terms
    assert_close(approximation, sn.ness(sn.ising(40), point, dt="1e-10", digits=60).p, 30)


def test_lowest_order_is_the_same_for_every_gamma():
    terms = sn.series(sn.ising(2), gamma=sn.gamma, taylor=1).terms
    assert not any(x.has(sn.gamma) for x in terms[0])
    assert all(is_zero(x - y) for x, y in zip(terms[0], sn.series(sn.ising(2), tau=sn.tau, taylor=0).terms[0]))


@pytest.mark.parametrize(("n", "gamma", "h"), [(1, 2, "0.3"), (4, 1, "-2"), (9, 1, "0.3"), (5, 2, "0.3"), (6, 1, 0)])
def test_numbers_by_shooting_are_those_of_the_closed_form(n, gamma, h):
    expected = sn.series(sn.ising(n), gamma=gamma, beta="1.2", h=h, digits=30)
    with routes.asking_for("shooting"):
        found = sn.series(sn.ising(n), gamma=gamma, beta="1.2", h=h, digits=30)
    assert found.notes != expected.notes
    assert_close(found.terms, expected.terms, 29)


def test_the_taylor_series_in_continuous_time_passes_brute_force():
    assert sn.verify(sn.series(sn.ising(2), tau=sn.tau, beta=1, h="1/2", taylor=3), digits=12)
