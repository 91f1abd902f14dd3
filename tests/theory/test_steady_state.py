import pickle
from unittest.mock import patch

import pytest
import sympy
from helpers import assert_close, by_ups, complete, driven, glauber, is_zero
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp

import symness as sn
from symness import beta, dt, h
from symness.engines import routes
from symness.engines.exact import engine as exact

POINT = {"beta": "0.8", "h": "0.3", "dt": "0.7"}


def test_two_spins_give_the_known_weights():
    a, b = sympy.exp(2 * beta), sympy.exp(2 * beta * h)
    known = [
        a * (2 * a * b + b**2 + 1 - dt),
        2 * (a * b**2 + a + 2 * b - b * dt),
        a * (2 * a * b + b**2 + 1 - b**2 * dt),
    ]
    state = sn.ness(sn.ising(2))
    assert all(sympy.expand(x - y) == 0 for x, y in zip(state.weights, known))
    assert is_zero(sum(state.expr) - 1)
    assert "w[k=0] = a*(2*a*b + b^2 + 1 - dt)" in state.text()


@pytest.mark.parametrize(
    ("n", "gamma", "count"),
    [(2, 1, 12), (4, 1, 80), (8, 1, 1415), (16, 1, 44741), (4, 2, 1112), (3, 4, 1862), (8, 3, 118805)],
)
def test_weights_are_in_lowest_terms(n, gamma, count):
    assert sn.ness(sn.ising(n), gamma=gamma).term_count == count


@given(st.integers(1, 4), st.integers(1, 3), st.integers(-200, 300), st.integers(-200, 200), st.integers(1, 100))
def test_closed_form_numbers_and_brute_force_agree(n, gamma, b, field, step):
    point = {"beta": f"{b}e-2", "h": f"{field}e-2", "dt": f"{step}e-2"}
    expected = driven(n, gamma=gamma, **point)
    assert_close(sn.ness(sn.ising(n), point, gamma=gamma, digits=41, full=True).p, expected, 40)
    assert_close(sn.ness(sn.ising(n), gamma=gamma).evaluate(point, digits=40), by_ups(expected), 40)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "gamma"), [(sn.ising(4), 2), (sn.ising(2), 5), (sn.ising(4, "ring"), 1), (sn.ising(3, "path"), 2)]
)
@pytest.mark.parametrize("values", [{}, {"dt": "0.37"}, {"beta": "0.5"}, {"h": 0}])
def test_every_route_gives_the_same_weights(model, gamma, values):
    expected = sn.ness(model, values, gamma=gamma)
    for route in ("interpolation", "elimination"):
        with routes.asking_for(route) as taken:
            assert sn.ness(model, values, gamma=gamma) == expected
        assert taken == {route}


@pytest.mark.parametrize("size", [4, 6])
def test_the_weights_of_a_complete_chain_are_its_spanning_trees(size):
    """Cayley counted them."""
    rates = {(i, j): sympy.Symbol(f"k{i}{j}") for i in range(size) for j in range(size) if i != j}
    state = sn.ness(sn.chain({(f"s{i}", f"s{j}"): k for (i, j), k in rates.items()}))
    assert state.term_count == size * size ** (size - 2)
    point = {k.name: 1 + (3 * i + j * j) % 7 for (i, j), k in rates.items()}
    p = state.evaluate(point)
    for i in range(size):
        others = set(range(size)) - {i}
        assert_close(sum(p[j] * point[f"k{j}{i}"] for j in others), sum(p[i] * point[f"k{i}{j}"] for j in others), 13)


@settings(max_examples=10)
@given(st.lists(st.sampled_from(["0", "0", "u", "v*w", "1/(1 + u)", "x + y", "2/3"]), min_size=5, max_size=5))
def test_minors_and_elimination_agree(chords):
    rates = {f"s{i} -> s{(i + 1) % 5}": name for i, name in enumerate("uvwxy")}
    model = sn.chain(rates | {f"s{i} -> s{(i + 3) % 5}": x for i, x in enumerate(chords)}, parameters=list("uvwxy"))
    with patch.object(exact, "suits_minors", return_value=False):
        expected = sn.ness(model)
    assert sn.ness(model) == expected


@pytest.mark.parametrize("fixed", [("beta",), ("h",), ("dt",), ("beta", "h"), ("h", "dt")])
def test_any_parameter_may_be_set_alone(fixed):
    state = sn.ness(sn.ising(3), {name: POINT[name] for name in fixed}, gamma=2)
    assert state.parameters == tuple(name for name in POINT if name not in fixed)
    assert_close(state.evaluate(POINT, digits=30), by_ups(driven(3, gamma=2, **POINT)), 30)


