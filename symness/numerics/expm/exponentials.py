"""exp(G t) in balls, for a matrix or a series of them, with small entries as accurate as large ones.

A shift of the diagonal leaves a matrix A with no negative entry, so nothing cancels. If A has N rows and spectral
radius ρ, then A exp(A) ≤ (N - 1 + ρ) exp(A) in every entry (Xue and Ye, Numer. Math. 110, 393, 2008). What a Taylor
polynomial leaves out is therefore a small multiple of the entry itself.
"""

from itertools import count
from math import isqrt, lgamma, log, sqrt

from flint import arb, ctx

from symness.linear import matrix_series, sparse
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Matrix
from symness.numerics import budget
from symness.numerics.balls import as_balls, ball, compose, dense, dense_cost
from symness.numerics.certify import Imprecise
from symness.numerics.expm import tridiagonal_powers
from symness.numerics.expm.powers import expect_squarings, products_in, squared
from symness.numerics.types import Ball
from symness.progress import report

_FEW_STATES = 24
"""Up to this many states FLINT's own exponential is faster, though its error is the same for all entries."""


def shifted(generator: MatrixSeries[arb]) -> tuple[MatrixSeries[arb], arb]:
    """The series with a positive diagonal in its first term, and what was added to that."""
    first, *rest = map(as_balls, generator)
    largest = max((abs(x).upper() for column in first for x in column.values()), default=arb(0))
    shift = (max((-column.get(i, arb(0))).upper() for i, column in enumerate(first)) + largest / 32).upper()
    return [[{**column, i: shift + column.get(i, 0)} for i, column in enumerate(first)], *rest], shift


def norm(matrix: Matrix[Ball]) -> arb:
    return max(ball(sparse.total(map(abs, column.values()))).upper() for column in matrix)


def is_positive(matrix: Matrix[Ball]) -> bool:
    return all(x >= 0 for column in matrix for x in column.values())


def poisson_weights(shift: arb, reach: arb, time: arb, rows: int) -> tuple[list[arb], arb]:
    """The Taylor coefficients of exp((A - shift) t) in A, and the relative error of the sum. `reach` bounds ρ t.

    For any θ > 1, the terms from K on are below θ^-K exp(θ A t) ≤ θ^(N - 1 - K) exp((θ - 1) ρ t) exp(A t).
    """
    reach = reach.max(arb(2) ** -ctx.prec).upper()
    for extra in count(int(float(reach)) + 1, 4):
        error = ((reach / extra) ** extra * (extra - reach).exp()).upper()
        if error < arb(2) ** -ctx.prec:
            break
    weights = [(-shift * time).exp()]
    for k in range(1, rows - 1 + extra):
        weights.append(weights[-1] * time / k)
    return weights, 2 * error


def _halvings(ratio: arb) -> int:
    """Return how many halvings bring `ratio` below 1."""
    if not ratio.is_finite():
        raise Imprecise
    mantissa, exponent = ratio.upper().man_exp()
    return max(0, int(exponent) + int(mantissa.bit_length()))


def exponential(generator: MatrixSeries[arb], time: arb, stochastic: bool = False) -> MatrixSeries[arb]:
    """Return exp(generator × time), for a generator that includes its diagonal."""
    (series, shift), size, length = shifted(generator), len(generator[0]), len(generator)
    if size * length <= _FEW_STATES:
        route, longest = _by_flint, 2**24
    elif not is_positive(series[0]):
        route, longest = _by_flint, 16
    elif length == 1 and tridiagonal_powers.suits(series[0]):
        route, longest = _by_recurrence, tridiagonal_powers.longest(size)
    else:
        route, longest = _by_taylor, size * length
    halvings = _halvings(norm(series[0]) * time / longest)
    each = dense_cost(size, even=route is not _by_recurrence) * products_in(length)
    first_cost = tridiagonal_powers.cost(series[0], longest) if halvings and route is _by_recurrence else 0
    expect_squarings(halvings, each, size, stochastic, first_cost)
    start = route(series, shift, ball(time) / arb(2) ** halvings)
    return squared(start, [False] * halvings, series, stochastic)


def _by_flint(series: MatrixSeries[arb], shift: arb, time: arb) -> MatrixSeries[arb]:
    size, length = len(series[0]), len(series)
    budget.spend(dense_cost(size * length) * 4 * ctx.prec ** (1 / 3), f"the exponential of {size * length:,} rows")
    found = (dense(matrix_series.as_blocks(series)) * time).exp() * (-shift * time).exp()
    return matrix_series.from_blocks(sparse.from_rows(found.tolist()), size, length)


def _by_recurrence(series: MatrixSeries[arb], shift: arb, time: arb) -> MatrixSeries[arb]:
    matrix = series[0]
    return [tridiagonal_powers.polynomial(matrix, *poisson_weights(shift, norm(matrix) * time, time, len(matrix)))]


def _plan(reach: arb) -> tuple[int, int]:
    """The halvings, and the degree of the Taylor polynomial, that need the fewest products."""

    def degree(halvings: int) -> int:
        scaled, wanted = log(float(reach)) - halvings * log(2), -(ctx.prec + halvings) * log(2)
        return next(m for m in count(1) if (m + 1) * scaled - lgamma(m + 2) < wanted)

    least = _halvings(reach / 4)
    return min(((k, degree(k)) for k in range(least, least + 40)), key=lambda plan: plan[0] + 2 * sqrt(plan[1]))


def _by_taylor(series: MatrixSeries[arb], shift: arb, time: arb) -> MatrixSeries[arb]:
    size, length = len(series[0]), len(series)
    reach = size * length - 1 + norm(series[0]) * time
    halvings, degree = _plan(reach)
    expect_squarings(halvings + isqrt(degree), dense_cost(size) * products_in(length), size, stochastic=False)
    step = time / arb(2) ** halvings
    error = 2 * arb(2) ** halvings * (reach / arb(2) ** halvings) ** (degree + 1) / arb.fac_ui(degree + 1)

    def approximation(terms: MatrixSeries[arb]) -> MatrixSeries[arb]:
        weights = [(-shift * step).exp() * step**k / arb.fac_ui(k) for k in range(degree + 1)]
        return squared(_polynomial(terms, weights), [False] * halvings, terms, stochastic=False)

    found = majorant = approximation(series)
    if not all(map(is_positive, series)):
        with ctx.workprec(halvings + 24):
            majorant = approximation([[{j: abs(x).upper() for j, x in c.items()} for c in term] for term in series])
    margin = arb(0, error.upper())
    return [sparse.weighted_sum([(1, term), (margin, bound)]) for term, bound in zip(found, majorant)]


def _polynomial(series: MatrixSeries[arb], weights: list[arb]) -> MatrixSeries[arb]:
    """Evaluate a polynomial by Paterson and Stockmeyer's scheme, in about 2 sqrt(degree) products."""
    size, length, stride = len(series[0]), len(series), isqrt(len(weights))
    nothing: MatrixSeries[arb] = [[{} for _ in range(size)]] * length
    powers, found = [[sparse.identity(size, arb(1)), *nothing[1:]], series], nothing
    while len(powers) <= stride:
        report(f"forming the propagator, power {len(powers)} of {stride}")
        powers.append(matrix_series.product(powers[-1], series, length, compose))
    for first in reversed(range(0, len(weights), stride)):
        report(f"forming the propagator, {first + stride:,} terms left")
        parts = [(arb(1), matrix_series.product(found, powers[-1], length, compose))]
        parts += zip(weights[first : first + stride], powers)
        found = [sparse.weighted_sum([(weight, part[k]) for weight, part in parts]) for k in range(length)]
    return found
