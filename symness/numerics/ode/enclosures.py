"""A function of s in [0, 1], known as a polynomial and a bound on its distance from it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from flint import arb, arb_poly

_MAX_ADVANCES = 20_000


def magnitude(numbers: Iterable[arb]) -> arb:
    """An upper bound on the sum of the absolute values."""
    return sum(map(abs, numbers), arb(0)).upper()


@dataclass(frozen=True)
class Enclosure:
    terms: list[arb]
    """The polynomial's coefficients, which are exact. There is at least one."""
    error: arb

    @staticmethod
    def around(coefficients: list[arb], error: arb | int) -> Enclosure:
        """Build an enclosure from coefficients that are balls."""
        radii = sum((c.rad() for c in coefficients), arb(0))
        return Enclosure([c.mid() for c in coefficients] or [arb(0)], (error + radii).upper())

    def shortened(self, tolerance: arb) -> Enclosure:
        """Drop the last terms, as many as add up to less than `tolerance`."""
        length, dropped = len(self.terms), arb(0)
        while length > 1 and (more := dropped + abs(self.terms[length - 1])) <= tolerance:
            length, dropped = length - 1, more
        return Enclosure(self.terms[:length], (self.error + dropped).upper())

    def size(self) -> arb:
        return magnitude([*self.terms, self.error])

    def highest(self) -> arb:
        return sum((c for c in self.terms[1:] if c > 0), self.terms[0] + self.error).upper()

    def integral(self) -> arb:
        area: arb = arb_poly(self.terms).integral()(arb(1))
        return area + arb(0, self.error)

    def __neg__(self) -> Enclosure:
        return Enclosure([c.neg(exact=True) for c in self.terms], self.error)

    def stays_above(self, level: arb) -> arb:
        """An s up to which the polynomial is at least `level`: 1, or a point where it is within |level|/2 of that.

        Each advance goes to the zero of a parabola that lies below the polynomial. That closes in on a crossing as
        fast as Newton's method does, never passes one, and gets past a point where the polynomial only touches 0.
        """
        raised, position, width = arb_poly(self.terms) - level, arb(0), arb(1)
        for _ in range(_MAX_ADVANCES):
            shifted: list[arb] = raised(arb_poly([position, width])).coeffs()
            value, slope, *rest = shifted + [arb(0)] * 2
            value, slope = value.lower(), slope.lower()
            bend = magnitude(c for c in rest if not c >= 0)
            if not value >= abs(level) / 2:
                break
            if value + slope - bend >= 0:
                advance = width
            else:
                root = (slope * slope + 4 * bend * value).sqrt()
                advance = width * ((root + slope) / (2 * bend) if slope > 0 else 2 * value / (root - slope))
            reached = (position + advance).lower()
            if reached >= 1:
                return arb(1)
            if not reached > position:
                break
            position, width = reached, min((2 * advance).upper(), (1 - reached).upper())
        return position
