"""A finished formula in hyperbolic functions, by the change of variable exp(x) = (1 + t)/(1 - t), t = tanh(x/2)."""

from collections.abc import Sequence
from fractions import Fraction
from math import gcd, lcm

import sympy

from symness.algebra.definitions import Formula
from symness.algebra.ratio import Ratio, coefficients
from symness.algebra.simplify.drafts import Atom, Draft, built, length
from symness.algebra.simplify.polish import polished, without_sign
from symness.algebra.simplify.polynomials import variables
from symness.algebra.simplify.tidy import Tidy
from symness.algebra.types import Poly


class Hyperbolic(Tidy):
    def finished(self, draft: Draft) -> sympy.Expr:
        return without_sign(polished(built(draft)))

    def _axes(self, ratios: Sequence[Ratio]) -> dict[int, int]:
        """The exponentials that occur, each with the common divisor of its powers."""
        polys = [poly for x in ratios for poly in (x.top, x.bottom)]
        used = sorted({k for poly in polys for k in variables(poly) if k in self.exponents})
        return {k: gcd(*(int(row[k]) for poly in polys for row in poly.monoms() if k < len(row))) for k in used}

    def _function(self, function: type, k: int, stride: int) -> Ratio:
        """tanh or cosh of half the exponent."""
        sign, call = function(built(self.draft(self.exponents[k] * stride / 2))).as_coeff_Mul()
        return self.introduce(call, Atom(call, length(call), 2 if function is sympy.cosh else 0.3)) * int(sign)

    def _in_tangent(self, poly: Poly, k: int, stride: int, degree: int) -> Ratio:
        """Times (1 - t) to the power `degree`."""
        t, parts = self._function(sympy.tanh, k, stride), coefficients(poly, k)[::stride]
        return sum((Ratio.of(c) * (1 + t) ** j * (1 - t) ** (degree - j) for j, c in enumerate(parts)), start=t * 0)

    def fraction(self, ratio: Ratio) -> Draft:
        """An exponential stays if the formula grows with it on one side only: nobody writes exp(x) in tanh."""
        for k, stride in self._axes([ratio]).items():
            top, bottom = (int(poly.degrees()[k]) // stride for poly in (ratio.top, ratio.bottom))
            growth = int(ratio.bottom.term_content().degrees()[k]) // stride
            if growth == max(top - bottom, 0):
                above, below = (self._in_tangent(x, k, stride, max(top, bottom)) for x in (ratio.top, ratio.bottom))
                ratio = above / below
                if growth:
                    t, cosh = (self._function(f, k, stride) for f in (sympy.tanh, sympy.cosh))
                    ratio = ratio * (cosh * cosh * (1 - t * t)) ** growth
        return super().fraction(ratio)

    def rescaled(self, formulas: Sequence[Formula]) -> list[sympy.Expr]:
        """Polynomials in the exponentials as polynomials in tanh, which differ from them by one positive factor."""
        ratios = [self(formula) for formula in formulas]
        for k, stride in self._axes(ratios).items():
            if not self.is_real_exponential(k):
                continue
            ratios = [x.widened(len(self.atoms)) for x in ratios]
            degree = max(int(poly.degrees()[k]) for x in ratios for poly in (x.top, x.bottom)) // stride
            below = [int(x.bottom.degrees()[k]) // stride for x in ratios]
            ratios = [
                self._in_tangent(x.top, k, stride, degree + d) / self._in_tangent(x.bottom, k, stride, d)
                for x, d in zip(ratios, below)
            ]
        drafts = [self.writer.ratio(x) for x in ratios]
        numbers = [Fraction(draft.number) for draft in drafts]
        whole = Fraction(lcm(*(x.denominator for x in numbers)), gcd(*(x.numerator for x in numbers)) or 1)
        return [self.finished(Draft(whole) * draft) for draft in drafts]
