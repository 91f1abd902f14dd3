"""Arrays of numbers modulo a prime, as a number type for the routines in `symness.linear`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from random import Random

import numpy as np
import sympy
from flint import fmpz
from numpy.typing import NDArray

from symness.linear.sparse import power

PRIME_BITS = 29
_ROOM = 2**63
Array = NDArray[np.int64]


def seed_of(formulas: Iterable[sympy.Expr]) -> str:
    """A seed for pseudo-random draws that changes with the numbers in the formulas."""
    return str(sorted({f"{x.p:x}/{x.q:x}" for formula in formulas for x in formula.atoms(sympy.Rational)}))


def drawn_primes(random: Random, bits: int, safe: bool = False) -> Iterator[int]:
    """Yield distinct primes of so many bits. Seeded by the input, they cannot be foreseen by the numbers in it.

    Half of a `safe` one, rounded down, is prime too.
    """
    seen = set()
    while True:
        p = random.getrandbits(bits) | 1 << (bits - 1) | (3 if safe else 1)
        if p not in seen and all(fmpz(x).is_probable_prime() for x in ((p, p // 2) if safe else (p,))):
            seen.add(p)
            yield p


def reduced(values: Array, prime: int) -> Array:
    # NumPy divides by a scalar with SIMD, but takes remainders one by one.
    return values - values // prime * prime


class Residues:
    """An array modulo a prime. Values lie in 0..bound, and are reduced only when an operation would overflow."""

    __slots__ = ("bound", "prime", "values")

    def __init__(self, values: Array, prime: int, bound: int = 0) -> None:
        self.values, self.prime, self.bound = values, prime, bound or prime

    def settled(self) -> Array:
        if self.bound > self.prime:
            self.values, self.bound = reduced(self.values, self.prime), self.prime
        return self.values

    def __add__(self, other: Residues) -> Residues:
        if self.bound + other.bound >= _ROOM:
            self.settled()
            other.settled()
        return Residues(self.values + other.values, self.prime, self.bound + other.bound)

    def __mul__(self, other: Residues | int) -> Residues:
        factor = other.settled() if isinstance(other, Residues) else other % self.prime
        return Residues(self.settled() * factor, self.prime, self.prime**2)

    def __rtruediv__(self, numerator: int) -> Residues:
        values = self.settled()
        inverse = Residues(_inverses(values.ravel(), self.prime).reshape(values.shape), self.prime)
        return inverse if numerator == 1 else inverse * numerator

    def __truediv__(self, other: Residues) -> Residues:
        return self * (1 / other)

    def __pow__(self, exponent: int) -> Residues:
        if exponent == 0:
            return Residues(np.ones((), np.int64), self.prime)
        return power(self if exponent > 0 else 1 / self, abs(exponent), Residues.__mul__)


def _inverses(values: Array, prime: int) -> Array:
    """Invert every value by Montgomery's trick: invert the products of pairs, then share each inverse out."""
    if len(values) <= 16:
        if not values.all():
            raise ZeroDivisionError("a pivot vanishes modulo this prime")
        return np.array([pow(x, -1, prime) for x in values.tolist()], np.int64)
    half = (len(values) + 1) // 2
    left, right = values[:half], np.append(values[half:], np.ones(len(values) % 2, np.int64))
    both = _inverses(reduced(left * right, prime), prime)
    return reduced(np.concatenate([both * right, both * left]), prime)[: len(values)]


def transform(matrix: Array, values: Array, axis: int, prime: int) -> Array:
    """Apply `matrix` along one axis. Ten bits of it at a time keep float products exact."""
    floats = np.moveaxis(values, axis, -1).astype(np.float64)
    result = np.zeros(floats.shape, np.int64)
    for shift in (20, 10, 0):
        piece = floats.reshape(-1, len(matrix)) @ (matrix.T >> shift & 1023).astype(np.float64)
        result = reduced((result << 10) + piece.astype(np.int64).reshape(floats.shape), prime)
    return np.moveaxis(result, -1, axis)
