"""The values of the printed variables at one pseudo-random point, where their hidden relations show.

A rational function of them that vanishes there to 100 digits is taken to be zero. The finished result is compared
with the compact chain, which has no hidden relations, so a chance zero could not pass.
"""

from collections.abc import Callable
from fractions import Fraction
from math import prod
from random import Random

from flint import acb

from symness.algebra.ratio import Ratio, variables
from symness.algebra.types import Poly

PRECISION = 500
_NEGLIGIBLE = 1e-100
_MULTIPLES = 2**7 * 3**4 * 5**2 * 7
_LARGEST_MULTIPLE = 300


class Sample:
    """It must be used at `PRECISION`. `value_of` gives that of generator k, or None if it is independent."""

    def __init__(self, value_of: Callable[[int], acb | None]) -> None:
        self._value_of, self._random = value_of, Random(0)
        self._values: dict[int, acb] = {}
        self._known: list[tuple[complex, acb, Ratio]] = []

    def generator(self, k: int) -> acb:
        if k not in self._values:
            value = self._value_of(k)
            self._values[k] = acb(2**199 + self._random.getrandbits(199)) / 2**200 if value is None else value
        return self._values[k]

    def _polynomial(self, poly: Poly) -> acb:
        used = [(k, self.generator(k)) for k in variables(poly)]
        terms = (prod((x ** int(row[k]) for k, x in used if row[k]), start=acb(c)) for row, c in poly.terms())
        return sum(terms, acb(0))

    def __call__(self, x: Ratio) -> acb:
        return self._polynomial(x.top) / self._polynomial(x.bottom)

    def vanishes(self, x: Ratio) -> bool:
        return x == 0 or _is_zero(self(x))

    def digits(self, x: Ratio) -> str:
        """The same text for two that are equal."""
        value = self(x)
        return " ".join("0" if part.contains(0) else part.str(60, radius=False) for part in (value.real, value.imag))

    def remember(self, x: Ratio) -> Ratio:
        value = self(x)
        self._known.append((complex(value), value, x))
        return x

    def recognised(self, x: Ratio) -> Ratio | None:
        """As zero, or a simple multiple of something remembered."""
        value = self(x)
        if _is_zero(value):
            return x * 0
        for rough, exact, known in self._known:
            multiple = complex(value) / rough if rough else 0j
            if 1 / _LARGEST_MULTIPLE < abs(multiple) < _LARGEST_MULTIPLE:
                simple = Fraction(round(multiple.real * _MULTIPLES), _MULTIPLES)
                if abs(multiple - simple) < 1e-12 and _is_zero(value * simple.denominator - exact * simple.numerator):
                    return known * simple.numerator / simple.denominator
        return None


def _is_zero(value: acb) -> bool:
    return bool(value.contains(0) and value.rad() < _NEGLIGIBLE)
