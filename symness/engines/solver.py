"""Products and solves with the matrices of a chain. These serve any number type, and an engine may have faster ones."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Generic, TypeAlias

from symness.engines.rates import Rates
from symness.errors import within
from symness.linear import dense, matrix_series, sparse
from symness.linear.closed_classes import long_run
from symness.linear.matrix_series import MatrixSeries
from symness.linear.reduction import Reduction
from symness.linear.types import Matrix, N, Vector

Solve: TypeAlias = Callable[[Vector[N]], Vector[N]]


class Solver(Generic[N]):
    def __init__(self, engine: Rates[N]) -> None:
        self.engine, self.problem = engine, engine.problem

    def compose(self, first: Matrix[N], second: Matrix[N]) -> Matrix[N]:
        return sparse.compose(first, second)

    def chained(self, matrices: Sequence[Matrix[N]]) -> Matrix[N]:
        """Return the effect of one matrix after another."""
        return reduce(self.compose, matrices)

    def power(self, series: MatrixSeries[N], exponent: int, stochastic: bool = False) -> MatrixSeries[N]:
        """Return a power, in as many terms. Knowing that it is of one `stochastic` matrix may save work."""
        return matrix_series.power(series, exponent, len(series), self.compose)

    def irreducible_weights(self, rates: Matrix[N]) -> Vector[N]:
        return Reduction(rates).stationary(self.engine.one)

    def stationary(self, rates: Matrix[N]) -> Vector[N]:
        """Return weights in proportion to the long-run state of a chain, which may be reducible."""
        start = self.possible_starts if self.problem.start else None
        return long_run(rates, self.irreducible_weights, self.engine.one, self.problem.model.states, start)

    def start(self) -> Vector[N]:
        """Return the distribution in which the chain begins, for a problem that has a start."""
        engine, problem = self.engine, self.problem
        assert problem.start
        if problem.start.is_equilibrium:
            rates = engine.rates(problem.timeline.opening_stage)
            with within("the first stage has no one equilibrium"):
                weights = long_run(rates, self.irreducible_weights, engine.one, problem.model.states, None)
            return sparse.normalised(weights)
        vector = [engine.zero] * problem.model.size
        for label, weight in problem.start.weights.items():
            vector[problem.model.space.index(label)] = engine.one if weight == 1 else engine.number(weight)
        return vector

    def blurred(self, p: Vector[N]) -> Vector[N]:
        """Return p with a tiny doubt in each entry, which spares floats the work of following far smaller ones."""
        return p

    def possible_starts(self) -> dict[int, N]:
        """Return the entries of `start` that are not zero."""
        return {state: x for state, x in enumerate(self.start()) if not self.engine.vanishes(x)}

    def visits(self, rates: Matrix[N], leak: Vector[N]) -> Solve[N]:
        """Return the action of (diag(leak) - W)^-1, for a chain that leaks in the end from any start."""
        return Reduction(rates, leak).solve

    def resolvent(self, rates: Matrix[N], shift: N | None, p: Vector[N] | None = None) -> Solve[N]:
        """Return the action of (shift - W)^-1 on vectors that sum to zero. Knowing W p = 0 may save work."""
        return Reduction(rates, None if shift is None else [shift] * len(rates)).solve

    def solve(self, matrix: Sequence[Vector[N]], right: Sequence[Vector[N]]) -> list[Vector[N]]:
        """Return X with `matrix` X = `right`. All three are dense, and by rows."""
        return dense.solve(matrix, right)
