"""Finished formulas as rational functions again, with a generator for each part that is not rational."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from fractions import Fraction
from math import comb
from typing import Any

import numpy as np
import sympy
from flint import fmpq_mat

from symness.algebra.definitions import Formula
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import Ratio, TooLarge, over_common_bottom, ring_of
from symness.algebra.simplify.drafts import Effort

_MAX_PRODUCT = 1_000_000
_MAX_DEGREE = 200
_MAX_GENERATORS = 80


def terms_of(ratio: Ratio) -> int:
    return max(len(ratio.top), len(ratio.bottom))


def _product_work(first: Ratio, second: Ratio) -> int:
    return len(first.top) * len(second.top) + len(first.bottom) * len(second.bottom)


def _sum_work(first: Ratio, second: Ratio) -> int:
    if str(first.bottom) in (str(second.bottom), str(-second.bottom)):
        return terms_of(first) + terms_of(second)
    return terms_of(first) * len(second.bottom) + terms_of(second) * len(first.bottom)


class Lifting:
    """The `unfolded` names are replaced by their definitions. Generator k stands for `meanings[k]`."""

    def __init__(self, definitions: Mapping[str, Formula], unfolded: Collection[str], effort: Effort) -> None:
        self.definitions, self.unfolded, self.effort = definitions, unfolded, effort
        self.meanings: list[Hashable] = []
        self.one = Ratio.of(ring_of(0).constant(1))
        self._lifted: dict[Formula, Ratio] = {}

    def __call__(self, formula: Formula) -> Ratio:
        if formula not in self._lifted:
            ratio = self._polynomial(formula) if isinstance(formula, Polynomial) else self._expression(formula)
            if max((*ratio.top.degrees(), *ratio.bottom.degrees()), default=0) > _MAX_DEGREE:
                raise TooLarge
            self._lifted[formula] = ratio
        return self._lifted[formula]

    def generator(self, meaning: Hashable) -> Ratio:
        if meaning not in self.meanings:
            if len(self.meanings) >= _MAX_GENERATORS:
                raise TooLarge
            self.meanings.append(meaning)
        return Ratio.of(ring_of(len(self.meanings)).gen(self.meanings.index(meaning)))

    def number(self, number: Fraction) -> Ratio:
        return self.one * number.numerator / number.denominator

    def irrational(self, formula: sympy.Expr) -> Ratio:
        """Anything but a sum, a product or a whole power."""
        if formula.is_Pow and formula.exp.is_Rational:
            return self._power(self.generator(formula.base ** sympy.Rational(1, formula.exp.q)), int(formula.exp.p))
        return self.generator(formula)

    def _expression(self, formula: sympy.Expr) -> Ratio:
        if formula.is_Rational:
            return self.number(Fraction(int(formula.p), int(formula.q)))
        if formula.is_Symbol:
            return self(self.definitions[formula.name]) if formula.name in self.unfolded else self.generator(formula)
        if formula.is_Pow and formula.exp.is_Integer:
            return self._power(self(formula.base), int(formula.exp))
        if not (formula.is_Add or formula.is_Mul):
            return self.irrational(formula)
        result, *others = sorted(map(self, formula.args), key=terms_of)
        for other in others:
            self._afford(_sum_work(result, other) if formula.is_Add else _product_work(result, other))
            result = result + other if formula.is_Add else result * other
        return result

    def _power(self, base: Ratio, exponent: int) -> Ratio:
        if abs(exponent) > _MAX_DEGREE or (exponent < 0 and base == 0):
            raise TooLarge
        self._afford(comb(terms_of(base) + abs(exponent) - 1, abs(exponent)))
        return base**exponent

    def _afford(self, products: int) -> None:
        if products > _MAX_PRODUCT:
            raise TooLarge
        self.effort.spend(1 + products // 200)

    def _polynomial(self, polynomial: Polynomial) -> Ratio:
        """Its variables are nearly always monomials in the generators, so that exponents map linearly."""
        used = [k for k, name in enumerate(polynomial.names) if name in polynomial.used_names]
        images = [self(sympy.Symbol(polynomial.names[k])) for k in used]
        images = [image.widened(len(self.meanings)) for image in images]
        if not images or any(image.top.coeffs() != [1] or image.bottom.coeffs() != [1] for image in images):
            self._afford(len(polynomial) * 1000)
            return self(polynomial.to_sympy())
        self.effort.spend(len(polynomial) // 4)
        steps = [[int(up - down) for up, down in zip(x.top.degrees(), x.bottom.degrees())] for x in images]
        rows = polynomial.exponents[:, used] @ np.array(steps)
        lowest = np.minimum(rows.min(axis=0), 0)
        terms: dict[tuple[int, ...], int] = {}
        for row, coefficient in zip(map(tuple, (rows - lowest).tolist()), polynomial.poly.coeffs()):
            terms[row] = terms.get(row, 0) + coefficient
        ring = ring_of(len(self.meanings))
        return Ratio.of(ring.from_dict(terms), ring.from_dict({tuple((-lowest).tolist()): 1}))


def as_vectors(ratios: Sequence[Ratio]) -> list[dict[Hashable, int]]:
    """Coordinates in which the linear relations between `ratios` can be read."""
    return [{row: int(c) for row, c in top.terms()} for top in over_common_bottom(ratios)[0]]


def dependencies(vectors: Sequence[Mapping[Any, int]]) -> list[dict[int, Fraction]]:
    """Each vector as a combination of the earliest independent ones, which are given by their places."""
    keys = list(dict.fromkeys(key for vector in vectors for key in vector))
    if not keys:
        return [{} for _ in vectors]
    reduced, rank = fmpq_mat([[vector.get(key, 0) for vector in vectors] for key in keys]).rref()
    rows = [[Fraction(int(reduced[i, j].p), int(reduced[i, j].q)) for j in range(len(vectors))] for i in range(rank)]
    pivots = [next(j for j, entry in enumerate(row) if entry) for row in rows]
    return [{pivot: row[j] for pivot, row in zip(pivots, rows) if row[j]} for j in range(len(vectors))]
