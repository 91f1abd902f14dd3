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
from symness.linear.types import Vector
from symness.model.problem import Problem
from symness.numerics.certify import Complex, certify
from symness.numerics.floats.estimates import ZERO, Estimate, Lost
from symness.numerics.floats.replicas import Array
from symness.trees import Tree, mapped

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

    def computed(self, build: Build) -> Tree:
        """Return what `build` finds, as decimals. For a batch they stay estimates, which are NaN at lost points."""
        with np.errstate(all="ignore"):
            if self.points > 1:
                self._require_valid_values()
            tree = build(self)
            if self.points == 1:
                return {
                    key: x if key in ("states", "multiplicity") else mapped(self._decimal, x) for key, x in tree.items()
                }
            mapped(lambda x: isinstance(x, Estimate) and self.require(self._is_accurate(x)), tree)
            return mapped(
                lambda x: (
                    Estimate(np.where(self.holds, x.value, np.nan)) if isinstance(x, Estimate) and x is not ZERO else x
                ),
                tree,
            )

    def _require_valid_values(self) -> None:
        problem = self.problem
        for formula in (*(x for stage in problem.stages for x in stage.timing), *problem.assumptions):
            if set(problem.unset([formula])) <= set(self.formulas.open):
                self.require_positive([self.number(formula)])

    def _is_accurate(self, x: Estimate) -> Any:
        digits = min(self.digits, DIGITS)
        if isinstance(x.value, float) or not np.iscomplexobj(x.value):
            return x.has_digits(digits)
        real, imaginary = self.parts(x)
        return real.has_digits(digits) & (imaginary.has_digits(digits) | (imaginary.value == 0))

    def _decimal(self, x: Any) -> Any:
        if not isinstance(x, Estimate):
            return x
        if not np.all(self._is_accurate(x)):
            raise Lost
        if np.ndim(x.value):  # a whole distribution
            return [*map(Decimal, (f"%.{self.digits - 1}e " * len(x.value) % tuple(x.value.tolist())).split())]
        return Decimal(0) if x is ZERO else as_decimal(x.value, self.digits)


class _Results(PlainResults[Estimate]):
    engine: Floats

    def values(self, vector: Vector[Estimate]) -> Vector[Estimate]:
        return [x if isinstance(x, Estimate) else self.value(x) for x in vector]

    def distribution(self, weights: Vector[Estimate], full: bool) -> dict[str, Tree]:
        return {"p": weights.whole} if isinstance(weights, Listed) and not full else super().distribution(weights, full)

    def if_real(self, x: Estimate) -> Estimate:
        self.engine.require(np.imag(x.value) == 0)
        return self.engine.parts(x)[0]

    def all_positive(self, vector: Vector[Estimate]) -> bool:
        if self.engine.points == 1 and any(x is ZERO or (-x).is_positive for x in vector):
            return False
        return bool(self.engine.require_positive(vector))

    def count(self, number: int) -> Any:
        return certify(lambda: self.engine.balls.results.count(number), self.engine.digits)[0]

    def multiplicities(self) -> Sequence[Any]:
        if not self.problem.model.spins:
            return [1] * self.problem.model.size
        sizes: list[Any] = certify(self.engine.balls.results.multiplicities, self.engine.digits)[0]
        return sizes
