"""The steady state at many points at once, in floats and without subtraction."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from symness import limits
from symness.engines.period import Period
from symness.engines.rates import Rates
from symness.engines.solver import Solver
from symness.errors import InputError
from symness.evaluation.log_floats import LogFloat, LogFloats
from symness.linear import sparse
from symness.linear.operator import Formed
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.numerics.interpreter import Interpreter

Floats: TypeAlias = NDArray[np.float64]
_TINY = 1e-280
_CANCELLED = 1e-3
_RATE_TOLERANCE = 1e-12


class _Grid(Rates[Floats]):
    def __init__(self, problem: Problem, arrays: Mapping[str, Any], count: int) -> None:
        super().__init__(problem)
        self.one, self.trusted = np.ones(count), np.ones(count, bool)
        self.swept = set(arrays)
        self.slowest, self.fastest = np.ones((2, count))
        self.interpreter = Interpreter(LogFloats(), problem.values)
        self.interpreter.known |= {sympy.Symbol(name): LogFloat.of(array) for name, array in arrays.items()}

    def number(self, formula: sympy.Expr) -> Floats:
        found = self.interpreter(formula)
        value: Floats = self.one * found.value
        if not (value == 0).all() or self.problem.value(formula) != 0:
            self.trusted &= (value > _TINY) & (found.error < _RATE_TOLERANCE)
        return value

    def rates(self, stage: Stage) -> Matrix[Floats]:
        flows = super().rates(stage)
        for rate in (rate for column in flows for rate in column.values()):
            self.slowest, self.fastest = np.minimum(self.slowest, rate), np.maximum(self.fastest, rate)
        return flows

    def holds(self, p: Any) -> Any:
        """Whether the assumptions hold, and the smallest flux is too large for an underflow on the way to matter."""
        steps = [self.number(stage.dt) for stage in self.problem.discrete_stages]
        flux = p.min(axis=1) * self.slowest / self.fastest * np.min([self.one, *steps], axis=0)
        holds = self.trusted & (flux > _TINY)
        for bound in self.problem.assumptions:
            if not set(self.problem.unset([bound])) - self.swept:
                holds &= self.interpreter(bound).sign > 0
        return holds

    def vanishes(self, x: Floats) -> bool:
        return bool((x == 0).all())

    def staying(self, stage: Stage, dt: Floats) -> Vector[Floats]:
        self.trusted &= dt > 0
        idle = (stage.chain or self.problem.model).idle_rates(self.ingredients(stage))
        stays = super().staying(stage, dt) if idle is None else [(1 - dt) + dt * rate for rate in idle]
        for stay in stays:
            self.trusted &= (stay > _CANCELLED) | ((dt <= 1) & (idle is not None))
        return stays

    def function(self, name: str, x: Floats) -> Floats:
        return np.exp(x) if name == "exp" else np.log(x)

    def steady(self) -> Vector[Floats]:
        problem, solver = self.problem, _GridSolver(self)
        if not problem.is_driven:
            return solver.stationary(self.rates(problem.stages[0]))
        powers = [Formed(solver.power([self.step(x)], self.step_count(x) or 0)) for x in problem.solved_stages]
        return Period(solver, powers, problem.closing_permutation).fixed_point()


class _GridSolver(Solver[Floats]):
    def compose(self, first: Matrix[Floats], second: Matrix[Floats]) -> Matrix[Floats]:
        pattern = sparse.compose(sparse.pattern(first), sparse.pattern(second))
        stacks = np.zeros((2, len(first), len(first), len(self.engine.one)))
        for stack, matrix in zip(stacks, (first, second)):
            for i, column in enumerate(matrix):
                stack[i, list(column)] = list(column.values())
        product = np.einsum("ikp,kjp->ijp", *stacks)
        return [{j: product[i, j] for j in column} for i, column in enumerate(pattern)]


def supports(problem: Problem) -> bool:
    counts = [problem.value(stage.extent) for stage in problem.discrete_stages]
    discrete = len(counts) == len(problem.stages) and all(x.is_Integer and x <= limits.FLOAT_STEPS for x in counts)
    return problem.model.size <= limits.FLOAT_STATES and (discrete or not problem.is_driven)


def steady_states(problem: Problem, arrays: Mapping[str, Any]) -> tuple[Any, Any]:
    """p by point and state, and for each point whether nothing overflowed, underflowed or cancelled."""
    count, size = len(next(iter(arrays.values()))), len(problem.model.states)
    p, trusted = np.zeros((count, size)), np.zeros(count, bool)
    for first in range(0, count, stride := max(64, 200_000 // size**2)):
        window = slice(first, first + stride)
        with np.errstate(all="ignore"), suppress(InputError):  # the certified route reports it, by point
            engine = _Grid(problem, {name: array[window] for name, array in arrays.items()}, len(p[window]))
            if not problem.is_driven and problem.stages[0].is_discrete:
                engine.step(problem.stages[0])
            p[window] = np.transpose(sparse.normalised(engine.steady()))
            trusted[window] = engine.holds(p[window])
    return p, trusted
