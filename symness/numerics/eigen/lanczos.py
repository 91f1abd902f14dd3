"""A reversible chain as tridiagonal blocks with the same eigenvalues, to within a certified error."""

import random
from itertools import pairwise
from typing import Any

from flint import arb, arb_mat, ctx, fmpq

from symness.linear.sparse import total
from symness.linear.types import Matrix, Vector
from symness.numerics import budget
from symness.numerics.balls import ball
from symness.numerics.certify import Imprecise
from symness.numerics.eigen.bisection import Ladder
from symness.numerics.types import Ball
from symness.progress import report


def balancing_weights(rates: Matrix[Ball]) -> Vector[Ball] | None:
    """Weights in detailed balance, or None if the chain is not reversible.

    Rates that are not rational may be balanced only to the working precision. `tridiagonal_blocks` allows for that.
    """
    weights: list[Any] = [None] * len(rates)
    for root in range(len(rates)):
        if weights[root] is not None:
            continue
        weights[root], frontier = fmpq(1), [root]
        for i in frontier:
            for j, rate in rates[i].items():
                if i not in rates[j]:
                    return None
                implied = weights[i] * rate / rates[j][i]
                if weights[j] is None:
                    weights[j] = implied
                    frontier.append(j)
                elif not ball(implied - weights[j]).contains(0):
                    return None
    return weights


def _norm(matrix: arb_mat) -> arb:
    return total(x * x for x in matrix.entries()).abs_upper().sqrt()


def tridiagonal_blocks(
    rates: Matrix[Ball], leak: Vector[Ball], weights: Vector[Ball], start: Vector[Ball] | None = None
) -> list[Ladder]:
    """Reduce a reversible chain to tridiagonal blocks. The first holds the modes with a part in `start`."""
    size, roots = len(rates), [ball(weight).sqrt() for weight in weights]
    budget.spend(budget.in_flint(4 * size**3) + budget.in_python(20 * size**2), f"the spectrum of {size:,} states")
    symmetric = arb_mat(size, size)
    for i, column in enumerate(rates):
        symmetric[i, i] = total([leak[i], *column.values()])
        for j, rate in column.items():
            symmetric[j, i] = -roots[i] * rate / roots[j]
    first = None if start is None else [root * x for root, x in zip(roots, start)]
    basis, diagonal, links = _lanczos(symmetric.mid(), first)
    reduced = arb_mat(size, size)
    for k in range(size):
        reduced[k, k] = diagonal[k]
        if k:
            reduced[k, k - 1] = reduced[k - 1, k] = links[k]
    if not _norm(basis.transpose() * basis - arb_mat(size, size, 1)) < 0.25:
        raise Imprecise
    # Bauer-Fike, with a factor for chains of overlapping discs.
    error = (4 * size * _norm(symmetric * basis - basis * reduced)).upper()
    cuts = [k for k in range(size) if links[k] == 0] + [size]
    links.append(arb(0))
    leaks = [diagonal[k] - links[k] - links[k + 1] for k in range(size)]
    return [Ladder(links[a + 1 : b + 1], links[a:b], leaks[a:b], error) for a, b in pairwise(cuts)]


def _lanczos(matrix: arb_mat, start: Vector[Ball] | None) -> tuple[arb_mat, Vector[Ball], Vector[Ball]]:
    """Run Lanczos's method on midpoints. `links[k]` joins k - 1 and k, and is 0 where the iteration restarts."""
    size, generator = matrix.nrows(), random.Random(0)
    columns, rows = arb_mat(size, size), arb_mat(size, size)
    negligible = _norm(matrix) * arb(2) ** -(ctx.prec * 3 // 4)
    diagonal: Vector[Ball] = []
    links: Vector[Ball] = []

    def orthogonal(vector: arb_mat) -> arb_mat:
        for _ in range(3):
            before = _norm(vector)
            vector = (vector - columns * (rows * vector).mid()).mid()
            if _norm(vector) > before / 1000:
                break
        return vector

    vector = previous = arb_mat(size, 1)
    for k in range(size):
        report(f"reducing to tridiagonal form, step {k + 1} of {size}")
        links.append(_norm(vector).mid() if _norm(vector) > negligible else arb(0))
        if links[k] == 0:
            fresh = start if k == 0 and start else [generator.gauss(0, 1) for _ in range(size)]
            vector = orthogonal(arb_mat(size, 1, fresh).mid())
        unit = (vector / _norm(vector)).mid()
        for i, x in enumerate(unit.entries()):
            columns[i, k] = rows[k, i] = x
        image = (matrix * unit).mid()
        diagonal.append((unit.transpose() * image)[0, 0].mid())
        vector, previous = orthogonal((image - unit * diagonal[k] - previous * links[k]).mid()), unit
    return columns, diagonal, links
