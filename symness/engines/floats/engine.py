"""The engine of floats, and its results as decimals."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from symness.engines.floats.numbers import FloatNumbers
from symness.engines.floats.propagation import FloatPropagation
from symness.engines.floats.solver import FloatSolver, Listed
from symness.engines.floats.spectra import FloatSpectra
from symness.engines.protocol import Build
from symness.engines.results import PlainResults
from symness.engines.solution import Solution
from symness.errors import CAVEAT, FLOAT_CAVEAT
from symness.linear.types import Vector
from symness.model.problem import Problem
from symness.numerics.certify import Complex, certify
from symness.numerics.floats.estimates import UNDERFLOW, ZERO, Estimate
from symness.numerics.floats.replicas import Array
from symness.trees import Leaf, Tree, leaves, mapped

_LABELS = ("states", "multiplicity")
DIGITS = 10
SWEPT_DIGITS = 12
"""A sweep writes two more, so that its rounding does not add to the error."""


def as_decimal(x: complex, digits: int) -> Decimal | Complex:
    real = Decimal(f"{x.real:.{digits - 1}e}")
    return Complex(real, Decimal(f"{x.imag:.{digits - 1}e}")) if x.imag else real


class Floats(FloatNumbers):
    def __init__(self, problem: Problem, batch: Mapping[str, Array], digits: int) -> None:
        super().__init__(problem, batch, digits)
        self.digits, self.solver = digits, FloatSolver(self)
        self.propagation = FloatPropagation(self, self.solver, self.memo)
        self.spectra, self.results = FloatSpectra(self), _Results(self, self.solver)

    @np.errstate(all="ignore")
    def computed(self, build: Build) -> Tree:
        """Return what `build` finds, as decimals. For a batch they stay estimates, which are NaN at lost points."""
        if self.points == 1:
            return {key: x if key in _LABELS else mapped(self._decimal, x) for key, x in build(self).items()}
        problem = self.problem
        bounds = [*(x for stage in problem.stages for x in stage.timing), *problem.assumptions]
        self.require_positive([self.number(x) for x in bounds if self.formulas.open.issuperset(problem.unset([x]))])
        for stage in (x for x in problem.stages if x.is_jump and not problem.varies(x)):
            self.step(stage)  # its probabilities must be valid even if it is never reached
        tree = build(self)
        numbers = [self._checked(x) for x in leaves(tree) if isinstance(x, Estimate)]
        self.require(numbers != [])  # or nothing would show which points are lost
        return mapped(lambda x: Estimate(np.where(self.holds, x.value, np.nan)) if isinstance(x, Estimate) else x, tree)

    @np.errstate(all="ignore")
    def salvaged(self, build: Build) -> Solution:
        """Return as many digits as all the results have, and 0 for one that has none."""
        tree = build(self)
        numbers = [x for x in leaves(tree) if isinstance(x, Estimate) and x is not ZERO]
        sizes, errors = (np.hstack(part) for part in zip(*((abs(x.value), x.error + UNDERFLOW) for x in numbers)))
        self.require(np.isfinite(sizes + errors).all())
        is_zero = sizes < 100 * errors
        digits = int(np.log10(np.min(sizes / errors, where=~is_zero, initial=10**self.digits)))

        def known(x: complex, error: float) -> Decimal | Complex:
            clear = complex(*(part if abs(part) >= 100 * error else 0 for part in (x.real, x.imag)))
            return as_decimal(clear, digits) if clear else Decimal(0)

        shown = np.frompyfunc(known, 2, 1)
        data = mapped(
            lambda x: np.array(shown(x.value, x.error + UNDERFLOW)).tolist() if isinstance(x, Estimate) else x, tree
        )
        bounds = 10 ** np.ceil(np.log10((sizes + errors)[is_zero]))
        zeros = [f"{CAVEAT}a value shown as 0 only seems to be smaller than {max(bounds):.0e}."] if len(bounds) else []
        return Solution.of_numbers(data, [FLOAT_CAVEAT, *zeros], digits)

    def _checked(self, x: Estimate) -> Any:
        (real, imaginary), digits = self.parts(x), min(self.digits, DIGITS)
        holds = real.has_digits(digits) & (imaginary.has_digits(digits) | (imaginary.value == 0))
        self.require(holds if self.points > 1 else np.all(holds))
        return x.value

    def _decimal(self, x: Leaf) -> Tree:
        if not isinstance(x, Estimate) or x is ZERO:
            return Decimal(0) if x is ZERO else x
        if np.ndim(value := self._checked(x)):  # a whole distribution
            return [*map(Decimal, (f"%.{self.digits - 1}e " * len(value) % tuple(value.tolist())).split())]
        return as_decimal(value, self.digits)


class _Results(PlainResults[Estimate]):
    engine: Floats

    def distribution(self, weights: Vector[Estimate], full: bool) -> dict[str, Tree]:
        return {"p": weights.whole} if isinstance(weights, Listed) and not full else super().distribution(weights, full)

    def if_real(self, x: Estimate) -> Estimate:
        self.engine.require(np.imag(x.value) == 0)
        return self.engine.parts(x)[0]

    def all_positive(self, vector: Vector[Estimate]) -> bool:
        if any(x is ZERO or (self.engine.points == 1 and (-x).is_positive) for x in vector):
            return False
        return bool(self.engine.require_positive(vector))

    def count(self, number: int) -> Any:
        return certify(lambda: self.engine.balls.results.count(number), self.engine.digits)[0]

    def multiplicities(self) -> Sequence[Any]:
        if not self.problem.model.spins:
            return [1] * self.problem.model.size
        return list(certify(self.engine.balls.results.multiplicities, self.engine.digits)[0])
