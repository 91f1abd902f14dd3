"""Linear maps known by their action on vectors, whose matrix is formed only if it is asked for.

An operator may be a power series in a counting field s. It then acts on the terms of a series of vectors.
"""

from dataclasses import dataclass
from typing import Generic, Protocol

from symness.linear import matrix_series
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Matrix, N, Vector


class Operator(Protocol[N]):
    def apply(self, terms: list[Vector[N]], length: int, /) -> list[Vector[N]]:
        """Return at most `length` terms of the image of a series of vectors. Those left out are zero."""

    def matrix(self) -> Matrix[N]:
        """Return the matrix at s = 0."""


@dataclass
class Formed(Generic[N]):
    """An operator whose matrices are at hand."""

    series: MatrixSeries[N]

    def apply(self, terms: list[Vector[N]], length: int) -> list[Vector[N]]:
        return matrix_series.apply(self.series, terms, length)

    def matrix(self) -> Matrix[N]:
        return self.series[0]
