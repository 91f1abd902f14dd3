"""Products and solves in balls: in FLINT where the matrices are dense, and in rationals where they are small."""

from collections.abc import Sequence

from flint import arb

from symness import limits
from symness.engines.rates import Rates
from symness.engines.solver import Solve, Solver
from symness.errors import LimitError
from symness.linear.matrix_series import MatrixSeries
from symness.linear.reduction import Reduction
from symness.linear.sparse import as_rows, centred, with_diagonal
from symness.linear.types import Matrix, Vector
from symness.model.problem import Problem
from symness.numerics import balls, blocks, budget
from symness.numerics.balls import as_balls, ball
from symness.numerics.expm import powers
from symness.numerics.types import Ball
from symness.progress import report

_MAX_RATIONAL_PERIODS = 2**100


def check_dense(problem: Problem, entries: int) -> None:
    if entries > limits.DENSE_STATES**2:
        raise LimitError(
            f"{problem.model.title}: the matrix of one period would have {entries:,} entries, past "
            f"the limit of {limits.DENSE_STATES**2:,}; use fewer states, or a few discrete steps a stage"
        )


class BallSolver(Solver[Ball]):
    def __init__(self, engine: Rates[Ball], rational: bool) -> None:
        super().__init__(engine)
        self.rational = rational

    def rounded(self, rates: Matrix[Ball]) -> Matrix[Ball]:
        return rates if self.rational or self.problem.model.spins else as_balls(rates)

    def compose(self, first: Matrix[Ball], second: Matrix[Ball]) -> Matrix[Ball]:
        product = balls.compose(first, second)
        if self.rational and any(balls.is_long(x) for column in product for x in column.values()):
            return as_balls(product)
        return product

    def chained(self, matrices: Sequence[Matrix[Ball]]) -> Matrix[Ball]:
        """Multiply in pairs, and then pairs of those, so that most products are of sparse matrices."""
        found, size = list(matrices), len(matrices[0])
        while len(found) > 1:
            pairs = list(zip(found[::2], found[1::2]))
            budget.expect(balls.product_cost(*pairs[0]) * len(pairs), f"joining the steps of {size:,} states")
            report(f"joining the {len(found):,} parts of one period")
            found = [self.compose(*pair) for pair in pairs] + found[2 * len(pairs) :]
        return found[0]

    def power(self, series: MatrixSeries[Ball], exponent: int, stochastic: bool = False) -> MatrixSeries[Ball]:
        if self.rational and exponent <= _MAX_RATIONAL_PERIODS:
            return super().power(series, exponent)
        check_dense(self.problem, len(series[0]) * min(len(series[0]), exponent) * len(series))
        return powers.power([as_balls(term) for term in series], exponent, stochastic)

    def irreducible_weights(self, rates: Matrix[Ball]) -> Vector[Ball]:
        if len(rates) <= limits.DENSE_STATES and blocks.suits(rates):
            return blocks.BlockReduction(rates).stationary()
        return Reduction(self.rounded(rates), watch=budget.eliminating).stationary(self.engine.one)

    def visits(self, rates: Matrix[Ball], leak: Vector[Ball]) -> Solve[Ball]:
        gone = len(rates)
        ending = [*(column if x == 0 else {**column, gone: x} for column, x in zip(rates, leak)), {}]
        if gone > limits.DENSE_STATES or not blocks.suits(ending):
            return Reduction(self.rounded(rates), leak, watch=budget.eliminating).solve
        reduction = blocks.BlockReduction(ending, gone)
        return lambda source: reduction.visits([*source, arb(0)])[:-1]

    def resolvent(self, rates: Matrix[Ball], shift: Ball | None, p: Vector[Ball] | None = None) -> Solve[Ball]:
        # Least cancels if the state that is removed last is the likeliest.
        likeliest = max(range(len(p)), key=lambda i: ball(p[i]).mid()) if p and shift is None else None
        if not blocks.is_dense(rates):
            leak = None if shift is None else [shift] * len(rates)
            return Reduction(self.rounded(rates), leak, likeliest, budget.eliminating).solve
        check_dense(self.problem, len(rates) ** 2)
        if p and likeliest is not None and blocks.suits(rates):
            reduction = blocks.BlockReduction(rates, likeliest)
            return lambda source: centred(reduction.visits(source), p)
        # Adding 1 to the first row changes nothing for vectors that sum to zero, and makes -W regular.
        rows = [
            [(shift or 0) * int(i == j) + int(i == 0) - x for j, x in enumerate(row)]
            for i, row in enumerate(as_rows(with_diagonal(rates), 0))
        ]
        return lambda source: [row[0] for row in balls.solve(rows, [[x] for x in source])]

    def solve(self, matrix: Sequence[Vector[Ball]], right: Sequence[Vector[Ball]]) -> list[Vector[Ball]]:
        return balls.solve(matrix, right)
