"""Plain algebra on dense matrices, which are lists of rows."""

import random
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import count
from math import isqrt

from symness.verification.brute_force.arithmetic import Rows, Scalar, mp

_MAX_ITERATIONS = 1_000


def product(left: Rows, right: Rows) -> Rows:
    columns = [[(k, x) for k, x in enumerate(column) if x] for column in zip(*right)]
    return [[mp.fdot((row[k], x) for k, x in column if row[k]) for column in columns] for row in left]


def identity(size: int) -> Rows:
    return [[mp.mpf(i == j) for i in range(size)] for j in range(size)]


def in_turn(factors: Iterable[Rows]) -> Rows:
    """Multiply matrices that act one after another, the first one first."""
    return reduce(lambda earlier, later: product(later, earlier), factors)


def power(matrix: Rows, exponent: int) -> Rows:
    result = matrix if exponent else identity(len(matrix))
    for bit in bin(exponent)[3:]:
        result = product(result, result)
        result = product(result, matrix) if bit == "1" else result
    return result


def exponential(matrix: Rows, time: Scalar) -> Rows:
    """Taylor's series for a short time, then squared. mpmath's own does not skip zeros, and is many times slower."""
    size = max(mp.fsum(map(abs, column)) for column in zip(*matrix)) * abs(time)
    halvings, least = max(0, mp.mag(size or 1) + isqrt(mp.prec) // 2), +mp.eps
    with mp.extraprec(halvings + 10):
        short, term = shifted(matrix, mp.ldexp(time, -halvings), 0), identity(len(matrix))
        result, bound = term, mp.one
        for k in count(1):
            term, bound = shifted(product(term, short), mp.one / k, 0), bound * mp.ldexp(size, -halvings) / k
            result = [[x + y if y else x for x, y in zip(*rows)] for rows in zip(result, term)]
            if bound < mp.ldexp(least, -halvings) and k << halvings >= len(matrix):  # no path is left out
                break
        return power(result, 1 << halvings)


def reachable(matrix: Rows, sources: Iterable[int]) -> list[int]:
    """The states to which the columns lead from `sources`, and those themselves."""
    found = list(sources)
    for i in found:
        found += [j for j, row in enumerate(matrix) if row[i] and j not in found]
    return found


def restricted(matrix: Rows, states: Sequence[int]) -> Rows:
    return [[matrix[j][i] for i in states] for j in states]


def image(matrix: Rows, vector: Sequence[Scalar]) -> list[Scalar]:
    return [mp.fdot((x, y) for x, y in zip(row, vector) if x) for row in matrix]


def solve(matrix: Rows, right: Sequence[Scalar]) -> list[Scalar]:
    """Gaussian elimination with partial pivoting. Zeros are skipped, which mpmath's own solver does not do."""
    rows = [[*row, x] for row, x in zip(matrix, right)]
    for k in range(len(rows)):
        best = max(range(k, len(rows)), key=lambda i: abs(rows[i][k]))
        rows[k], rows[best] = rows[best], rows[k]
        pivot = [(j, x) for j, x in enumerate(rows[k]) if j > k and x]
        for row in rows[k + 1 :]:
            if row[k]:
                factor = row[k] / rows[k][k]
                for j, x in pivot:
                    row[j] -= factor * x
    found: list[Scalar] = []
    for k, row in reversed(list(enumerate(rows))):
        found.insert(0, (row[-1] - mp.fdot(row[k + 1 : -1], found)) / row[k])
    return found


def null_vector(matrix: Rows) -> list[Scalar]:
    """Return the null vector that sums to 1."""
    return solve([*matrix[:-1], [mp.one] * len(matrix)], [mp.zero] * (len(matrix) - 1) + [mp.one])


def shifted(matrix: Rows, scale: Scalar | int, diagonal: Scalar | int) -> Rows:
    return [
        [scale * x + diagonal * (i == j) if x or i == j else x for j, x in enumerate(row)]
        for i, row in enumerate(matrix)
    ]


def transposed(matrix: Sequence[Sequence[Scalar]]) -> Rows:
    return [list(column) for column in zip(*matrix)]


def eigenvalues(matrix: Rows) -> list[Scalar]:
    """Return the eigenvalues. mpmath's iteration can stall on repeated ones, so they are split in the last bits."""
    noise, size = random.Random(0), mp.eps**0.9 * any(map(any, matrix))
    nudged = [[x + size * noise.random() for x in row] for row in matrix]
    return list(mp.eig(mp.matrix(nudged), right=False)) if len(matrix) > 1 else matrix[0]


def perron_root(matrix: Rows) -> Scalar:
    """Return the Perron root, between the least and the greatest (Ax)_i / x_i, which inverse iteration closes."""
    matrix, x = transposed(matrix), [mp.one] * len(matrix)
    size = max(abs(entry) for row in matrix for entry in row)
    for _ in range(_MAX_ITERATIONS):
        ratios = [y / z for y, z in zip(image(matrix, x), x)]
        high, gap = max(ratios), max(ratios) - min(ratios)
        if gap <= size * mp.eps**0.8:
            break
        x = solve(shifted(matrix, -1, high + gap / 64), x)
    return high


def taylor_terms(function: Callable[[Scalar], Sequence[Scalar]], order: int, spare: int = 1) -> Rows:
    """Return a vector's Taylor terms about 0, fitted at a few tiny arguments. `spare` multiplies the precision."""
    tiny = mp.mpf(10) ** -(mp.dps * 2 // 3)
    with mp.workdps(mp.dps * (order + 3) * spare):
        samples = [function(tiny * j) for j in range(1, order + 2)]
        powers = [[mp.mpf(j) ** k for k in range(order + 1)] for j in range(1, order + 2)]
        fits = [solve(powers, column) for column in zip(*samples)]
        return [[fit[k] / tiny**k for fit in fits] for k in range(order + 1)]
