"""Rational functions, which FLINT's Python bindings lack."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from math import lcm, prod
from typing import Any

from flint import fmpq_mpoly_ctx, fmpz_mpoly_ctx

from symness.algebra.types import Poly
from symness.linear.types import Commutative

_work_left: ContextVar[list[int] | None] = ContextVar("work_left", default=None)
_PRODUCTS_A_UNIT, _GCD_WORK = 16, 8
"""A unit of work is 16 products of terms, or about 0.3 µs. A GCD or a factorisation takes 8 units a term."""


class TooLarge(Exception):
    """A derivation or a respelling is past a bound on size or work, and is given up for another."""


@contextmanager
def allowance(work: int) -> Iterator[None]:
    """Within it, arithmetic raises `TooLarge` after so many units of work."""
    token = _work_left.set([work])
    try:
        yield
    finally:
        _work_left.reset(token)


def spend(work: int) -> None:
    if (left := _work_left.get()) is not None:
        left[0] -= work
        if left[0] < 0:
            raise TooLarge


def ring_of(size: int) -> Any:
    """Return the ring of `size` generators, named as format fields so that printing can put any text there."""
    return fmpz_mpoly_ctx.get(tuple(f"{{{i}}}" for i in range(size)), "lex")


def renumbered(poly: Poly, places: Mapping[int, int], size: int) -> Poly:
    """Return `poly` in a ring of `size` generators, with generator k moved to `places[k]`."""
    # By way of a third ring, since FLINT ignores the mapping when the ring stays the same.
    between = ring_of(size + poly.context().nvars() + 1)
    return poly.project_to_context(between, dict(places)).project_to_context(ring_of(size))


def _over(poly: Poly, divisor: Poly) -> Poly:
    return poly if divisor.is_one() else poly / divisor


def _times(poly: Poly, factor: Poly) -> Poly:
    if factor.is_one() or poly.is_one():
        return poly if factor.is_one() else factor
    spend(len(poly) * len(factor) // _PRODUCTS_A_UNIT)
    return poly * factor


def _gcd(first: Poly, second: Poly) -> Poly:
    if first.is_one() or second.is_one():
        return first if first.is_one() else second
    spend(_GCD_WORK * (len(first) + len(second)) if min(len(first), len(second)) > 1 else 0)
    return first.gcd(second)


class Ratio(Commutative["Ratio"]):
    """`top / bottom` in lowest terms, in a ring of `size` generators; a smaller ring embeds in a larger."""

    __slots__ = ("bottom", "size", "top")

    def __init__(self, top: Poly, bottom: Poly, size: int) -> None:
        self.top, self.bottom, self.size = top, bottom, size

    @classmethod
    def of(cls, top: Poly, bottom: Poly | None = None) -> Ratio:
        ring = top.context()
        if bottom is None:
            return cls(top, ring.constant(1), ring.nvars())
        common = top.gcd(bottom)
        return cls(top / common, bottom / common, ring.nvars())

    def widened(self, size: int) -> Ratio:
        if size <= self.size:
            return self
        ring = ring_of(size)
        return Ratio(self.top.project_to_context(ring), self.bottom.project_to_context(ring), size)

    def _paired(self, other: Ratio | int) -> tuple[Ratio, Ratio]:
        if isinstance(other, Ratio):
            return self.widened(other.size), other.widened(self.size)
        one = self.bottom**0
        return self, Ratio(one * other, one, self.size)

    def __add__(self, other: Ratio | int) -> Ratio:
        x, y = self._paired(other)
        if x.top.is_zero() or y.top.is_zero():
            return y if x.top.is_zero() else x
        shared = x.bottom if x.bottom == y.bottom else _gcd(x.bottom, y.bottom)
        x_rest, y_rest = _over(x.bottom, shared), _over(y.bottom, shared)
        top = _times(x.top, y_rest) + _times(y.top, x_rest)
        if top.is_zero():
            return Ratio(top, shared**0, x.size)
        common = _gcd(top, shared)  # nothing else can cancel
        return Ratio(_over(top, common), _times(x_rest, _over(y.bottom, common)), x.size)

    def __mul__(self, other: Ratio | int) -> Ratio:
        x, y = self._paired(other)
        if x.top.is_zero() or y.top.is_zero():
            return x if x.top.is_zero() else y
        first, second = _gcd(x.top, y.bottom), _gcd(y.top, x.bottom)
        top = _times(_over(x.top, first), _over(y.top, second))
        return Ratio(top, _times(_over(x.bottom, second), _over(y.bottom, first)), x.size)

    def __neg__(self) -> Ratio:
        return Ratio(-self.top, self.bottom, self.size)

    def __pow__(self, exponent: int) -> Ratio:
        if exponent >= 0:
            return Ratio(self.top**exponent, self.bottom**exponent, self.size)
        if self.top.is_zero():
            raise ZeroDivisionError("division by the zero function")
        top, bottom = (self.bottom, self.top) if exponent == -1 else (self.bottom**-exponent, self.top**-exponent)
        return Ratio(top, bottom, self.size)

    def __truediv__(self, other: Ratio | int) -> Ratio:
        x, y = self._paired(other)
        return x * y**-1

    def __rtruediv__(self, other: int) -> Ratio:
        return self**-1 if other == 1 else self**-1 * other

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Ratio | int):
            return NotImplemented
        return bool(self.top.is_zero() if isinstance(other, int) and other == 0 else (self - other).top.is_zero())


ONE = Ratio.of(ring_of(0).constant(1))


def terms_of(ratio: Ratio) -> int:
    return max(len(ratio.top), len(ratio.bottom))


def variables(poly: Poly) -> list[int]:
    """Return the places of the generators that occur."""
    return [k for k, degree in enumerate(poly.degrees()) if degree > 0]


def common_factor(ratios: Sequence[Ratio]) -> Ratio:
    """Return the GCD of the numerators over that of the denominators, for ratios in one ring."""
    tops, bottoms = zip(*((x.top, x.bottom) for x in ratios))
    return Ratio.of(*(reduce(lambda x, y: x.gcd(y), polys) for polys in (tops, bottoms)))


def over_common_bottom(ratios: Sequence[Ratio]) -> tuple[list[Poly], Poly]:
    size = max(ratio.size for ratio in ratios)
    ratios = [ratio.widened(size) for ratio in ratios]
    bottom = ratios[0].bottom
    for ratio in ratios[1:]:
        if ratio.bottom != bottom:
            bottom = _times(bottom, _over(ratio.bottom, _gcd(bottom, ratio.bottom)))
    return [_times(ratio.top, _over(bottom, ratio.bottom)) for ratio in ratios], bottom


def without_common_factor(polys: Sequence[Poly]) -> list[Poly]:
    common = polys[0] * 0
    for poly in sorted(polys, key=len):
        common = _gcd(common, poly)
    return [_over(poly, common) for poly in polys]


def factored(poly: Poly) -> tuple[int, list[tuple[Poly, int]]]:
    """A constant, and the irreducible factors with their powers."""
    spend(_GCD_WORK * len(poly))
    try:
        constant, factors = poly.factor()
    except OverflowError:  # python-flint 0.9 cannot sort integer factors with large coefficients
        ring, factors = poly.context(), []
        for factor, power in fmpq_mpoly_ctx.get(ring.names(), "lex").from_dict(poly.to_dict()).factor()[1]:
            scale = lcm(*(int(c.q) for c in factor.coeffs()))
            factors.append((ring.from_dict({k: (c * scale).p for k, c in factor.terms()}).primitive()[1], power))
        constant = poly.leading_coefficient() // prod(f.leading_coefficient() ** int(k) for f, k in factors)
    return int(constant), [(factor, int(power)) for factor, power in factors]


def coefficients(poly: Poly, index: int) -> list[Poly]:
    """The coefficients of the powers of one generator, lowest first."""
    count = int(poly.degrees()[index]) + 1
    if count < 2:
        return [] if poly.is_zero() else [poly]
    high, low = divmod(poly, poly.context().gen(index) ** (count // 2))  # by halves, so that few terms are copied
    lower = coefficients(low, index)
    return [*lower, *[low * 0] * (count // 2 - len(lower)), *coefficients(high, index)]
