"""Tests in numbers near the point of an expansion: for a valid model, a vanishing integral and a boundary layer.

A boundary layer is a moment of a smooth drive at which the later terms of a series outgrow the first.
"""

import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import sympy
from flint import arb, fmpq

from symness.algebra.definitions import Formula
from symness.algebra.ratio import Ratio, factored
from symness.algebra.series.coefficients import PHASE, CoefficientField
from symness.algebra.series.formulas import Point
from symness.engines.certified.engine import check_throughout
from symness.errors import InputError, LimitError
from symness.evaluation.program import Program
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.numerics.balls import Balls, ball
from symness.numerics.certify import Imprecise, precision
from symness.numerics.interpreter import Interpreter

ZERO_DIGITS = 30
_ATTEMPTS = 40
_LARGE = 1_000
_MAX_HALVINGS = 1_000
_NARROWEST = fmpq(1, 2**40)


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


def moving_divisors(field: CoefficientField) -> Iterator[sympy.Expr]:
    """The factors that change with the phase, among all that the series has divided by."""
    for poly in {str(x.bottom): x.bottom for x in field.quotients}.values():
        factors = (field.in_parameters(Ratio.of(factor)) for factor, _ in factored(poly)[1])
        yield from (x for x in factors if x.has(PHASE) and not isinstance(x, sympy.exp))


def may_vanish(formula: sympy.Expr, values: Mapping[str, sympy.Expr], only_at_end: bool) -> bool:
    """Return whether it may be zero at a phase from 0 to 1. Intervals are halved until balls exclude zero."""

    def is_clear(middle: fmpq, radius: fmpq) -> bool:
        interpreter = Interpreter(Balls(), values)
        with precision(200), suppress(Imprecise, ZeroDivisionError):
            interpreter.known[PHASE] = arb(middle, radius)
            return not ball(interpreter(formula)).contains(0)
        return False

    waiting = [(fmpq(1), fmpq(0)) if only_at_end else (fmpq(1, 2), fmpq(1, 2))]
    for _ in range(_MAX_HALVINGS):
        if not waiting:
            return False
        middle, radius = waiting.pop()
        if not is_clear(middle, radius):
            if radius < _NARROWEST:
                break
            waiting += [(middle + side * radius / 2, radius / 2) for side in (1, -1)]
    return True
