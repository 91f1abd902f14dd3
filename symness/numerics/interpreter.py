"""The value of a SymPy expression in any arithmetic, by walking its tree."""

from collections.abc import Mapping
from functools import reduce
from operator import add, mul
from typing import Generic, Protocol, TypeVar

import sympy

N = TypeVar("N")


class Arithmetic(Protocol[N]):
    def rational(self, numerator: int, denominator: int) -> N: ...

    def power(self, base: N, exponent: N) -> N: ...

    def call(self, function: str, *arguments: N) -> N: ...


class Interpreter(Generic[N]):
    """Evaluates formulas, each shared part once. A name's value is a formula, or is put in `known`."""

    def __init__(self, arithmetic: Arithmetic[N], values: Mapping[str, sympy.Expr]) -> None:
        self.arithmetic, self.values = arithmetic, values
        self.known: dict[sympy.Expr, N] = {}

    def __call__(self, formula: sympy.Expr) -> N:
        if formula not in self.known:
            self.known[formula] = self._compute(formula)
        return self.known[formula]

    def _compute(self, formula: sympy.Expr) -> N:
        if formula.is_Rational:
            return self.arithmetic.rational(int(formula.p), int(formula.q))
        if formula.is_Symbol:
            return self(self.values[formula.name])
        arguments = [self(argument) for argument in formula.args]
        if formula.is_Add or formula.is_Mul:
            return reduce(add if formula.is_Add else mul, arguments)
        if formula.is_Pow:
            if formula.exp.is_Rational and formula.exp.q == 2:
                root = self.arithmetic.call("sqrt", arguments[0])
                return self.arithmetic.power(root, self(2 * formula.exp))
            return self.arithmetic.power(*arguments)
        return self.arithmetic.call(type(formula).__name__, *arguments)
