"""The values of a swept name."""

import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from symness import limits
from symness.errors import InputError, shorten, within
from symness.model.numbers import shown
from symness.numerics.constants import accurate, sign
from symness.readers.formula import NUMBER
from symness.readers.values import parameter_value, whole_number
from symness.spelling import uses_flags
from symness.theory.quantity import FORM_OPTIONS, Quantity


def is_swept(value: object) -> bool:
    return ":" in value if isinstance(value, str) else hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def swept_options(quantity: Quantity, arguments: Mapping[str, object]) -> list[str]:
    """Return the options that take a number and are given several."""
    numeric = [x.name for x in (*quantity.options, *FORM_OPTIONS) if x.least is not None or x.name in ("tilt", "time")]
    return [name for name in numeric if is_swept(arguments.get(name))]


def as_flag(name: str, items: Sequence[str]) -> str:
    """How the command line gives these values to an option."""
    if name == "tilt" and len(items) > 1:
        return "--tilt s " + " ".join(f"s={shlex.quote(x)}" for x in items)
    return " ".join(f"--{name.replace('_', '-')} {shlex.quote(x)}" for x in items)


def check_no_commas(name: str, value: object) -> None:
    """Refuse text such as 0.5,1,2, which is meant as several values, or 0,5, which may be a decimal."""
    if not isinstance(value, str) or "," not in value or re.search(r"\w\(", value):
        return
    items = [item.strip() for item in value.strip("[](){} ").split(",") if item.strip()]
    if uses_flags():
        advice = as_flag(name, items) if name == "tilt" else " ".join(f"{name}={x}" for x in items)
    else:
        listed = ", ".join(x if NUMBER.fullmatch(x.lstrip("-")) else repr(x) for x in items)
        advice = f"symness.sweep(command, model, {name}=[{listed}], ...)"
    point = f"write decimals with a point, as in {shorten(value.replace(',', '.'))}, or "
    point *= bool(re.fullmatch(r"[^.,\[(]*\d,\d[^.,]*", value))
    raise InputError(f"{name}={shorten(value)}: {point}for several values write {shorten(advice, 200)}")


def check_single(values: Mapping[Any, object]) -> None:
    for name, value in values.items():
        check_no_commas(str(name), value)
        if is_swept(value) and not uses_flags():
            raise InputError(
                f"{name} takes one value here; for several use symness.sweep(command, model, {name}=...), "
                "or give an array to the .lambdify() of a closed form"
            )


def axis_values(name: str, given: Any) -> list[sympy.Expr]:
    """Read an axis from a list of values, or of ranges `first:last:count` with both ends included."""
    values = []
    for item in [given] if isinstance(given, str) else given:
        check_no_commas(name, item)
        values += _range(name, item) if isinstance(item, str) and ":" in item else [parameter_value(name, item)]
    if not values or not all(value.is_number for value in values):
        raise InputError(f"{name} is swept, so it needs one or more numbers")
    return values


def _range(name: str, text: str) -> list[sympy.Expr]:
    with within(f"{name}={shorten(text)}"):
        parts = text.split(":")
        if len(parts) < 3 or parts[3:] not in ([], ["log"]):
            raise InputError("write a range as first:last:count, such as 0:2:41, or 0.01:100:41:log")
        first, last = parameter_value("first", parts[0]), parameter_value("last", parts[1])
        count = whole_number("count", parts[2], most=limits.RANGE_POINTS)
        if count == 1 and sign(last - first) != 0:
            raise InputError("one point cannot include both ends; the third number is the count of points")
        if parts[3:] and not sign(first) == sign(last) == 1:
            raise InputError("a logarithmic range needs positive ends")
    if parts[3:]:  # rounded, so that each row names its point exactly
        low, high = _evaluable(first), _evaluable(last)
        inner = (low * (high / low) ** sympy.Float(k / (count - 1), 17) for k in range(1, count - 1))
        return [first, *(parameter_value(name, str(x.evalf(12))) for x in inner), last][:count]
    return [first + (last - first) * sympy.Rational(k, max(count - 1, 1)) for k in range(count)]


def _evaluable(value: sympy.Expr) -> sympy.Expr:
    """Return the value, or a fraction with 30 of its digits if SymPy's `evalf` would lose it to cancellation."""
    if value.is_Rational:
        return value
    mantissa, exponent = accurate(value, 100).real.mid().man_exp()
    fraction = sympy.Integer(int(mantissa)) * sympy.Integer(2) ** int(exponent)
    return value if abs(value.evalf(20) - fraction) <= abs(fraction) / 10**18 else fraction


def decimal_text(value: sympy.Expr) -> str:
    """Write a value as a decimal: exact if that is short, and otherwise to the 17 digits that a float can hold."""
    text = shown(value)
    return text if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?", text) else str(_evaluable(value).evalf(17))
