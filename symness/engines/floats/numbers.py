"""The model in floats. What is the same at every point is worked out in balls, and rounded once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from symness.algebra.guarded import names_in
from symness.engines.certified.engine import Certified
from symness.engines.protocol import Engine, Guard
from symness.linear.types import Vector
from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.numerics.certify import precision
from symness.numerics.floats.estimates import ONE, ZERO, Estimate, Estimates, Lost, restart_roundings
from symness.numerics.floats.replicas import Array
from symness.numerics.interpreter import Interpreter
from symness.numerics.types import Ball

BITS = 200


def _rounded(x: Ball) -> Estimate:
    if isinstance(x, fmpq):
        return Estimates().rational(int(x.p), int(x.q))
    return ZERO if x.is_zero() else Estimate.rounded(float(x), float(x.rad()))


class Formulas(Interpreter[Estimate]):
    """An interpreter of the parts that hold an `open` name. It leaves the others to `fixed`."""

    def __init__(
        self, problem: Problem, given: Mapping[str, Estimate], fixed: Callable[[sympy.Expr], Estimate]
    ) -> None:
        super().__init__(Estimates(), problem.values)
        self.known |= {sympy.Symbol(name): x for name, x in given.items()}
        self.open = {*given, *(name for name, x in self.values.items() if names_in(x) & set(given))}
        self.fixed = fixed

    def _compute(self, formula: sympy.Expr) -> Estimate:
        return self.fixed(formula) if names_in(formula).isdisjoint(self.open) else super()._compute(formula)


class FloatNumbers(Engine[Estimate, Estimate]):
    """`batch` gives the values of the names that the problem leaves open, point by point."""

    one = ONE

    def __init__(self, problem: Problem, batch: Mapping[str, Array], digits: int) -> None:
        super().__init__(problem, Guard())
        restart_roundings()
        self.points = max(map(len, batch.values()), default=1)
        self.holds: Any = np.ones(self.points, bool) if self.points > 1 else True
        """This is False at the points where the model itself is in doubt."""
        self.balls = Certified(problem, digits)
        given = {name: Estimate.rounded(values) for name, values in batch.items()}
        self.formulas = Formulas(problem, given, lambda formula: _rounded(self.balls.number(formula)))

    def require(self, condition: Any) -> None:
        """Leave the points that fail the condition to certified numbers, which also say what is wrong with them."""
        holds = self.holds & condition
        if not (holds.any() if self.points > 1 else holds):
            raise Lost
        self.holds = holds

    def require_positive(self, numbers: Vector[Estimate]) -> Vector[Estimate]:
        """An exact zero passes too. One that only seems zero does not, since it would change who leads to whom."""
        for x in numbers:
            self.require(x is ZERO or x.is_positive)
        return numbers

    def number(self, formula: sympy.Expr) -> Estimate:
        if formula in self.formulas.known:
            return self.formulas.known[formula]
        with precision(BITS):
            return self.formulas(formula)

    def function(self, name: str, x: Estimate) -> Estimate:
        return Estimates().call(name, ONE * x)

    def ingredients(self, stage: Stage) -> Vector[Estimate]:
        return self.require_positive(super().ingredients(stage))

    def staying(self, stage: Stage, dt: Estimate) -> Vector[Estimate]:
        idle = self.problem.model_in(stage).idle_rates(self.snapshot(stage).ingredients)
        stays = [self.number(1 - stage.dt) + dt * x for x in idle] if idle else super().staying(stage, dt)
        if self.points == 1 and not all(x.has_digits(13) for x in stays):
            with precision(BITS):
                stays = [*map(_rounded, self.balls.staying(stage, self.balls.number(stage.dt)))]
        return self.require_positive(stays)

    def imaginary(self, x: sympy.Expr) -> Estimate:
        (frequency,) = self.require_positive([self.number(x)]) if self.points > 1 else [self.number(x)]
        return Estimate(frequency.value * 1j, frequency.noise * 1j)

    def conjugate(self, z: Estimate) -> Estimate:
        return Estimate(z.value.conjugate(), z.noise.conjugate()) if np.iscomplexobj(z.value) else z

    def parts(self, z: Estimate) -> tuple[Estimate, Estimate]:
        if isinstance(z.value, float) or not np.iscomplexobj(z.value):
            return z, ZERO
        return Estimate(z.value.real, z.noise), Estimate(z.value.imag, -1j * z.noise)
