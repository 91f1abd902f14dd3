"""Certified eigenvectors for an enclosed eigenvalue."""

import random
from collections.abc import Sequence

from symness.linear.sparse import Vector
from symness.model.base import Scalar
from symness.numerics.balls import ball_matrix, solve


def _kernel(rows: Sequence[Vector], value: Scalar, count: int) -> list[Vector]:
    """Random borders make the singular matrix regular, and pick out a basis of its kernel."""
    size, generator = len(rows), random.Random(0)
    border = [[generator.uniform(0.5, 1.5) for _ in rows] for _ in range(count)]
    matrix = [
        [x - value if i == j else x for j, x in enumerate(row)] + [line[i] for line in border]
        for i, row in enumerate(rows)
    ]
    matrix += [line + [0] * count for line in border]
    solution = solve(matrix, [[int(i == size + k) for k in range(count)] for i in range(size + count)])
    return [list(vector) for vector in zip(*solution[:size])]


def eigenvector_pairs(rows: Sequence[Vector], value: Scalar, count: int) -> tuple[list[Vector], list[Vector]]:
    """Right and left bases with l_i·r_j = δ_ij. The first largest entry of each right vector is 1."""
    right = []
    for vector in _kernel(rows, value, count):
        largest = max(abs(x).mid() for x in vector)
        scale = next((x for x in vector if abs(x) > largest * 0.999999), largest)
        right.append([x / scale for x in vector])
    left = _kernel([list(column) for column in zip(*rows)], value, count)
    overlaps = ball_matrix(left) * ball_matrix(right).transpose()
    return right, solve(overlaps.tolist(), left)
