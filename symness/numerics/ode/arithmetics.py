"""The two arithmetics in which formulas of time are read: ranges over an interval, and series over a step."""

from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import sympy
from flint import acb, arb, fmpq

from symness.numerics.balls import Balls, whole_power
from symness.numerics.certify import Imprecise
from symness.numerics.interpreter import Interpreter
from symness.numerics.ode.taylor import SLOPES, StepTooLong, Taylor, wave
from symness.numerics.removable import regular_at

StepValue: TypeAlias = Any
"""A value over one step: a ball where it is constant, and otherwise a Taylor series."""


class RealBalls(Balls):
    """Arithmetic in real balls. One that overlaps the edge of a function's domain is taken to lie inside it."""

    def power(self, base: arb, exponent: arb) -> arb:
        if isinstance(exponent, fmpq) and exponent.q == 1:
            return whole_power(arb(base), int(exponent))
        base, exponent = arb(base), arb(exponent)
        if base.contains(0) and exponent > 0:
            return arb(0).union(base.upper() ** exponent).nonnegative_part() if base.upper() > 0 else arb(0)
        return base**exponent

    def call(self, function: str, *arguments: arb) -> arb:
        if function == "sqrt":
            return self.power(arguments[0], fmpq(1, 2))
        if function == "acos" and not abs(arguments[0]) > 1:
            x = arb(arguments[0])
            return max(x.lower(), arb(-1)).acos().union(min(x.upper(), arb(1)).acos())
        if function == "exprel":  # it only rises
            x = arb(arguments[0])
            low, high = (arb(1) if end == 0 else end.expm1() / end for end in (x.lower(), x.upper()))
            return low.union(high)
        if function in SLOPES and isinstance(arguments[0], arb):
            return wave(function, arguments[0])
        value = super().call(function, *arguments)
        return arb("nan") if isinstance(value, acb) else value


@dataclass
class Expansions:
    """The arithmetic of one step. Each abs, min and max keeps to one branch, which holds up to s = `reach`."""

    tolerance: arb
    floor: arb
    reach: arb

    def rational(self, numerator: int, denominator: int) -> StepValue:
        return fmpq(numerator, denominator)

    def power(self, base: StepValue, exponent: StepValue) -> StepValue:
        if not isinstance(base, Taylor) and not isinstance(exponent, Taylor):
            return _known(RealBalls().power(base, exponent))
        if isinstance(exponent, fmpq) and exponent.q == 1:
            return base ** int(exponent)
        if isinstance(base, Taylor) and base.disc.is_zero() and Taylor.of(exponent).disc.real > 0:
            return base
        return (Taylor.of(base).log() * exponent).function("exp")

    def call(self, function: str, *arguments: StepValue) -> StepValue:
        if not any(isinstance(x, Taylor) for x in arguments):
            return _known(RealBalls().call(function, *arguments))
        values = [Taylor.of(x) for x in arguments]
        if function == "Abs":
            return self._larger(values[0], -values[0])
        if function == "sgn":
            return self._sign(values[0])
        if function == "Max":
            return reduce(self._larger, values)
        if function == "Min":
            return -reduce(self._larger, [-x for x in values])
        if function == "sqrt" and values[0].disc.is_zero():
            return values[0]
        return values[0].quotient(function) if function in ("exprel", "sinc") else values[0].function(function)

    def _sign(self, x: Taylor) -> fmpq:
        """The step ends just before the sign changes. Steps that know only ranges then cross the jump."""
        gap = x.enclosure(self.tolerance, self.floor)
        sign, margin = 1 if gap.terms[0] >= 0 else -1, (self.tolerance * gap.size() + 8 * gap.error).upper()
        self.reach = min(self.reach, (gap if sign > 0 else -gap).shortened(margin / 8).stays_above(margin))
        return fmpq(sign)

    def _larger(self, first: Taylor, second: Taylor) -> Taylor:
        """The branch that is the larger for longest, widened by as much as the other may exceed it until then."""
        gap = (first - second).enclosure(self.tolerance, self.floor)
        margin = (self.tolerance * gap.size() + 8 * gap.error).upper()
        if margin == 0:
            return first
        gap = gap.shortened(margin / 8)
        leading, trailing = (first, second) if gap.terms[0] >= 0 else (second, first)
        lead = gap if leading is first else -gap
        if lead.stays_above(margin) == 1:
            return leading
        reach, other = lead.stays_above(-margin), (-lead).stays_above(-margin)
        self.reach = min(self.reach, max(reach, other))
        return (leading if reach >= other else trailing) + Taylor.of(arb(0, 2 * margin))


def _known(constant: arb) -> arb:
    if not arb(constant).is_finite():
        raise Imprecise
    return constant


class Continuous(Interpreter[StepValue]):
    """Reads a removable 0/0 as the smooth function that it is, so that a drive may pass through it."""

    def _compute(self, formula: sympy.Expr) -> StepValue:
        smooth = regular_at(formula, self.values) if formula.is_Mul else formula
        return super()._compute(formula) if smooth == formula else self(smooth)


class TaylorArithmetic(Continuous):
    """Reads acos of a sine or cosine as the triangle wave that it is, since acos alone has no series at ±1."""

    def _compute(self, formula: sympy.Expr) -> StepValue:
        if formula.func is sympy.acos:
            sign, inner = formula.args[0].as_coeff_Mul()
            if sign in (1, -1) and inner.func in (sympy.sin, sympy.cos):
                phase = self(inner.args[0])
                if isinstance(phase, Taylor):
                    rising = self._triangle(phase - arb.pi() / 2 if inner.func is sympy.sin else phase)
                    return rising if sign == 1 else arb.pi() - rising
        return super()._compute(formula)

    def _triangle(self, phase: Taylor) -> StepValue:
        pi = arb.pi()
        phase -= 2 * pi * (phase.series[0] / (2 * pi) + 0.5).mid().floor()
        if not phase.size() < 2 * pi:
            raise StepTooLong
        return pi - self.arithmetic.call("Abs", pi - self.arithmetic.call("Abs", phase))
