"""Arrays of floats held by their logarithms, with a running bound on the relative error.

Nothing overflows, and cancellation shows in the bound, so the caller knows which points to redo.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from math import log
from typing import Any

import numpy as np

from symness.numerics.types import Flags, Floats

EPSILON = 2.0**-53
LOG_ZERO = -1e30
"""The logarithm of zero. It is finite, so that a zeroth power of zero is still 1."""
PARTS = ("sign", "logarithm", "error")
CONSTANTS = {"Pi": np.pi, "Exp1": np.e, "EulerGamma": np.euler_gamma}
RECIPROCALS = {"sech": "cosh", "csch": "sinh", "coth": "tanh", "cot": "tan"}
_NEAR_IDENTITY = ("sin", "sinh", "tanh", "atan")


def _rounding(logarithm: Floats) -> Floats:
    return EPSILON * np.where(logarithm > LOG_ZERO / 2, np.abs(logarithm) + 1, 0)


def trusted(error: Floats) -> Floats:
    """The bounds are of first order, so a large one says nothing."""
    return np.where(error < 1e-3, error, np.inf)


@dataclass(frozen=True)
class LogFloat:
    sign: Any
    logarithm: Any
    error: Any
    """The relative error. A zero is exact unless this is infinite or NaN."""
    exact: Any = None
    """The number as a float, if that is free of error."""

    @classmethod
    def given(cls, value: object) -> LogFloat:
        return replace(cls.of(value, 0.0), exact=value)

    @classmethod
    def of(cls, value: Any, error: Floats | float = EPSILON) -> LogFloat:
        logarithm = np.maximum(np.log(np.abs(value)), LOG_ZERO)
        return cls(np.where(value < 0, -1.0, 1.0), logarithm, error + _rounding(logarithm))

    @classmethod
    def summed(cls, signs: Floats, logarithms: Floats, errors: Floats) -> LogFloat:
        """The sum along the first axis."""
        largest = logarithms.max(axis=0)
        sizes = np.exp(logarithms - largest)
        total = (signs * sizes).sum(axis=0)
        slack = (sizes * (errors + EPSILON * (2 + np.log2(len(sizes))))).sum(axis=0)
        logarithm = np.maximum(largest + np.log(np.abs(total)), LOG_ZERO)
        error = np.where(largest > LOG_ZERO / 2, slack / np.abs(total) + _rounding(logarithm), 0 * slack)
        return cls(np.where(total < 0, -1.0, 1.0), logarithm, error)

    @property
    def value(self) -> Any:
        return self.sign * np.exp(self.logarithm) if self.exact is None else self.exact

    @property
    def is_zero(self) -> Any:
        return np.less_equal(self.logarithm, LOG_ZERO / 2)

    def __neg__(self) -> LogFloat:
        return LogFloat(np.where(self.is_zero, 1.0, -self.sign), self.logarithm, self.error)

    def __add__(self, other: LogFloat) -> LogFloat:
        parts = np.broadcast_arrays(self.sign, other.sign, self.logarithm, other.logarithm, self.error, other.error)
        return LogFloat.summed(*(np.stack(parts[k : k + 2]) for k in (0, 2, 4)))

    def __mul__(self, other: LogFloat) -> LogFloat:
        logarithm = np.maximum(self.logarithm + other.logarithm, LOG_ZERO)
        error = self.error + other.error * (1 + self.error) + _rounding(logarithm)
        return LogFloat(self.sign * other.sign, logarithm, error)

    def __rtruediv__(self, numerator: int) -> LogFloat:
        error = np.where(self.logarithm > LOG_ZERO / 2, trusted(self.error), np.inf)
        return LogFloat(self.sign, log(numerator) - self.logarithm, error)


UNKNOWN = LogFloat(1.0, 0.0, np.inf)


def _chosen(condition: Flags, first: LogFloat, second: LogFloat) -> LogFloat:
    return LogFloat(*(np.where(condition, getattr(first, part), getattr(second, part)) for part in PARTS))


def _larger(first: LogFloat, second: LogFloat) -> LogFloat:
    by_size = first.sign * first.logarithm > second.sign * second.logarithm
    larger = _chosen(np.where(first.sign == second.sign, by_size, first.sign > 0), first, second)
    return replace(larger, error=trusted(np.maximum(first.error, second.error)))


class LogFloats:
    def rational(self, numerator: int, denominator: int) -> LogFloat:
        if numerator == 0:
            return LogFloat.given(0.0)
        top, bottom = log(abs(numerator)), log(denominator)
        exact = float(numerator) if denominator == 1 and abs(numerator) < 2**53 else None
        return LogFloat(1.0 if numerator > 0 else -1.0, top - bottom, 2 * EPSILON * (top + bottom), exact)

    def power(self, base: LogFloat, exponent: LogFloat) -> LogFloat:
        value = exponent.value
        is_whole = np.logical_and(exponent.exact is not None, value % 1 == 0)
        logarithm = np.maximum(base.logarithm * value, LOG_ZERO)
        doubt = trusted(exponent.error) + EPSILON if exponent.exact is None else 0
        error = trusted(base.error) * np.abs(value) + _rounding(logarithm) * (1 + doubt / EPSILON)
        undefined = ((base.sign < 0) & ~is_whole) | (base.is_zero & (value < 1))
        return LogFloat(
            np.where(value % 2 == 1, base.sign, 1.0), logarithm, np.where(undefined, np.inf, trusted(error))
        )

    def call(self, function: str, *arguments: LogFloat) -> LogFloat:
        if function in CONSTANTS:
            return LogFloat.of(CONSTANTS[function])
        if function == "Max":
            return reduce(_larger, arguments)
        if function == "Min":
            return -reduce(_larger, [-x for x in arguments])
        if function in RECIPROCALS:
            return 1 / self.call(RECIPROCALS[function], *arguments)
        if function == "tan":
            return self.call("sin", *arguments) * (1 / self.call("cos", *arguments))
        if len(arguments) != 1:
            return UNKNOWN
        x = replace(arguments[0], error=trusted(arguments[0].error))
        found = _function(function, x)
        if function in _NEAR_IDENTITY:  # x may be too small for a float
            return _chosen(x.logarithm < -20, replace(x, error=x.error + EPSILON), found)
        return found


def _function(name: str, x: LogFloat) -> LogFloat:
    value, size, rounding = x.value, np.abs(x.value), 8 * EPSILON
    slack = trusted(size * (x.error + EPSILON))
    match name:
        case "exp":
            return LogFloat(1.0, np.maximum(value, LOG_ZERO), slack)
        case "sqrt":
            return LogFloat(1.0, x.logarithm / np.where(x.is_zero, 1, 2), np.where(x.sign > 0, x.error, np.inf))
        case "Abs":
            return LogFloat(1.0, x.logarithm, x.error)
        case "log":
            return LogFloat.of(x.logarithm, np.where((x.sign > 0) & ~x.is_zero, x.error / np.abs(x.logarithm), np.inf))
        case "cosh":
            return LogFloat(1.0, size + np.log((1 + np.exp(-2 * size)) / 2), 2 * slack + rounding)
        case "sinh":
            logarithm = size + np.log(-np.expm1(-2 * size) / 2)
            return LogFloat(x.sign, logarithm, x.error + slack + rounding + _rounding(logarithm))
        case "tanh" | "atan":
            return LogFloat.of(np.tanh(value) if name == "tanh" else np.arctan(value), x.error + rounding)
        case "sin" | "cos":
            wave = np.sin(value) if name == "sin" else np.cos(value)
            return LogFloat.of(wave, slack / np.abs(wave) + rounding)
        case "acos":
            angle = np.arccos(value)
            return LogFloat.of(angle, slack / np.sqrt(1 - (size + slack) ** 2) / angle + rounding)
    return UNKNOWN
