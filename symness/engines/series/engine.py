"""The engine of series in one parameter."""

from collections.abc import Sequence
from contextlib import suppress

import sympy

from symness.algebra.series.following import Follower, Transient
from symness.algebra.series.formulas import Point
from symness.algebra.series.truncated import FLAT, Series, Unresolved, Window, entrywise
from symness.engines.results import PlainResults
from symness.engines.series.numbers import SeriesNumbers
from symness.engines.series.propagation import SeriesPropagation
from symness.engines.series.spectra import SeriesSpectra
from symness.engines.solver import Solver
from symness.linear.sparse import with_diagonal, without_diagonal
from symness.linear.types import Matrix, Vector
from symness.model.problem import Problem

UNKNOWN = -FLAT
"""The order of a result of which nothing is known yet."""


class Truncated(SeriesNumbers):
    def __init__(
        self, problem: Problem, formulas: Sequence[sympy.Expr], point: Point, window: Window, force: bool
    ) -> None:
        super().__init__(problem, formulas, point, window, force)
        self.solver, self.spectra = _Solver(self), SeriesSpectra(self)
        self.propagation, self.results = SeriesPropagation(self), _Results(self, self.solver)


class _Solver(Solver[Series]):
    engine: SeriesNumbers

    def irreducible_weights(self, rates: Matrix[Series]) -> Vector[Series]:
        """If the leading rates connect all states, one reduction of them serves every order."""
        rates, window = without_diagonal(rates), self.engine.window
        if orders := [x.order for column in rates for x in column.values() if x.terms]:
            generator = with_diagonal(entrywise(window.term(1, -min(orders)).__mul__, rates))
            with suppress(Transient, Unresolved):
                return Follower(self.engine.evolve.phase, generator, window).state
        return super().irreducible_weights(rates)

    def solve(self, matrix: Sequence[Vector[Series]], right: Sequence[Vector[Series]]) -> list[Vector[Series]]:
        rows = [[*a, *b] for a, b in zip(matrix, right)]
        for k in range(len(rows)):  # the largest pivot loses the fewest terms
            best = min(range(k, len(rows)), key=lambda i: (not rows[i][k].terms, rows[i][k].order))
            lead, rows[best] = [x / rows[best][k] for x in rows[best]], rows[k]
            rows = [lead if i == k else [x - row[k] * y for x, y in zip(row, lead)] for i, row in enumerate(rows)]
        return [row[len(rows) :] for row in rows]


class _Results(PlainResults[Series]):
    engine: SeriesNumbers

    def quotient(self, top: Series, bottom: Series) -> Series | None:
        if bottom.terms:
            return self.value(top / bottom)
        return None if bottom == 0 else self.engine.window.error(UNKNOWN)
