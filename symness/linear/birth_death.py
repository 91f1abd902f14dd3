"""Recognising a birth-death chain: one whose states lie on a line, with jumps between neighbours only."""

from collections.abc import Collection, Sequence


def is_tridiagonal(matrix: Sequence[Collection[int]]) -> bool:
    """Return whether no entry joins two states that are not neighbours."""
    return all(abs(i - j) <= 1 for i, column in enumerate(matrix) for j in column)


def is_birth_death(matrix: Sequence[Collection[int]]) -> bool:
    """Return whether neighbours, and no others, are joined both ways. Its eigenvalues are then real and simple."""
    return is_tridiagonal(matrix) and all(k + 1 in matrix[k] and k in matrix[k + 1] for k in range(len(matrix) - 1))


def is_reflection(permutation: Sequence[int] | None) -> bool:
    """Return whether a permutation turns the line of states end for end."""
    return permutation is not None and list(permutation) == list(reversed(range(len(permutation))))
