"""A propagator applied to vectors without being formed, by one sparse product after another."""

from math import sqrt
from typing import TypeAlias

import numpy as np
from flint import arb, ctx

from symness.linear import sparse
from symness.linear.matrix_series import MatrixSeries, as_blocks, end_to_end
from symness.linear.types import Vector
from symness.numerics import budget
from symness.numerics.balls import ball
from symness.numerics.expm.exponentials import is_positive, norm, poisson_weights, shifted
from symness.numerics.sparse.limbs import Pattern
from symness.progress import report

Terms: TypeAlias = list[Vector[arb]]


def cost(series: MatrixSeries[arb], length: int, products: float) -> float:
    return budget.in_python(products * sum((length - k) * sum(map(len, x)) for k, x in enumerate(series[:length])))


def likely_terms(generator: MatrixSeries[arb], time: arb) -> float:
    reach = float(norm(generator[0]) * time) / 2
    return float(len(generator[0]) + reach + sqrt(2 * ctx.prec * reach) + ctx.prec / 4)


def polynomial(series: MatrixSeries[arb], weights: list[arb], vectors: Terms, length: int) -> Terms:
    """Apply Σ weights[k] series^k to a series of vectors, by Horner's rule."""
    size, count, pattern = len(series[0]), len(weights) - 1, Pattern(as_blocks(series, length), 0)
    entries = np.array([*map(ball, pattern.values)])[pattern.kinds]
    budget.spend(budget.in_python(count * len(entries)), f"following {size:,} states through time")
    start = np.array([*map(ball, end_to_end(vectors, length, arb(0)))])
    found, given = start * weights[-1], slice(size * len(vectors))
    for done, weight in enumerate(weights[-2::-1]):
        if done % 32 == 0:
            report(f"following the chain, term {done + 1:,} of {count:,}")
        found = np.add.reduceat(entries * found[pattern.columns], pattern.starts[:-1])
        if not weight.is_zero():
            found[given] += start[given] * weight
    return list(map(list, found.reshape(length, size)))


def in_time(generator: MatrixSeries[arb], time: arb, vectors: Terms, length: int) -> Terms:
    """Apply exp(generator × time), of rates >= 0 in its first term. If all are, small entries keep their digits."""
    (series, shift), size, vectors = shifted(generator[:length]), len(generator[0]), vectors[:length]
    is_relative = all(map(is_positive, series)) and all(x >= 0 for vector in vectors for x in vector)
    weights, error = poisson_weights(shift, norm(series[0]) * time, time, length * (size if is_relative else 1))
    terms = polynomial(series, weights, vectors, length)
    if is_relative:
        return [[x * arb(1, error.upper()) for x in term] for term in terms]
    bounds = _norms(series, shift, time, [sparse.total(abs(ball(x)) for x in vector) for vector in vectors], length)
    return [[x + arb(0, (error * bound).upper()) for x in term] for term, bound in zip(terms, bounds, strict=True)]


def _norms(series: MatrixSeries[arb], shift: arb, time: arb, start: Vector[arb], length: int) -> Vector[arb]:
    """Bounds on the terms of the result: the same exponential, with each matrix and vector replaced by its norm."""
    rates, growth = [norm(matrix) * time * k for k, matrix in enumerate(series)], [arb(1)]
    for k in range(1, length):
        growth.append(ball(sparse.dot(rates[1:], growth[::-1])) / k)
    scale = ((norm(series[0]) - shift) * time).exp()
    return [scale * sparse.dot(start, growth[k::-1]) for k in range(length)]
