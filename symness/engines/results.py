"""Turning the numbers N of a computation into results R, and laying them out by state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import sympy

from symness.engines.rates import Rates
from symness.engines.solver import Solver
from symness.linear import sparse
from symness.linear.types import N, Number, R, Vector
from symness.trees import Tree

_Either = TypeVar("_Either", bound=Number)


class Results(ABC, Generic[N, R]):
    def __init__(self, engine: Rates[N]) -> None:
        self.engine, self.problem = engine, engine.problem

    @abstractmethod
    def value(self, x: N) -> R: ...

    @abstractmethod
    def log(self, x: R) -> R: ...

    @abstractmethod
    def solve(self, matrix: Sequence[Vector[R]], right: Sequence[Vector[R]]) -> list[Vector[R]]:
        """Return X with `matrix` X = `right`. All three are dense, and by rows."""

    def values(self, vector: Vector[N]) -> Vector[R]:
        return [self.value(x) for x in vector]

    def named(self, x: R, hint: str) -> R:
        """Return an abbreviation for a result that is used more than once, if results are formulas."""
        return x

    def quotient(self, top: N, bottom: N) -> R | None:
        """Return None if `bottom` is zero."""
        return None if self.engine.vanishes(bottom) else self.value(top / bottom)

    def if_real(self, x: R) -> R | None:
        """Return a result that may have come out complex as a real one, or None if it is known not to be."""
        return x

    def all_positive(self, vector: Vector[R]) -> bool | None:
        """Return None where that depends on parameters."""
        return None

    def count(self, number: int) -> R | int:
        return number

    def multiplicities(self) -> Sequence[R | int]:
        return [int(size) for size in self.problem.model.space.multiplicities(sympy.S.One)]

    def labels(self, full: bool = False) -> dict[str, Tree]:
        if not full:
            return {"states": list(self.problem.model.states), "multiplicity": self.multiplicities()}
        configurations = self.problem.model.space.configurations()
        return {"states": configurations, "multiplicity": [1] * len(configurations)}

    def spread(self, vector: Vector[_Either], full: bool) -> Vector[_Either]:
        """Return the vector, or with `full` each class's share divided among its configurations."""
        return self.problem.model.space.spread(vector) if full else vector

    def distribution(self, weights: Vector[N], full: bool) -> dict[str, Tree]:
        """Return the state under the key `p`, or under `weights` if it is left unnormalised."""
        return {"p": self.values(self.spread(sparse.normalised(weights), full))}


class PlainResults(Results[N, N]):
    """The results of an engine whose numbers are results as they stand."""

    def __init__(self, engine: Rates[N], solver: Solver[N]) -> None:
        super().__init__(engine)
        self.solver = solver

    def value(self, x: N) -> N:
        return self.engine.one * x

    def log(self, x: N) -> N:
        return self.engine.function("log", self.value(x))

    def solve(self, matrix: Sequence[Vector[N]], right: Sequence[Vector[N]]) -> list[Vector[N]]:
        return self.solver.solve(matrix, right)
