"""Tests in numbers near the point of an expansion: whether the model is valid, and whether an integral vanishes."""

import random
from collections.abc import Mapping, Sequence
from contextlib import suppress

import sympy

from symness.algebra.definitions import Formula
from symness.algebra.series.formulas import Point
from symness.engines.certified.engine import check_throughout
from symness.errors import InputError, LimitError
from symness.evaluation.program import Program
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.numerics.certify import Imprecise, precision

ZERO_DIGITS = 30
_ATTEMPTS = 40
_LARGE = 1_000


def _near(point: Point, side: int = 1) -> dict[str, sympy.Expr]:
    return {point.name: sympy.Integer(_LARGE) if point.at_infinity else sympy.Rational(side, _LARGE**2)}


def check_near(problem: Problem, point: Point) -> None:
    """Refuse a rate that goes negative at some moment, on every side of the point."""
    faults = []
    for side in (1,) if point.at_infinity else (1, -1):
        try:
            return check_throughout(problem.at(_near(point, side)))
        except LimitError:
            return None
        except InputError as fault:
            faults.append(fault.written)
    raise InputError(f"near {point}, as at {point.name}={shown(_near(point)[point.name])}: {faults[0]}")


def generic_point(problem: Problem, unset: Sequence[str], point: Point, side: int) -> dict[str, sympy.Expr] | None:
    """Values near the point at which the model is valid."""
    draw = random.Random(0)
    for attempt in range(_ATTEMPTS):
        scales = [10**6, 10**7, 10**5, -(10**6), 10**4, -(10**4)][: 1 + attempt // 4]
        values = {name: sympy.Rational(draw.randrange(10**5, 10**6), draw.choice(scales)) for name in unset}
        with suppress(InputError):
            check_throughout(problem.at(values | _near(point, side)))
            return values | _near(point, side)
    return None


def vanishes_at(
    integral: sympy.Integral, definitions: Mapping[str, Formula], point: Mapping[str, sympy.Expr]
) -> bool | None:
    """Return whether the integral vanishes beside the size of its integrand; None if it cannot be enclosed."""
    (variable, _, _), places = integral.limits[0], (sympy.Rational(k, 17) for k in (2, 7, 11, 16))
    program = Program(definitions, [integral, *(integral.function.xreplace({variable: x}) for x in places)])
    for digits in (4, ZERO_DIGITS):
        with precision(4 * digits + 30), suppress(Imprecise, ZeroDivisionError):
            value, *samples = program.balls(point)
            if not value.is_finite():
                return None
            if not value.contains(0):
                return False
            if digits == ZERO_DIGITS and any(abs(value) * 10**digits < abs(x) for x in samples):
                return True
    return None
