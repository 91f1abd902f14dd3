"""Carrying a state through time: the propagator of a stage, as a matrix or as an operator, and all that follows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Generic, TypeVar

from symness.engines.period import Period
from symness.engines.rates import Rates
from symness.engines.snapshot import Generate, Rows
from symness.engines.solver import Solver
from symness.errors import InputError, listing
from symness.linear import sparse
from symness.linear.matrix_series import MatrixSeries
from symness.linear.operator import Formed, Operator
from symness.linear.types import Matrix, N, Vector
from symness.model.drive import Stage

_MAX_WALKED = 300
_MAX_WALKED_PERIODS = 4
_MAX_KEPT = 12
_T = TypeVar("_T")


class Memo:
    """The last few things computed, which may serve the next point of a sweep."""

    def __init__(self) -> None:
        self.kept: dict[Hashable, Any] = {}

    def keep(self, key: Hashable, value: Any) -> None:
        self.kept.pop(key, None)
        self.kept[key] = value
        if len(self.kept) > _MAX_KEPT:
            del self.kept[next(iter(self.kept))]

    def remembered(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        value: _T = self.kept[key] if key in self.kept else compute()
        self.keep(key, value)
        return value


def bordered(generator: Matrix[N], rows: Matrix[N]) -> Matrix[N]:
    """Return the generator with one more state for each row, which gathers row·p."""
    columns = [*map(dict, generator), *({} for _ in rows)]
    for k, row in enumerate(rows, len(generator)):
        for state, x in row.items():
            columns[state][k] = x
    return columns


@dataclass
class _StageOperator(Generic[N]):
    propagation: "Propagation[N]"
    stage: Stage

    def apply(self, terms: list[Vector[N]], length: int) -> list[Vector[N]]:
        return [self.propagation.advance(self.stage, vector) for vector in terms[:length]]

    def matrix(self) -> Matrix[N]:
        return self.propagation.propagator(self.stage)


class Propagation(ABC, Generic[N]):
    def __init__(self, engine: Rates[N], solver: Solver[N], memo: Memo) -> None:
        self.engine, self.problem, self.solver, self.memo = engine, engine.problem, solver, memo
        self._propagators: dict[Stage, Matrix[N]] = {}

    @abstractmethod
    def exponential(self, stage: Stage, generator: MatrixSeries[N]) -> MatrixSeries[N]:
        """Return the propagator under `generator` of a constant stage that is not a known number of steps."""

    def evolution(self, stage: Stage) -> Matrix[N]:
        """Return the `exponential` of W itself."""
        return self.exponential(stage, [self.engine.snapshot(stage).generator])[0]

    def time_ordered(self, stage: Stage, build: Generate) -> MatrixSeries[N]:
        """Return the propagator of a stage that varies in continuous time. A closed form refuses."""
        unset = listing(self.problem.unset(self.problem.period_formulas()))
        raise InputError(
            "rates that vary in continuous time have no closed form. "
            + (f"Set {unset}" if unset else "Leave out --exact")
            + " for certified numbers, or use discrete steps, or --expand for weak, fast or slow driving"
        )

    def propagator(self, stage: Stage) -> Matrix[N]:
        """Return U^γ, or exp(W τ), or its time-ordered form."""
        if stage not in self._propagators:
            self._propagators[stage] = self._mirror_image(stage) or self._propagator(stage)
        return self._propagators[stage]

    def _mirror_image(self, stage: Stage) -> Matrix[N] | None:
        original, mirror = self.problem.timeline.originals.get(stage), self.problem.model.reversal
        if original is None or mirror is None:
            return None
        return sparse.mirrored(self.propagator(original), mirror)

    def _propagator(self, stage: Stage) -> Matrix[N]:
        if self.problem.varies(stage):
            return self.time_ordered(stage, lambda snapshot: [snapshot.generator])[0]
        if (count := self.engine.step_count(stage)) is None:
            return self.evolution(stage)
        return self.solver.power([self.engine.step(stage)], count, stochastic=True)[0]

    def propagator_under(self, stage: Stage, build: Generate) -> MatrixSeries[N]:
        """Return the propagator of a stage under another generator than W: tilted, leaky or bordered.

        `build` gives it, with its diagonal, as a series G_0 + s G_1 + ...; the result has as many terms.
        A step is I + dt G. A stage with steps must not vary: take it from `Timeline.pieces`.
        """
        if self.problem.varies(stage):
            return self.time_ordered(stage, build)
        if (count := self.engine.step_count(stage)) is None:
            return self.exponential(stage, build(self.engine.snapshot(stage)))
        return self.solver.power(self.engine.step_under(stage, build), count)

    def operator(self, stage: Stage, build: Generate | None = None, uses: float = 1) -> Operator[N]:
        """Return the propagator, under W or the generator from `build`, to be applied about `uses` times."""
        return _StageOperator(self, stage) if build is None else Formed(self.propagator_under(stage, build))

    def period(self, factors: Sequence[Operator[N]], closing: Sequence[int] | None = None) -> Period[N]:
        """Return the product of the factors. Every period is made here, so an engine chooses how to solve with it."""
        return Period(self.solver, factors, closing)

    def through(self, stages: Sequence[Stage], closing: Sequence[int] | None = None) -> Period[N]:
        """Return the period that consists of these stages."""
        return self.period([self.operator(stage) for stage in stages], closing)

    def steady(self) -> Vector[N]:
        """Return weights of p̃ = P U^γ p̃, Eq. (8); for a general drive, of the fixed point of one period."""
        if not self.problem.is_driven:
            return self.solver.stationary(self.engine.rates(self.problem.stages[0]))
        return self.through(self.problem.timeline.solved, self.problem.timeline.closing_permutation).fixed_point()

    def advance(self, stage: Stage, vector: Vector[N]) -> Vector[N]:
        """Return the vector after a piece of the period, or any part of one."""
        count = self.engine.step_count(stage)
        if count is not None and count <= _MAX_WALKED:
            step = self.engine.step(stage)
            return reduce(lambda x, _: sparse.apply(step, x), range(count), vector)
        if stage in self.problem.timeline.whole:
            return sparse.apply(self.propagator(stage), vector)
        return sparse.apply(self.memo.remembered(stage, lambda: self._propagator(stage)), vector)

    def walks(self, periods: float) -> bool:
        """Return whether carrying a vector through so many periods is known to cost less than the matrix of one."""
        return False

    def after_periods(self, periods: int, vector: Vector[N]) -> Vector[N]:
        if periods <= _MAX_WALKED_PERIODS or self.walks(periods):
            return reduce(lambda x, stage: self.advance(stage, x), self.problem.timeline.pieces * periods, vector)
        period = self.memo.remembered("period", lambda: self.through(self.problem.timeline.pieces).matrix())
        power = self.memo.remembered(
            ("period", periods), lambda: self.solver.power([period], periods, stochastic=True)[0]
        )
        return sparse.apply(power, vector)

    def integrals(self, stage: Stage, start: Vector[N], rows: Rows) -> Vector[N]:
        """Return the sum over a stage of dt row·p(t), for each of the `rows`."""
        ending = self.propagator_under(stage, lambda snapshot: [bordered(snapshot.generator, rows(snapshot))])[0]
        return sparse.apply(ending, [*start, *[self.engine.zero] * (len(ending) - len(start))])[len(start) :]

    def occupation(self, stage: Stage, start: Vector[N]) -> Vector[N]:
        """Return the integral of p(t) over a stage in continuous time."""
        return self.integrals(stage, start, lambda snapshot: sparse.identity(len(start), snapshot.one))

    def growth_terms(self, build: Generate) -> Vector[N] | None:
        """Return the terms of ln λ(s) for a period under a tilted generator, if there is a shortcut to them."""
        return None
