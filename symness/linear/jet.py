"""Truncated power series with coefficients of any type: rates in a parameter, or weights in a counting field."""

from __future__ import annotations

from operator import eq

from symness.linear.sparse import dot, power
from symness.linear.types import Commutative, N, Vector


class Jet(Commutative[N]):
    __slots__ = ("terms",)

    def __init__(self, terms: Vector[N]) -> None:
        self.terms = terms

    @classmethod
    def exponential(cls, x: N, order: int) -> Jet[N]:
        """Return the series of exp(s x) in s."""
        terms = [x * 0 + 1]
        for k in range(1, order + 1):
            terms.append(terms[-1] * x / k)
        return cls(terms)

    def __add__(self, other: Jet[N] | N | int) -> Jet[N]:
        if isinstance(other, Jet):
            return Jet([x + y for x, y in zip(self.terms, other.terms)])
        return Jet([self.terms[0] + other, *self.terms[1:]])

    def __mul__(self, other: Jet[N] | N | int) -> Jet[N]:
        if isinstance(other, Jet):
            return Jet([dot(self.terms, other.terms[k::-1]) for k in range(min(len(self.terms), len(other.terms)))])
        return Jet([x * other for x in self.terms])

    def __neg__(self) -> Jet[N]:
        return self * -1

    def __truediv__(self, divisor: Jet[N] | N | int) -> Jet[N]:
        return self * (1 / divisor) if isinstance(divisor, Jet) else Jet([x / divisor for x in self.terms])

    def __rtruediv__(self, numerator: int) -> Jet[N]:
        if eq(self.terms[0], 0):  # there is no series, which a lack of terms marks
            return Jet([self.terms[0] + 1])
        terms = [numerator / self.terms[0]]
        for _ in self.terms[1:]:
            terms.append(-dot(self.terms[1:], terms[::-1]) / self.terms[0])
        return Jet(terms)

    def __pow__(self, exponent: int) -> Jet[N]:
        return power(self if exponent > 0 else 1 / self, abs(exponent), Jet.__mul__) if exponent else self * 0 + 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, int) and eq(self.terms, [other, *[0] * (len(self.terms) - 1)])

    def logarithm(self) -> Jet[N]:
        """Return the logarithm f of the series g over its constant term, from g f' = g'."""
        g, terms = self.terms, [self.terms[0] * 0]
        for k in range(1, len(g)):
            terms.append((g[k] - dot([x * j for j, x in enumerate(terms)], g[k:0:-1]) / k) / g[0])
        return Jet(terms)
