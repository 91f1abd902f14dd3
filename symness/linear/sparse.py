"""Products of sparse matrices and vectors."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, TypeVar, cast

from symness.linear.types import Matrix, N, Vector

_T = TypeVar("_T")
Compose: TypeAlias = Callable[[Matrix[N], Matrix[N]], Matrix[N]]


def total(terms: Iterable[N]) -> N:
    """A sum that starts from its first term, so that it keeps their type and costs no extra addition."""
    remaining = iter(terms)
    result = next(remaining, cast("N", 0))
    for term in remaining:
        result = result + term
    return result


def dot(left: Iterable[N], right: Iterable[N]) -> N:
    return total(x * y for x, y in zip(left, right))


def normalised(weights: Vector[N]) -> Vector[N]:
    scale = 1 / total(weights)
    return [weight * scale for weight in weights]


def centred(vector: Vector[N], p: Vector[N]) -> Vector[N]:
    """Subtract from `vector` the multiple of the distribution p that makes it sum to zero."""
    excess = total(vector)
    return [x - excess * y for x, y in zip(vector, p)]


def compose(first: Matrix[N], second: Matrix[N]) -> Matrix[N]:
    """The effect of `first` and then `second`."""
    product = []
    for column in first:
        reached: dict[int, N] = {}
        for middle, x in column.items():
            for target, y in second[middle].items():
                reached[target] = reached[target] + x * y if target in reached else x * y
        product.append(reached)
    return product


def power(matrix: _T, exponent: int, multiply: Callable[[_T, _T], _T]) -> _T:
    """Return a power by repeated squaring. `exponent` is at least 1."""
    result = matrix
    for bit in bin(exponent)[3:]:
        result = multiply(result, result)
        if bit == "1":
            result = multiply(result, matrix)
    return result


def relabelled(matrix: Matrix[N], permutation: Sequence[int] | None) -> Matrix[N]:
    """The effect of `matrix` and then a permutation of the states."""
    if permutation is None:
        return matrix
    return [{permutation[target]: x for target, x in column.items()} for column in matrix]


def transposed(matrix: Matrix[N]) -> Matrix[N]:
    return [{j: column[i] for j, column in enumerate(matrix) if i in column} for i in range(len(matrix))]


def mirrored(matrix: Matrix[N], swaps: Sequence[int]) -> Matrix[N]:
    """Return P M P, where the permutation P is given by `swaps`."""
    swapped = relabelled(matrix, swaps)
    return [swapped[i] for i in swaps]


def apply(matrix: Matrix[N], vector: Vector[N]) -> Vector[N]:
    result = [vector[0] * 0] * len(vector)
    for column, x in zip(matrix, vector):
        for target, entry in column.items():
            result[target] = result[target] + entry * x
    return result


def without_diagonal(matrix: Matrix[N]) -> Matrix[N]:
    return [{j: x for j, x in column.items() if j != i} for i, column in enumerate(matrix)]


def restricted(matrix: Matrix[N], members: Sequence[int]) -> Matrix[N]:
    index = {state: i for i, state in enumerate(members)}
    return [{index[j]: x for j, x in matrix[state].items() if j in index} for state in members]


def with_diagonal(rates: Matrix[N]) -> Matrix[N]:
    """The generator W, whose columns sum to zero."""
    return [{**column, i: -total(column.values())} if column else {} for i, column in enumerate(rates)]


def weighted_sum(terms: Sequence[tuple[N | int, Matrix[N]]]) -> Matrix[N]:
    result: Matrix[N] = [{} for _ in terms[0][1]]
    for weight, matrix in terms:
        for summed, column in zip(result, matrix):
            for target, x in column.items():
                summed[target] = summed[target] + weight * x if target in summed else weight * x
    return result


def pattern(matrix: Matrix[N]) -> Matrix[Any]:
    """Zeros in place of the entries, so that a product shows cheaply where the true one has any."""
    return [dict.fromkeys(column, 0) for column in matrix]


def identity(size: int, one: N) -> Matrix[N]:
    return [{i: one} for i in range(size)]


def as_rows(matrix: Matrix[N], zero: N) -> list[Vector[N]]:
    return [[column.get(row, zero) for column in matrix] for row in range(len(matrix))]


def from_rows(rows: Sequence[Vector[N]]) -> Matrix[N]:
    return [{j: x for j, x in enumerate(column) if not x == 0} for column in zip(*rows)]  # noqa: SIM201
