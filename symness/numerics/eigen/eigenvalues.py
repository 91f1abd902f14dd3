"""Enclosures for all the eigenvalues of any real matrix, repeated and defective ones included."""

import random
from functools import cache

from flint import acb, acb_mat, arb, ctx, fmpq, fmpq_mat

from symness.linear.closed_classes import communicating_classes
from symness.linear.sparse import total
from symness.linear.types import Matrix, Vector
from symness.numerics import budget
from symness.numerics.certify import Imprecise
from symness.numerics.eigen.polynomial_roots import by_real_part, clustered, enclosed_roots
from symness.numerics.types import Ball
from symness.progress import report

MAX_RATIONAL_STATES = 12


def enclosed_eigenvalues(matrix: Matrix[Ball]) -> list[Ball]:
    """Return the eigenvalues from the largest real part down, as those of the communicating classes.

    One that is proven to be repeated, by a rational factor of the characteristic polynomial, is one object.
    """
    found, roots_of = [], cache(enclosed_roots)
    for members in communicating_classes(matrix):
        rows = [[matrix[j].get(i, fmpq(0)) for j in members] for i in members]
        if len(rows) <= MAX_RATIONAL_STATES and all(isinstance(x, fmpq) for row in rows for x in row):
            for factor, times in fmpq_mat(rows).charpoly().factor()[1]:
                found += roots_of(tuple((factor / factor[factor.degree()]).coeffs())) * times
        elif len(rows) == 1:
            found.append(acb(rows[0][0]))
        else:
            found += _by_gershgorin(rows)
    return by_real_part(found)


def _by_gershgorin(rows: list[Vector[Ball]]) -> list[Ball]:
    """Discs of the matrix in a basis of approximate eigenvectors: a cluster of m discs holds m eigenvalues."""
    budget.spend(budget.in_flint(40 * len(rows) ** 3), f"the eigenvalues of {len(rows):,} states")
    report(f"finding {len(rows):,} eigenvalues")
    matrix, noise = acb_mat(rows), random.Random(0)
    # A repeated eigenvalue is split, so that its vectors come out independent.
    nudge = max(abs(x).upper() for x in matrix.entries()) * arb(2) ** (12 - ctx.prec)
    split = matrix + acb_mat([[nudge * noise.uniform(-1, 1) for _ in row] for row in rows])
    basis = split.mid().eig(right=True, algorithm="approx")[1].mid()
    if not all(x.is_finite() for x in basis.entries()):
        raise Imprecise
    # Near a defective eigenvalue FLINT's vectors differ hugely in length, and so would the discs.
    lengths = [max(abs(x).upper() for x in column) for column in basis.transpose().tolist()]
    basis = acb_mat([[x / length for x, length in zip(row, lengths)] for row in basis.tolist()]).mid()
    diagonal = basis.solve(matrix * basis).tolist()
    radii = [total(abs(x) for j, x in enumerate(row) if j != i) for i, row in enumerate(diagonal)]
    return clustered([row[i] for i, row in enumerate(diagonal)], radii, is_real=True)
