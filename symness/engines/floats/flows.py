"""The propagator of a stage in floats: as a dense matrix for a small chain, and by its action for a large one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy

from symness import limits
from symness.engines import routes
from symness.engines.floats.numbers import FloatNumbers
from symness.engines.snapshot import Generate
from symness.linear import matrix_series
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Matrix, Vector
from symness.model.base import ArrayModel
from symness.model.drive import Stage
from symness.numerics.floats import replicas
from symness.numerics.floats.estimates import Estimate
from symness.numerics.floats.replicas import Array
from symness.numerics.sparse.rough import Carry, by_steps, in_time
from symness.numerics.types import Csr

_WALKED_FROM = 32  # states; the matrix of a stage is as quick below that, and needs no mixing
_MAX_PRODUCTS = 10**11  # entries times jumps: a few minutes for each vector


def spread(step: Csr, support: Array, count: int) -> Array:
    """Return which entries are not zero after `count` products with a matrix of that pattern."""
    for _ in range(count):
        last, support = support, (step @ support != 0) * 1.0
        if np.array_equal(last, support):
            break
    return support


def smallest_entry(matrix: Csr) -> float:
    return float(abs(matrix.data).min(where=matrix.data != 0, initial=np.inf))


class Flow(ABC):
    """An operator on replicas. As a series it has `length` terms."""

    engine: FloatNumbers
    size: int
    length: int
    pattern: Any
    """This sparse matrix is not zero where its step, or a jump or none, leads from a column to a row."""

    @cached_property
    def walks(self) -> bool:
        """Whether it is cheaper to apply than to form."""
        return self.engine.points == 1 and routes.takes("vectors", self.size >= _WALKED_FROM)

    def rarest(self) -> float:
        """Return about how likely its rarest jump is, or 0 if that is not known."""
        return 0

    @abstractmethod
    def form(self) -> Array:
        """Return the replicas of its matrices."""

    @cached_property
    def formed(self) -> Array:
        return self.form()

    @abstractmethod
    def walked(self, start: Array) -> Array:
        """Return the images of vectors, by replica, column, and term and state."""

    @abstractmethod
    def carried(self, x: Array) -> Array:
        """Return the image of one series of plain floats, laid end to end."""

    def rough(self, x: Array) -> Array:
        return self.carried(x if self.length == 1 else np.pad(x, (0, self.size * (self.length - 1))))[: self.size]

    def apply(self, terms: list[Vector[Estimate]], length: int) -> list[Vector[Estimate]]:
        x, size = np.stack([replicas.replicated(x, self.engine.points) for x in terms[:length]], 1), len(terms[0])
        if self.walks:
            padded = np.pad(x, [(0, 0), (0, -x.shape[1] % self.length), (0, 0)])
            x = self.walked(padded.reshape(len(x), -1, self.length * size)).reshape(padded.shape)[:, :length]
        else:
            x = replicas.product(x[:, :, None], self.formed, length)[:, :, 0]
        return [replicas.estimates(x[:, k]) for k in range(x.shape[1])]

    def matrix(self) -> Matrix[Estimate]:
        return replicas.as_series(self.formed[:, :1])[0]


class Constant(Flow):
    def __init__(self, engine: FloatNumbers, stage: Stage, build: Generate | None) -> None:
        self.engine, self.stage, self.build, self.count = engine, stage, build, engine.step_count(stage)
        self.size, self.length = (len(self.series[0]), len(self.series)) if build else (engine.problem.model.size, 1)
        self.time, self._carry = engine.number(stage.extent), cache(self._make_carry)

    @cached_property
    def series(self) -> MatrixSeries[Estimate]:
        """Those of one step, or of the generator."""
        engine, stage = self.engine, self.stage
        if self.count:
            return engine.step_under(stage, self.build) if self.build else [engine.step(stage)]
        return self.build(engine.snapshot(stage)) if self.build else [engine.snapshot(stage).generator]

    def form(self) -> Array:
        found, is_plain = replicas.dense(self.series, self.engine.points), self.build is None
        if self.count:
            return replicas.power(found, self.count, is_plain)
        time = replicas.replicated([self.time], self.engine.points)
        return replicas.exponential(found * time[..., None, None], is_plain)

    def matrix(self) -> Matrix[Estimate]:
        return self.series[0] if self.count == 1 else super().matrix()

    @cached_property
    def _sparse(self) -> Callable[[int], Csr]:
        model = self.engine.problem.model_in(self.stage)
        if self.build or self.count or not isinstance(model, ArrayModel):
            return sparse_replicas(matrix_series.as_blocks(self.series))
        sources, targets, kinds = model.links
        rates = replicas.replicated(model.kind_rates(self.engine.snapshot(self.stage).ingredients), 1)

        def generator(replica: int) -> Csr:
            flows, states = rates[replica][kinds] * (sources != targets), np.arange(model.size, dtype=sources.dtype)
            entries = np.r_[flows, -np.bincount(sources, flows, model.size)]
            places = np.r_[targets, states], np.r_[sources, states]
            matrix: Csr = scipy.sparse.csr_array((entries, places), (model.size,) * 2)
            return matrix

        return generator

    @cached_property
    def values(self) -> Csr:
        """The generator or the step, as a sparse matrix of floats."""
        return self._sparse(0)

    @cached_property
    def pattern(self) -> Any:
        return abs(self._sparse(-1)) + scipy.sparse.identity(self.values.shape[0]) * (not self.count)

    @cached_property
    def walks(self) -> bool:
        if not super().walks:
            return False
        jumps = self.count or abs(self.values.diagonal()).max() * self.time.value
        return bool(
            jumps < 5 * self.size or (self.size > limits.DENSE_STATES and jumps * self.values.nnz < _MAX_PRODUCTS)
        )

    def rarest(self) -> float:
        return smallest_entry(self.values) * (1 if self.count else float(self.time.value))

    def _make_carry(self, replica: int) -> Carry:
        matrix = self._sparse(replica) if replica else self.values
        return by_steps(matrix, self.count) if self.count else in_time(matrix, self.time.value)

    def carried(self, x: Array) -> Array:
        return self._carry(0)(x)

    def walked(self, start: Array) -> Array:
        images = [[self._carry(replica)(x) for x in start[replica]] for replica in range(3)]
        return np.array([*images, spread(self.pattern, start[-1].T, self.count or start.shape[-1]).T])


def sparse_replicas(matrix: Matrix[Estimate]) -> Callable[[int], Csr]:
    """Return a function that gives each replica as a sparse matrix, whose columns are the sources."""
    (_, sources, targets), entries = replicas.listed([matrix], 1)
    return lambda replica: scipy.sparse.csr_array((entries[replica], (targets, sources)), (len(matrix),) * 2)
