"""Cosines and sines as generators, and the one form of a rational function in which sin² + cos² = 1 is used up."""

from functools import reduce
from typing import NamedTuple

import sympy

from symness.algebra.ratio import Ratio, coefficients
from symness.linear.pair import Pair


class Circle(NamedTuple):
    angle: sympy.Expr
    cosine: Ratio
    sine: Ratio
    place: int
    """The position of the sine among the generators."""

    def turned(self, times: int) -> tuple[Ratio, Ratio]:
        """The cosine and sine of a multiple of the angle."""
        point = reduce(Pair.__mul__, [Pair(self.cosine, self.sine)] * abs(times))
        return point.real, point.imag if times > 0 else -point.imag

    def reduced(self, ratio: Ratio) -> Ratio:
        """Return `ratio` as (A + B sin)/D, where A, B and D hold no sine."""
        if ratio.size <= self.place or (ratio.top.degrees()[self.place] < 2 and not ratio.bottom.degrees()[self.place]):
            return ratio
        square = 1 - self.cosine * self.cosine
        parts = [[square * 0, square * 0], [square * 0, square * 0]]
        for part, poly in zip(parts, (ratio.top, ratio.bottom)):
            for k, coefficient in enumerate(coefficients(poly, self.place)):
                part[k % 2] += Ratio.of(coefficient) * square ** (k // 2)
        (a, b), (c, d) = parts
        if d == 0:
            return a / c + b / c * self.sine
        norm = c * c - d * d * square
        return (a * c - b * d * square) / norm + (b * c - a * d) / norm * self.sine
