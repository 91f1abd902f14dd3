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
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.numerics.floats.estimates import ZERO, Estimate
from symness.numerics.floats.replicas import Array, as_series
from symness.numerics.sparse.rough import Unsettled
from symness.numerics.types import Csr

_KEPT_STAGES = 8


def _is_irreducible(pattern: Csr) -> bool:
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
        return self.propagator_under(stage, lambda snapshot: generator)  # type: ignore[arg-type]

    def propagator_under(self, stage: Stage, build: Generate) -> MatrixSeries[Estimate]:
        return as_series(self.operator(stage, build).form())

    def _propagator(self, stage: Stage) -> Matrix[Estimate]:
        return self.operator(stage).matrix()

    def advance(self, stage: Stage, vector: Vector[Estimate]) -> Vector[Estimate]:
        return self.operator(stage).apply([vector], 1)[0]

    def walks(self, periods: float) -> bool:
        size = self.problem.model.size
        return periods < size / 8 or (size > limits.DENSE_STATES and periods * size < 10**8)

    def integrals(self, stage: Stage, start: Vector[Estimate], rows: Rows) -> Vector[Estimate]:
        flow = self.operator(stage, lambda snapshot: [bordered(snapshot.generator, rows(snapshot))])
        return flow.apply([[*start, *[ZERO] * (flow.size - len(start))]], 1)[0][len(start) :]

    def period(self, factors: Sequence[Operator[Estimate]], closing: Sequence[int] | None = None) -> Period[Estimate]:
        flows = [x for x in factors if isinstance(x, Flow)]
        is_one_step = len(flows) == 1 and isinstance(flows[0], Constant) and flows[0].count == 1
        if len(flows) == len(factors) and not is_one_step and any(x.walks for x in flows):
            return _Iterating(self.solver, factors, closing)
        return super().period(factors, closing)

    def steady(self) -> Vector[Estimate]:
        stage = self.problem.stages[0]
        if not self.problem.is_driven and stage.is_discrete and not self.problem.unset([stage.dt]):
            self.engine.staying(stage, self.engine.number(stage.dt))  # drops the points whose step is too long
        if not self.problem.is_driven and self.problem.model.size > limits.DENSE_STATES:
            generator = Constant(self.engine, self.problem.held().stages[0], None).values
            if _is_irreducible(generator):
                with suppress(Unsettled):
                    return Iterated(generator, generator.shape[0]).estimates()
        return super().steady()


class _Iterating(Period[Estimate]):
    """Where the chain mixes too slowly for iteration, the matrix is formed after all."""

    factors: Sequence[Flow]

    @cached_property
    def _jumps(self) -> Any:
        """The pattern of all the jumps that any stage allows."""
        return sum(x.pattern[: x.size, : x.size] if x.length > 1 else x.pattern for x in self.factors)

    @property
    def _can_stay(self) -> bool:
        return all(x.pattern.diagonal().all() for x in self.factors)

    def _image(self, x: Array) -> Array:
        return reduce(lambda y, flow: flow.rough(y), self.factors, x)[self._order]

    @cached_property
    def _order(self) -> Array | slice:
        return slice(None) if self.closing is None else np.asarray(self.closing)

    def _reaches_all(self) -> bool:
        """Return whether whole periods lead from the first state to all, as they may not if each step must jump."""
        reached, before = np.arange(self.factors[0].size) == 0, 0
        while before < reached.sum():
            before, image = reached.sum(), self._image(reached * 1.0)
            reached |= (image if self.closing is None else self._image(image)) != 0
        return bool(reached.all())

    def _solved(self, members: Sequence[int] | None, source: Vector[Estimate] | None = None) -> Iterated:
        whole = np.zeros(self.factors[0].size)
        chosen = np.arange(len(whole)) if members is None else np.asarray(members)

        def carry(x: Array) -> Array:
            whole[chosen] = x
            return self._image(whole)[chosen]

        def error(x: Array) -> float:
            """Return the relative error of `carry`, and shorten its steps for the future if they are too long."""
            before = carry(x)
            after = self.apply([[Estimate(y) if y else ZERO for y in whole.tolist()]], 1)[0]
            return float(np.max([abs(after[i].value - y) + after[i].error / 2 for i, y in zip(chosen, before)] / x))

        if not any(isinstance(flow, Smooth) for flow in self.factors):
            return Iterated(carry, len(chosen), source, rarest=min(flow.rarest() for flow in self.factors))
        error(abs(carry(abs(carry(np.ones(len(chosen)))))))
        for _ in range(3):
            solved = Iterated(carry, len(chosen), source, error)
            if solved.error < 1e-10:
                break
        return solved

    def successors(self) -> Sequence[Collection[int]]:
        """Where a chain can always stay put, many periods lead wherever the jumps of their stages do."""
        return [*map(set, self._jumps.T.tolil().rows)] if self._can_stay else super().successors()

    def fixed_point(self) -> Vector[Estimate]:
        jumps = self._jumps
        is_joined = _is_irreducible(jumps) or _is_irreducible(jumps + jumps[self._order][:, self._order])
        if is_joined and (self._can_stay or self._reaches_all()):
            with suppress(Unsettled):
                return self._solved(None).estimates()
        return super().fixed_point()

    def resolvent(self, members: Sequence[int], p: Vector[Estimate]) -> Solve[Estimate]:
        with suppress(Unsettled):
            return self._solved(members).resolvent()
        return super().resolvent(members, p)

    def visits(self, members: Sequence[int]) -> Solve[Estimate]:
        if len(members) <= limits.DENSE_STATES and not routes.takes("vectors", usually=False):
            return super().visits(members)  # escapes are often rare, and then only state reduction serves
        return lambda source: self._solved(members, source).estimates()
