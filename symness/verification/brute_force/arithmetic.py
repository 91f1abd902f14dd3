"""Numbers in an mpmath context of its own so that the caller's precision is never touched."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import mpmath
import sympy

from symness.errors import InputError, LimitError
from symness.numerics.removable import QUOTIENTS, regular

Scalar: TypeAlias = mpmath.mpf
"""A real or complex number of the context `mp`."""
Rows: TypeAlias = list[list[Scalar]]
mp = mpmath.MPContext()
_lock = threading.RLock()
_FUNCTIONS: Mapping[str, Callable[..., Scalar]] = {
    "Add": lambda *terms: mp.fsum(terms),
    "Mul": lambda *factors: mp.fprod(factors),
    "Pow": mp.power,
    "Abs": abs,
    "exprel": lambda x: mp.expm1(x) / x if x else mp.one,
    "Min": min,
    "Max": max,
    "Exp1": lambda: +mp.e,
    "ImaginaryUnit": lambda: mp.j,
    "EulerGamma": lambda: +mp.euler,
    "GoldenRatio": lambda: +mp.phi,
}


@contextmanager
def working(digits: int) -> Iterator[None]:
    with _lock, mp.workdps(digits):
        yield


def evaluated(formula: sympy.Expr, value_of: Callable[[str], Scalar]) -> Scalar:
    if formula.is_Symbol:
        return value_of(formula.name)
    if formula.is_Rational:
        return mp.mpf(formula.p) / formula.q
    smooth = regular(formula) if formula.is_Mul else formula
    if smooth != formula and any(abs(evaluated(x.args[0], value_of)) < 1e-3 for x in smooth.atoms(*QUOTIENTS)):
        return evaluated(smooth, value_of)  # only next to a 0/0: elsewhere the formula as written is the check
    name = type(formula).__name__
    function: Callable[..., Scalar] | None = _FUNCTIONS.get(name) or getattr(mp, name.lower(), None)
    if function is None:
        raise InputError(f"verify cannot evaluate {name}; write the model without it")
    return function(*(evaluated(x, value_of) for x in formula.args))


def check_size(unknowns: int, limit: int) -> None:
    if unknowns > limit:
        raise LimitError(f"brute force on {unknowns:,} unknowns is past the limit of {limit}; verify a smaller case")


def extrapolation(nodes: Sequence[Scalar]) -> list[Scalar]:
    """Return the weights that give the value at 0 of the polynomial through the nodes."""
    return [mp.fprod(y / (y - x) for y in nodes if y != x) for x in nodes]
