"""A stage whose rates vary in continuous time, in floats: its steps are shortened until two results agree."""

from collections.abc import Mapping
from functools import cache, lru_cache, reduce
from itertools import pairwise
from operator import and_
from typing import Any

import numpy as np
import sympy

from symness.engines.floats.flows import Flow, spread
from symness.engines.floats.numbers import FloatNumbers, Formulas
from symness.engines.snapshot import Generate, Snapshot
from symness.errors import LimitError
from symness.linear import matrix_series
from symness.linear.matrix_series import MatrixSeries
from symness.model.drive import CLOCK, Stage
from symness.numerics.floats.collocation import Carry, Collocation, radau
from symness.numerics.floats.estimates import UNDERFLOW, ZERO, Estimate, Lost
from symness.numerics.floats.mesh import mesh
from symness.numerics.floats.replicas import MAX_ENTRIES, Array

_AGREEMENT = 2e-12  # the finer of two results is then far better, since the order is high
_MAX_STEPS = 4_000
_MAX_INTERVALS_OF_A_BATCH = 200  # kinks that move from point to point are better found one point at a time


class Smooth(Flow):
    def __init__(self, engine: FloatNumbers, stage: Stage, build: Generate | None) -> None:
        self.engine, self.stage, self.build = engine, stage, build
        self.levels = 0, 1
        self.agreement, self.touches_zero = _AGREEMENT, False
        self.rates = engine.problem.ingredients(stage)
        self.duration = engine.number(stage.extent)
        self.used: set[Any] = set()
        """The formulas, and the names of the functions, that the generator needs."""
        self.cuts = self._mesh(self.rates)
        series = self._series(np.ones((1, 1, 1)) / 2, 0)
        blocks, self.size, self.length = matrix_series.as_blocks(series), len(series[0]), len(series)
        entries = [x for column in blocks for x in column.values()]
        _, self._distinct, kinds = np.unique([*map(id, entries)], return_index=True, return_inverse=True)
        places = np.array([(i, j) for i, column in enumerate(blocks) for j in column], int).reshape(-1, 2)
        self.collocation = Collocation(len(blocks), places[:, 0], places[:, 1], kinds)
        self.carry, self.pattern = lru_cache(2)(self._carry), self.collocation.pattern
        self.walks = self.walks or (engine.points == 1 and bool(build))
        if len(self.cuts) > 2 or build:  # where a rate touches zero, only its logarithm needs short steps
            self.cuts = self._mesh(self.rates if "log" in self.used else [])

    def _formulas(self, phases: Array) -> Formulas:
        return Formulas(self.engine.problem, {CLOCK.name: Estimate(phases) * self.duration}, self.engine.number)

    def _mesh(self, vanishing: list[sympy.Expr]) -> Array:
        """Return where to cut, and require that no rate is negative, or seems to be zero throughout."""
        engine, highest = self.engine, dict.fromkeys((x for x in self.rates if x.has(CLOCK)), False)
        engine.require_positive([engine.number(x) for x in self.rates if x not in highest])

        def evaluate(phases: Array) -> Mapping[sympy.Expr, Estimate]:
            formulas = self._formulas(phases)
            for rate in highest:
                x, axes = formulas(rate), (0, 1) if np.ndim(formulas(rate).value) == 3 else ()
                highest[rate] = highest[rate] | np.any(x.is_positive | (x is ZERO), axis=axes)
                engine.require(np.all((x.value >= -4 * x.error) & (x.value < np.inf), axis=axes))
                self.touches_zero |= bool(np.any(~x.is_positive & (x.error > UNDERFLOW**0.5)))
            for formula in self.used - {"exp", "log"}:
                formulas(formula)
            return formulas.known

        most = _MAX_STEPS // 4 if engine.points == 1 else _MAX_INTERVALS_OF_A_BATCH
        cuts = mesh(evaluate, vanishing, self.touches_zero and "log" in self.used, most)
        engine.require(reduce(and_, highest.values(), True))
        return cuts

    def _series(self, phases: Array, level: int) -> MatrixSeries[Any]:
        """Return the generator in plain arrays. Each formula is moved by its noise, in another way at each level."""
        formulas = self._formulas(phases)

        @cache
        def number(formula: sympy.Expr) -> Any:
            self.used.add(formula)
            x = formulas(formula)
            return x.value + (x.noise * 1j**level).real

        def function(name: str, x: Any) -> Any:
            self.used.add(name)
            if name == "log" and self.touches_zero and self.engine.points == 1 and not np.all((x > 0) & (x < np.inf)):
                raise LimitError("a rate touches 0, where its logarithm has no digits")
            return getattr(np, name)(x)

        rates, problem = [*map(number, self.rates)], self.engine.problem
        snapshot = Snapshot(problem, self.stage, rates, number, function, lambda x: not np.ndim(x) and x == 0)
        return self.build(snapshot) if self.build else [snapshot.generator]

    def _carry(self, level: int) -> Carry:
        # Every interval gets more steps at each level, and the long ones get half as many again.
        counts = np.maximum(np.ceil(np.diff(self.cuts) * 2 * 1.5**level), level + 1).astype(int)
        if counts.sum() > _MAX_STEPS:
            raise Lost
        widths = np.repeat(np.diff(self.cuts) / counts, counts)
        begins = np.concatenate([np.linspace(*ends, n, endpoint=False) for ends, n in zip(pairwise(self.cuts), counts)])
        phases = (begins[:, None] + widths[:, None] * radau()[0])[..., None]
        listed = [x for column in matrix_series.as_blocks(self._series(phases, level)) for x in column.values()]
        entries = np.empty((len(self._distinct), *phases.shape[:2], self.engine.points))
        for kind, k in enumerate(self._distinct):
            entries[kind] = listed[k]
        entries *= self.duration.value
        self.engine.require(np.isfinite(entries).all(axis=(0, 1, 2)))
        entries[..., ~self.engine.holds] = 0  # or they would spoil the other points
        return self.collocation.carry(entries, widths)

    def carried(self, x: Array) -> Array:
        return np.ravel(self.carry(self.levels[1])(x[None, None]))

    def _refined(self, start: Array, patience: int) -> tuple[Array, Array]:
        """Return the images of `start` at two successive levels that agree, or whose gap has stopped closing.

        The gap may stall `patience` times once the largest entries agree, because the smallest take longer to settle.
        """
        fine, last = self.carry(self.levels[0])(start), (np.inf, np.inf)
        while True:
            coarse, fine = fine, self.carry(self.levels[1])(start)
            gaps, sizes = abs(fine - coarse), abs(fine) + UNDERFLOW / _AGREEMENT
            each, largest = (np.fmax.reduce(gaps / x, axis=None) for x in (sizes, sizes.max(axis=-1, keepdims=True)))
            is_closing = each < last[0] / 10 or largest > 1e-8 or self.agreement < largest < last[1] / 3
            patience, last = patience - (not is_closing), (each, largest)
            if each < 1e-9 and not is_closing:  # what is left is rounding
                self.agreement = max(self.agreement, 10 * each)
            if not (each > self.agreement and patience):
                return fine, coarse
            self.levels = self.levels[1], self.levels[1] + 1 + (each > 1e-5)

    def walked(self, start: Array) -> Array:
        columns = start[:-1].reshape(3, self.engine.points, *start.shape[1:]).swapaxes(1, 2)
        images = self._refined(np.vstack([*columns]), 1 if self.build else 3)
        fine, coarse = (x.reshape(columns.shape).swapaxes(1, 2) for x in images)
        return np.vstack([fine[0], fine[1], coarse[2], [spread(self.pattern, start[-1].T, start.shape[-1]).T]])

    def form(self) -> Array:
        if self.size * self.collocation.size > MAX_ENTRIES:
            raise Lost
        unit = np.eye(self.size, self.collocation.size)
        fine, coarse = (x.swapaxes(0, 1) for x in self._refined(unit[:, None].repeat(self.engine.points, 1), 1))
        found = np.vstack([fine, coarse, fine, [spread(self.pattern, unit.T, unit.shape[1]).T]])
        return found.reshape(len(found), self.size, self.length, self.size).swapaxes(1, 2)
