"""Products and solves in floats: by state reduction for a line or a dense chain, and by iteration for a large one."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial, reduce
from typing import Any, cast

import numpy as np

from symness import limits
from symness.engines import routes
from symness.engines.floats.flows import smallest_entry, sparse_replicas
from symness.engines.floats.numbers import FloatNumbers
from symness.engines.solver import Solve, Solver
from symness.linear import sparse
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Matrix, Vector
from symness.model.arrays import Lazy
from symness.numerics.floats import replicas
from symness.numerics.floats.estimates import ONE, ROUNDING, UNDERFLOW, ZERO, Estimate, Lost, roundings
from symness.numerics.floats.replicas import Array
from symness.numerics.sparse.rough import Rough, Unsettled
from symness.numerics.types import Csr

_REDUCED_UP_TO = 400  # states; the replicas of more take over 0.2 s to eliminate
_BOTTLENECK = 1e-6  # of the largest flow; to search for slow modes without one would add 7% to the time


class Listed(Lazy[Estimate]):
    """A long vector that is held in the arrays of one estimate, `whole`."""

    def __init__(self, whole: Estimate) -> None:
        super().__init__(len(whole.value), lambda i: Estimate(whole.value.item(i), whole.noise.item(i)))
        self.whole = whole


class Iterated:
    """The stationary state of a sparse generator or of a function that applies one period, or else its `visits`.

    Its relative `error` is what the residual, and the `inaccuracy` of the system for that vector, would grow to.
    A period comes with the chance of its `rarest` jump.
    """

    def __init__(
        self,
        system: Any,
        size: int,
        visits: Vector[Estimate] | None = None,
        inaccuracy: Callable[[Array], float] = lambda _: 0,
        rarest: float = 0,
    ) -> None:
        self.system = system
        source, errors = (None, 0) if visits is None else np.array([(x.value, x.error) for x in visits]).T
        self.rough = rough = Rough(self._scaled, size, source, 4e-12)
        rarest = rarest if callable(system) else smallest_entry(system) / rough.exits.max()
        is_even = not rough.exponents.any() and min(rarest, 1) * rough.x.min() > _BOTTLENECK * rough.x.max()
        response = self._slow_mode(is_even)
        growth = 1 + abs(response).max()
        if growth * rough.residual > 3e-11:
            rough.settle(max(1e-11 / growth, 3e-14))
        self.x = np.ldexp(rough.x, rough.exponents)
        self.x /= self.x.sum() if rough.is_closed else 1
        self.error = growth * (rough.residual + inaccuracy(self.x + UNDERFLOW) + 1e-15)
        self.error += 0 if source is None else np.max(errors / (source + UNDERFLOW))
        self._noise = self.error / growth * (response + roundings(size) / ROUNDING) / 2

    def _slow_mode(self, is_even: bool) -> Array:
        """Return about the largest response, relative to x, that a relative residual of 1 can have.

        A ramp holds much of a mode that is slow for the distance it covers. But behind a rare jump or state any mode
        may be slow, and noise holds little of that: it shows only in a close solve, and in full only in a second.
        """
        rough, size = self.rough, self.rough.size
        centre = partial(np.average, weights=np.ldexp(rough.x, rough.exponents) * rough.exits)

        def response(source: Array, error: float) -> Array:
            found = rough.ratios(source - centre(source) * rough.is_closed, error)
            return np.asarray(found - centre(found) * rough.is_closed)

        ramp = np.linspace(-1, 1, size) + np.random.default_rng(0).uniform(-1, 1, size) + (not rough.is_closed)
        if is_even:
            return response(ramp, size**0.5 / 50)
        first = response(ramp, 2e-3)
        return max(first, response(first / (1 + abs(first).max()), 2e-3), key=lambda x: abs(x).max())

    def _scaled(self, exponents: Array) -> Any:
        if not exponents.any():
            return self.system
        if callable(self.system):
            if exponents.min() < np.log2(UNDERFLOW):
                raise Unsettled
            return lambda x: np.ldexp(self.system(np.ldexp(x, exponents)), -exponents)
        scaled = self.system.tocoo(copy=True)
        scaled.data = np.ldexp(scaled.data, exponents[scaled.col] - exponents[scaled.row])
        return scaled.tocsr()

    def estimates(self) -> Vector[Estimate]:
        if not self.error < 1e-10:
            raise Unsettled
        return cast("Vector[Estimate]", Listed(Estimate(self.x, self.x * self._noise + UNDERFLOW)))

    def resolvent(self) -> Solve[Estimate]:
        """Return what gives the solution that sums to zero, for a source that does."""
        self.estimates()

        def solve(source: Vector[Estimate]) -> Vector[Estimate]:
            found = replicas.replicated(source, 1)
            for k, y in enumerate(found[:3]):
                right = (y - y.sum() * self.x) / self.x / self.rough.exits
                ratios = self.rough.ratios(right.real) + (1j * self.rough.ratios(right.imag) if right.imag.any() else 0)
                found[k] = self.x * (ratios - ratios @ self.x + (k == 1) * self._noise.real * ratios.std())
            found[-1] = found[-1].any()
            return replicas.estimates(found)

        return solve


class FloatSolver(Solver[Estimate]):
    engine: FloatNumbers

    def blurred(self, p: Vector[Estimate]) -> Vector[Estimate]:
        return [x + Estimate(1e-100, 1e-100) for x in p]

    def _dense(self, *series: Matrix[Estimate]) -> Array:
        return replicas.dense(list(series), self.engine.points)

    def compose(self, first: Matrix[Estimate], second: Matrix[Estimate]) -> Matrix[Estimate]:
        return self.chained([first, second])

    def chained(self, matrices: Sequence[Matrix[Estimate]]) -> Matrix[Estimate]:
        if len(matrices) == 1:
            return matrices[0]
        return replicas.as_series(reduce(replicas.product, map(self._dense, matrices)))[0]

    def power(self, series: MatrixSeries[Estimate], exponent: int, stochastic: bool = False) -> MatrixSeries[Estimate]:
        return replicas.as_series(replicas.power(self._dense(*series), exponent, stochastic))

    def _iterates(self, rates: Matrix[Estimate]) -> bool:
        is_large = len(rates) > _REDUCED_UP_TO and sum(map(len, rates)) < len(rates) ** 2 / 8 and not _is_line(rates)
        return self.engine.points == 1 and len(rates) > 1 and routes.takes("vectors", is_large)

    def irreducible_weights(self, rates: Matrix[Estimate]) -> Vector[Estimate]:
        if _is_line(rates):
            return super().irreducible_weights(rates)
        if self._iterates(rates):
            with suppress(Unsettled):
                return Iterated(_generator(rates), len(rates)).estimates()
        solve = replicas.visits(self._dense(rates))
        return [ONE, *self._applying(solve)([rates[0].get(j, ZERO) for j in range(1, len(rates))])]

    def _applying(self, solve: Callable[[Array], Array]) -> Solve[Estimate]:
        return lambda source: replicas.estimates(solve(replicas.replicated(source, self.engine.points)))

    def _reduced(self, rates: Matrix[Estimate], leak: Vector[Estimate]) -> Solve[Estimate]:
        leaky = [{}, *({0: x, **{j + 1: y for j, y in column.items()}} for column, x in zip(rates, leak))]
        return self._applying(replicas.visits(self._dense(leaky)))

    def visits(self, rates: Matrix[Estimate], leak: Vector[Estimate]) -> Solve[Estimate]:
        if _is_line(rates):
            return super().visits(rates, leak)
        if not self._iterates(rates) or len(rates) <= limits.DENSE_STATES:
            return self._reduced(rates, leak)
        generator = _generator([*({**column, len(rates): x} for column, x in zip(rates, leak)), {}])[:-1, :-1]
        return lambda source: Iterated(generator, len(rates), source).estimates()

    def resolvent(
        self, rates: Matrix[Estimate], shift: Estimate | None, p: Vector[Estimate] | None = None
    ) -> Solve[Estimate]:
        if shift is not None:
            leak = [shift] * len(rates)
            return super().visits(rates, leak) if _is_line(rates) else self._reduced(rates, leak)
        if self._iterates(rates):
            with suppress(Unsettled):
                return Iterated(_generator(rates), len(rates)).resolvent()
        state = p or sparse.normalised(self.stationary(rates))
        pinned = max(range(len(rates)), key=lambda i: np.mean(state[i].value))  # then least cancels
        others = [i for i in range(len(rates)) if i != pinned]
        solve = self.visits(sparse.restricted(rates, others), [rates[i].get(pinned, ZERO) for i in others])

        def centred(source: Vector[Estimate]) -> Vector[Estimate]:
            found = solve([source[i] for i in others])
            return sparse.centred([*found[:pinned], ZERO, *found[pinned:]], state)

        return centred

    def solve(self, matrix: Sequence[Vector[Estimate]], right: Sequence[Vector[Estimate]]) -> list[Vector[Estimate]]:
        points = self.engine.points
        left, columns = (np.stack([replicas.replicated(row, points) for row in rows], 1) for rows in (matrix, right))
        try:
            found = np.linalg.solve(left[:-1], columns[:-1])
        except np.linalg.LinAlgError:
            raise Lost from None
        return [replicas.estimates(np.vstack([row, columns[-1].any(axis=0)])) for row in found.transpose(1, 0, 2)]


def _is_line(rates: Matrix[Estimate]) -> bool:
    """Return whether each state leads to two others at most, on average, so that elimination hardly fills in."""
    return sum(len(column) - (i in column) for i, column in enumerate(rates)) <= 2 * len(rates)


def _generator(rates: Matrix[Estimate]) -> Csr:
    return sparse_replicas(sparse.with_diagonal(sparse.without_diagonal(rates)))(0)
