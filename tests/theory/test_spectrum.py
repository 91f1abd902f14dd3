import numpy as np
import pytest
import sympy
from helpers import assert_close, complete, glauber, is_zero
from mpmath import mp

import symness as sn

pytestmark = pytest.mark.filterwarnings("ignore::symness.InputWarning")


def brute(n, beta, h, bonds=None):
    with mp.workdps(60):
        W = glauber(n, complete(n) if bonds is None else bonds, beta, h)
        symmetric = mp.matrix(
            [[W[i, j] if i == j else mp.sqrt(W[i, j] * W[j, i]) for j in range(2**n)] for i in range(2**n)]
        )
        return sorted(mp.eigsy(symmetric, eigvals_only=True), reverse=True)


def listed(result, values=None, coupled_only=False):
    values = result.evaluate(values, digits=32)
    rows = [(x, row) for x, row in zip(values, result.eigenvalues) if not coupled_only or row["coupled"]]
    return sorted((x for x, row in rows for _ in range(row["multiplicity"])), reverse=True)


def test_two_spins_print_the_papers_values():
    spectrum, t = sn.spectrum(sn.ising(2), h=0), sympy.tanh(sn.beta)
    assert list(spectrum.expr) == [0, (t - 1) / 2, (-t - 1) / 2, -1]
    assert [row["coupled"] for row in spectrum.eigenvalues] == [False, True, False, False]
    assert is_zero(spectrum.phi[2] - sn.beta * sympy.sech(sn.beta) ** 2 / 4)


@pytest.mark.slow
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(("beta", "h"), [("0.9", 0), ("-1.4", "0.6"), (0, 0), (0, 1)])
def test_numbers_and_closed_forms_match_brute_force(n, beta, h):
    expected = brute(n, beta, h)
    assert_close(listed(sn.spectrum(sn.ising(n), beta=beta, h=h, digits=32)), expected, 30, zero=1e-50)
    formulas = sn.spectrum(sn.ising(n), {"h": 0} if h == 0 else {})
    assert_close(listed(formulas, {"beta": beta, "h": h}), expected, 30, zero=1e-50)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [sn.ising(1), sn.ising(3), sn.ising(6), sn.ising(7), sn.ising(5, "ring"), sn.ising(4, "path")]
)
def test_both_routes_mark_the_same_modes_as_coupled(model):
    numbers = listed(sn.spectrum(model, beta="0.6", h=0, digits=32), coupled_only=True)
    assert_close(listed(sn.spectrum(model, h=0), {"beta": "0.6"}, coupled_only=True), numbers, 30)


@pytest.mark.slow
def test_radicals_and_indexed_roots():
    assert "root" not in sn.spectrum(sn.ising(4), h=0).text()
    six = sn.spectrum(sn.ising(6), h=0)
    assert "chi_1(z) =" in six.text()
    assert_close(list(six.expr.subs(sn.beta, 1).evalf(25)), six.evaluate(beta=1, digits=25), 20)


def test_an_exponentially_small_gap():
    gap = sn.spectrum(sn.ising(200), beta=3, h=0, top=2, digits=30).eigenvalues[1]
    with mp.workdps(50):  # one over the mean time to reach the top of the barrier

        def rate(k, sign):
            return (100 + sign * (100 - k)) * (1 + sign * mp.tanh(mp.mpf(3) * (2 * k - 200 + sign) / 199)) / 400

        weights = [mp.fprod(rate(j, 1) / rate(j + 1, -1) for j in range(k)) for k in range(100)]
        passage = mp.fsum(mp.fsum(weights[: k + 1]) / (weights[k] * rate(k, 1)) for k in range(100))
        assert gap["coupled"]
        assert_close(gap["value"], -1 / passage, 28)


@pytest.mark.parametrize("beta", ["2", "-2"])
def test_top_is_the_start_of_the_whole(beta):
    everything = sn.spectrum(sn.ising(14), beta=beta, h="0.1").eigenvalues
    assert sum(row["multiplicity"] for row in everything) == 2**14
    assert sn.spectrum(sn.ising(14), beta=beta, h="0.1", top=7).eigenvalues == everything[:7]


