"""Gauss-Jordan elimination for small exact matrices."""

from collections.abc import Callable, Sequence
from operator import eq

from symness.linear.types import N, Vector


def echelon(rows: Sequence[Vector[N]], vanishes: Callable[[N], bool]) -> dict[int, Vector[N]]:
    """The rows of the reduced echelon form, by the column of their leading 1."""
    waiting, reduced = [list(row) for row in rows], dict[int, Vector[N]]()
    for column in range(len(rows[0])):
        chosen = next((i for i, row in enumerate(waiting) if not vanishes(row[column])), None)
        if chosen is None:
            continue
        lead = waiting.pop(chosen)
        lead = [x / lead[column] for x in lead]
        for row in (*waiting, *reduced.values()):
            if not vanishes(factor := row[column]):
                row[:] = [x - factor * y for x, y in zip(row, lead)]
        reduced[column] = lead
    return reduced


def null_space(rows: Sequence[Vector[N]], vanishes: Callable[[N], bool], one: N) -> list[Vector[N]]:
    reduced, columns = echelon(rows, vanishes), range(len(rows[0]))
    return [
        [-reduced[j][free] if j in reduced else one * int(j == free) for j in columns]
        for free in columns
        if free not in reduced
    ]


def solve(matrix: Sequence[Vector[N]], right: Sequence[Vector[N]]) -> list[Vector[N]]:
    """Return X with `matrix X = right`, both given by rows."""
    size = len(matrix)
    reduced = echelon([[*a, *b] for a, b in zip(matrix, right)], lambda x: bool(eq(x, 0)))
    if any(column not in reduced for column in range(size)):
        raise ZeroDivisionError("singular matrix")
    return [reduced[column][size:] for column in range(size)]
