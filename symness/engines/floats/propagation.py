"""Carrying a state through time in floats. The period of a large chain is solved by iteration."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
import scipy

from symness import limits
from symness.engines import routes
from symness.engines.floats.flows import Constant, Flow
from symness.engines.floats.numbers import FloatNumbers
from symness.engines.floats.smooth import Smooth
from symness.engines.floats.solver import Iterated
from symness.engines.period import Period
from symness.engines.propagation import Propagation, bordered
from symness.engines.snapshot import Generate, Rows
from symness.engines.solver import Solve
from symness.linear.matrix_series import MatrixSeries
from symness.linear.operator import Operator
from symness.linear.sparse import relabelled
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.numerics.floats import replicas
from symness.numerics.floats.estimates import ZERO, Estimate, Lost
from symness.numerics.floats.replicas import Array
from symness.numerics.sparse.rough import Unsettled

_KEPT_STAGES = 8
_ITERATED_FROM = 32  # states; the matrix of a smooth period is as quick below that, and needs no mixing


def _is_irreducible(pattern: Any) -> bool:
    return bool(scipy.sparse.csgraph.connected_components(pattern, connection="strong")[0] == 1)


class FloatPropagation(Propagation[Estimate]):
    engine: FloatNumbers

    def operator(self, stage: Stage, build: Generate | None = None, uses: float = 1) -> Flow:
        return self._flow(stage, build) if build else self._plain(stage)

    def _flow(self, stage: Stage, build: Generate | None = None) -> Flow:
        return (Smooth if self.problem.varies(stage) else Constant)(self.engine, stage, build)

    @cached_property
    def _plain(self) -> Callable[[Stage], Flow]:
        return lru_cache(_KEPT_STAGES)(self._flow)

    def exponential(self, stage: Stage, generator: MatrixSeries[Estimate]) -> MatrixSeries[Estimate]:
        return self.propagator_under(stage, lambda snapshot: generator)  # type: ignore[arg-type, return-value]

    def propagator_under(self, stage: Stage, build: Generate) -> MatrixSeries[Estimate]:
        return self.operator(stage, build).series_formed()

    def _propagator(self, stage: Stage) -> Matrix[Estimate]:
        return self.operator(stage).matrix()

    def advance(self, stage: Stage, vector: Vector[Estimate]) -> Vector[Estimate]:
        return self.operator(stage).apply([vector], 1)[0]

    def after_periods(self, periods: int, vector: Vector[Estimate]) -> Vector[Estimate]:
        if len(vector) <= limits.DENSE_STATES and periods > len(vector) // 8:
            return super().after_periods(periods, vector)
        if periods * len(vector) > 10**8:
            raise Lost
        return reduce(lambda x, stage: self.advance(stage, x), self.problem.timeline * periods, vector)

    def integrals(self, stage: Stage, start: Vector[Estimate], rows: Rows) -> Vector[Estimate]:
        flow = self.operator(stage, lambda snapshot: [bordered(snapshot.generator, rows(snapshot))])
        return flow.apply([[*start, *[ZERO] * (flow.size - len(start))]], 1)[0][len(start) :]

    def period(self, factors: Sequence[Operator[Estimate]], closing: Sequence[int] | None = None) -> Period[Estimate]:
        is_large = (
            self.engine.points == 1
            and self.problem.is_driven
            and routes.takes("vectors", self.problem.model.size >= _ITERATED_FROM)
        )
        walks = is_large and all(isinstance(x, Flow) for x in factors) and any(x.walks for x in factors)
        return (_Iterating if walks else _Dense)(self.solver, factors, closing)

    def steady(self) -> Vector[Estimate]:
        if not self.problem.is_driven and self.problem.model.size > limits.DENSE_STATES:
            generator = Constant(self.engine, self.problem.held().stages[0], None).values
            if _is_irreducible(generator):
                with suppress(Unsettled):
                    return Iterated(generator, generator.shape[0]).estimates()
        return super().steady()


class _Dense(Period[Estimate]):
    def matrix(self) -> Matrix[Estimate]:
        flows = [x for x in self.factors if isinstance(x, Flow)]
        if not self._matrix and 1 < len(flows) == len(self.factors):
            matrices = ((x.formed if len(flows) <= _KEPT_STAGES else x.form())[:, :1] for x in flows)
            self._matrix = relabelled(replicas.as_series(reduce(replicas.product, matrices))[0], self.closing)
        return super().matrix()


class _Iterating(_Dense):
    """Where the chain mixes too slowly for iteration, the matrix is formed after all."""

    factors: Sequence[Flow]

    @cached_property
    def _jumps(self) -> Any:
        """The pattern of all the jumps that any stage allows."""
        size = self.factors[0].size
        return sum(x.pattern[:size, :size] if x.length > 1 else x.pattern for x in self.factors)

    def _carry(self, members: Sequence[int] | slice, errors: list[float] | None = None) -> Any:
        """Return one period in plain floats, over some states. With `errors`, it tunes each stage and lists them."""
        size, closing = self.factors[0].size, None if self.closing is None else np.asarray(self.closing)

        def carry(start: Array) -> Array:
            x = np.zeros(size)
            x[members] = start
            for flow in self.factors:
                x = np.pad(x, (0, size * (flow.length - 1))) if flow.length > 1 else x
                x, error = (flow.rough(x), 0) if errors is None else flow.tuned(x)
                x = x[:size]
                (errors or []).append(error)
            return (x if closing is None else x[closing])[members]

        return carry

    def _error(self, members: Sequence[int] | slice, x: Array) -> float:
        """Return the relative error of one period from x, once the steps of smooth stages suit it."""
        errors = [0.0]
        if any(isinstance(flow, Smooth) for flow in self.factors):
            self._carry(members, errors)(x)
        return sum(errors)

    def _solved(self, members: Sequence[int] | slice, size: int, source: Array | None = None) -> tuple[Iterated, float]:
        carry, x = self._carry(members), np.ones(size)
        if any(isinstance(flow, Smooth) for flow in self.factors):
            self._error(members, abs(carry(abs(carry(x)))))
        while True:
            levels = [getattr(flow, "levels", None) for flow in self.factors]
            solved = Iterated(carry, size, source)
            error = self._error(members, solved.x)
            if levels == [getattr(flow, "levels", None) for flow in self.factors]:
                return solved, error

    def successors(self) -> Sequence[Collection[int]]:
        """Where a chain can always stay put, many periods lead wherever the jumps of their stages do."""
        if not all(x.pattern.diagonal().all() for x in self.factors):
            return super().successors()
        return [*map(set, self._jumps.T.tolil().rows)]

    def fixed_point(self) -> Vector[Estimate]:
        jumps = self._jumps
        if _is_irreducible(jumps) or (self.closing and _is_irreducible(jumps + jumps[self.closing][:, self.closing])):
            with suppress(Unsettled):
                solved, error = self._solved(slice(None), jumps.shape[0])
                return solved.estimates(error)
        return super().fixed_point()

    def resolvent(self, members: Sequence[int], p: Vector[Estimate]) -> Solve[Estimate]:
        with suppress(Unsettled):
            solved, error = self._solved(members, len(members))
            solved.relative(error)
            return solved.resolvent
        return super().resolvent(members, p)

    def visits(self, members: Sequence[int]) -> Solve[Estimate]:
        if len(members) <= limits.DENSE_STATES:  # escapes are often rare, and then only state reduction serves
            return super().visits(members)

        def solve(source: Vector[Estimate]) -> Vector[Estimate]:
            values, errors = np.array([(x.value, x.error) for x in source]).T
            solved, error = self._solved(members, len(members), values)
            return solved.estimates(error + (errors / (values + 1e-300)).max() / solved.growth)

        return solve
