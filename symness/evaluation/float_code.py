"""Straight-line code in plain floats, in which every value comes with a bound on its relative error.

Bounds count roundings. None is ever smaller than those it was made from, so a small bound on a result shows that
first order was enough at every step. Most are one number for a whole array, and only cancellation makes them vary by
point. The code runs with NumPy's floating-point errors raised, which catches overflow, underflow and a bad domain.
It holds no text of the user's: every name in it is made here.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from math import fabs
from typing import Any, NamedTuple

import numpy as np

from symness.evaluation.contraction import Contraction
from symness.evaluation.log_floats import CONSTANTS, RECIPROCALS
from symness.numerics.types import Floats

Error = float | str
_LIBRARY = 8.0
"""The roundings allowed to one of NumPy's functions."""
_CHUNK = 50


class Unsupported(Exception):
    """The formula has no form in plain floats."""


class Value(NamedTuple):
    name: str
    error: Error
    is_positive: bool = False
    """Whether the value is positive or zero, whatever the inputs."""


def _loss(magnitude: Floats, total: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return magnitude / np.abs(total)


_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sinh", "cosh", "tanh", "sin", "cos")}
_FUNCTIONS |= {"atan": np.arctan, "acos": np.arccos, "Min": np.minimum, "Max": np.maximum}
FOR_ARRAYS = {
    "lowest": lambda x: x.min(),
    "peak": lambda x: np.maximum(x.max(), -x.min()),
    "larger": np.maximum,
    "loss": _loss,
    "spread": np.broadcast_arrays,
}
FOR_ONE_POINT = {
    "lowest": float,
    "peak": fabs,
    "larger": lambda x, y: x if x > y or x != x else y,
    "loss": lambda magnitude, total: magnitude / abs(total) if total else np.inf,
    "spread": lambda *variables: variables,
}


class FloatCode:
    def __init__(self, inputs: int) -> None:
        self.inputs = [Value(f"x{k}", 0.0) for k in range(inputs)]
        self.lines: list[str] = []
        self._constants: dict[str, object] = {}
        self._known: dict[str, str] = {}

    def compiled(self, results: Sequence[str]) -> tuple[Callable[..., Any], Callable[..., Any]]:
        """A function of arrays, and one of NumPy's scalars."""
        head = f"def run({', '.join(x.name for x in self.inputs)}):"
        code = compile("\n ".join([head, *self.lines, f"return [{', '.join(results)}]"]), "<symness>", "exec")
        scopes = [{**_FUNCTIONS, **helpers, **self._constants} for helpers in (FOR_ARRAYS, FOR_ONE_POINT)]
        for scope in scopes:
            exec(code, scope)
        return scopes[0]["run"], scopes[1]["run"]

    def _let(self, code: str) -> str:
        if code not in self._known:
            self._known[code] = f"v{len(self.lines)}"
            self.lines.append(f"{self._known[code]} = {code}")
        return self._known[code]

    def _chained(self, operator: str, operands: Sequence[str]) -> str:
        """A few at a time, since Python's compiler recurses on a long expression."""
        while len(operands) > _CHUNK:
            operands = [self._let(operator.join(operands[k : k + _CHUNK])) for k in range(0, len(operands), _CHUNK)]
        return operator.join(operands)

    def _held(self, constant: object) -> str:
        self._constants[name := f"c{len(self._constants)}"] = constant
        return name

    def _combined(self, roundings: float, parts: Sequence[tuple[float, Error]]) -> Error:
        known = roundings + sum(weight * error for weight, error in parts if not isinstance(error, str))
        if known > 1e100:
            raise Unsupported
        open_ = [error if weight == 1 else f"{weight}*{error}" for weight, error in parts if isinstance(error, str)]
        return self._let(self._chained(" + ", [repr(known), *open_])) if open_ else known

    def worst(self, values: Sequence[Value]) -> Error:
        known = max((x.error for x in values if not isinstance(x.error, str)), default=0.0)
        open_ = list(dict.fromkeys(x.error for x in values if isinstance(x.error, str)))
        if not open_:
            return known
        return reduce(lambda x, y: self._let(f"larger({x}, {y})"), [*open_, repr(known)] if known else open_)

    def _unless_cancelled(self, error: Error, signed: Sequence[Value], loss: str, always: bool = False) -> Error:
        """Return `error`, times `loss` wherever terms may differ in sign."""
        if always:
            return self._let(f"{error}*{loss}")
        checks = [f"lowest({name}) < 0" for name in dict.fromkeys(x.name for x in signed if not x.is_positive)]
        return self._let(f"{error}*{loss} if {' or '.join(checks)} else {error}") if checks else error

    def rational(self, numerator: int, denominator: int) -> Value:
        if abs(abs(numerator).bit_length() - denominator.bit_length()) > 1000:
            raise Unsupported
        number = numerator / denominator
        is_exact = number.as_integer_ratio() == (numerator, denominator)
        return Value(self._held(np.float64(number)), float(not is_exact), number >= 0)

    def sum(self, terms: Sequence[Value]) -> Value:
        total = self._let(self._chained(" + ", [x.name for x in terms]))
        is_positive = all(x.is_positive for x in terms)
        if len(terms) == 2 and all(x.error == 0 for x in terms):
            return Value(total, 1.0, is_positive)
        error = self._combined(len(terms) - 1.0, [(1, self.worst(terms))])
        if is_positive:
            return Value(total, error, True)
        magnitude = self._chained(" + ", [x.name if x.is_positive else f"abs({x.name})" for x in terms])
        return Value(total, self._unless_cancelled(error, terms, f"loss({magnitude}, {total})"))

    def negative(self, x: Value) -> Value:
        return Value(self._let(f"-{x.name}"), x.error)

    def product(self, top: Sequence[Value], bottom: Sequence[Value] = ()) -> Value:
        factors = [*top, *bottom]
        if len(factors) == 1 and top:
            return top[0]
        code = self._chained("*", [x.name for x in top]) or "1"
        name = self._let(code + (f"/({self._chained('*', [x.name for x in bottom])})" if bottom else ""))
        error = self._combined(float(len(factors)), [(1, x.error) for x in factors])
        return Value(name, error, all(x.is_positive for x in factors))

    def whole_power(self, x: Value, exponent: int) -> Value:
        if exponent < 0:
            return self.product([], [self.whole_power(x, -exponent)])
        if exponent > 10**6:
            raise Unsupported
        name = x.name
        for bit in f"{exponent:b}"[1:]:
            name = self._let(f"{name}*{name}")
            name = self._let(f"{name}*{x.name}") if bit == "1" else name
        error = x.error if exponent == 1 else self._combined(exponent - 1.0, [(exponent, x.error)])
        return Value(name, error, x.is_positive or exponent % 2 == 0)

    def power(self, x: Value, exponent: Value) -> Value:
        if exponent.error != 0:
            return self.call("exp", self.product([exponent, self.call("log", x)]))
        error = self._let(f"(1 + peak({exponent.name}))*{x.error} + {_LIBRARY}")
        return Value(self._let(f"{x.name}**{exponent.name}"), error, x.is_positive)

    def call(self, function: str, *arguments: Value) -> Value:
        if function in CONSTANTS:
            return Value(self._held(np.float64(CONSTANTS[function])), 1.0, True)
        if function in RECIPROCALS:
            return self.product([], [self.call(RECIPROCALS[function], *arguments)])
        if function == "tan":
            return self.product([self.call("sin", *arguments)], [self.call("cos", *arguments)])
        if function == "Abs":
            return Value(self._let(f"abs({arguments[0].name})"), arguments[0].error, True)
        if function not in _FUNCTIONS:
            raise Unsupported
        if function in ("Min", "Max"):
            name = reduce(lambda x, y: self._let(f"{function}({x}, {y})"), [x.name for x in arguments])
            return Value(name, self.worst(arguments), all(x.is_positive for x in arguments))
        x = arguments[0]
        y = self._let(f"{function}({x.name})")
        is_positive = function in ("exp", "cosh", "sqrt", "acos")
        if x.error == 0 or function in ("sqrt", "tanh", "atan"):
            return Value(y, self._combined(_LIBRARY, [(1, x.error)]), is_positive)
        condition = {
            **dict.fromkeys(("exp", "sinh", "cosh"), f"peak({x.name})"),
            **dict.fromkeys(("sin", "cos"), f"loss(abs({x.name}), {y})"),
            "log": f"loss(1, {y})",
            "acos": f"loss(1, {y}*sin({y}))",
        }[function]
        return Value(y, self._let(f"(1 + {condition})*{x.error} + {_LIBRARY}"), is_positive)

    def polynomials(self, variables: Sequence[Value], contraction: Contraction) -> list[Value]:
        name, spread = self._held(contraction), self._let(f"spread({', '.join(x.name for x in variables)})")
        totals = self._let(f"{name}(*{spread})")
        parts = [(degree, x.error) for degree, x in zip(contraction.degrees, variables)]
        error = self._combined(float(contraction.roundings), parts)
        loss = f"loss_in_rows({name}.magnitudes(*{spread}), {totals})"
        self._constants["loss_in_rows"] = lambda magnitudes, totals: _loss(magnitudes, totals).max(axis=0)
        error = self._unless_cancelled(error, variables, loss, contraction.is_mixed)
        is_positive = not contraction.is_mixed and all(x.is_positive for x in variables)
        return [Value(self._let(f"{totals}[{k}]"), error, is_positive) for k in range(len(contraction.gathering))]
