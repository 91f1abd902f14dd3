"""A propagator applied to vectors without being formed, by one sparse product after another."""

from math import sqrt

import numpy as np
from flint import arb, ctx

from symness.linear import sparse
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Vector
from symness.numerics import budget
from symness.numerics.balls import ball
from symness.numerics.expm.exponentials import is_positive, norm, poisson_weights, shifted
from symness.numerics.types import BallArray
from symness.progress import report


class _Operator:
    """A series of matrices, which acts on the terms of a series of vectors laid end to end."""

    def __init__(self, series: MatrixSeries[arb], length: int) -> None:
        self.size = size = len(series[0])
        # Every row needs an entry, or `reduceat` would take it from the next.
        first = [{i: arb(0), **column} for i, column in enumerate(series[0])]
        entries = [
            ((k + order) * size + j, k * size + i, ball(x))
            for order, matrix in enumerate([first, *series[1:length]])
            for k in range(length - order)
            for i, column in enumerate(matrix)
            for j, x in column.items()
        ]
        rows, self.columns, self.values = map(np.array, zip(*sorted(entries, key=lambda entry: entry[0])))
        self.starts = np.searchsorted(rows, range(size * length))

    def __call__(self, joined: BallArray, done: int, count: int) -> BallArray:
        if done == 0:
            budget.spend(budget.in_python(count * len(self.values)), f"following {self.size:,} states through time")
        if done % 32 == 0:
            report(f"following the chain, term {done + 1:,} of {count:,}")
        return np.add.reduceat(self.values * joined[self.columns], self.starts)


def _joined(vectors: list[Vector[arb]], length: int) -> BallArray:
    missing = [arb(0)] * (len(vectors[0]) * (length - len(vectors)))
    return np.array([*(ball(x) for vector in vectors[:length] for x in vector), *missing])


def cost(series: MatrixSeries[arb], length: int, products: float) -> float:
    return budget.in_python(products * sum((length - k) * sum(map(len, x)) for k, x in enumerate(series[:length])))


def likely_terms(generator: MatrixSeries[arb], time: arb) -> float:
    reach = float(norm(generator[0]) * time) / 2
    return float(len(generator[0]) + reach + sqrt(2 * ctx.prec * reach) + ctx.prec / 4)


def by_steps(step: MatrixSeries[arb], count: int, vectors: list[Vector[arb]], length: int) -> list[Vector[arb]]:
    operator, joined = _Operator(step, length), _joined(vectors, length)
    for done in range(count):
        joined = operator(joined, done, count)
    return list(map(list, joined.reshape(length, -1)))


def in_time(generator: MatrixSeries[arb], time: arb, vectors: list[Vector[arb]], length: int) -> list[Vector[arb]]:
    """Apply exp(generator × time), of rates >= 0 in its first term. If all are, small entries keep their digits."""
    (series, shift), size = shifted(generator[:length]), len(generator[0])
    operator, joined = _Operator(series, length), _joined(vectors, length)
    is_relative = all(map(is_positive, series)) and all(x >= 0 for x in joined)
    weights, error = poisson_weights(shift, norm(series[0]) * time, time, length * (size if is_relative else 1))
    found = joined * weights[-1]
    for done, weight in enumerate(weights[-2::-1]):
        found = operator(found, done, len(weights) - 1)
        given = slice(size * len(vectors))
        found[given] += joined[given] * weight
    terms = found.reshape(length, size)
    if is_relative:
        return list(map(list, terms * arb(1, error.upper())))
    bounds = _norms(series, shift, time, [sparse.total(map(abs, x)) for x in joined.reshape(length, size)])
    return [list(term + arb(0, (error * bound).upper())) for term, bound in zip(terms, bounds)]


def _norms(series: MatrixSeries[arb], shift: arb, time: arb, start: Vector[arb]) -> Vector[arb]:
    """Bounds on the terms of the result: the same exponential, with each matrix and vector replaced by its norm."""
    rates, growth = [norm(matrix) * time * k for k, matrix in enumerate(series)], [arb(1)]
    for k in range(1, len(start)):
        growth.append(ball(sparse.dot(rates[1:], growth[::-1])) / k)
    scale = ((norm(series[0]) - shift) * time).exp()
    return [scale * sparse.dot(start, growth[k::-1]) for k in range(len(start))]
