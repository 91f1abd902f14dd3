"""Formulas as calls to the functions of runtime.c."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from math import inf, isnan
from typing import Any

import mpmath
import sympy

from symness.algebra.polynomial import Polynomial
from symness.algebra.roots import IndexedRoot
from symness.evaluation.program import COMPLEMENT, Terms, without_cancellation
from symness.export.nodes import as_polynomial
from symness.numerics.certify import Complex, to_mpmath
from symness.trees import Leaf

_INLINE_TERMS = 40
_INFINITY = "(Number){{{}INFINITY, 0, 0, 0}}"


def _scaled(whole: int) -> tuple[int, int]:
    """The leading 64 bits, and how many are dropped."""
    dropped = max(0, abs(whole).bit_length() - 64)
    return whole >> dropped, dropped


def _whole_number(whole: int, scale: int = 0) -> str:
    if abs(whole) < 2**53 and not scale:
        return f"number({whole})"
    leading, dropped = _scaled(whole)
    return f"rounded({leading}.0L, {scale + dropped})"


def _folded(function: str, operands: Sequence[str]) -> str:
    """Write a function of many operands by halves, so that a long sum is not nested deeply."""
    if len(operands) == 1:
        return operands[0]
    middle = (len(operands) + 1) // 2
    return f"{function}({_folded(function, operands[:middle])}, {_folded(function, operands[middle:])})"


class Body:
    """The statements of one C function. Tables and roots get statements of their own, ahead of their use."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self.names, self.lines = names, list[str]()
        self._roots: dict[tuple[sympy.Expr, ...], str] = {}

    def assign(self, target: str, leaf: Leaf) -> None:
        code = self.leaf(leaf)
        self.lines.append(f"{target} = {code};")

    def leaf(self, leaf: Leaf) -> str:
        if isinstance(leaf, Polynomial):
            return self._polynomial(without_cancellation(leaf))
        if isinstance(leaf, Complex):
            return f"plus({self.leaf(leaf.real)}, times_i({self.leaf(leaf.imag)}))"
        if isinstance(leaf, float) and isnan(leaf):
            return "unknown()"
        if leaf in (inf, -inf):
            return _INFINITY.format("-" if leaf == -inf else "")
        if isinstance(leaf, Decimal):
            return self._float(to_mpmath(leaf))
        return _whole_number(int(leaf)) if isinstance(leaf, int) else self._formula(leaf)

    def _float(self, number: Any) -> str:
        sign, mantissa, exponent, _ = number._mpf_
        return _whole_number((-1) ** sign * int(mantissa), int(exponent))

    def _formula(self, formula: sympy.Expr) -> str:
        if formula.is_Add and formula.has(sympy.Symbol("dt")) and (polynomial := as_polynomial(formula)):
            return self.leaf(polynomial)
        return self._as_written(formula)

    def _as_written(self, formula: sympy.Expr) -> str:
        if formula.is_Symbol:
            return f"minus(number(1), {self.names['dt']})" if formula.name == COMPLEMENT else self.names[formula.name]
        if formula.is_Integer:
            return _whole_number(int(formula))
        if formula.is_NumberSymbol:
            with mpmath.workprec(80):
                return self._float(formula._to_mpmath(80))
        if formula is sympy.I:
            return "times_i(number(1))"
        if formula.is_Add:
            return self._sum(formula.args)
        if formula.is_Mul or formula.is_Rational:
            return self._product(formula)
        if formula.is_Pow:
            return self._power(*formula.args)
        if isinstance(formula, IndexedRoot):
            return f"{self._all_roots(formula.args[1:])}[{formula.args[0] - 1}]"
        if formula.is_Atom:
            return "unknown()"
        function, arguments = type(formula).__name__.capitalize(), [self._formula(x) for x in formula.args]
        return _folded(function, arguments) if len(arguments) > 1 else f"{function}({arguments[0]})"

    def _sum(self, terms: Sequence[sympy.Expr]) -> str:
        added, taken = list[str](), list[str]()
        for term in terms:
            coefficient, rest = term.as_coeff_Mul()
            (taken if coefficient < 0 else added).append(self._product(rest, abs(coefficient)))
        if not taken:
            return _folded("plus", added)
        subtracted = _folded("plus", taken)
        return f"minus({_folded('plus', added)}, {subtracted})" if added else f"negative({subtracted})"

    def _product(self, formula: sympy.Expr, coefficient: sympy.Expr = sympy.S.One) -> str:
        top, bottom = list[str](), list[str]()
        for factor in sympy.Mul.make_args(formula):
            if factor.is_Rational:
                coefficient *= factor
            elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                bottom.append(self._power(factor.base, -factor.exp))
            else:
                top.append(self._formula(factor))
        if coefficient.p != 1 or not top:
            top.insert(0, _whole_number(int(coefficient.p)))
        if coefficient.q != 1:
            bottom.insert(0, _whole_number(int(coefficient.q)))
        return f"over({_folded('times', top)}, {_folded('times', bottom)})" if bottom else _folded("times", top)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> str:
        code = self._formula(base)
        if not (exponent.is_Rational and exponent.q <= 2 and abs(exponent.p) < 2**53):
            return f"Power({code}, {self._formula(exponent)})"
        code = f"Sqrt({code})" if exponent.q == 2 else code
        return code if exponent.p == 1 else f"raised({code}, {exponent.p})"

    def _all_roots(self, coefficients: tuple[sympy.Expr, ...]) -> str:
        if coefficients not in self._roots:
            listed, degree = ", ".join(map(self._formula, coefficients)), len(coefficients) - 1
            self._roots[coefficients] = name = f"_roots{len(self.lines)}"
            self.lines += [f"Number {name}[{degree}];", f"find_roots({degree}, (Number[]){{{listed}}}, {name});"]
        return self._roots[coefficients]

    def _polynomial(self, polynomial: Polynomial) -> str:
        if len(polynomial) <= _INLINE_TERMS:
            return self._as_written(polynomial.to_sympy())
        terms, name = Terms(polynomial), f"_terms{len(self.lines)}"
        rows = (
            "\n        {}.0L, {}, {},".format(*_scaled(int(c)), ", ".join(map(str, row)))
            for c, row in zip(terms.coefficients, terms.exponents.tolist())
        )
        self.lines.append(f"static const long double {name}[] = {{{''.join(rows)}\n    }};")
        variables, (count, width) = ", ".join(map(self._as_written, terms.symbols)), terms.exponents.shape
        return f"polynomial({width}, (Number[]){{{variables}}}, {terms.exponents.max()}, {count}, {name})"
