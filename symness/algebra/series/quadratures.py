"""Integrals over the phase that have no closed form, and so stay in the result under a name."""

from collections.abc import Callable
from functools import cached_property
from math import prod

import sympy

from symness.algebra.ratio import Ratio, factored
from symness.algebra.series.coefficients import PHASE, written_out
from symness.algebra.series.phase import Phase

MAX_INTEGRAND_TERMS = 300
_MAX_EXPANDED_TERMS = 5_000


def _size(x: Ratio) -> int:
    return len(x.top) + len(x.bottom)


class Quadratures:
    """Integrals left unsolved. `vanishes` tells whether one is zero at sample values, or None if it has no value."""

    def __init__(self, phase: Phase, vanishes: Callable[[sympy.Integral], bool | None]) -> None:
        self.phase, self.field, self.vanishes = phase, phase.field, vanishes
        self._known: list[tuple[Ratio, Ratio | None]] = []
        self.has_dropped = False
        """Whether one was taken for zero."""

    @cached_property
    def _variable(self) -> sympy.Symbol:
        return sympy.Symbol(self.field.definitions.fresh("s"))

    def gathered(self, integrands: list[Ratio]) -> list[Ratio]:
        """Add up the integrands that are alike, forwards or backwards in the phase."""
        found: list[Ratio] = []
        for x in integrands:
            sums = ((k, y + z) for z in (x, self.phase.reflected(x)) for k, y in enumerate(found))
            alike = next(((k, both) for k, both in sums if _size(both) <= _size(x) + _size(found[k])), None)
            if alike:
                found[alike[0]] = alike[1]
            else:
                found.append(x)
        return found

    def __call__(self, x: Ratio) -> Ratio | None:
        if not self.phase.moving(x):
            return x
        if _size(x) > _MAX_EXPANDED_TERMS:
            return None
        if x + self.phase.reflected(x) == 0:
            return x * 0
        for integrand, value in self._known:
            if relation := self._linear_relation(x, integrand):
                return None if value is None else value * relation[0] + relation[1]
        constant = self._constant_factor(Ratio.of(x.top)) / self._constant_factor(Ratio.of(x.bottom))
        value = self._named(x / constant)
        self._known.append((x / constant, value))
        return None if value is None else value * constant

    def _linear_relation(self, x: Ratio, y: Ratio) -> tuple[Ratio, Ratio] | None:
        """The constants in x = a y + b."""
        moving = self.phase.moving
        if moving(x) != moving(y) or moving(Ratio.of(x.bottom) / Ratio.of(y.bottom)):
            return None
        name = moving(x)[0]
        slope = self.field.derivative(x, name) / self.field.derivative(y, name)
        return None if moving(slope) or moving(x - y * slope) else (slope, x - y * slope)

    def _constant_factor(self, polynomial: Ratio) -> Ratio:
        factors = factored(polynomial.top)[1]
        signed = (Ratio.of(factor * self.field.sign(factor)) ** power for factor, power in factors)
        moving = prod((x for x in signed if self.phase.moving(x)), start=self.field.one)
        return polynomial / moving

    def _named(self, x: Ratio) -> Ratio | None:
        integrand = self._in_variable(self.field.formula(x))
        if sum(len(part.args) for part in integrand.atoms(sympy.Add)) > MAX_INTEGRAND_TERMS:
            return None
        integral = sympy.Integral(integrand, (self._variable, 0, 1))
        is_zero = self.vanishes(integral)
        self.has_dropped |= bool(is_zero)
        return None if is_zero is None else self.field.one * 0 if is_zero else self.field.generator(integral, "I_")

    def _in_variable(self, formula: sympy.Expr) -> sympy.Expr:
        """Write a formula in the variable of integration. Abbreviations of constants stay as they are."""
        known: dict[str, sympy.Expr] = {PHASE.name: self._variable}
        for name, definition in self.field.definitions.formulas.items():
            if self.field.meaning(name).has(PHASE):
                known[name] = written_out(definition, known)
        return written_out(formula, known)
