"""A polynomial p(A) in a positive tridiagonal matrix, with no product of matrices.

p(A) commutes with A, which gives each column from the two before it. That recurrence loses a few bits a column, so
it runs at a precision that grows with the size. It is still far cheaper than squaring: the entries of A are replaced by
their short midpoints, and what that changes is bounded once, at the end.
"""

from collections.abc import Iterable, Sequence
from math import isqrt
from operator import mul

import numpy as np
from flint import arb, ctx

from symness.linear.sparse import from_rows
from symness.linear.types import Matrix
from symness.numerics import budget
from symness.numerics.types import BallArray
from symness.progress import report

_MIN_STATES = 16
_MAX_BITS_A_STATE = 40


def suits(matrix: Matrix[arb]) -> bool:
    """Whether it is tridiagonal with few gaps, and its entries are positive, well known and not too uneven."""
    size = len(matrix)
    is_ladder = size >= _MIN_STATES and all(
        {i} <= column.keys() <= {i - 1, i, i + 1}
        and all(isinstance(x, arb) and x > 0 and x.rel_accuracy_bits() > ctx.prec // 2 for x in column.values())
        for i, column in enumerate(matrix)
    )
    return is_ladder and sum(map(len, matrix)) > 2.5 * size and _lost_bits(matrix) < _MAX_BITS_A_STATE * size


def longest(size: int) -> int:
    """The degree past which it is cheaper to square."""
    return size * (8 + size // 24)


def _neighbours(matrix: Matrix[arb]) -> list[list[arb]]:
    """The midpoints of the entries below the diagonal, and above it."""
    return [[matrix[i + a].get(i + 1 - a, arb(0)).mid() for i in range(len(matrix) - 1)] for a in (0, 1)]


def _lost_bits(matrix: Matrix[arb]) -> float:
    """A guess, from the growth of the radii."""
    with ctx.workprec(53):
        links = [link.sqrt() for link in map(mul, *_neighbours(matrix)) if link > 0]
        stays = [column[i].mid() for i, column in enumerate(matrix)]
        spread = 3 * max(x.mid() for x in links) + max(stays) - min(stays)
        return float(sum((spread / x).log() for x in links) / arb(2).log())


def cost(matrix: Matrix[arb], degree: float) -> float:
    """Estimate the seconds of a polynomial in `matrix`. Each product is of a long number and a short one."""
    bits = isqrt(ctx.prec * (ctx.prec + int(_lost_bits(matrix))))
    return budget.in_python(2 * len(matrix) * (degree + 2 * len(matrix)), bits)


def polynomial(matrix: Matrix[arb], coefficients: Sequence[arb], error: arb | int = 0) -> Matrix[arb]:
    """Return a polynomial in `matrix`, with coefficients >= 0 from the lowest. `error` adds to the relative radii."""
    size, wanted = len(matrix), ctx.prec
    bits = wanted + 32 + int(_lost_bits(matrix))
    stays = np.array([column[i].mid() for i, column in enumerate(matrix)])
    ups, downs = _neighbours(matrix)
    while True:
        budget.spend(cost(matrix, len(coefficients)), f"forming the propagator of {size:,} states")
        with ctx.workprec(bits):
            links = np.array([up * down for up, down in zip(ups, downs)])
            columns = _columns(stays, links, _first_column(stays, links, coefficients), len(coefficients), wanted)
        if len(columns) == size:
            break
        bits += bits * (size - len(columns)) // max(len(columns), size // 2) + bits // 4
    # An entry is a sum of positive products, each of one coefficient and fewer than len(coefficients) entries.
    drift = _relative_radius(x for column in matrix for x in column.values()) * len(coefficients)
    factor = arb(1, (drift + _relative_radius(coefficients) + error).expm1().upper())
    rows = np.zeros((size, size), object)
    for k, column in enumerate(columns):
        end = k + len(column)
        rows[k:end, k] = column * np.cumprod(np.array([factor, *ups[k : end - 1]]))
        rows[k, k:end] = column * np.cumprod(np.array([factor, *downs[k : end - 1]]))
    return from_rows(rows.tolist())


def _relative_radius(numbers: Iterable[arb]) -> arb:
    return max((x.rad() / abs(x.mid())).upper() for x in numbers if not x.is_zero())


def _first_column(stays: BallArray, links: BallArray, coefficients: Sequence[arb]) -> BallArray:
    """Return the first column by Horner's rule, in the basis where every entry below the diagonal is 1."""
    column = np.array([arb(0)] * len(stays))
    for k, coefficient in enumerate(reversed(coefficients)):
        if k % 64 == 0:
            report(f"following the chain, term {k + 1:,} of {len(coefficients):,}")
        old = column[: k + 1]
        new = old * stays[: k + 1]
        new[1:] += old[:-1]
        new[:-1] += old[1:] * links[: len(old) - 1]
        new[0] += coefficient.mid()
        column[: k + 1] = new
    return column


def _columns(stays: BallArray, links: BallArray, first: BallArray, band: int, wanted: int) -> list[BallArray]:
    """Return columns from the diagonal down, each from the two before it, for as long as they keep `wanted` bits."""
    size, zero = len(stays), np.array([arb(0)])
    found, column, before = list[BallArray](), first[:band], first * 0
    for k in range(size):
        if min(x.rel_accuracy_bits() for x in column) < wanted:
            break
        if k % 16 == 0:
            report(f"forming the propagator, column {k + 1:,} of {size:,}")
        with ctx.workprec(wanted + 16):
            found.append(+column)
        length = min(band, size - k - 1)
        padded, earlier = np.concatenate([column, zero, zero]), np.concatenate([before, zero, zero])
        following = padded[:length] + padded[1 : length + 1] * (stays[k + 1 : k + 1 + length] - stays[k])
        following += padded[2 : length + 2] * np.concatenate([links[k + 1 :], zero])[:length]
        if k:
            following -= earlier[2 : length + 2] * links[k - 1]
        column, before = following, column
    return found
