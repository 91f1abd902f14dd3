"""Propagators in balls, and their action on vectors."""

from functools import partial
from typing import cast

from flint import arb

from symness.engines.certified.action import Action
from symness.engines.certified.solver import check_dense
from symness.engines.certified.varying import Varying
from symness.engines.propagation import Propagation
from symness.engines.snapshot import Generate, Rows
from symness.linear.matrix_series import MatrixSeries
from symness.linear.operator import Operator
from symness.linear.sparse import total
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.numerics.balls import ball
from symness.numerics.expm.exponentials import exponential
from symness.numerics.types import Ball
from symness.progress import report

_MAX_FORMED_STATES = 30
"""Up to this many states a matrix is always formed, since a chain this small may stay rational."""


class BallPropagation(Propagation[Ball]):
    _rates_checked = False

    def _propagator(self, stage: Stage) -> Matrix[Ball]:
        size = len(self.problem.model.states)
        check_dense(self.problem, size * min(size, self.engine.step_count(stage) or size))
        report("forming the matrix of one period")
        return super()._propagator(stage)

    def evolution(self, stage: Stage) -> Matrix[Ball]:
        return exponential(
            [self.engine.snapshot(stage).generator], ball(self.engine.number(stage.extent)), stochastic=True
        )[0]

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
            return self.varying(stage).integrals(start, rows)
        return super().integrals(stage, start, rows)

    def _can_walk(self, stage: Stage) -> bool:
        return (
            self.problem.model.size > _MAX_FORMED_STATES
            and self.engine.step_count(stage) != 1
            and not self.problem.varies(stage)
        )

    def operator(self, stage: Stage, build: Generate | None = None, uses: float = 1) -> Operator[Ball]:
        if build is None or not self._can_walk(stage):
            return super().operator(stage, build)
        return Action(self.engine, stage, build, partial(self.propagator_under, stage), uses)

    def advance(self, stage: Stage, vector: Vector[Ball]) -> Vector[Ball]:
        if self.problem.varies(stage) and stage not in self.problem.timeline.whole:
            return self.varying(stage).advance(vector)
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
