"""A model in one number type: its formulas as numbers, its rates and its steps."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Generic

import sympy

from symness.engines.snapshot import Generate, Snapshot
from symness.linear import sparse
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Matrix, N, Vector
from symness.model.drive import Stage
from symness.model.problem import Problem


class Rates(ABC, Generic[N]):
    one: N

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._snapshots: dict[Stage, Snapshot[N]] = {}

    @cached_property
    def zero(self) -> N:
        return self.one * 0

    @abstractmethod
    def number(self, formula: sympy.Expr) -> N:
        """Return the value of a formula, with the values of the problem put in."""

    @abstractmethod
    def function(self, name: str, x: N) -> N:
        """Return exp(x) or log(x), by the name of the function."""

    def vanishes(self, x: N) -> bool:
        return bool(x == 0)  # type: ignore[comparison-overlap]

    def ingredients(self, stage: Stage) -> Vector[N]:
        return [self.number(formula) for formula in self.problem.ingredients(stage)]

    def snapshot(self, stage: Stage) -> Snapshot[N]:
        """Return the rates, energies and observables of a stage that does not vary."""
        key = stage.lasting(sympy.S.One)
        if key not in self._snapshots:
            ingredients = self.ingredients(stage)
            self._snapshots[key] = Snapshot(self.problem, stage, ingredients, self.number, self.function, self.vanishes)
        return self._snapshots[key]

    def rates(self, stage: Stage) -> Matrix[N]:
        """Return W without its diagonal."""
        return self.snapshot(stage).rates

    def staying(self, stage: Stage, dt: N) -> Vector[N]:
        """Return the diagonal of U."""
        return [self.one - dt * sparse.total(column.values()) for column in self.rates(stage)]

    def step(self, stage: Stage) -> Matrix[N]:
        """Return U = I + dt W."""
        dt = self.number(stage.dt)
        matrix = [{j: dt * rate for j, rate in column.items()} for column in self.rates(stage)]
        for i, stay in enumerate(self.staying(stage, dt)):
            if not self.vanishes(stay):
                matrix[i][i] = stay
        return matrix

    def step_under(self, stage: Stage, build: Generate) -> MatrixSeries[N]:
        generator, dt = build(self.snapshot(stage)), self.number(stage.dt)
        stays, plain = self.staying(stage, dt), self.snapshot(stage).generator
        step = [sparse.weighted_sum([(dt, term)]) for term in generator]
        step[0] = sparse.weighted_sum([(1, sparse.identity(len(step[0]), self.one)), (1, step[0])])
        for i, stay in enumerate(stays if len(stays) == len(step[0]) else ()):
            if generator[0][i].get(i) is plain[i].get(i):  # only this shows that a jump is certain
                step[0][i][i] = stay
        step[0] = [{j: x for j, x in column.items() if not self.vanishes(x)} for column in step[0]]
        return step

    def step_count(self, stage: Stage) -> int | None:
        steps = self.problem.value(stage.extent)
        return int(steps) if stage.is_discrete and steps.is_Integer else None


class AsWritten(Rates[sympy.Expr]):
    """SymPy expressions, left as the model states them."""

    one = sympy.S.One

    def number(self, formula: sympy.Expr) -> sympy.Expr:
        tidied = formula.replace(sympy.tanh, lambda x: sympy.tanh(sympy.expand_mul(x)))
        return self.problem.value(tidied)

    def function(self, name: str, x: sympy.Expr) -> sympy.Expr:
        return sympy.exp(x) if name == "exp" else sympy.log(x)
