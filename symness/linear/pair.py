"""Complex numbers as pairs of any real number type."""

from __future__ import annotations

from symness.linear.types import Commutative, N


class Pair(Commutative[N]):
    __slots__ = ("imag", "real")

    def __init__(self, real: N, imag: N) -> None:
        self.real, self.imag = real, imag

    def __add__(self, other: Pair[N] | N | int) -> Pair[N]:
        if isinstance(other, Pair):
            return Pair(self.real + other.real, self.imag + other.imag)
        return Pair(self.real + other, self.imag)

    def __mul__(self, other: Pair[N] | N | int) -> Pair[N]:
        if isinstance(other, Pair):
            real = self.real * other.real - self.imag * other.imag
            return Pair(real, self.real * other.imag + self.imag * other.real)
        return Pair(self.real * other, self.imag * other)

    def __neg__(self) -> Pair[N]:
        return Pair(-self.real, -self.imag)

    def __truediv__(self, divisor: Pair[N] | N | int) -> Pair[N]:
        return self * (1 / divisor) if isinstance(divisor, Pair) else Pair(self.real / divisor, self.imag / divisor)

    def __rtruediv__(self, numerator: N | int) -> Pair[N]:
        return self.conjugate() * numerator / (self.real**2 + self.imag**2)

    def __eq__(self, other: object) -> bool:
        return (self.real, self.imag) == ((other.real, other.imag) if isinstance(other, Pair) else (other, 0))

    def conjugate(self) -> Pair[N]:
        return Pair(self.real, -self.imag)
