"""What the code assumes of its libraries. A failure here explains failures elsewhere."""

import pickle

import flint
import mpmath
import pytest
import sympy
from flint import acb_poly, arb, arb_mat, fmpq, fmpz_mpoly_ctx

from symness.algebra.ratio import factored, renumbered, ring_of


def test_flint_prints_any_generator_names_in_plain_sums():
    x, y = ring_of(2).gens()
    assert str(-3 * x**2 * y + y - 1) == "-3*{0}^2*{1} + {1} - 1"


def test_flint_projects_by_name_and_renumbering_works_within_one_ring():
    x, y = ring_of(2).gens()
    assert str((x + 2 * y).project_to_context(ring_of(3))) == "{0} + 2*{1}"
    assert renumbered(x + 2 * y, {0: 1, 1: 0}, 2) == y + 2 * x


def test_flint_gcds_hold_the_content_and_division_is_exact():
    (x,) = fmpz_mpoly_ctx.get(("x",), "lex").gens()
    assert (-6 * x).gcd(4 * x * x) == 2 * x
    assert divmod(3 * x * x + 5, x) == (3 * x, 5)
    with pytest.raises(flint.utils.flint_exceptions.DomainError):
        _ = (x + 1) / x
    with pytest.raises(TypeError):
        pickle.dumps(x)


def test_factoring_survives_large_coefficients():
    x, _ = ring_of(2).gens()
    constant, factors = factored(-6 * (x + 1) ** 2 * (3 * x + 2**70))
    assert (constant, sorted((str(f), k) for f, k in factors)) == (-6, [(f"3*{{0}} + {2**70}", 1), ("{0} + 1", 2)])


def test_balls_compare_true_only_when_certain():
    unsure = arb(0, 1)
    assert [unsure == 0, unsure != 0, unsure < 0, unsure >= 0] == [False] * 4
    assert arb(0) == 0
    assert arb(0).rel_accuracy_bits() > 10**9 > 0 > arb("nan").rel_accuracy_bits()
    assert isinstance(fmpq(1, 3) + arb(1), arb)


def test_ball_matrices_keep_structural_zeros_exact():
    triangular = arb_mat([[arb(1) / (3 + i + j) if i >= j else 0 for j in range(70)] for i in range(70)])
    assert (triangular * triangular)[0, 69].is_zero()
    assert triangular.exp()[0, 69].is_zero()
    with pytest.raises(ZeroDivisionError):
        arb_mat([[1, 1], [1, 1]]).solve(arb_mat(2, 1))


def test_flint_rejects_multiple_roots_and_restores_precision():
    before = flint.ctx.prec
    with pytest.raises(ValueError, match="converge"), flint.ctx.workprec(500):
        acb_poly([1, -2, 1]).roots()
    assert flint.ctx.prec == before


def test_flint_rounds_to_nearest_and_prints_long_integers():
    assert (arb(2) / 3).mid().str(3, radius=False) == "0.667"
    assert len(str(flint.fmpz(10) ** 5000)) == 5001


def test_mpmath_numbers_keep_digits_beyond_the_working_precision():
    assert mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(2**200 + 1, 0)) - 2**200 == 1


def test_sympy_multiplies_a_number_into_a_lone_bracket_only():
    x, y = sympy.symbols("x y")
    assert (2 * (x + 1)).is_Add
    assert sympy.Mul(2, x + 1, y).is_Mul
    assert sympy.exp(3 * sympy.log(2)) == 8
    assert sympy.Symbol("x", positive=True) != x


def test_dask_offers_a_standard_executor():
    from concurrent.futures import Executor

    from distributed.cfexecutor import ClientExecutor

    assert issubclass(ClientExecutor, Executor)
