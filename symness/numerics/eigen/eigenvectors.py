"""Certified eigenvectors for an enclosed eigenvalue."""

import random
from collections.abc import Callable, Sequence

from flint import arb

from symness.linear.birth_death import is_birth_death
from symness.linear.sparse import dot
from symness.linear.types import Matrix, Vector
from symness.numerics.balls import ball_matrix, solve
from symness.numerics.certify import Imprecise
from symness.numerics.types import Ball

_MIN_LADDER = 32


def _kernel(rows: Sequence[Vector[Ball]], value: Ball, multiplicity: int) -> list[Vector[Ball]]:
    """Return a basis of an eigenspace. Random borders make the singular matrix regular, and pick the basis out.

    With more borders than eigenvectors, the borders' own unknowns do not vanish.
    """
    size, generator = len(rows), random.Random(0)
    shifted = [[x - value if i == j else x for j, x in enumerate(row)] for i, row in enumerate(rows)]
    for count in range(multiplicity, 0, -1):
        border = [[arb(generator.uniform(0.5, 1.5)) for _ in rows] for _ in range(count)]
        matrix = [row + [line[i] for line in border] for i, row in enumerate(shifted)]
        matrix += [line + [arb(0)] * count for line in border]
        solution = solve(matrix, [[arb(int(i == size + k)) for k in range(count)] for i in range(size + count)])
        if all(x.contains(0) for row in solution[size:] for x in row):
            return [_scaled(vector) for vector in zip(*solution[:size])]
    raise Imprecise


def _scaled(vector: Sequence[Ball]) -> Vector[Ball]:
    largest = max(abs(x).mid() for x in vector)
    scale = next((x for x in vector if abs(x) > largest * 0.999999), None)
    if scale is None:
        raise Imprecise
    return [x / scale for x in vector]


def eigenvector_pairs(
    rows: Sequence[Vector[Ball]], value: Ball, multiplicity: int
) -> tuple[list[Vector[Ball]], list[Vector[Ball]]]:
    """Right and left bases. The first largest entry of each right vector is 1, and l_i·r_j = δ_ij.

    A defective eigenvalue has fewer vectors than its multiplicity, and its left ones are scaled like the right.
    """
    right = _kernel(rows, value, multiplicity)
    left = _kernel([list(column) for column in zip(*rows)], value, multiplicity)
    if len(right) < multiplicity:
        return right, left
    overlaps = ball_matrix(left) * ball_matrix(right).transpose()
    return right, solve(overlaps.tolist(), left)


def is_long_ladder(generator: Matrix[Ball]) -> bool:
    return len(generator) >= _MIN_LADDER and is_birth_death(generator)


def ladder_pair(generator: Matrix[Ball], value: Ball) -> tuple[Vector[Ball], Vector[Ball]]:
    """Return the right and left eigenvectors of a birth-death chain, entry by entry. That loses a few bits a state."""

    def kernel(entry: Callable[[int, int], Ball]) -> Vector[Ball]:
        found: Vector[Ball] = [arb(1)]
        for i in range(len(generator) - 1):
            below = entry(i, i - 1) * found[i - 1] if i else 0
            found.append(((value - entry(i, i)) * found[i] - below) / entry(i, i + 1))
        return found

    right, left = _scaled(kernel(lambda i, j: generator[j][i])), kernel(lambda i, j: generator[i][j])
    overlap = dot(left, right)
    return right, [x / overlap for x in left]
