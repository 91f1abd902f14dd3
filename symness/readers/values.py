"""Turning whatever a user passes as a value into an exact SymPy expression."""

import numbers
import sys
from collections.abc import Callable, Collection
from decimal import Decimal
from typing import TypeVar

import sympy

from symness import limits
from symness.algebra.guarded import names_in, replaced
from symness.errors import InputError, LimitError, shorten, within
from symness.model.numbers import counted
from symness.model.problem import Problem
from symness.numerics import constants
from symness.readers.formula import CONSTANTS, FUNCTIONS, NAME, NUMBER, read_formula
from symness.readers.symbols import symbols_in

_Value = TypeVar("_Value")
_PARTS = (sympy.Rational, sympy.Symbol, sympy.Add, sympy.Mul, sympy.Pow, sympy.Function, sympy.Min, sympy.Max)


def exact(value: object, names: Collection[str] = ()) -> sympy.Expr:
    """Return a value as an exact formula. Text goes through the reader, and a float is the decimal it prints as."""
    if isinstance(value, str):
        return read_formula(value, names)
    if isinstance(value, sympy.Expr):
        return _plain(value)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_"):
        sign, mantissa, exponent, _ = value._mpf_
        if (mantissa or not exponent) and abs(exponent) < 10**6:
            return sympy.Integer((-1) ** sign * int(mantissa)) * sympy.Integer(2) ** int(exponent)
    elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool) and _is_finite(value):
        return read_formula(str(value))
    typed = str(value) if isinstance(value, Decimal) else repr(value)
    raise InputError(f"{shorten(typed)} is not a finite real number or a formula")


def _is_finite(number: object) -> bool:
    """Tell by its text whether a number is finite, since a decimal or a long double may overflow a float."""
    return NUMBER.fullmatch(str(number).lstrip("-")) is not None


def _decimal(number: sympy.Float) -> sympy.Expr:
    """The decimal that a SymPy float prints as. Its exponent has no bound, unlike that of a double."""
    is_double = number._prec <= 53 and sys.float_info.min <= abs(number) <= sys.float_info.max
    return read_formula(repr(float(number)) if is_double else str(number))


def _plain(formula: sympy.Expr) -> sympy.Expr:
    """Drop the assumptions of symbols, which are told apart by name alone, and make floats exact."""
    if formula.has(sympy.cot):  # which is what SymPy makes of tan(pi/2 - x)
        formula = formula.replace(sympy.cot, lambda x: sympy.cos(x) / sympy.sin(x))
    for function in formula.atoms(sympy.Function):
        if not isinstance(function, tuple(x for x in FUNCTIONS.values() if isinstance(x, type))):
            raise InputError(f"the function {function.func} is not supported; use {', '.join(FUNCTIONS)}")
    if formula.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
        raise InputError(f"{shorten(formula)} is not finite; for a limit, use --expand NAME=oo")
    replacements: dict[sympy.Expr, sympy.Expr] = {symbol: sympy.Symbol(symbol.name) for symbol in symbols_in([formula])}
    replacements |= {number: _decimal(number) for number in formula.atoms(sympy.Float)}
    replacements[sympy.GoldenRatio] = (1 + sympy.sqrt(5)) / 2
    plain = replaced(formula, replacements)
    for part in sympy.preorder_traversal(plain):
        if not isinstance(part, _PARTS) and part not in (sympy.E, sympy.I, *CONSTANTS.values()):
            raise InputError(f"{shorten(part)} is not supported; use numbers, symbols and elementary functions")
    return plain


def parameter_value(name: str, value: object, names: Collection[str] = ()) -> sympy.Expr:
    with within(f"{name}={shorten(value)}" if isinstance(value, str) else name):
        formula = exact(value, names)
        is_modest = formula.is_Rational and max(abs(formula.p), formula.q).bit_length() < 1_000
        if formula.is_number and not is_modest:
            size = constants.size(formula)
            if not constants.is_real(formula):
                raise InputError("the value must be a real number")
            if size > 0 and abs(size.log_base(10)) > limits.MAGNITUDE_DIGITS:
                raise LimitError(f"too large or small to compute with; keep within 1e±{limits.MAGNITUDE_DIGITS}")
    return formula


def inverse_temperature(temperature: sympy.Expr) -> sympy.Expr:
    if temperature == 0:
        raise InputError("T=0 has no finite beta; use a small positive temperature")
    return 1 / temperature


def temperature_as_beta(
    problem: Problem, values: dict[str, _Value], invert: Callable[[_Value], _Value]
) -> dict[str, _Value]:
    """Return the values with beta in place of T, where T stands for 1/beta."""
    if "T" not in values or not problem.model.takes_temperature:
        return values
    if any("T" in names_in(x) for x in problem.values.values()):
        return values
    if "beta" in values:
        raise InputError("both beta and T are given; keep one, since beta = 1/T")
    return {("beta" if k == "T" else k): (invert(v) if k == "T" else v) for k, v in values.items()}


def whole_number(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, str) and NAME.fullmatch(value):
        raise InputError(f"{name}={shorten(value)}: it must be a whole number, {least} or more")
    return counted(name, parameter_value(name, value), least, most)
