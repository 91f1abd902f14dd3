"""Leading terms of a closed form, where the exponents hold parameters and only assumptions can order them."""

from collections import defaultdict
from functools import cache

import sympy

from symness.algebra.ratio import Ratio
from symness.algebra.series.coefficients import CoefficientField
from symness.algebra.series.formulas import OpenSign, Point
from symness.algebra.types import Poly
from symness.engines.series.expansion_point import sign_in
from symness.errors import InputError, shorten
from symness.model.problem import Problem


class Dominant:
    def __init__(self, problem: Problem, formulas: list[sympy.Expr], point: Point) -> None:
        self.problem, self.point = problem, point
        self.field = CoefficientField(formulas, {}, problem.names, set())
        self._sign = cache(lambda formula: sign_in(problem, formula))
        self._unknowns: set[sympy.Symbol] = set()
        self.may_tie = False
        """Whether an assumption decided which exponential leads."""

    def leading(self, formula: sympy.Expr) -> sympy.Expr:
        coefficient, growth = self._leading(self.field(formula.replace(sympy.log, self._log)))
        if self.field.used(coefficient) & set(map(str, self._unknowns)):
            raise self._needs_numbers("logarithms cancel")
        return self.field.formula(coefficient) * sympy.exp(sympy.factor(growth) * self.point.large)

    def _log(self, argument: sympy.Expr) -> sympy.Expr:
        """Return the logarithm, with log(1 + u) as u plus an unknown multiple of u²."""
        coefficient, growth = self._leading(self.field(argument))
        lead, exponent = self.field.in_parameters(coefficient), sympy.expand(growth * self.point.large)
        if lead.free_symbols & self._unknowns:
            raise self._needs_numbers("logarithms cancel")
        unknown, u = sympy.Symbol(f"<unknown {len(self._unknowns)}>"), argument / lead * sympy.exp(-exponent) - 1
        self._unknowns.add(unknown)
        return sympy.log(lead) + exponent + u * (1 + unknown * u)

    def _leading(self, x: Ratio) -> tuple[Ratio, sympy.Expr]:
        if x == 0:
            return x, sympy.S.Zero
        (top, rise), (bottom, fall) = self._largest(x.top), self._largest(x.bottom)
        return Ratio.of(top, bottom), rise - fall

    def _growth(self, name: str) -> sympy.Expr:
        meaning, variable = self.field.meaning(name), sympy.Symbol(self.point.name)
        if not meaning.has(variable) or meaning == variable:
            return sympy.S.Zero
        if not isinstance(meaning, sympy.exp) or (meaning.args[0] / self.point.large).has(variable):
            raise self._needs_numbers(f"the closed form holds {shorten(meaning)}")
        return meaning.args[0] / self.point.large

    def _largest(self, poly: Poly) -> tuple[Poly, sympy.Expr]:
        """The terms that grow fastest, without their exponential, and its rate."""
        growths = [self._growth(x) if degree > 0 else 0 for x, degree in zip(self.field.names, poly.degrees())]
        growing = [k for k, growth in enumerate(growths) if growth != 0]
        rate = cache(lambda powers: sympy.Add(*(growths[k] * int(e) for k, e in zip(growing, powers))))
        groups = defaultdict(list)
        for monomial, c in poly.terms():
            groups[rate(tuple(monomial[k] for k in growing))].append((monomial, c))
        best = next(iter(groups))
        for other in groups:
            best = other if self._sign((other - best).primitive()[1]) == 1 else best
        for other in groups:
            if self._sign(gap := (best - other).primitive()[1]) != 1:
                raise OpenSign("the leading term", gap)
            self.may_tie |= bool(gap.free_symbols)
        found = poly.context().from_dict(dict(groups[best])).subs(dict.fromkeys(growing, 1))
        return found, best

    def _needs_numbers(self, reason: str) -> InputError:
        others = set(self.problem.unset(self.problem.period_formulas())) - {self.point.name}
        remedy = "set the other parameters in the exponents to rational numbers, or " if others else ""
        return InputError(f"no leading term was found at {self.point}, since {reason}; {remedy}leave out --expand")
