"""A stage that varies in continuous time, in series: cut at its corners, and followed where no transient arises."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import sympy

from symness.algebra.guarded import substitute
from symness.algebra.series.coefficients import PHASE
from symness.algebra.series.dyson import Dyson
from symness.algebra.series.following import Follower, Tilted, Transient
from symness.algebra.series.truncated import FLAT, Exponent, Series, entrywise
from symness.engines.series.expansion_point import corners
from symness.engines.series.numbers import SeriesNumbers
from symness.engines.snapshot import Generate, Rows
from symness.linear.jet import Jet
from symness.linear.sparse import dot, total
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage

_START, _END = sympy.S.Zero, sympy.S.One


class Stretch:
    """The part of a stage from one corner to the next, with a phase of its own."""

    def __init__(self, engine: SeriesNumbers, stage: Stage, start: sympy.Expr, end: sympy.Expr) -> None:
        self.engine, self.length = engine, stage.length * (end - start)
        self.snapshot = engine.snapshot(stage.at(stage.length * (start + (end - start) * PHASE)))

    def scaled(self, matrix: Matrix[Series]) -> Matrix[Series]:
        """Return a matrix of rates per unit of phase."""
        return entrywise(self.engine.number(self.length).__mul__, matrix)

    def rows(self, rows: Rows) -> list[Vector[Series]]:
        """Return the rows per unit of phase, with their zeros written out."""
        zero, states = self.engine.zero, range(len(self.snapshot.rates))
        return [[row.get(i, zero) for i in states] for row in self.scaled(rows(self.snapshot))]

    @cached_property
    def path(self) -> Matrix[Series] | None:
        """The propagator to each phase, if the stretch is brief."""
        generator, evolve = self.scaled(self.snapshot.generator), self.engine.evolve
        if self.engine.point.exponential or any(x.order <= 0 for column in generator for x in column.values()):
            return None
        dyson = Dyson(evolve.phase, generator, self.engine.window)
        evolve.is_cut_short |= dyson.is_cut_short
        return dyson.propagator(self.engine.field(PHASE))

    @cached_property
    def follower(self) -> Follower:
        return Follower(self.engine.evolve.phase, self.scaled(self.snapshot.generator), self.engine.window)


def stretches(engine: SeriesNumbers, stage: Stage) -> list[Stretch]:
    problem, whole = engine.problem, stage.at(stage.length * PHASE)
    timed = [*problem.ingredients(whole), *(substitute(x, whole.settings) for x in problem.model.watched)]
    phases = corners(map(problem.value, [*timed, *whole.settings.values()]))
    return [Stretch(engine, stage, start, end) for start, end in pairwise(phases)]


class Following:
    """Stretches in a row, each with the solution that follows its drive.

    Where two do not join, a transient arises. With slow driving it dies at once, and leaves a term that can be
    computed; with weak driving it lasts, and Transient is raised.
    """

    def __init__(self, engine: SeriesNumbers, cut: Callable[[Stage], list[Stretch]], stages: Sequence[Stage]) -> None:
        if not engine.problem.is_smooth or any(stage.is_discrete for stage in stages):
            raise Transient
        self.engine, self.stretches = engine, [x for stage in stages for x in cut(stage)]
        self.followers = [stretch.follower for stretch in self.stretches]
        self.is_slow = all(follower.is_slow for follower in self.followers)
        engine.remembers |= not self.is_slow

    def _at(self, vector: Sequence[Series], phase: sympy.Expr) -> Vector[Series]:
        return [self.engine.evolve.phase.at(x, phase) for x in vector]

    def _gaps(self, states: Sequence[Vector[Series]], start: Vector[Series] | None = None) -> list[Vector[Series]]:
        """Return how far off its own solution each stretch is entered. With no start, the last leads to the first."""
        ends = [start or self._at(states[-1], _END), *(self._at(state, _END) for state in states[:-1])]
        gaps = [[x - y for x, y in zip(end, self._at(state, _START))] for end, state in zip(ends, states)]
        if not self.is_slow and any(x.terms for gap in gaps for x in gap):
            raise Transient
        return gaps

    def _orders_to_weigh(self, gaps: Sequence[Vector[Series]]) -> Exponent:
        """The smaller the gaps, the less need be known of what they leave."""
        return self.engine.window.depth - min(x.order for gap in gaps for x in gap)

    def _lasting(self, gaps: Sequence[Vector[Series]]) -> Series:
        return self.engine.window.error(FLAT if self.is_slow else min(x.known for gap in gaps for x in gap))

    def _end(self, start: Vector[Series] | None) -> Vector[Series]:
        states = [follower.state for follower in self.followers]
        error = self._lasting(self._gaps(states, start))
        return [x + error for x in self._at(states[-1], _END)]

    def steady(self) -> Vector[Series]:
        return self._end(None)

    def advance(self, start: Vector[Series]) -> Vector[Series]:
        norm = _norm(start)
        return [x * norm for x in self._end([x / norm for x in start])]

    def integrals(self, start: Vector[Series], rows: Rows) -> Vector[Series]:
        norm = _norm(start)
        gaps = self._gaps([follower.state for follower in self.followers], [x / norm for x in start])
        by_stretch = [stretch.rows(rows) for stretch in self.stretches]
        return [self._integral(row, gaps) * norm for row in zip(*by_stretch, strict=True)]

    def _integral(self, rows: Sequence[Vector[Series]], gaps: list[Vector[Series]]) -> Series:
        integrands, primitives = zip(*(follower.by_parts(row) for follower, row in zip(self.followers, rows)))
        found: Series = self.engine.evolve.integral(*integrands)
        found += total(self._at(primitives, _END)) - total(self._at(primitives, _START))
        for follower, row, gap in zip(self.followers, rows, gaps):
            if self.is_slow:
                found += dot(self._at(follower.potential(row, self._orders_to_weigh([gap])), _START), gap)
            else:
                found += total(x * self._lasting(gaps) for x in row)
        return found

    def growth_terms(self, build: Generate) -> Vector[Series]:
        """Return the terms of ln λ, for the tilted generator over a whole period."""
        tilted = [Tilted(x.follower, [*map(x.scaled, build(x.snapshot)[1:])]) for x in self.stretches]
        by_term = [self._gaps(states) for states in zip(*(x.states for x in tilted))]
        found = [self.engine.zero, *(self.engine.evolve.integral(*x) for x in zip(*(x.growth for x in tilted)))]
        for stretch, gaps in zip(tilted, zip(*by_term)):
            if self.is_slow:
                left = [self._at(row, _START) for row in stretch.left(self._orders_to_weigh(gaps))[1:]]
                kept = [total(map(dot, left[k::-1], gaps)) for k in range(len(left))]
                found = [x + y for x, y in zip(found, Jet([self.engine.one, *kept]).logarithm().terms)]
        return found


def _norm(start: Vector[Series]) -> Series:
    norm: Series = total(start)
    if not norm.terms:
        raise Transient
    return norm