def test_glaubers_ring():
    """Sums over sets of fermion modes: periodic ones for an odd set, antiperiodic for an even one."""
    n, spectrum = 6, sn.spectrum(sn.ising(6, "ring"), beta="0.4", h=0, digits=32)
    with mp.workdps(50):
        expected = []
        for subset in range(2**n):
            shift = mp.mpf(1 - subset.bit_count() % 2) / 2
            rates = (
                1 - mp.tanh(mp.mpf("0.8")) * mp.cos(2 * mp.pi * (q + shift) / n) for q in range(n) if subset >> q & 1
            )
            expected.append(-mp.fsum(rates) / n)
        assert_close(listed(spectrum), sorted(expected, reverse=True), 30)
        assert_close(listed(spectrum, coupled_only=True), [(mp.tanh(mp.mpf("0.8")) - 1) / n], 30)


@pytest.mark.parametrize("options", [{"h": "0.4"}, {"h": 0, "full": True}])
def test_certified_eigenvectors_are_biorthonormal(options):
    modes = sn.spectrum(sn.ising(3), beta="0.7", vectors=True, digits=30, **options).modes
    W = sn.matrix(sn.ising(3), beta="0.7", dt=1, digits=30, **options).W
    with mp.workdps(40):
        right, left = (mp.matrix([mode[side] for mode in modes]) for side in ("right", "left"))
        assert mp.norm(left * right.T - mp.eye(len(W))) < 1e-27
        assert mp.norm(left * mp.matrix(W) * right.T - mp.diag([mode["value"] for mode in modes])) < 1e-27


def test_the_symbolic_eigenvector_matrix_diagonalises():
    modes = sn.spectrum(sn.ising(2), h=0, full=True, vectors=True).modes
    W, Y = sn.matrix(sn.ising(2), h=0, full=True).expr["W"], sympy.Matrix([mode["right"] for mode in modes]).T
    assert Y.det() != 0
    assert all(map(is_zero, W * Y - Y * sympy.diag(*(mode["value"] for mode in modes))))


def test_eigenvalues_of_the_step_matrix():
    rows = sn.spectrum(sn.ising(3), beta=1, h="0.2", dt="0.5").eigenvalues
    assert_close([row["lambda"] for row in rows], [1 + row["value"] / 2 for row in rows], 13)
    assert sn.spectrum(sn.ising(1), dt=sn.dt).eigenvalues[1]["lambda"] == 1 - sn.dt


def test_complex_and_repeated_eigenvalues_of_a_chain():
    loop = sn.chain({"a -> b": "k", "b -> c": "k", "c -> a": "k"}, parameters=["k"])
    with mp.workdps(40):
        expected = [0, mp.mpc(-3, mp.sqrt(3)), mp.mpc(-3, -mp.sqrt(3))]
    assert_close(sn.spectrum(loop, k=2, digits=30).evaluate(), expected, 28)
    assert_close(sn.spectrum(loop).evaluate(k=2, digits=30), expected, 28)
    decay = sn.chain({"a -> b": "sqrt(2)", "b -> c": "sqrt(2)"})
    assert [row["multiplicity"] for row in sn.spectrum(decay).eigenvalues] == [1, 2]


def test_a_ring_under_a_custom_rule_has_the_spectrum_of_its_matrix():
    ring = sn.ising(4, "ring", rule="1/(2 + exp(beta*dE) + dE^2)")
    rows = sn.spectrum(ring, beta="0.7", h=0).eigenvalues
    found = sorted(float(row["value"].real) for row in rows for _ in range(row["multiplicity"]))
    dense = np.array(sn.matrix(ring, beta="0.7", h=0, full=True).W, float)
    assert found == pytest.approx(sorted(np.linalg.eigvals(dense).real), abs=1e-9)


def test_a_defective_chain_has_fewer_modes_than_eigenvalues():
    line = sn.chain({"a -> b": "sqrt(2)", "b -> c": "sqrt(2)", "c -> d": "sqrt(2)"})
    result = sn.spectrum(line, vectors=True)
    assert [row["multiplicity"] for row in result.eigenvalues] == [1, 3]
    assert len(result.modes) == 2


def test_a_held_stage_says_that_the_period_plays_no_part():
    with pytest.warns(sn.InputWarning, match="tau plays no part"):
        assert "tau plays no part" in " ".join(sn.spectrum(sn.ising(2), beta=1, h=1, tau=3).notes)


def test_an_eigenvalue_is_certified_although_the_rates_lose_many_bits():
    found = sn.spectrum(sn.chain({"A <-> B": "x/(exp(x) - 1)"}), x="1e-20", digits=25)
    assert_close(found.eigenvalues[1]["value"], "-1.99999999999999999999", 24)
