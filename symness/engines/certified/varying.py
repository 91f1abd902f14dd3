"""Stages whose rates vary in continuous time, handed to the certified integrator."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import sympy
from flint import arb_mat, fmpq

from symness.engines.rates import Rates
from symness.engines.snapshot import Generate, Snapshot
from symness.errors import InputError
from symness.linear.matrix_series import MatrixSeries, as_blocks, from_blocks
from symness.linear.sparse import from_rows
from symness.linear.types import Matrix, Vector
from symness.model.drive import CLOCK, Stage
from symness.numerics.balls import ball
from symness.numerics.ode import integrator
from symness.numerics.ode.steps import Number, Span, sample
from symness.numerics.ode.taylor import Taylor
from symness.numerics.sparse.smooth import Smooth
from symness.numerics.types import Ball


def _is_zero(engine: Rates[Ball], formula: sympy.Expr) -> bool:
    """Return whether the formula is zero throughout, if only by a factor, as in gate*sin(t) with the gate shut."""
    if not formula.has(CLOCK) and engine.vanishes(engine.number(formula)):
        return True
    return formula.is_Mul and any(not x.has(CLOCK) and engine.problem.value(x) == 0 for x in formula.args)


class Varying:
    def __init__(self, engine: Rates[Ball], stage: Stage) -> None:
        self.problem, self.stage = engine.problem, stage
        self.span = Span(CLOCK, self.problem.values, ball(0), ball(engine.number(stage.extent)))
        self.formulas = self.problem.ingredients(stage)
        self.is_zero = [_is_zero(engine, x) for x in self.formulas]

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

    def _snapshot(self, number: Number) -> Snapshot[Taylor]:
        rates: list[Any] = [fmpq(0) if is_zero else number(x) for x, is_zero in zip(self.formulas, self.is_zero)]
        return Snapshot(self.problem, self.stage, rates, number, _function, lambda x: isinstance(x, fmpq) and x == 0)

    def _sample(self, build: Generate) -> MatrixSeries[Taylor]:
        with self._naming_time():
            return sample(lambda number: build(self._snapshot(number)), self.span)

    def _carried(self, build: Generate, start: arb_mat) -> arb_mat:
        with self._naming_time():
            return integrator.propagate(lambda number: as_blocks(build(self._snapshot(number))), self.span, start)

    def propagator(self, build: Generate) -> MatrixSeries[Ball]:
        series = self._sample(build)
        size, length = len(series[0]), len(series)
        found = self._carried(build, arb_mat(size * length, size, 1))
        return from_blocks(from_rows(found.tolist()), size, length)

    def image(self, build: Generate, start: Vector[Ball]) -> Vector[Ball]:
        """Return one vector at the end of the stage. Any states that `build` adds begin empty."""
        size = len(self._sample(build)[0])
        return self._carried(build, arb_mat(size, 1, [*start, *[0] * (size - len(start))])).entries()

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


def _function(name: str, x: Taylor) -> Taylor:
    return Taylor.of(x).function(name)
