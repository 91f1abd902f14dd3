"""Roots of a polynomial as formulas: radicals up to degree 2, indexed roots beyond."""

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


def _square_root(field: Field, ratio: Ratio) -> tuple[Ratio, sympy.Expr]:
    """Return one square root of `ratio`, as a rational part times a radical with no square factor."""
    constant, factors = factored(ratio.top * ratio.bottom)
    outside, inside = Ratio.of(ratio.bottom) ** -1, field.one
    for factor, exponent in factors:
        outside = outside * Ratio.of(factor) ** int(exponent // 2)
        inside = inside * Ratio.of(factor) ** int(exponent % 2)
    scale, rest = sympy.sqrt(abs(int(constant))).as_coeff_Mul()
    radicand = field.formula(inside * int(rest**2) * (1 if constant > 0 else -1))
    if radicand.count_ops() > 6:
        radicand = field.definitions.define(radicand, "R_")
    return outside * int(scale), sympy.sqrt(radicand)


def roots(field: Field, monic: list[Ratio]) -> list[sympy.Expr]:
    """Return the roots of an irreducible polynomial, whose coefficients are listed from the lowest."""
    if len(monic) == 2:
        return [field.formula(-monic[0])]
    if len(monic) == 3:
        middle = -monic[1] / 2
        scale, radical = _square_root(field, middle * middle - monic[0])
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
