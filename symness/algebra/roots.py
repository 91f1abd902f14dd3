"""Roots of a polynomial as formulas: radicals up to degree 2, indexed roots beyond."""

from math import prod
from typing import Any

import mpmath
import sympy

from symness.algebra.field import Field
from symness.algebra.ratio import Ratio, factored, over_common_bottom


class IndexedRoot(sympy.Function):
    """`IndexedRoot(j, c0, c1, ...)` is root j of c0 + c1*x + ..., from j = 1 for the largest real part."""

    @classmethod
    def eval(cls, index: sympy.Expr, *coefficients: sympy.Expr) -> None:
        if not (index.is_Integer and 1 <= index < len(coefficients)):
            raise ValueError("the index of a root runs from 1 to the degree")

    def _eval_evalf(self, bits: int) -> sympy.Expr | None:
        if self.free_symbols:
            return None
        work = 4 * bits + 200
        with mpmath.workprec(work):
            numbers = [c._to_mpmath(work) for c in reversed(self.args[1:])]
            found = mpmath.polyroots(numbers, maxsteps=10 * work, extraprec=4 * work)
        with mpmath.workprec(2 * bits):  # rounding makes the real parts of a conjugate pair tie
            root = sorted(found, key=lambda z: (-z.real, -z.imag))[int(self.args[0]) - 1]
        return sympy.Expr._from_mpmath(root, bits)

    def _latex(self, printer: Any) -> str:
        polynomial = sum(c * sympy.Symbol("zeta") ** k for k, c in enumerate(self.args[1:]))
        return rf"\mathrm{{root}}_{{{self.args[0]}}}\left({printer._print(polynomial)}\right)"


def has_roots(formula: sympy.Expr) -> bool:
    return formula.has(IndexedRoot) or not all(x.exp.is_Integer for x in formula.atoms(sympy.Pow))


def outside_root(square: Ratio) -> Ratio:
    """Return the factor that can be taken out of the square root of `square`."""
    constant, factors = factored(square.top * square.bottom)
    outside = prod((Ratio.of(factor) ** (k // 2) for factor, k in factors), start=1 / Ratio.of(square.bottom))
    return outside * int(sympy.sqrt(abs(constant)).as_coeff_Mul()[0])


def roots(field: Field, monic: list[Ratio]) -> list[sympy.Expr]:
    """Return the roots of an irreducible polynomial, whose coefficients are listed from the lowest."""
    if len(monic) == 2:
        return [field.formula(-monic[0])]
    if len(monic) == 3:
        middle = -monic[1] / 2
        scale = outside_root(square := middle * middle - monic[0])
        radicand = field.formula(square / scale**2)
        radical = sympy.sqrt(field.definitions.define(radicand, "R_") if radicand.count_ops() > 6 else radicand)
        tops, bottom = over_common_bottom([middle, scale])
        centre, spread, under = (field.formula(Ratio.of(poly)) for poly in (*tops, bottom))
        return [(centre + sign * spread * radical) / under for sign in (1, -1)]
    cleared = [field.formula(Ratio.of(top)) for top in over_common_bottom(monic)[0]]
    return [IndexedRoot(j, *cleared) for j in range(1, len(monic))]


def rational_root(square: sympy.Expr) -> sympy.Expr | None:
    """Return one square root of `square`, if that needs no radical but that of a positive number."""
    scale, rest = square.as_coeff_Mul()
    powers = [] if rest == 1 else [x.as_base_exp() for x in sympy.Mul.make_args(rest)]
    if scale < 0 or not all(exponent.is_even for _, exponent in powers):
        return None
    return sympy.sqrt(scale) * sympy.Mul(*(base ** (exponent / 2) for base, exponent in powers))
