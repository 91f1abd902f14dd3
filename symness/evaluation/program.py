"""Running a closed form: its definitions in order, then its formulas, in balls or in floats."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from symness.algebra.definitions import Formula, needed
from symness.algebra.polynomial import Polynomial
from symness.evaluation.log_floats import LogFloat, LogFloats
from symness.evaluation.terms import Terms
from symness.numerics.balls import Balls
from symness.numerics.interpreter import Interpreter
from symness.numerics.quadrature import integral
from symness.numerics.types import Ball, Floats
from symness.trees import Tree, leaves, mapped

COMPLEMENT = "<1 - dt>"
_MAX_COMPLEMENTED_TERMS = 20_000


def _is_complemented(polynomial: Polynomial) -> bool:
    return "dt" in polynomial.used_names and len(polynomial) <= _MAX_COMPLEMENTED_TERMS


def without_cancellation(polynomial: Polynomial) -> Polynomial:
    """Rewrite a polynomial in powers of dt and 1 - dt, in which the coefficients mostly share one sign."""
    return polynomial.with_complement("dt", COMPLEMENT) if _is_complemented(polynomial) else polynomial


class Program:
    def __init__(self, definitions: Mapping[str, Formula], formulas: Tree) -> None:
        self.formulas = formulas
        self.definitions = needed(definitions, leaves(formulas))
        self._prepared: dict[tuple[int, bool], tuple[list[sympy.Symbol], Terms]] = {}

    def _terms(self, polynomial: Polynomial, for_floats: bool) -> tuple[list[sympy.Symbol], Terms]:
        key = id(polynomial), for_floats and _is_complemented(polynomial)
        if key not in self._prepared:
            source = without_cancellation(polynomial) if for_floats else polynomial
            used = [k for k, name in enumerate(source.names) if name in source.used_names]
            symbols = [sympy.Symbol(source.names[k]) for k in used]
            self._prepared[key] = symbols, Terms(source.exponents[:, used], source.poly.coeffs())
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

        def polynomial(leaf: Polynomial) -> Ball:
            symbols, terms = self._terms(leaf, for_floats=False)
            return terms.ball([interpreter(symbol) for symbol in symbols])

        return self._run(interpreter, polynomial)

    def floats(self, values: Mapping[str, Floats], count: int) -> Tree:
        """Run the formulas in floats, on `values` that are flat arrays of `count` points."""
        interpreter = Interpreter(LogFloats(), {COMPLEMENT: 1 - sympy.Symbol("dt")})
        interpreter.known |= {sympy.Symbol(name): LogFloat.given(array) for name, array in values.items()}
        if "dt" in values:
            interpreter.known[sympy.Symbol(COMPLEMENT)] = LogFloat.of(1 - np.asarray(values["dt"]))

        def polynomial(leaf: Polynomial) -> LogFloat:
            symbols, terms = self._terms(leaf, for_floats=True)
            return terms.floats([interpreter(symbol) for symbol in symbols], count)

        return self._run(interpreter, polynomial)
