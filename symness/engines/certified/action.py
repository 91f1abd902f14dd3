"""The action of the propagator of a constant stage on vectors of balls, by whichever route is cheaper."""

from collections.abc import Callable
from math import inf, log2

from symness import limits
from symness.engines import routes
from symness.engines.rates import Rates
from symness.engines.snapshot import Generate
from symness.linear import matrix_series
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.numerics import budget
from symness.numerics.balls import ball, dense_cost
from symness.numerics.expm import tridiagonal_powers, uniformisation
from symness.numerics.expm.exponentials import shifted
from symness.numerics.expm.powers import products_in
from symness.numerics.types import Ball


class Action:
    """A stage applied to vectors, until that has cost as much as its matrices, which `form` then gives."""

    def __init__(
        self,
        engine: Rates[Ball],
        stage: Stage,
        build: Generate,
        form: Callable[[Generate], MatrixSeries[Ball]],
        uses: float = 1,
    ) -> None:
        self.build, self.form, self.count = build, form, engine.step_count(stage)
        self.formed: MatrixSeries[Ball] = []
        self.series = engine.step_under(stage, build) if self.count else build(engine.snapshot(stage))
        self.time = ball(engine.number(stage.length))
        self.products = min(self.count or uniformisation.likely_terms(self.series, self.time), 1e30)
        self.credit, walking = (
            self._cost_of_matrix(),
            uses * uniformisation.cost(self.series, len(self.series), self.products),
        )
        budget.expect(min(self.credit, walking), f"following {len(self.series[0]):,} states through time")
        if walking > self.credit:
            self.credit = 0

    def _cost_of_matrix(self) -> float:
        size, length = len(self.series[0]), len(self.series)
        if size > limits.DENSE_STATES:
            return inf
        if length == 1 and tridiagonal_powers.suits(matrix := shifted(self.series)[0][0]):
            return tridiagonal_powers.cost(matrix, min(self.products, tridiagonal_powers.longest(size)))
        return dense_cost(size) * products_in(length) * (log2(self.products) + (0 if self.count else 10))

    def apply(self, vectors: list[Vector[Ball]], length: int) -> list[Vector[Ball]]:
        self.credit -= uniformisation.cost(self.series, length, self.products)
        if routes.takes("matrix", usually=self.credit < 0):
            self.formed = self.formed or self.form(self.build)
            return matrix_series.apply(self.formed, vectors, length)
        routes.takes("vectors")
        if self.count:
            return uniformisation.by_steps(self.series, self.count, vectors, length)
        return uniformisation.in_time(self.series, self.time, vectors, length)

    def matrix(self) -> Matrix[Ball]:
        return self.form(lambda snapshot: self.build(snapshot)[:1])[0]
