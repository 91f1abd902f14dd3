"""Propagators in truncated series."""

from contextlib import suppress
from functools import cache, partial, reduce

import sympy

from symness.algebra.ratio import Ratio
from symness.algebra.series.following import Transient
from symness.algebra.series.truncated import NoSeries, Series, entrywise
from symness.engines.propagation import Propagation
from symness.engines.series.numbers import SeriesNumbers
from symness.engines.series.stretches import Following, stretches
from symness.engines.snapshot import Generate, Rows, Snapshot
from symness.linear import matrix_series, sparse
from symness.linear.closed_classes import closed_classes
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Vector
from symness.model.drive import Stage


class SeriesPropagation(Propagation[Series]):
    engine: SeriesNumbers

    def __init__(self, engine: SeriesNumbers) -> None:
        super().__init__(engine, engine.solver, engine.memo)
        self.stretches = cache(partial(stretches, engine))

    def exponential(self, stage: Stage, generator: MatrixSeries[Series]) -> MatrixSeries[Series]:
        steps = self.engine.number(stage.extent) if stage.is_discrete else None
        if steps is not None and self.engine.expand.depends(stage.extent):
            if steps.order >= 0:
                raise NoSeries("a number of steps is a whole number, so it has a series only about oo")
            step = self.engine.step(stage)
            if not all(any(step[i].get(i, steps * 0).terms for i in members) for members in closed_classes(step)):
                raise NoSeries("the chain moves at every step, and may never settle")
        return self._evolved(self.engine.snapshot(stage), generator, stage.length, steps)

    def _evolved(
        self, snapshot: Snapshot[Series], terms: MatrixSeries[Series], length: sympy.Expr, steps: Series | None = None
    ) -> MatrixSeries[Series]:
        engine, field = self.engine, self.engine.field
        if engine.point.exponential and engine.expand.depends(length):
            raise NoSeries("it stands both in an exponent and in the length of a stage")
        scaled = partial(entrywise, engine.number(length).__mul__)
        generator = scaled(matrix_series.as_blocks(terms))
        rates = (c for column in scaled(snapshot.rates) for x in column.values() for c in x.terms.values())
        in_rates = {name for c in rates for name in field.used(c)}

        def is_rate(leak: Ratio) -> bool:  # and not the gain of a counting field
            return field.used(leak) <= in_rates and engine.sign(field.in_parameters(leak)) != -1

        return matrix_series.from_blocks(engine.evolve(generator, is_rate, steps), len(terms[0]), len(terms))

    def time_ordered(self, stage: Stage, build: Generate) -> MatrixSeries[Series]:
        self.engine.remembers = True
        pieces = [self._evolved(x.snapshot, build(x.snapshot), x.length) for x in self.stretches(stage)]
        return reduce(lambda first, second: matrix_series.product(first, second, len(first)), pieces)

    def steady(self) -> Vector[Series]:
        with suppress(Transient):
            return Following(self.engine, self.stretches, self.problem.stages).steady()
        return super().steady()

    def advance(self, stage: Stage, vector: Vector[Series]) -> Vector[Series]:
        with suppress(Transient):
            return Following(self.engine, self.stretches, [stage]).advance(vector)
        return super().advance(stage, vector)

    def integrals(self, stage: Stage, start: Vector[Series], rows: Rows) -> Vector[Series]:
        self.engine.remembers = True
        with suppress(Transient):
            return Following(self.engine, self.stretches, [stage]).integrals(start, rows)
        pieces = self.stretches(stage) if self.problem.varies(stage) and not stage.is_discrete else []
        paths = [piece.path for piece in pieces if piece.path]
        if not paths or len(paths) < len(pieces):
            return super().integrals(stage, start, rows)
        integrands: list[Vector[Series]] = []
        for piece, path in zip(pieces, paths):
            state = sparse.apply(path, start)
            integrands.append([sparse.dot(row, state) for row in piece.rows(rows)])
            start = [self.engine.evolve.phase.at(x, sympy.S.One) for x in state]
        return [self.engine.evolve.integral(*parts) for parts in zip(*integrands, strict=True)]

    def growth_terms(self, build: Generate) -> Vector[Series] | None:
        self.engine.remembers = True
        with suppress(Transient):
            return Following(self.engine, self.stretches, self.problem.stages).growth_terms(build)
        return None
