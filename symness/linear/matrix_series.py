"""Power series in a counting field, with matrices or vectors as coefficients. Missing orders are zero."""

from typing import TypeAlias

from symness.linear import sparse
from symness.linear.types import Matrix, N, Vector

MatrixSeries: TypeAlias = list[Matrix[N]]


def product(
    first: MatrixSeries[N], second: MatrixSeries[N], length: int, compose: sparse.Compose[N] = sparse.compose
) -> MatrixSeries[N]:
    """The effect of `first` and then `second`, in at most `length` terms."""
    terms = []
    for k in range(min(length, len(first) + len(second) - 1)):
        parts = [compose(a, second[k - j]) for j, a in enumerate(first) if 0 <= k - j < len(second)]
        terms.append(parts[0] if len(parts) == 1 else sparse.weighted_sum([(1, part) for part in parts]))
    return terms


def power(
    series: MatrixSeries[N], exponent: int, length: int, compose: sparse.Compose[N] = sparse.compose
) -> MatrixSeries[N]:
    return sparse.power(series, exponent, lambda a, b: product(a, b, length, compose))


def apply(series: MatrixSeries[N], vectors: list[Vector[N]], length: int) -> list[Vector[N]]:
    terms = []
    for k in range(min(length, len(series) + len(vectors) - 1)):
        parts = [sparse.apply(matrix, vectors[k - j]) for j, matrix in enumerate(series) if 0 <= k - j < len(vectors)]
        terms.append([sparse.total(column) for column in zip(*parts)])
    return terms


def as_blocks(series: MatrixSeries[N], length: int | None = None) -> Matrix[N]:
    """Return one block-triangular matrix that multiplies as the series does. Its first columns hold the terms."""
    size, length = len(series[0]), length or len(series)
    return [
        {(j + k) * size + target: x for k, term in enumerate(series[: length - j]) for target, x in term[i].items()}
        for j in range(length)
        for i in range(size)
    ]


def end_to_end(vectors: list[Vector[N]], length: int, zero: N) -> Vector[N]:
    """Return so many terms of a series of vectors as one vector, on which `as_blocks` acts."""
    return [x for vector in vectors[:length] for x in vector] + [zero] * len(vectors[0]) * (length - len(vectors))


def from_blocks(columns: Matrix[N], size: int, length: int) -> MatrixSeries[N]:
    series: MatrixSeries[N] = [[{} for _ in range(size)] for _ in range(length)]
    for source, column in enumerate(columns[:size]):
        for row, x in column.items():
            series[row // size][source][row % size] = x
    return series
