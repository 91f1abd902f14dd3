"""Boundary layers: moments of a smooth drive at which the later terms of a series outgrow the first."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import sympy
from flint import arb, fmpq

from symness.algebra.ratio import Ratio, factored
from symness.algebra.series.coefficients import PHASE, CoefficientField
from symness.numerics.balls import Balls, ball
from symness.numerics.certify import Imprecise, precision
from symness.numerics.interpreter import Interpreter

_MAX_HALVINGS = 1_000
_NARROWEST = fmpq(1, 2**40)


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
