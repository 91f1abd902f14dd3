"""Polynomials in one variable, as lists of coefficients from the lowest, over any kind of number."""

from collections.abc import Sequence
from functools import reduce
from itertools import zip_longest
from operator import ne

from symness.linear.sparse import apply, dot, total
from symness.linear.types import Matrix, N, Vector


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


def krylov(matrix: Matrix[N], vector: Vector[N], count: int) -> list[Vector[N]]:
    found = [vector]
    while len(found) < count:
        found.append(apply(matrix, found[-1]))
    return found


def characteristic(matrix: Matrix[N], one: N) -> Vector[N]:
    """Return det(z - matrix), by Berkowitz's method: one more state at a time, and no division."""
    zero = one * 0
    before, poly = [zero], [one]
    for k, column in enumerate(matrix):
        into = {i: matrix[i][k] for i in range(k) if k in matrix[i]}
        if {*into, *(j for j in column if j < k)} <= {k - 1}:  # a ladder has three terms
            loop = column.get(k - 1, zero) * into.get(k - 1, zero)
            returns = [loop * c for c in before]
        else:
            inner = [{j: x for j, x in other.items() if j < k} for other in matrix[:k]]
            walks = krylov(inner, [column.get(j, zero) for j in range(k)], k)
            loops = [dot(into.values(), (walk[i] for i in into)) + zero for walk in walks]
            returns = product(poly[::-1], loops, k)[::-1]
        longer = product(poly, [-column.get(k, zero), one])
        before, poly = poly, [x - y for x, y in zip(longer, returns)] + longer[len(returns) :]
    return poly
