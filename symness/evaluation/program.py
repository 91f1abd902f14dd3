"""Running a closed form: its definitions in order, then its formulas, in balls or in floats."""

from collections.abc import Callable, Mapping
from functools import cached_property
from math import log
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq, fmpz_poly

from symness.algebra.definitions import Formula, needed
from symness.algebra.polynomial import Polynomial
from symness.evaluation.log_floats import EPSILON, LOG_ZERO, PARTS, LogFloat, LogFloats, trusted
from symness.numerics.balls import Balls, whole_power
from symness.numerics.interpreter import Interpreter
from symness.numerics.quadrature import integral
from symness.numerics.types import Ball, Floats
from symness.trees import Tree, leaves, mapped

_BLOCK = 1_000_000
_MAX_EXACT_TERMS = 2_000
COMPLEMENT = "<1 - dt>"
_MAX_COMPLEMENTED_TERMS = 20_000


class Terms:
    """A polynomial of up to millions of terms, as a table of the exponents of the variables that it uses."""

    def __init__(self, polynomial: Polynomial) -> None:
        used = [k for k, name in enumerate(polynomial.names) if name in polynomial.used_names]
        self.symbols = [sympy.Symbol(polynomial.names[k]) for k in used]
        self.exponents, self.coefficients = polynomial.exponents[:, used], polynomial.poly.coeffs()

    @cached_property
    def _rows(self) -> tuple[int, list[tuple[list[int], Any]]]:
        """The terms, grouped into polynomials in the variable of highest degree, which FLINT evaluates."""
        inner = int(self.exponents.max(axis=0).argmax())
        outer = self.exponents.copy()
        outer[:, inner] = 0
        order = np.lexsort(outer.T)
        cuts = np.flatnonzero((np.diff(outer[order], axis=0) != 0).any(axis=1)) + 1
        rows = []
        for members in np.split(order, cuts):
            powers = self.exponents[members, inner]
            monomial = outer[members[0]].tolist()
            monomial[inner] = int(powers.min())
            dense = [0] * int(powers.max() - powers.min() + 1)
            for member, place in zip(members.tolist(), (powers - powers.min()).tolist()):
                dense[place] = self.coefficients[member]
            rows.append((monomial, fmpz_poly(dense)))
        return inner, rows

    def ball(self, value: Callable[[sympy.Expr], Ball]) -> arb:
        point = list(map(value, self.symbols))
        if not self.exponents.size:
            return fmpq(sum(self.coefficients))
        if len(self.coefficients) > _MAX_EXACT_TERMS or self.exponents.max() > _MAX_EXACT_TERMS:
            point = [arb(x) if isinstance(x, fmpq) else x for x in point]
        inner, rows = self._rows
        powers: dict[tuple[int, int], Ball] = {}
        result = fmpq(0)
        for monomial, row in rows:
            term = row(point[inner])
            for key in enumerate(monomial):
                if key[1]:
                    if key not in powers:
                        powers[key] = whole_power(point[key[0]], key[1])
                    term = term * powers[key]
            result = result + term
        return result

    @cached_property
    def _logarithms(self) -> tuple[Floats, Floats, Floats]:
        signs = np.array([1.0 if c > 0 else -1.0 for c in self.coefficients])
        sizes = np.array([log(abs(int(c))) for c in self.coefficients])
        return signs[:, None], sizes[:, None], self.exponents.astype(float)

    def floats(self, value: Callable[[sympy.Expr], LogFloat], count: int) -> LogFloat:
        """Sum the terms at `count` points, a block at a time so that memory stays bounded."""
        if not self.coefficients:
            return LogFloat(1.0, LOG_ZERO, 0.0)
        signs, sizes, exponents = self._logarithms
        negative, logarithms, errors = np.zeros((3, len(self.symbols), count))
        for k, x in enumerate(map(value, self.symbols)):
            negative[k], logarithms[k] = x.sign < 0, x.logarithm
            errors[k] = trusted(x.error) + 2 * EPSILON * np.abs(x.logarithm) * (x.logarithm > LOG_ZERO / 2)
        blocks = []
        for first in range(0, count, stride := max(1, _BLOCK // len(signs))):
            window = slice(first, first + stride)
            flips = 1 - 2 * (exponents @ negative[:, window] % 2) if negative[:, window].any() else 1
            slack = exponents @ errors[:, window] + 2 * EPSILON * sizes
            blocks.append(LogFloat.summed(signs * flips, exponents @ logarithms[:, window] + sizes, slack))
        return LogFloat(*(np.concatenate([getattr(b, part) for b in blocks]) for part in PARTS))


def _is_complemented(polynomial: Polynomial) -> bool:
    return "dt" in polynomial.used_names and len(polynomial) <= _MAX_COMPLEMENTED_TERMS


def without_cancellation(polynomial: Polynomial) -> Polynomial:
    """Rewrite a polynomial in powers of dt and 1 - dt, in which the coefficients mostly share one sign."""
    return polynomial.with_complement("dt", COMPLEMENT) if _is_complemented(polynomial) else polynomial


class Program:
    def __init__(self, definitions: Mapping[str, Formula], formulas: Tree) -> None:
        self.formulas = formulas
        self.definitions = needed(definitions, leaves(formulas))
        self._prepared: dict[tuple[int, bool], Terms] = {}

    def _terms(self, polynomial: Polynomial, for_floats: bool) -> Terms:
        key = id(polynomial), for_floats and _is_complemented(polynomial)
        if key not in self._prepared:
            self._prepared[key] = Terms(without_cancellation(polynomial) if for_floats else polynomial)
        return self._prepared[key]

    def _run(self, interpreter: Interpreter[Any], polynomial: Callable[[Polynomial], object]) -> Tree:
        def value(leaf: object) -> object:
            if isinstance(leaf, Polynomial):
                return polynomial(leaf)
            if isinstance(leaf, sympy.Integral):
                return integral(leaf, interpreter)
            return interpreter(leaf) if isinstance(leaf, sympy.Expr) else leaf

        for name, formula in self.definitions.items():
            interpreter.known[sympy.Symbol(name)] = value(formula)
        return mapped(value, self.formulas)

    def balls(self, values: Mapping[str, sympy.Expr]) -> Tree:
        interpreter = Interpreter(Balls(), values)
        return self._run(interpreter, lambda leaf: self._terms(leaf, for_floats=False).ball(interpreter))

    def floats(self, values: Mapping[str, Floats], count: int) -> Tree:
        """Run the formulas in floats, on `values` that are flat arrays of `count` points."""
        interpreter = Interpreter(LogFloats(), {COMPLEMENT: 1 - sympy.Symbol("dt")})
        interpreter.known |= {sympy.Symbol(name): LogFloat.given(array) for name, array in values.items()}
        if "dt" in values:
            interpreter.known[sympy.Symbol(COMPLEMENT)] = LogFloat.of(1 - np.asarray(values["dt"]))
        return self._run(interpreter, lambda leaf: self._terms(leaf, for_floats=True).floats(interpreter, count))