def test_temperature_and_coupling():
    expected = sn.ness(sn.ising(3), beta=1, h="0.25", dt=1, digits=30).p
    assert_close(sn.ness(sn.ising(3), T=2, J=2, h="0.5", dt=1, digits=30).p, expected, 28)
    state = sn.ness(sn.ising(3), T=sn.T, J=sn.J)
    assert state.parameters == ("T", "h", "J", "dt")
    assert_close(state.evaluate(T=2, J=2, h="0.5", dt=1, digits=30), expected, 28)
    assert_close(sn.ness(sn.ising(3)).evaluate(T=1, h="0.25", dt=1, digits=30), expected, 28)


def test_exact_values_stay_exact():
    p = sn.ness(sn.ising(2), beta="log(2)", h=1, dt="1/2", exact=True).p
    assert p == [sympy.Rational(w, 194 + 148 + 164) for w in (194, 148, 164)]


def test_tiny_probabilities_have_all_their_digits():
    point = {"beta": 40, "h": 3, "dt": 1}
    low, high = (sn.ness(sn.ising(30), point, digits=digits).p for digits in (20, 200))
    assert min(low) < mp.mpf("1e-15")
    assert_close(low, high, 19)
    assert_close(sn.recurrence(sn.ising(30)).evaluate(point, digits=50), high, 50)


def test_a_long_half_period_ends_in_equilibrium():
    slow = sn.ness(sn.ising(60), POINT, gamma=10**9, digits=40).p
    assert_close(slow[::-1], sn.equilibrium(sn.ising(60), POINT, digits=40).p, 38)


def test_equilibrium_is_boltzmanns():
    state = sn.equilibrium(sn.ising(4))
    boltzmann = [
        sympy.binomial(4, k) * sympy.exp(beta * ((2 * k - 4) ** 2 / sympy.S(6) + h * (2 * k - 4))) for k in range(5)
    ]
    assert state.multiplicity == [1, 4, 6, 4, 1]
    assert all(sympy.simplify(w / state.weights[0] - x / boltzmann[0]) == 0 for w, x in zip(state.weights, boltzmann))


def test_long_multiplicities_are_rounded():
    sizes = sn.ness(sn.ising(100), POINT, digits=10).multiplicity
    assert sizes[2] == 4950
    assert_close(sizes[50], sympy.binomial(100, 50), 9)


@pytest.mark.parametrize("n", [1, 2, 3, 6, 7])
def test_the_recurrence_holds_for_every_n(n):
    formula = sn.recurrence(sn.ising(n))
    assert formula.text() == sn.recurrence(sn.ising(50)).text()
    assert_close(formula.evaluate(POINT, digits=30), sn.ness(sn.ising(n), POINT, digits=32).p, 30)


@pytest.mark.parametrize("n", [1, 2])
def test_symbolic_gamma_and_continuous_time(n):
    any_gamma = sn.ness(sn.ising(n), gamma=sn.gamma)
    for gamma in (1, 2, 7):
        assert_close(any_gamma.evaluate(POINT, gamma=gamma, digits=30), by_ups(driven(n, gamma=gamma, **POINT)), 30)
    continuous = sn.ness(sn.ising(n), tau=sn.tau).evaluate(beta=1, h="0.5", tau=2, digits=30)
    assert_close(continuous, sn.ness(sn.ising(n), beta=1, h="0.5", tau=2, digits=32).p, 30)
    assert_close(continuous, sn.ness(sn.ising(n), beta=1, h="0.5", dt="2e-20", gamma=10**20, digits=30).p, 19)


@pytest.mark.parametrize("form", ["tanh", "rational"])
def test_matrices(form):
    found = sn.matrix(sn.ising(3), form=form, full=True)
    with mp.workdps(40):
        assert_close(found.evaluate(POINT, digits=30)["W"], glauber(3, complete(3), "0.8", "0.3").tolist(), 30)
    W, U, minus, P = (sn.matrix(sn.ising(2), form=form).expr[key] for key in ("W", "U", "U_minus", "P"))
    assert all(map(is_zero, [*(sympy.eye(3) + dt * W - U), *(P * U * P - minus), *(sympy.ones(1, 3) * W)]))
    assert W.has(sympy.tanh) == (form == "tanh")


def test_results_are_immutable_and_pickle():
    state = sn.ness(sn.ising(3), gamma=2)
    with pytest.raises(AttributeError):
        state.weights = []
    state.states.clear()
    state.expr[0] = 0
    assert len(state.states) == 4
    assert state.expr[0] != 0
    assert pickle.loads(pickle.dumps(state)) == state


def test_evaluate_refuses_what_it_cannot_honour():
    state = sn.ness(sn.ising(2), h=1)
    for values, message in [
        ({"beta": 1}, "dt must be given"),
        ({"beta": 1, "dt": 1, "h": 2}, "is for h=1"),
        ({"beta": 1, "dt": 9}, "largest step"),
    ]:
        with pytest.raises(sn.InputError, match=message):
            state.evaluate(values)


def test_numbers_are_computed_again_for_more_digits():
    assert_close(sn.ness(sn.ising(3), POINT).evaluate(digits=60), by_ups(driven(3, gamma=1, **POINT)), 59)
