"""Stages and periods that act on vectors of balls, so that the matrix of a period is never formed."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial, reduce
from math import inf, log2
from operator import add
from typing import Any, TypeAlias

import numpy as np
from flint import arb, ctx

from symness import limits
from symness.engines import routes
from symness.engines.certified.propagation import MAX_FORMED_STATES, BallPropagation
from symness.engines.certified.proved import Equations, Fallback, solving
from symness.engines.period import Period
from symness.engines.propagation import bordered
from symness.engines.snapshot import Generate, Rows
from symness.engines.solver import Solve
from symness.linear import matrix_series
from symness.linear.birth_death import is_tridiagonal
from symness.linear.closed_classes import closed_classes
from symness.linear.matrix_series import MatrixSeries
from symness.linear.operator import Operator
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.numerics import budget
from symness.numerics.balls import ball, dense_cost
from symness.numerics.sparse import constant
from symness.numerics.sparse.constant import Constant
from symness.numerics.sparse.limbs import MOST_BITS, Fixed, length_for
from symness.numerics.sparse.rough import Carry, Floats, Integers, Unsettled
from symness.numerics.sparse.smooth import Smooth
from symness.numerics.types import Ball, BallArray

Flow: TypeAlias = Constant | Smooth
_PASSES = 8
"""A solve costs about as much as carrying a vector of balls through so many periods."""


def _carried(flows: Sequence[Flow], vector: Vector[Ball], bits: int) -> Vector[Ball]:
    return reduce(lambda x, flow: flow.apply(x, bits), flows, Fixed.of(vector, length_for(ctx.prec))).balls()


class Walk:
    """The propagator of a stage, under W or the generator from `build`."""

    def __init__(self, propagation: "VectorPropagation", stage: Stage, build: Generate | None) -> None:
        self.propagation, self.stage, self.build = propagation, stage, build
        self._flows: dict[int, Flow] = {}

    @cached_property
    def _source(self) -> tuple[MatrixSeries[Any], Callable[[Matrix[Any]], Flow]]:
        engine, stage, build = self.propagation.engine, self.stage, self.build or (lambda x: [x.generator])
        if engine.problem.varies(stage):
            return self.propagation.varying(stage).on_vectors(build)
        if not (count := engine.step_count(stage)):
            return build(engine.snapshot(stage)), partial(Constant, time=ball(engine.number(stage.extent)))
        return engine.step_under(stage, build) if self.build else [engine.step(stage)], partial(Constant, steps=count)

    def flow(self, length: int = 1) -> Flow:
        """Return what acts on so many terms of a series of vectors, laid end to end."""
        if length not in self._flows:
            series, make = self._source
            self._flows[length] = make(series[0] if length == 1 else matrix_series.as_blocks(series, length))
        return self._flows[length]

    def walk(self, terms: list[Vector[Ball]], length: int) -> list[Vector[Ball]]:
        if len(self._source[0]) == 1:
            return [_carried([self.flow()], vector, ctx.prec - 12) for vector in terms[:length]]
        flow, size = self.flow(length), len(self._source[0][0])
        found = _carried([flow], matrix_series.end_to_end(terms, length, arb(0)), ctx.prec - 12)
        return [found[k * size : (k + 1) * size] for k in range(length)]

    @cached_property
    def _formed(self) -> Operator[Ball]:
        return BallPropagation.operator(self.propagation, self.stage, self.build)

    def apply(self, terms: list[Vector[Ball]], length: int) -> list[Vector[Ball]]:
        return self.propagation.trying(lambda: self.walk(terms, length), lambda: self._formed.apply(terms, length))

    def matrix(self) -> Matrix[Ball]:
        return self._formed.matrix()


class VectorPeriod(Period[Ball]):
    def __init__(self, propagation: "VectorPropagation", walks: Sequence[Walk], closing: Sequence[int] | None) -> None:
        super().__init__(propagation.solver, walks, closing)
        self.walks, self.trying, self.size = walks, propagation.trying, propagation.problem.model.size
        self.order = np.arange(self.size) if closing is None else np.array(closing)

    @cached_property
    def flows(self) -> list[Flow]:
        flows = [walk.flow() for walk in self.walks]
        cost = sum(flow.cost(length_for(ctx.prec)) for flow in flows)
        budget.expect(_PASSES / 2 * cost, f"solving for {self.size:,} states")
        return flows

    @property
    def _can_stay(self) -> bool:
        """Whether a state can be kept through every stage. A period then leads wherever its stages together do."""
        return all(flow.can_stay for flow in self.flows)

    def _links(self) -> Sequence[Collection[int]]:
        if not self._can_stay:
            raise Unsettled
        links = reduce(add, (flow.pattern.matrix(flow.is_link) for flow in self.flows))
        rows: Sequence[Collection[int]] = (links + links[self.order][:, self.order]).T.tolil().rows.tolist()
        return rows

    def successors(self) -> Sequence[Collection[int]]:
        return self.trying(self._links, super().successors)

    def _image(self, members: Sequence[int], x: Vector[Ball], bits: int) -> BallArray:
        whole = np.full(self.size, arb(0))
        whole[members] = x
        return np.array(_carried(self.flows, [*whole], bits))[self.order]

    def _equations(self, members: Sequence[int]) -> Equations:
        chosen, images = np.array(members), self.order[members]

        def system(exponents: Integers) -> Carry:
            units = np.zeros(self.size, np.int64)
            units[chosen] = exponents
            carries, cost = [flow.rough(units) for flow in self.flows], sum(flow.cost() for flow in self.flows)

            def carry(x: Floats) -> Floats:
                budget.spend(cost, f"solving for {self.size:,} states")
                whole = np.zeros(self.size)
                whole[chosen] = x
                image = reduce(lambda y, f: f(y), carries, whole)
                return np.asarray(np.ldexp(image[images], units[images] - exponents))

            return carry

        return Equations(system, lambda x, bits: [*(self._image(members, x, bits)[chosen] - x)], len(members))

    def _recurrent(self) -> list[int]:
        """Return a closed set of states to which all others lead. The proof fails unless they communicate."""
        if self._can_stay or self.closing is not None:
            members, *others = closed_classes(self._links())
            if others:
                raise Unsettled
            return members
        members, before = [*range(self.size)], self.size + 1
        while len(members) < before:
            before, image = len(members), self._image(members, [arb(1)] * len(members), 10)
            members = [i for i in members if not image[i].is_zero()]
        return members

    def _fixed_point(self) -> Vector[Ball]:
        members, weights = self._recurrent(), np.full(self.size, arb(0))
        weights[members] = self._equations(members).stationary() if len(members) > 1 else arb(1)
        return [*weights]

    def fixed_point(self) -> Vector[Ball]:
        return self.trying(self._fixed_point, super().fixed_point)

    def resolvent(self, members: Sequence[int], p: Vector[Ball]) -> Solve[Ball]:
        return solving(partial(self._equations(members).resolvent, p), partial(super().resolvent, members, p))

    def visits(self, members: Sequence[int]) -> Solve[Ball]:
        return solving(self._equations(members).visits, partial(super().visits, members))


class VectorPropagation(BallPropagation, Fallback):
    """This works on vectors where that is cheaper than matrices, and turns to matrices for good if floats fail."""

    def _costs(self, stages: Sequence[Stage]) -> tuple[float, float]:
        """Return the cost of carrying one vector through the stages, and that of their matrix."""
        size, walking, forming, width = self.problem.model.size, 0.0, 0.0, 0.0
        for stage in stages:
            if self.problem.varies(stage):  # both grow with the length of the stage, so only the ratio is right
                walking, forming, width = walking + 0.1, forming + 0.07 * size, inf
                continue
            generator, count = self.engine.snapshot(stage).generator, self.engine.step_count(stage)
            fastest = max(-ball(column.get(i, 0)).mid() for i, column in enumerate(generator))
            reach = min(count or abs(float(fastest * self.engine.number(stage.extent))), 1e30)
            products = reach if count else constant.products(reach)
            walking += constant.seconds(sum(map(len, generator)) + 2 * size, products + 10, length_for(ctx.prec))
            is_line = is_tridiagonal(generator)
            width += count if count and is_line else inf
            forming += dense_cost(size) * (2 if is_line else log2(products) + (1 if count else 10))
        if size * min(size, width) > limits.DENSE_STATES**2:
            return walking, inf
        return walking, min(forming, budget.in_python(3 * size * width**2))

    def walks(self, passes: float, stages: Sequence[Stage] | None = None) -> bool:
        size = self.problem.model.size
        if self.has_failed or ctx.prec > MOST_BITS or size < 2:
            return False
        if size <= MAX_FORMED_STATES and not self.problem.is_smooth:
            return passes < 100 and routes.takes("vectors", usually=False)
        key = ("costs", *(stages or ()))
        walking, forming = self.memo.remembered(key, lambda: self._costs(stages or self.problem.timeline.pieces))
        if passes * walking < forming:
            budget.expect(passes * walking / 2, f"following {size:,} states through time")
        return routes.takes("vectors", passes * walking < forming) if passes < 100 else passes * walking < forming

    @cached_property
    def _plain(self) -> dict[Stage, Walk]:
        return {stage: Walk(self, stage, None) for stage in self.problem.timeline.pieces}

    def operator(self, stage: Stage, build: Generate | None = None, uses: float = 1) -> Operator[Ball]:
        is_driven = self.problem.is_driven
        if not self.walks(_PASSES if is_driven else uses, None if is_driven else [stage]):
            return super().operator(stage, build, uses)
        if build is not None:
            return Walk(self, stage, build)
        return self._plain.get(stage) or self.memo.remembered(("walk", stage), lambda: Walk(self, stage, None))

    def period(self, factors: Sequence[Operator[Ball]], closing: Sequence[int] | None = None) -> Period[Ball]:
        walks = [factor for factor in factors if isinstance(factor, Walk)]
        if self.problem.is_driven and walks and len(walks) == len(factors):
            return VectorPeriod(self, walks, closing)
        return super().period(factors, closing)

    def advance(self, stage: Stage, vector: Vector[Ball]) -> Vector[Ball]:
        original, mirror = self.problem.timeline.originals.get(stage, stage), self.problem.model.reversal
        if original in self._propagators or not isinstance(walk := self.operator(original), Walk):
            return super().advance(stage, vector)
        if original is stage or mirror is None:
            return walk.apply([vector], 1)[0]
        [image] = walk.apply([[vector[i] for i in mirror]], 1)
        return [image[i] for i in mirror]

    def integrals(self, stage: Stage, start: Vector[Ball], rows: Rows) -> Vector[Ball]:
        walk = self.operator(stage, lambda x: [bordered(x.generator, rows(x))]) if self.walks(_PASSES) else None
        if not isinstance(walk, Walk):
            return super().integrals(stage, start, rows)

        def on_vectors() -> Vector[Ball]:
            zeros = [arb(0)] * (walk.flow().pattern.size - len(start))
            return walk.walk([[*start, *zeros]], 1)[0][len(start) :] if zeros else []

        return self.trying(on_vectors, partial(super().integrals, stage, start, rows))
