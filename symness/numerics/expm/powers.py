"""High powers of a matrix of balls, or of a series of them. Those of a stochastic matrix stop once it has mixed."""

from functools import reduce

from flint import arb, ctx

from symness.linear import matrix_series, sparse
from symness.linear.closed_classes import closed_classes, reachable
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Matrix
from symness.numerics import budget
from symness.numerics.balls import ball, compose, dense_cost, product_cost
from symness.numerics.certify import Imprecise
from symness.numerics.expm import tridiagonal_powers
from symness.numerics.types import Ball
from symness.progress import report

_LIKELY_SQUARINGS = 4
"""How many more a stochastic matrix is expected to need before it has mixed."""
_UNWRITABLE = arb(2) ** -(2**63)


def power(series: MatrixSeries[arb], exponent: int, stochastic: bool) -> MatrixSeries[arb]:
    first, size = series[0], len(series[0])
    if len(series) == 1 and exponent > size / 8 and tridiagonal_powers.suits(first):
        halvings = (exponent // tridiagonal_powers.longest(size)).bit_length()
        first_cost = tridiagonal_powers.cost(first, exponent >> halvings)
        expect_squarings(halvings, dense_cost(size, even=False), size, stochastic, first_cost)
        start = [tridiagonal_powers.polynomial(first, [arb(0)] * (exponent >> halvings) + [arb(1)])]
    else:
        halvings, start = exponent.bit_length() - 1, series
    return squared(start, [exponent >> k & 1 == 1 for k in reversed(range(halvings))], series, stochastic)


def products_in(length: int) -> int:
    """How many products of matrices make one product of series."""
    return length * (length + 1) // 2


def expect_squarings(count: int, each: float, size: int, stochastic: bool, start: float = 0) -> None:
    """Refuse at once, if that many at the cost `each` would be too much after a `start` of the cost given."""
    count = min(count, _LIKELY_SQUARINGS) if stochastic else count
    budget.expect(start + count * each, f"forming the propagator of {size:,} states")


def squared(series: MatrixSeries[arb], odd: list[bool], step: MatrixSeries[arb], stochastic: bool) -> MatrixSeries[arb]:
    """Square once for each of `odd`, and multiply by `step` where that is true. `step` has the chain's jumps."""
    length, classes = len(step), closed_classes(step[0]) if stochastic and odd else []
    for done, is_odd in enumerate(odd):
        if classes and (limit := _mixed(series[0], step[0], classes)):
            return [limit]
        each = product_cost(series[0], series[0]) * products_in(length)
        expect_squarings(len(odd) - done, each, len(step[0]), stochastic)
        if (done if stochastic else len(odd)) > ctx.prec:  # each squaring loses a bit
            raise Imprecise
        report(f"forming the propagator, squaring {done + 1:,} of at most {len(odd):,}")
        series = matrix_series.product(series, series, length, compose)
        if is_odd:
            series = matrix_series.product(series, step, length, compose)
    return series


def _mixed(matrix: Matrix[Ball], jumps: Matrix[Ball], classes: list[list[int]]) -> Matrix[Ball] | None:
    """An enclosure for all times from twice that of `matrix` on, if it is as narrow as `matrix` is.

    Within a closed class each later column is an average of the present ones, so it lies in their hull.
    """
    hulls: dict[int, dict[int, arb]] = {}
    for members in classes:
        first = matrix[members[0]]
        if any(len(matrix[i]) < len(members) for i in members):
            return None
        if not all(ball(x).overlaps(ball(first[j])) for i in members for j, x in matrix[i].items()):
            return None
        hull = {j: reduce(arb.union, (ball(matrix[i][j]) for i in members)) for j in members}
        hulls |= dict.fromkeys(members, hull)
    passing = [i for i in range(len(matrix)) if i not in hulls]
    if not all(abs(ball(x)) < _UNWRITABLE for i in passing for j, x in matrix[i].items() if j not in hulls):
        return None
    later = [hulls.get(i) or dict.fromkeys(reachable(jumps, i), arb(0).union(1)) for i in range(len(matrix))]
    arrived = iter(sparse.compose([matrix[i] for i in passing], later))
    return [dict(hulls[i]) if i in hulls else next(arrived) for i in range(len(matrix))]
