"""The flow of a constant stage in balls, applied to vectors by whichever route is cheaper."""

from __future__ import annotations

from math import inf, log2
from typing import TYPE_CHECKING

from flint import arb

from symness.engines.protocol import Generate
from symness.linear import matrix_series
from symness.linear.matrix_series import Series
from symness.linear.types import Vector
from symness.model.drive import Stage
from symness.numerics import budget
from symness.numerics.balls import MAX_DENSE_STATES, ball, dense_cost
from symness.numerics.expm import tridiagonal_powers as ladders
from symness.numerics.expm import uniformisation as walks
from symness.numerics.expm.exponentials import shifted
from symness.numerics.expm.powers import products_in

if TYPE_CHECKING:
    from collections.abc import Callable

    from symness.engines.certified.engine import Certified


class Carrier:
    """Vectors are walked through the stage until that has cost as much as its matrix, which is then formed."""

    def __init__(
        self, engine: Certified, stage: Stage, build: Generate, form: Callable[[], Series[arb]], uses: float = 1
    ) -> None:
        self.form, self.formed, self.count = form, list[list[dict[int, arb]]](), engine.step_count(stage)
        self.series = engine.step_under(stage, build) if self.count else build(engine.moment(stage))
        self.time = ball(engine.number(stage.length))
        self.products = min(self.count or walks.likely_terms(self.series, self.time), 1e30)
        self.credit, walking = self._cost_of_matrix(), uses * walks.cost(self.series, len(self.series), self.products)
        budget.expect(min(self.credit, walking), f"following {len(self.series[0]):,} states through time")
        if walking > self.credit:
            self.credit = 0

    def _cost_of_matrix(self) -> float:
        size, length = len(self.series[0]), len(self.series)
        if size > MAX_DENSE_STATES:
            return inf
        if length == 1 and ladders.suits(matrix := shifted(self.series)[0][0]):
            return ladders.cost(matrix, min(self.products, ladders.longest(size)))
        return dense_cost(size) * products_in(length) * (log2(self.products) + (0 if self.count else 10))

    def __call__(self, vectors: list[Vector[arb]], length: int) -> list[Vector[arb]]:
        self.credit -= walks.cost(self.series, length, self.products)
        if self.credit < 0:
            self.formed = self.formed or self.form()
            return matrix_series.apply(self.formed, vectors, length)
        if self.count:
            return walks.by_steps(self.series, self.count, vectors, length)
        return walks.in_time(self.series, self.time, vectors, length)
