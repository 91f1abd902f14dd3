"""How large a closed form will be, estimated before it is derived."""

from collections.abc import Sequence
from decimal import Decimal
from math import factorial, prod
from typing import NamedTuple

from symness.algebra.ratio import Ratio
from symness.linear.types import Matrix

Factors = Sequence[tuple[Matrix[Ratio], int]]
"""Matrices of rational functions in one ring, each with the power to which it is raised."""


class Size(NamedTuple):
    states: int
    degrees: list[int]
    """For each generator that occurs, its degree in a stationary weight."""
    monomials: int
    bits: int
    """The length of a coefficient, in bits."""

    @property
    def box(self) -> int:
        return prod(degree + 1 for degree in self.degrees)

    def __str__(self) -> str:
        return f"about {Decimal(self.monomials):.0e} terms with coefficients of up to {self.bits // 3 + 1:,} digits"


def estimate(factors: Factors) -> Size:
    """Estimate a stationary weight: a sum over spanning trees, with one entry from each column of each factor.

    So degrees add over the columns, and counts of terms multiply. The monomials fill a simplex
    rather than a box: on the Ising models the estimate is within a factor of ten.
    """
    states = len(factors[0][0])
    degrees: dict[int, int] = {}
    choices, bits = 1, 0
    for matrix, power in factors:
        counts = []
        for source, column in enumerate(matrix):
            entries = [x for target, x in column.items() if target != source]
            polys = [poly for x in entries for poly in (x.top, x.bottom)]
            for index, found in enumerate(zip(*(poly.degrees() for poly in polys))):
                degrees[index] = degrees.get(index, 0) + power * int(max(found))
            bits += power * max((abs(c).bit_length() for poly in polys for c in poly.coeffs()), default=0)
            moves = sum(len(x.top) for x in entries) * prod(len(x.bottom) for x in entries)
            counts.append(max(1, moves + (len(factors) > 1 or power > 1)))
        choices *= min(prod(sorted(counts)[1:]), 10**30) ** min(power, 100)
    used = [degree for degree in degrees.values() if degree > 0]
    simplex = prod(degree + 1 for degree in used) // factorial(min(len(used), 3))
    return Size(states, used, states * max(1, min(choices, simplex)), int(bits))
