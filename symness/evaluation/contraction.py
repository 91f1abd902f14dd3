"""Large polynomials in floats, as a product of a matrix of coefficients with tables of powers."""

from collections.abc import Sequence
from typing import SupportsInt

import numpy as np
from numpy.typing import NDArray

from symness.numerics.types import Floats

Table = NDArray[np.int64]
_MAX_ENTRIES = 3 * 10**7
_CACHED_FLOATS = 40_000


def _distinct(table: Table) -> tuple[Table, Table]:
    """The distinct rows in order, and which of them each row is."""
    if not table.shape[1]:
        return table[:1], np.zeros(len(table), np.int64)
    order = np.lexsort(table.T[::-1])
    is_new = np.r_[True, np.diff(table[order], axis=0).any(axis=1)]
    places = np.empty(len(table), np.int64)
    places[order] = np.cumsum(is_new) - 1
    return table[order[is_new]], places


def _best_split(exponents: Table, owners: Table) -> tuple[list[int], list[int]]:
    """The variables whose monomials go into the matrix product, and the rest."""
    order = np.argsort(-exponents.max(axis=0), kind="stable").tolist()
    mixers = np.random.default_rng(0).integers(2**62, size=len(order))  # a row's hash stands for it in counting

    def cost(split: tuple[list[int], list[int]]) -> float:
        inner, outer = (exponents[:, side] @ mixers[side] for side in split)
        columns, rows = (1 + np.count_nonzero(np.diff(np.sort(keys))) for keys in (inner, outer + owners))
        return float(columns * len(split[0]) + rows * (columns / 25 + 1 + len(split[1])))

    cuts = range(1, len(order) + 1, 1 + len(order) // 8)
    return min(((way[:cut], way[cut:]) for way in (order, order[::-1]) for cut in cuts), key=cost)


def _powers(x: Floats, degree: int) -> Floats:
    if len(x) == 1:
        return x ** np.arange(degree + 1.0)[:, None]
    table = np.empty((degree + 1, len(x)))
    table[0], table[1:2], known = 1, x, 1
    while known < degree:
        more = min(known, degree - known)
        np.multiply(table[1 : more + 1], table[known], out=table[known + 1 : known + more + 1])
        known += more
    return table


def _monomials(powers: Sequence[Floats], variables: Sequence[int], table: Table) -> Floats:
    product = powers[variables[0]][table[:, 0]]
    for k, variable in enumerate(variables[1:], 1):
        product *= powers[variable][table[:, k]]
    return product


class Contraction:
    """Several polynomials in the same variables. Term i belongs to polynomial `owners[i]`; none is empty."""

    def __init__(self, exponents: Table, coefficients: Sequence[SupportsInt], owners: Table) -> None:
        self.degrees: list[int] = exponents.max(axis=0).tolist()
        self.inner, self.outer = _best_split(exponents, owners)
        self.columns, column_of = _distinct(exponents[:, self.inner])
        rows, row_of = _distinct(np.column_stack([owners, exponents[:, self.outer]]))
        if len(rows) * len(self.columns) > _MAX_ENTRIES:
            raise OverflowError("the matrix of coefficients would be too large")
        self.factors, self.factor_of = _distinct(rows[:, 1:])
        self.matrix = np.zeros((len(rows), len(self.columns)))
        self.matrix[row_of, column_of] = [float(int(c)) for c in coefficients]
        self.gathering = (rows[:, 0] == np.arange(owners.max() + 1)[:, None]).astype(float)
        self.is_mixed = bool((self.matrix < 0).any())
        self.absolute = np.abs(self.matrix) if self.is_mixed else self.matrix
        additions = len(self.columns) + int(self.gathering.sum(1).max())
        self.roundings = sum(self.degrees) + len(self.degrees) + additions + 2

    def __call__(self, *variables: Floats) -> Floats:
        return self._contracted(self.matrix, np.array(variables))

    def magnitudes(self, *variables: Floats) -> Floats:
        """The sums of the absolute values of the terms, which bound the error."""
        return self._contracted(self.absolute, np.abs(variables))

    def _contracted(self, matrix: Floats, points: Floats) -> Floats:
        if points.ndim == 1:
            return self._contracted(matrix, points[:, None])[:, 0]
        values = np.empty((len(self.gathering), points.shape[1]))
        for first in range(0, points.shape[1], stride := max(128, _CACHED_FLOATS // max(matrix.shape))):
            window = slice(first, first + stride)
            powers = [_powers(x, degree) for x, degree in zip(points[:, window], self.degrees)]
            rows = matrix @ _monomials(powers, self.inner, self.columns)
            if self.outer:
                rows *= _monomials(powers, self.outer, self.factors)[self.factor_of]
            values[:, window] = self.gathering @ rows
        # BLAS may not report an overflow. With whole coefficients it cannot underflow.
        if not np.isfinite(values).all():
            raise FloatingPointError
        return values
