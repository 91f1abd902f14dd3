"""A series that knows where its error begins, so that no cancellation or pole can make a term wrong."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from math import inf
from typing import NamedTuple, TypeAlias

from symness.algebra.ratio import ONE, Ratio
from symness.errors import LimitError
from symness.linear.sparse import total
from symness.linear.types import Commutative, Matrix

Exponent: TypeAlias = int | Fraction | float
FLAT = 10**9
"""The order of what is smaller than every power, such as exp(-1/ε)."""
CUT = Fraction(1, 10**4)
"""Taken off the order of an error that more terms cannot mend. The bound stays true, and shows where it came from."""


class NoSeries(ArithmeticError):
    """No series was found about the point, for the reason given."""


class Unresolved(ArithmeticError):
    """A leading term was needed that lies beyond the terms kept."""


class Window(NamedTuple):
    """How much of a series is kept, counted from its leading term."""

    depth: float = inf
    terms: float = inf
    monomials: float = inf
    """The size past which a coefficient is refused."""
    is_zero: Callable[[Ratio], bool] = lambda _: False
    """A deeper test, for a leading coefficient, which may become a divisor."""

    def is_full(self, kept: dict[Exponent, Ratio], exponent: Exponent) -> bool:
        return bool(kept) and (len(kept) >= self.terms or exponent >= next(iter(kept)) + self.depth)

    def series(self, rising: Iterable[Exponent], compute: Callable[[Exponent], Ratio], known: Exponent) -> Series:
        """Build a series over rising exponents, computing only the coefficients that are kept."""
        kept: dict[Exponent, Ratio] = {}
        for exponent in rising:
            if exponent >= known or self.is_full(kept, exponent):
                return Series(kept, min(known, exponent), self)
            if (coefficient := compute(exponent)) != 0 and (kept or not self.is_zero(coefficient)):
                kept[exponent] = coefficient
                if len(coefficient.top) > self.monomials:
                    raise LimitError(
                        f"a coefficient of the series has more than {self.monomials:,} terms; set more "
                        "parameters, lower --up-to, or use --force to try anyway"
                    )
        return Series(kept, known, self)

    def term(self, coefficient: Ratio | int, exponent: Exponent = 0) -> Series:
        return Series({} if coefficient == 0 else {exponent: ONE * coefficient}, inf, self)

    def error(self, order: Exponent) -> Series:
        return Series({}, order, self)


class Series(Commutative[Ratio]):
    """Σ terms[e] ε^e + O(ε^known), with the exponents rising. They may be negative, or fractions."""

    __slots__ = ("known", "terms", "window")

    def __init__(self, terms: dict[Exponent, Ratio], known: Exponent, window: Window) -> None:
        self.terms, self.known, self.window = terms, known, window

    @property
    def order(self) -> Exponent:
        """The exponent for which the series is O(ε^order)."""
        return next(iter(self.terms), self.known)

    @property
    def is_flat(self) -> bool:
        return FLAT / 2 < self.order < inf

    def leading(self) -> Ratio:
        if not self.terms:
            raise ZeroDivisionError if self.known > FLAT / 2 else Unresolved
        return self.terms[self.order]

    def coefficient(self, exponent: Exponent) -> Ratio:
        if exponent >= self.known:
            raise Unresolved
        return self.terms.get(exponent, ONE * 0)

    def mapped(self, function: Callable[[Ratio], Ratio]) -> Series:
        return Series({e: y for e, x in self.terms.items() if (y := function(x)) != 0}, self.known, self.window)

    def below(self, order: Exponent) -> Series:
        """Keep the terms below `order`. An exact series stays exact if nothing is dropped."""
        known = min(self.known, next((e for e in self.terms if e >= order), inf))
        return Series({e: x for e, x in self.terms.items() if e < order}, known, self.window)

    def _lifted(self, other: Series | Ratio | int) -> Series:
        return other if isinstance(other, Series) else self.window.term(other)

    def __add__(self, other: Series | Ratio | int) -> Series:
        both = self, self._lifted(other)
        exponents, known = sorted({*both[0].terms, *both[1].terms}), min(x.known for x in both)
        return self.window.series(exponents, lambda e: total(x.terms[e] for x in both if e in x.terms), known)

    def __mul__(self, other: Series | Ratio | int) -> Series:
        other, pairs = self._lifted(other), defaultdict(list)
        for e, x in self.terms.items():
            for f, y in other.terms.items():
                pairs[e + f].append((x, y))
        known = min(self.order + other.known, other.order + self.known)
        return self.window.series(sorted(pairs), lambda e: total(x * y for x, y in pairs[e]), known)

    def __truediv__(self, other: Series | Ratio | int) -> Series:
        divisor = self._lifted(other)
        inverse, shift = 1 / divisor.leading(), divisor.order
        owed: dict[Exponent, list[tuple[Ratio, Ratio]]] = {e - shift: [(x, ONE)] for e, x in self.terms.items()}
        rest = [(e - shift, -x) for e, x in divisor.terms.items() if e != shift]

        def long_division(exponent: Exponent) -> Ratio:
            found: Ratio = total(x * y for x, y in owed.pop(exponent)) * inverse
            for step, x in rest if found != 0 else ():
                owed.setdefault(exponent + step, []).append((found, x))
            return found

        def rising() -> Iterator[Exponent]:
            while owed:
                yield min(owed)

        return self.window.series(rising(), long_division, min(self.known, self.order + divisor.known - shift) - shift)

    def __pow__(self, exponent: int) -> Series:
        if exponent <= 0:
            return 1 / self**-exponent if exponent else self.window.term(1)
        root = self ** (exponent // 2)
        return root * root * self if exponent % 2 else root * root

    def __neg__(self) -> Series:
        return self.mapped(Ratio.__neg__)

    def __rtruediv__(self, other: int) -> Series:
        return self._lifted(other) / self

    def __eq__(self, other: object) -> bool:
        """Whether they are known to be equal to every order."""
        return (self - other).order == inf if isinstance(other, Series | int) else NotImplemented

    def put_into(self, taylor: Iterable[Ratio]) -> Series:
        """Return Σ taylor[k] self^k, for a series that vanishes with ε and endless coefficients."""
        if self.order <= 0:
            raise Unresolved
        coefficients, power = iter(taylor), self
        found = self.window.term(next(coefficients))
        while power.terms and power.order < found.known and not self.window.is_full(found.terms, power.order):
            found, power = found + power * next(coefficients), power * self
        return found + self.window.error(power.order)


def entrywise(function: Callable[[Series], Series], matrix: Matrix[Series]) -> Matrix[Series]:
    return [{j: y for j, x in column.items() if (y := function(x)) != 0} for column in matrix]


def part_of(matrix: Matrix[Series], order: Exponent) -> Matrix[Ratio]:
    """Return the coefficients of one order in a matrix of series."""
    return [{j: y for j, x in column.items() if (y := x.coefficient(order)) != 0} for column in matrix]
