"""Stages whose rates vary in continuous time, handed to the certified integrator."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import sympy
from flint import arb_mat, fmpq

from symness.engines.propagation import bordered
from symness.engines.rates import Rates
from symness.engines.snapshot import Generate, Rows, Snapshot
from symness.errors import InputError
from symness.linear import matrix_series, sparse
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Matrix, Vector
from symness.model.drive import CLOCK, Stage
from symness.numerics.balls import ball
from symness.numerics.ode import integrator
from symness.numerics.ode.taylor import Taylor
from symness.numerics.sparse.smooth import Smooth
from symness.numerics.types import Ball

_ZERO = fmpq(0)


class Varying:
    def __init__(self, engine: Rates[Ball], stage: Stage) -> None:
        self.problem, self.stage = engine.problem, stage
        self.span = integrator.Span(CLOCK, self.problem.values, ball(0), ball(engine.number(stage.extent)))
        self.formulas = self.problem.ingredients(stage)
        self.is_zero = [
            (not x.has(CLOCK) and engine.vanishes(engine.number(x))) or self._is_zero(x) for x in self.formulas
        ]

    def _is_zero(self, formula: sympy.Expr) -> bool:
        """Return whether a constant factor makes the formula zero, as in gate*sin(t) with the gate shut."""
        factors = formula.args if formula.is_Mul else ()
        return any(not factor.has(CLOCK) and self.problem.value(factor) == 0 for factor in factors)

    @contextmanager
    def _naming_time(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            stages = self.problem.stages
            where = f"in stage {stages.index(self.stage) + 1}, " if len(stages) > 1 and self.stage in stages else ""
            raise type(error)(where + error.written.replace(f"{CLOCK} =", "t =")) from None

    def check_rates(self) -> None:
        model = self.problem.model_in(self.stage)
        with self._naming_time():
            integrator.check_rates([(model.rate_name(k), x) for k, x in enumerate(self.formulas)], self.span)

    def _snapshot(self, number: integrator.Number) -> Snapshot[Taylor]:
        ingredients: list[Any] = [_ZERO if is_zero else number(x) for x, is_zero in zip(self.formulas, self.is_zero)]
        return Snapshot(
            self.problem, self.stage, ingredients, number, _function, lambda x: isinstance(x, fmpq) and x == 0
        )

    def propagator(self, build: Generate) -> MatrixSeries[Ball]:
        shape: list[int] = []

        def blocks(number: integrator.Number) -> Matrix[Taylor]:
            series = build(self._snapshot(number))
            shape[:] = len(series[0]), len(series)
            return matrix_series.as_blocks(series)

        with self._naming_time():
            rows = integrator.size_of(blocks, self.span)
            size, length = shape
            found = integrator.propagate(blocks, self.span, arb_mat(rows, size, 1))
        return matrix_series.from_blocks(sparse.from_rows(found.tolist()), size, length)

    def on_vectors(self, build: Generate) -> tuple[MatrixSeries[Any], Callable[[Matrix[Any]], Smooth]]:
        """Return the generator as formulas, and what makes a flow from such a matrix.

        A name stands for each formula of the model, so that SymPy merges equal entries and rewrites nothing.
        """
        names: dict[sympy.Expr, sympy.Expr] = {}

        def name(formula: sympy.Expr) -> sympy.Expr:
            return formula if formula.is_Rational else names.setdefault(formula, sympy.Symbol(f"{len(names)}'"))

        def flow(generator: Matrix[sympy.Expr]) -> Smooth:
            values = {**self.span.values, **{str(symbol): formula for formula, symbol in names.items()}}
            with self._naming_time():
                return Smooth(generator, replace(self.span, values=values))

        rates = [sympy.S.Zero if is_zero else name(x) for x, is_zero in zip(self.formulas, self.is_zero)]
        functions = {"exp": sympy.exp, "log": sympy.log}
        snapshot = Snapshot(self.problem, self.stage, rates, name, lambda f, x: functions[f](x), lambda x: x == 0)
        return build(snapshot), flow

    def advance(self, start: Vector[Ball]) -> Vector[Ball]:
        return self._bordered(start, lambda _: [])

    def integrals(self, start: Vector[Ball], rows: Rows) -> Vector[Ball]:
        return self._bordered(start, rows)[len(start) :]

    def _bordered(self, start: Vector[Ball], rows: Rows) -> Vector[Ball]:
        def generator(number: integrator.Number) -> Matrix[Taylor]:
            snapshot = self._snapshot(number)
            return bordered(snapshot.generator, rows(snapshot))

        with self._naming_time():
            column = [*start, *[ball(0)] * (integrator.size_of(generator, self.span) - len(start))]
            found: Vector[Ball] = integrator.propagate(generator, self.span, arb_mat(len(column), 1, column)).entries()
        return found


def _function(name: str, x: Taylor) -> Taylor:
    return Taylor.of(x).function(name)
