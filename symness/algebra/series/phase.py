"""Coefficients as functions of the phase s, which runs from 0 to 1 over a stretch of time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from math import perm
from typing import TypeAlias

import sympy

from symness.algebra.guarded import substitute
from symness.algebra.ratio import Ratio
from symness.algebra.series.coefficients import PHASE, CoefficientField
from symness.algebra.series.truncated import Series
from symness.algebra.types import Poly
from symness.linear.sparse import total

Signal: TypeAlias = dict[tuple[int, int], Ratio]
"""Σ c s^k exp(ν s), as c by the number of ν among the `exponents`, and by k."""


def combined(terms: Iterable[tuple[tuple[int, int], Ratio]]) -> Signal:
    groups = defaultdict(list)
    for key, coefficient in terms:
        groups[key].append(coefficient)
    return {key: summed for key, group in groups.items() if (summed := total(group)) != 0}


class Phase:
    def __init__(self, field: CoefficientField) -> None:
        self.field = field
        self.exponents = [field.one * 0]
        self._sums: dict[tuple[int, int], int] = {}

    def moving(self, x: Ratio) -> list[str]:
        """The generators in x that depend on the phase."""
        return sorted(name for name in self.field.used(x) if self.field.meaning(name).has(PHASE))

    def derivative(self, x: Ratio) -> Ratio:
        field, found = self.field, self.field.one * 0
        for name in self.moving(x):
            found = found + field.derivative(x, name) * field(field.meaning(name).diff(PHASE))
        return found

    def at(self, series: Series, phase: sympy.Expr) -> Series:
        def coefficient(x: Ratio) -> Ratio:
            for name in self.moving(x):
                value = self.field(substitute(self.field.meaning(name), {PHASE.name: phase}))
                x = self.field.substituted(x, {name: value})
            return x

        return series.mapped(coefficient)

    def reflected(self, x: Ratio) -> Ratio:
        """Return x at the phase 1 - s."""
        images = {name: self.field.meaning(name).xreplace({PHASE: 1 - PHASE}) for name in self.moving(x)}
        return self.field.substituted(x, {name: self.field(sympy.expand_mul(y)) for name, y in images.items()})

    def number(self, exponent: Ratio) -> int:
        if exponent not in self.exponents:
            self.exponents.append(exponent)
        return self.exponents.index(exponent)

    def product(self, first: Signal, second: Signal) -> Iterable[tuple[tuple[int, int], Ratio]]:
        for (a, j), x in first.items():
            for (b, k), y in second.items():
                if (a, b) not in self._sums:
                    self._sums[a, b] = self.number(self.exponents[a] + self.exponents[b])
                yield (self._sums[a, b], j + k), x * y

    def signal(self, x: Ratio) -> Signal | None:
        """Return x as a signal, if it is a polynomial in s and in exp, sin and cos of multiples of s."""
        names = self.moving(x)
        if not names:
            return {(0, 0): x}
        bases = {name: base for name in names if (base := self._generator(name))}
        if len(bases) < len(names):
            return None
        bottom = self._polynomial(x.bottom, bases)
        if len(bottom) > 1 or any(power for _, power in bottom):
            return None
        (((exponent, _), size),) = bottom.items()
        inverse = {(self.number(-self.exponents[exponent]), 0): 1 / size}
        return combined(self.product(self._polynomial(x.top, bases), inverse))

    def _generator(self, name: str) -> Signal | None:
        field, meaning = self.field, self.field.meaning(name)
        if meaning == PHASE:
            return {(0, 1): field.one}
        if not isinstance(meaning, sympy.exp | sympy.sin | sympy.cos) or meaning.args[0].diff(PHASE).has(PHASE):
            return None
        speed, start = field(meaning.args[0].diff(PHASE)), field(meaning.subs(PHASE, 0))
        if isinstance(meaning, sympy.exp):
            return {(self.number(speed), 0): start}
        slope = field(meaning.diff(PHASE).subs(PHASE, 0)) / speed
        return {(self.number(i * speed), 0): (start - i * slope) / 2 for i in (field.i, -field.i)}

    def _polynomial(self, poly: Poly, bases: dict[str, Signal]) -> Signal:
        if not bases:
            return {} if poly.is_zero() else {(0, 0): Ratio.of(poly)}
        (name, base), *others = bases.items()
        found: Signal = {}
        for part in reversed(self.field.by_powers(poly, name)):
            found = combined([*self.product(found, base), *self._polynomial(part.top, dict(others)).items()])
        return {key: y for key, x in found.items() if (y := self.field.rationalised(x)) != 0}

    def response(self, rate: int, forcing: Signal) -> Iterable[tuple[tuple[int, int], Ratio]]:
        """The terms of y, where y' = exponents[rate] y + forcing and y(0) = 0."""
        for (exponent, power), size in forcing.items():
            if exponent == rate:
                yield (rate, power + 1), size / (power + 1)
                continue
            gap = self.exponents[exponent] - self.exponents[rate]
            for j in range(power + 1):
                term = size * ((-1) ** j * perm(power, j)) / gap ** (j + 1)
                yield (exponent, power - j), term
            yield (rate, 0), -term

    def values(self, signals: list[Signal], s: Ratio) -> list[Ratio]:
        """Return the signals at the phase s, which is 1 or the variable itself."""
        field = self.field
        used = sorted({exponent for signal in signals for exponent, _ in signal})
        values = dict(zip(used, field.exponentials([self.exponents[k] * s for k in used])))
        terms = ((field.rationalised(x) * values[k] * s**power for (k, power), x in y.items()) for y in signals)
        return [field.rationalised(field.one * total(parts)) for parts in terms]
