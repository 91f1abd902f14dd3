import pytest
from helpers import assert_close, complete, driven, glauber, is_zero
from mpmath import mp

import symness as sn

POINT = {"beta": "1.1", "h": "0.6", "dt": 1}
METHODS = ["paper", "neumann", "neumann-inverse", "self-consistent"]


def test_the_relation_gives_the_steady_state_already_normalised():
    assert all(is_zero(x - y) for x, y in zip(sn.relation(sn.ising(2)).p, sn.ness(sn.ising(2)).expr))
    related = sn.relation(sn.ising(7), POINT, gamma=5, digits=42)
    assert_close(related.p, sn.ness(sn.ising(7), POINT, gamma=5, digits=42).p, 40)
    assert_close([-row[3] for row in related.expr["epsilon"].tolist()], related.p_eq, 40)


def test_equation_17_as_printed_on_all_configurations():
    with mp.workdps(50):
        values, vectors = mp.eig(mp.eye(8) + glauber(3, complete(3), "1.1", "0.6"))
        first, second = sorted(range(8), key=lambda k: -mp.re(values[k]))[:2]
        p_eq, q = (
            list(vectors[:, first] / sum(vectors[:, first])),
            list(vectors[:, second] / mp.norm(vectors[:, second])),
        )
        share = values[second] ** 12 * mp.fsum(x * (y - z) for x, y, z in zip(q, p_eq[::-1], p_eq))
        expected = [mp.re(x + share * y) for x, y in zip(p_eq, q)][::-1]
        kl = mp.fsum(x * mp.log(x / y) for x, y in zip(driven(3, gamma=12, **POINT), expected))
    found = sn.approx(sn.ising(3), POINT, gamma=12, full=True, digits=32)
    assert_close([found.p, found.kl, found.valid], [expected, kl, True], 30)


def test_self_consistent_form_is_exact_with_all_modes():
    found = sn.approx(sn.ising(4), POINT, gamma=3, method="self-consistent", modes=4, digits=30)
    assert_close(found.p, sn.ness(sn.ising(4), POINT, gamma=3, digits=30).p, 28)
    assert found.kl == 0
    assert found.notes[-1].startswith("Not guaranteed")


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_closed_forms_match_numbers(method):
    numbers = sn.approx(sn.ising(2), POINT, gamma=4, method=method, digits=32)
    found = sn.approx(sn.ising(2), gamma=4, method=method).evaluate(POINT, digits=30)
    assert_close(found, {"p": numbers.p, "kl": numbers.kl, "valid": numbers.valid}, 30)


def test_a_negative_probability_is_reported_and_not_clipped():
    found = sn.approx(sn.ising(6), T="0.25", h="0.3", dt=1, gamma=10)
    assert (found.valid, found.kl) == (False, None)
    assert min(found.p) < 0
    assert '"valid": false' in found.json()


def test_what_needs_the_square_wave_says_so():
    with pytest.raises(sn.InputError, match="give your chain a reversal"):
        sn.approx(sn.chain({"a -> b": 1, "b -> a": 2}))


def test_an_oscillating_mode_comes_with_its_conjugate():
    ring = sn.chain({"a -> b": 6, "b -> c": 5, "c -> a": 5}, reversal={"a": "b"}, drive=[{"duration": "1/5"}])
    with pytest.raises(sn.InputError, match="modes=2"):
        sn.approx(ring)
    assert_close(sn.approx(ring, method="self-consistent", modes=2).p, sn.ness(ring).p, 14)


def test_code_for_a_derivative_is_refused_since_it_cannot_check_validity():
    slope = sn.approx(sn.ising(1), h=1, dt="1/2", diff="beta")
    for export in (slope.python, slope.c):
        with pytest.raises(sn.InputError, match="where the approximation is valid"):
            export()
