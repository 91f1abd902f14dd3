"""Stages whose rates vary in continuous time, handed to the certified integrator."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from flint import arb_mat, fmpq

from symness.engines.moment import Moment
from symness.engines.protocol import FullEngine, Generate, bordered
from symness.errors import InputError
from symness.linear import matrix_series, sparse
from symness.linear.matrix_series import Series
from symness.linear.types import Matrix, Vector
from symness.model.drive import CLOCK, Stage
from symness.numerics.balls import ball
from symness.numerics.ode import integrator
from symness.numerics.ode.taylor import Taylor

_ZERO = fmpq(0)


class Varying:
    def __init__(self, engine: FullEngine[Any], stage: Stage) -> None:
        self.problem, self.stage = engine.problem, stage
        self.span = integrator.Span(CLOCK, self.problem.values, ball(0), ball(engine.number(stage.duration)))
        self.formulas = self.problem.ingredients(stage)
        self.is_zero = [
            (not x.has(CLOCK) and engine.vanishes(engine.number(x))) or self._is_zero(x) for x in self.formulas
        ]

    def _is_zero(self, formula: Any) -> bool:
        """Such as gate*sin(t), with the gate shut."""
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

    def _moment(self, number: Callable[[Any], Any]) -> Moment[Any]:
        ingredients = [_ZERO if is_zero else number(x) for x, is_zero in zip(self.formulas, self.is_zero)]
        return Moment(
            self.problem, self.stage, ingredients, number, _function, lambda x: isinstance(x, fmpq) and x == 0
        )

    def flow(self, build: Generate) -> Series[Any]:
        shape: list[int] = []

        def blocks(number: Callable[[Any], Any]) -> Matrix[Any]:
            series = build(self._moment(number))
            shape[:] = len(series[0]), len(series)
            return matrix_series.as_blocks(series)

        with self._naming_time():
            rows = integrator.size_of(blocks, self.span)
            size, length = shape
            found = integrator.propagate(blocks, self.span, arb_mat(rows, size, 1))
        return matrix_series.from_blocks(sparse.from_rows(found.tolist()), size, length)

    def advance(self, start: Vector[Any]) -> Vector[Any]:
        return self._bordered(start, lambda _: [])

    def integrals(self, start: Vector[Any], rows: Callable[[Moment[Any]], Matrix[Any]]) -> Vector[Any]:
        return self._bordered(start, rows)[len(start) :]

    def _bordered(self, start: Vector[Any], rows: Callable[[Moment[Any]], Matrix[Any]]) -> Vector[Any]:
        def generator(number: Callable[[Any], Any]) -> Matrix[Any]:
            moment = self._moment(number)
            return bordered(moment.generator, rows(moment))

        with self._naming_time():
            column = [*start, *[0] * (integrator.size_of(generator, self.span) - len(start))]
            found: Vector[Any] = integrator.propagate(generator, self.span, arb_mat(len(column), 1, column)).entries()
        return found


def _function(name: str, x: Any) -> Any:
    return Taylor.of(x).function(name)
