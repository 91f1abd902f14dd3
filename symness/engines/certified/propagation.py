"""Propagators in balls, and their action on vectors."""

from collections.abc import Callable
from functools import partial
from math import inf, log2
from typing import TypeAlias, cast

from flint import arb

from symness import limits
from symness.engines import routes
from symness.engines.certified.solver import check_dense
from symness.engines.certified.varying import Varying
from symness.engines.propagation import Propagation, bordered
from symness.engines.rates import Rates
from symness.engines.snapshot import Generate, Rows
from symness.linear import matrix_series
from symness.linear.matrix_series import MatrixSeries
from symness.linear.operator import Operator
from symness.linear.sparse import total
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.numerics import budget
from symness.numerics.balls import ball, dense_cost
from symness.numerics.expm import tridiagonal_powers, uniformisation
from symness.numerics.expm.exponentials import exponential, shifted
from symness.numerics.expm.powers import products_in
from symness.numerics.types import Ball
from symness.progress import report

MAX_FORMED_STATES = 30
"""Up to this many states a matrix is always formed, since a chain this small may stay rational."""
Form: TypeAlias = Callable[[Generate], MatrixSeries[Ball]]


class Action:
    """A constant stage applied to vectors, until that has cost as much as its matrices, which `form` then gives."""

    def __init__(self, engine: Rates[Ball], stage: Stage, build: Generate, form: Form, uses: float = 1) -> None:
        self.build, self.form, self.count = build, form, engine.step_count(stage)
        self.formed: MatrixSeries[Ball] = []
        self.series = engine.step_under(stage, build) if self.count else build(engine.snapshot(stage))
        self.time = ball(engine.number(stage.length))
        self.products = min(self.count or uniformisation.likely_terms(self.series, self.time), 1e30)
        forming = self._cost_of_matrix()
        walking = uses * uniformisation.cost(self.series, len(self.series), self.products)
        budget.expect(min(forming, walking), f"following {len(self.series[0]):,} states through time")
        self.credit = 0 if walking > forming else forming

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
            return uniformisation.polynomial(self.series, [arb(0)] * self.count + [arb(1)], vectors, length)
        return uniformisation.in_time(self.series, self.time, vectors, length)

    def matrix(self) -> Matrix[Ball]:
        return self.form(lambda snapshot: self.build(snapshot)[:1])[0]


class BallPropagation(Propagation[Ball]):
    _rates_checked = False

    def _propagator(self, stage: Stage) -> Matrix[Ball]:
        size = len(self.problem.model.states)
        check_dense(self.problem, size * min(size, self.engine.step_count(stage) or size))
        report("forming the matrix of one period")
        return super()._propagator(stage)

    def evolution(self, stage: Stage) -> Matrix[Ball]:
        time = ball(self.engine.number(stage.extent))
        return exponential([self.engine.snapshot(stage).generator], time, stochastic=True)[0]

    def exponential(self, stage: Stage, generator: MatrixSeries[Ball]) -> MatrixSeries[Ball]:
        check_dense(self.problem, len(generator[0]) ** 2 * len(generator))
        return exponential(generator, ball(self.engine.number(stage.extent)))

    def varying(self, stage: Stage) -> Varying:
        if not self._rates_checked:
            for whole in filter(self.problem.varies, self.problem.timeline.solved):
                Varying(self.engine, whole).check_rates()
            self._rates_checked = True
        return Varying(self.engine, stage)

    def time_ordered(self, stage: Stage, build: Generate) -> MatrixSeries[Ball]:
        return self.varying(stage).propagator(build)

    def integrals(self, stage: Stage, start: Vector[Ball], rows: Rows) -> Vector[Ball]:
        if self.problem.varies(stage):
            return self.varying(stage).image(lambda x: [bordered(x.generator, rows(x))], start)[len(start) :]
        return super().integrals(stage, start, rows)

    def _can_walk(self, stage: Stage) -> bool:
        is_large = self.problem.model.size > MAX_FORMED_STATES
        return is_large and self.engine.step_count(stage) != 1 and not self.problem.varies(stage)

    def operator(self, stage: Stage, build: Generate | None = None, uses: float = 1) -> Operator[Ball]:
        if build is None or not self._can_walk(stage):
            return super().operator(stage, build)
        return Action(self.engine, stage, build, partial(self.propagator_under, stage), uses)

    def advance(self, stage: Stage, vector: Vector[Ball]) -> Vector[Ball]:
        if self.problem.varies(stage) and stage not in self.problem.timeline.whole:
            return self.varying(stage).image(lambda x: [x.generator], vector)
        if not self._can_walk(stage) or self.problem.timeline.originals.get(stage, stage) in self._propagators:
            return super().advance(stage, vector)
        form = self.propagator if stage in self.problem.timeline.whole else self._propagator
        action = self.memo.remembered(
            ("action", stage), lambda: Action(self.engine, stage, lambda x: [x.generator], lambda _: [form(stage)])
        )
        return action.apply([vector], 1)[0]

    def occupation(self, stage: Stage, start: Vector[Ball]) -> Vector[Ball]:
        # What builds up when a constant source, an extra state, feeds `start` in at a modest rate.
        scale = ball(total(start) * self.engine.number(stage.extent)).mid()
        source = {i: x / scale for i, x in enumerate(start) if not self.engine.vanishes(x)}
        feeding = self.operator(stage, cast("Generate", lambda snapshot: [[*snapshot.generator, source]]))
        [fed] = feeding.apply([[arb(0)] * len(start) + [arb(1)]], 1)
        return [x * scale for x in fed[:-1]]
