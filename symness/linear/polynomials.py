"""Polynomials in one variable, as lists of coefficients from the lowest, over any kind of number."""

from collections.abc import Sequence
from functools import reduce
from itertools import zip_longest
from operator import ne

from symness.linear.sparse import total
from symness.linear.types import N, Vector


def summed(*terms: Sequence[N]) -> Vector[N]:
    return [total(x for x in column if x is not None) for column in zip_longest(*terms)]


def scaled(factor: N | int, polynomial: Sequence[N]) -> Vector[N]:
    return [x * factor for x in polynomial]


def product(first: Sequence[N], second: Sequence[N], length: int | None = None) -> Vector[N]:
    """Return the product, or only its first `length` coefficients."""
    return [
        total(first[i] * second[k - i] for i in range(max(0, k + 1 - len(second)), min(k + 1, len(first))))
        for k in range(length or len(first) + len(second) - 1)
    ]


def divided(polynomial: Sequence[N], monic: Sequence[N]) -> tuple[Vector[N], Vector[N]]:
    """Return the quotient and the remainder, whose highest coefficients may be zero."""
    rest, quotient = list(polynomial), list[N]()
    while len(rest) >= len(monic):
        quotient.insert(0, rest.pop())
        start = len(rest) + 1 - len(monic)
        rest[start:] = [x - quotient[0] * c for x, c in zip(rest[start:], monic)]
    return quotient, rest


def trimmed(polynomial: Vector[N]) -> Vector[N]:
    """Drop the highest coefficients that are zero."""
    return polynomial[: max((k + 1 for k, c in enumerate(polynomial) if ne(c, 0)), default=0)]


def horner(polynomial: Sequence[N], x: N) -> N:
    """Return the value of the polynomial at `x`."""
    return reduce(lambda value, coefficient: value * x + coefficient, reversed(polynomial), x * 0)
