"""Whole vectors and matrices in floats, whose errors are found by experiment.

Each algorithm runs on three replicas: the values, and two copies that are moved by the two parts of their noise. How
far the outcomes differ is the noise of the outcome. The first axis of an array holds the three for every point, and
last the pattern, which is 0 where the entry is exactly zero. Entry [i, j] of a matrix leads from i to j, and a series
has its terms on the second axis.
"""

from collections.abc import Callable, Sequence
from math import ceil, log2
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from symness.linear import sparse
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Vector
from symness.numerics.floats.estimates import UNDERFLOW, ZERO, Estimate, Lost, roundings
from symness.progress import report

Array: TypeAlias = NDArray[Any]
MAX_ENTRIES = 4 * 1_300**2
"""Of a dense series at one point. Its replicas and their products then take about 1 GB."""
_TAYLOR_TERMS = 18  # 1/19! is below the rounding


def replicated(numbers: Sequence[Estimate], points: int) -> Array:
    parts = [[x.value for x in numbers], [x.noise for x in numbers]]
    if points > 1:
        parts = [[np.broadcast_to(x, points) for x in part] for part in parts]
    value, noise = (np.array(part).reshape(len(numbers), points).T for part in parts)
    noise = noise + 2 * value * roundings(len(numbers))  # so that the replicas are rounded in different ways
    return np.vstack([value, value + noise.real, value + noise.imag, [x is not ZERO for x in numbers]])


def estimates(replicas: Array) -> Vector[Estimate]:
    value, first, second = np.split(replicas[:-1], 3)
    noise = (first - value) + 1j * (second - value) + value * roundings(value.shape[1]) + UNDERFLOW
    parts = (x[0].tolist() if len(x) == 1 else np.ascontiguousarray(x.T) for x in (value, noise))
    return [Estimate(x, y) if is_there else ZERO for x, y, is_there in zip(*parts, replicas[-1].tolist())]


def listed(series: MatrixSeries[Estimate], points: int) -> tuple[Array, Array]:
    """Return the term, source and target of each entry, and the replicas of the entries."""
    places = [(k, i, j) for k, matrix in enumerate(series) for i, column in enumerate(matrix) for j in column]
    at = np.array(places, int).reshape(-1, 3).T
    numbers = [x for matrix in series for column in matrix for x in column.values()]
    return at, replicated(numbers, points)


def dense(series: MatrixSeries[Estimate], points: int) -> Array:
    size = len(series[0])
    if len(series) * size**2 > MAX_ENTRIES:
        raise Lost
    at, entries = listed(series, points)
    found = np.zeros((len(entries), len(series), size, size), entries.dtype)
    found[:, *at] = entries
    return found


def as_series(replicas: Array) -> MatrixSeries[Estimate]:
    at: Any = np.nonzero(replicas[-1])
    series: MatrixSeries[Estimate] = [[{} for _ in matrix] for matrix in replicas[-1]]
    for k, i, j, x in zip(*(indices.tolist() for indices in at), estimates(replicas[:, *at])):
        series[k][i][j] = x
    return series


def product(first: Array, second: Array, length: int | None = None) -> Array:
    """Return `first` and then `second`, as series. The first may be of row vectors."""
    length = min(length or max(first.shape[1], second.shape[1]), first.shape[1] + second.shape[1] - 1)
    if length == 1:
        found: Array = first[:, :1] @ second[:, :1]
    else:
        found = np.zeros((len(first), length, *first.shape[2:]), np.result_type(first, second))
        for k in range(min(length, second.shape[1])):
            terms = first[:, : length - k] @ second[:, k, None]
            found[:, k : k + terms.shape[1]] += terms
    found[-1] = found[-1] != 0
    return found


def _multiplication(stochastic: bool) -> Callable[[Array, Array], Array]:
    """Each squaring doubles an error in the total probability, unless that is set to 1 again."""

    def normalised(first: Array, second: Array) -> Array:
        found = product(first, second)
        found[:-1] /= found[:-1] @ np.ones((found.shape[-1], 1))
        return found

    return normalised if stochastic else product


def power(series: Array, exponent: int, stochastic: bool) -> Array:
    return sparse.power(series, exponent, _multiplication(stochastic))


def exponential(generator: Array, stochastic: bool) -> Array:
    """Return exp(G) by squaring a short step, in which a shift leaves no negative term to cancel small entries."""
    size = generator.shape[-1]
    unit = np.zeros(generator.shape[1:])
    unit[0] = np.eye(size)
    shift = -generator[:, :1].diagonal(0, 2, 3).min(axis=2, initial=0)[..., None, None]
    shifted = generator + shift * unit
    norms = np.nan_to_num(abs(shifted).sum(axis=(1, 3)).max(axis=1), posinf=0)
    # With as many steps as states, no path needs more than a few jumps in one.
    squarings = np.ceil(np.log2(np.maximum(norms, size))).astype(int)
    squarings[-1] = ceil(log2(size))
    scale = 0.5 ** squarings[:, None, None, None]
    step, found = shifted * scale, shifted * 0 + unit
    for order in range(_TAYLOR_TERMS, 0, -1):
        found = product(found, step) / order + unit
    found *= np.exp(-shift * scale)
    multiply = _multiplication(stochastic)
    for done in range(squarings.max()):
        report(f"squaring the matrix of a stage, {done + 1} of {squarings.max()}")
        found = np.where((squarings > done)[:, None, None, None], multiply(found, found), found)
    return np.asarray(found)


def visits(leaky: Array) -> Callable[[Array], Array]:
    """Return the action of (diag(leak) - W)^-1 by state reduction, where state 0 of `leaky` takes in the leak."""
    flows, size = leaky[:, 0], leaky.shape[-1]
    flows[len(flows) // 3 : -1] += UNDERFLOW  # shows whether a flow that underflows would matter
    pivots = np.ones(flows.shape[:2], flows.dtype)
    for k in range(size - 1, 0, -1):
        pivots[:-1, k] = flows[:-1, k, :k].sum(axis=1)
        flows[:, k, :k] /= pivots[:, k, None]
        flows[-1, :k, k] = flows[-1, :k, k] != 0
        flows[:, :k, :k] += flows[:, :k, k, None] * flows[:, None, k, :k]
        if k % 100 == 0:
            report(f"eliminating state {size - k:,} of {size:,}")
    flows[-1] = flows[-1] != 0

    def solve(source: Array) -> Array:
        x = np.hstack([np.zeros_like(pivots[:, :1]), source])
        for k in range(size - 1, 1, -1):
            x[-1, k] = x[-1, k] != 0
            x[:, 1:k] += x[:, k, None] * flows[:, k, 1:k]
        for k in range(1, size):
            x[:, k] = (x[:, k] + np.einsum("ri,ri->r", x[:, :k], flows[:, :k, k])) / pivots[:, k]
            x[-1, k] = x[-1, k] != 0
        return x[:, 1:]

    return solve
