"""The order of eigenvalues. Those that are formulas are put in order at a sample of their parameters."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias, TypeVar

import sympy
from flint import acb

from symness.evaluation.program import Program
from symness.numerics.certify import Imprecise, precision, presume
from symness.numerics.eigen.polynomial_roots import IMAGINARY, REAL, are_alike, descending
from symness.numerics.types import Ball

_T = TypeVar("_T")
Order: TypeAlias = Callable[[Sequence[Ball]], list[int]]


def _may_tie(first: acb, second: acb) -> bool:
    return are_alike(first, second) or abs(first) == abs(second)


def falling_moduli(numbers: Sequence[Ball]) -> list[int]:
    """Return the order by modulus; where that cannot be told apart, by the real part and then by the imaginary."""
    balls = [acb(x) for x in numbers]
    if not all(_may_tie(balls[group[0]], balls[k]) for group in descending(balls, abs) for k in group):
        presume("multipliers whose moduli could not be told apart are in the order of their real parts")
    return [k for group in descending(balls, abs, REAL, IMAGINARY) for k in group]


def falling_real_parts(numbers: Sequence[Ball]) -> list[int]:
    return [k for group in descending([acb(x) for x in numbers], REAL) for k in group]


def sorted_at(found: list[_T], values: Program, point: Mapping[str, sympy.Expr], order: Order) -> list[_T]:
    """Return `found` in the order that their `values` have at a point, or as they are if those are undefined."""
    with precision(600), suppress(Imprecise, ZeroDivisionError):
        return [found[k] for k in order(values.balls(point))]
    return found
