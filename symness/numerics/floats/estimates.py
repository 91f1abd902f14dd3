"""A float, or an array with one for each point of a batch, with an estimate of its error.

Each operation makes up a rounding error, and passes on those of its operands to first order. The errors are complex,
which makes two independent experiments of them. Unlike bounds they cancel where true errors do, as in a cumulant.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import reduce
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROUNDING = 2.0**-52
UNDERFLOW = 1e-300
"""The error of a product is about this at least, so a result that came near underflow is seen to have no digits."""
_FLOOR = UNDERFLOW / ROUNDING
_ROUNDINGS = (ROUNDING * np.exp(2j * np.pi * np.random.default_rng(0).random(1009))).tolist()
_roundings: ContextVar[Iterator[complex]] = ContextVar("roundings", default=cycle(_ROUNDINGS))  # noqa: B039
CONSTANTS = {"Pi": np.pi, "Exp1": np.e, "EulerGamma": np.euler_gamma}
RECIPROCALS = {"sech": "cosh", "csch": "sinh", "coth": "tanh", "cot": "tan"}
_FUNCTIONS = {"Abs": np.abs, "Min": np.minimum, "Max": np.maximum, "acos": np.arccos, "atan": np.arctan} | {
    name: getattr(np, name) for name in ("exp", "log", "sqrt", "sinh", "cosh", "tanh", "sin", "cos", "tan")
}


class Lost(ArithmeticError):
    """Floats cannot give this result, so certified numbers must."""


def restart_roundings() -> None:
    """Make the errors of the next computation independent of what was computed before."""
    _roundings.set(cycle(_ROUNDINGS))


def roundings(count: int) -> NDArray[np.complex128]:
    """Return so many relative errors, each the size of one rounding."""
    generator = np.random.default_rng(abs(hash(next(_roundings.get()))))
    return (ROUNDING * generator.uniform(-1, 1, 2 * count)).view(complex)


class Estimate:
    """Only `ZERO` is known to vanish. Any other estimate differs from 0, whatever its value is."""

    __slots__ = ("noise", "value")

    def __init__(self, value: Any, noise: Any = 0.0) -> None:
        self.value, self.noise = value, noise

    @classmethod
    def rounded(cls, value: Any, noise: Any = 0.0) -> Estimate:
        return cls(value, noise + (value + _FLOOR) * next(_roundings.get()))

    def __add__(self, other: Estimate | int) -> Estimate:
        y = other if isinstance(other, Estimate) else whole(other)
        if self is ZERO or y is ZERO:
            return y if self is ZERO else self
        value = self.value + y.value
        return Estimate(value, self.noise + y.noise + value * next(_roundings.get()))

    def __mul__(self, other: Estimate | int) -> Estimate:
        y = other if isinstance(other, Estimate) else whole(other)
        if self is ZERO or y is ONE:
            return self
        if y is ZERO or self is ONE:
            return y
        value, noise = self.value * y.value, self.value * y.noise + self.noise * (y.value + y.noise)
        return Estimate(value, noise + (value + _FLOOR) * next(_roundings.get()))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Estimate:
        return self if self is ZERO else Estimate(-self.value, -self.noise)

    def __sub__(self, other: Estimate | int) -> Estimate:
        return ZERO if self is (other if isinstance(other, Estimate) else whole(other)) else self + -other

    def __rsub__(self, other: int) -> Estimate:
        return whole(other) - self

    def __truediv__(self, other: Estimate | int) -> Estimate:
        y = other if isinstance(other, Estimate) else whole(other)
        if y is ONE or (self is ZERO and y is not ZERO):
            return self
        if self is y and np.all(self.is_positive):
            return ONE
        value, is_clear = self.value / y.value, abs(y.value) > 4 * y.error
        return Estimate.rounded(value, (self.noise - value * y.noise) / (y.value * is_clear))

    def __rtruediv__(self, other: int) -> Estimate:
        return whole(other) / self

    def __pow__(self, exponent: int) -> Estimate:
        if exponent < 0:
            return 1 / self**-exponent
        if exponent < 2 or self is ZERO or self is ONE:
            return self if exponent else ONE
        slope = exponent * (self.value + self.noise) ** (exponent - 1)
        return Estimate.rounded(self.value**exponent, slope * self.noise)

    def __eq__(self, other: object) -> bool:
        return self is (whole(other) if isinstance(other, int) else other)

    @property
    def error(self) -> Any:
        """Several times the likely error, so that the true one seldom passes it."""
        return 2 * abs(self.noise)

    @property
    def is_positive(self) -> Any:
        return self.value > 4 * self.error + UNDERFLOW

    def has_digits(self, digits: int) -> Any:
        """Return whether the error is within a unit of that digit."""
        return self is ZERO or self.error + UNDERFLOW < 10.0**-digits * abs(self.value)


ZERO, ONE = Estimate(0.0), Estimate(1.0)


def whole(number: int) -> Estimate:
    if number in (0, 1):
        return ONE if number else ZERO
    return Estimate(float(number)) if abs(number) <= 2**53 else Estimate.rounded(float(number))


def _applied(function: Callable[..., Any], *arguments: Estimate) -> Estimate:
    """Return the function's value. Its slope is the steeper of two secants, which also serves at a kink or an edge."""
    values, noise = [x.value for x in arguments], 0.0
    value = function(*values)
    for k, x in enumerate(arguments):
        step = x.error + 4 * ROUNDING * abs(x.value) + UNDERFLOW
        up, down = (way * (function(*values[:k], x.value + way * step, *values[k + 1 :]) - value) for way in (1, -1))
        noise = noise + np.where(np.isnan(down) | (abs(up) > abs(down)), up, down) * (x.noise / step)
    return Estimate.rounded(value, noise)


class Estimates:
    """The arithmetic in which an `Interpreter` gives estimates."""

    def rational(self, numerator: int, denominator: int) -> Estimate:
        return whole(numerator) if denominator == 1 else Estimate.rounded(numerator / denominator)

    def power(self, base: Estimate, exponent: Estimate) -> Estimate:
        is_whole = np.ndim(exponent.value) == 0 and exponent.noise == 0
        return base ** int(exponent.value) if is_whole else _applied(np.power, base, exponent)

    def call(self, function: str, *arguments: Estimate) -> Estimate:
        if function in CONSTANTS:
            return Estimate.rounded(CONSTANTS[function])
        if function in RECIPROCALS:
            return 1 / self.call(RECIPROCALS[function], *arguments)
        if function not in _FUNCTIONS:
            raise Lost
        if len(arguments) > 1:
            return reduce(lambda x, y: _applied(_FUNCTIONS[function], x, y), arguments)
        if (function, arguments[0]) in (("log", ONE), ("exp", ZERO)):
            return ZERO if function == "log" else ONE
        return _applied(_FUNCTIONS[function], *arguments)
