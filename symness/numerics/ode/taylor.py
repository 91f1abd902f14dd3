"""Formulas over one step of time, t = begin + length s, as Taylor series in s with a rigorous remainder.

Beside its series, each value carries a ball that holds it over the whole complex disc |s| <= RADIUS. A finite
ball proves that the value is analytic there, and Cauchy's estimate then bounds all the terms left out.
"""

from __future__ import annotations

from math import ceil, log2

from flint import acb, arb, arb_poly, arb_series, ctx

from symness.linear.sparse import power
from symness.linear.types import Commutative
from symness.numerics.ode.enclosures import Enclosure, magnitude

RADIUS = 3
SLOPES = {"sin": "cos", "cos": "sin", "cosh": "sinh"}
"""The derivatives, up to sign, of the functions that have an extremum."""


class StepTooLong(ArithmeticError):
    """A value could not be bounded well enough over this step."""


def series_length(bits: int) -> int:
    return ceil((bits + 20) / log2(RADIUS))


def _disc(centre: arb | int, radius: arb) -> arb:
    return acb(centre + arb(0, radius), arb(0, radius))


def wave(name: str, z: arb) -> arb:
    """Enclose a wave to second order in the radius. FLINT is too wide near an extremum, as in sqrt(1 - cos(t))."""
    plain: arb = getattr(z, name)()
    centre = z.mid()
    reach = abs(z - centre).upper()
    radius = (abs(getattr(centre, SLOPES[name])()) * reach + abs(plain) * reach * reach / 2).upper()
    if not radius < plain.real.rad():
        return plain
    middle: arb = getattr(centre, name)()
    return middle + (_disc(0, radius) if isinstance(z, acb) else arb(0, radius))


class Taylor(Commutative[arb]):
    """A Taylor series over a step. Its radii may stand for errors that vary with s, such as a misplaced kink's."""

    __slots__ = ("disc", "series")

    def __init__(self, series: arb_series, disc: arb) -> None:
        self.series, self.disc = series, disc

    @staticmethod
    def of(x: Taylor | arb | int) -> Taylor:
        return x if isinstance(x, Taylor) else Taylor(arb_series([arb(x)]), acb(x))

    @staticmethod
    def polynomial(coefficients: list[arb]) -> Taylor:
        first, *rest = coefficients or [arb(0)]
        spread = RADIUS * arb_poly([abs(c) for c in rest])(arb(RADIUS))
        return Taylor(arb_series(coefficients[: ctx.cap]), _disc(first, spread.upper()))

    def __add__(self, other: Taylor | arb | int) -> Taylor:
        other = Taylor.of(other)
        return Taylor(self.series + other.series, self.disc + other.disc)

    def __mul__(self, other: Taylor | arb | int) -> Taylor:
        other = Taylor.of(other)
        return Taylor(self.series * other.series, self.disc * other.disc)

    def __neg__(self) -> Taylor:
        return Taylor(-self.series, -self.disc)

    def __truediv__(self, other: Taylor | arb | int) -> Taylor:
        return self * (1 / Taylor.of(other))

    def __rtruediv__(self, other: Taylor | arb | int) -> Taylor:
        disc = _finite(1 / self.disc)
        if self.series[0].contains(0):
            raise StepTooLong
        return Taylor(self.series.inv(), disc) * Taylor.of(other)

    def __pow__(self, exponent: int) -> Taylor:
        return power(self if exponent > 0 else 1 / self, abs(exponent), Taylor.__mul__) if exponent else self * 0 + 1

    def log(self) -> Taylor:
        return self.function("log")

    def x_log_x(self) -> Taylor:
        """Return x log x, for an x known not to be negative, which may be too small to tell from 0."""
        largest = self.size()
        if largest == 0:
            return self
        if largest < 0.25 and largest < 2**20 * self.series[0].rad():
            return Taylor.of(arb(0, (-largest * largest.log()).upper()))
        return self * self.log()

    def function(self, name: str) -> Taylor:
        z, series = self.disc, self.series
        if _meets_cut(name, z):
            raise StepTooLong
        disc = _finite(wave(name, z) if name in SLOPES else getattr(z, name)())
        if disc.rel_accuracy_bits() > ctx.prec - 10:
            return Taylor.of(disc.real)  # flat, as tanh is far from 0, where its series would cancel badly
        return Taylor(getattr(series, name)() if hasattr(series, name) else _hyperbolic(name, series), disc)

    def quotient(self, name: str) -> Taylor:
        """Return exprel(x) = (exp(x) - 1)/x or sinc(x) = sin(x)/x, from its own power series near 0."""
        z, is_sinc = self.disc, name == "sinc"
        if abs(z) > 1 / 64 or not abs(z) < 2:
            direct = (self.function("sin") if is_sinc else self.function("exp") - 1) / self
            return Taylor(direct.series, _quotient_over(z, is_sinc)) if abs(z) < 4 else direct
        reach = abs(z).upper().max(self.size())
        count = next(k for k in range(10, 10**6, 2) if reach**k / arb.fac_ui(k) < arb(2) ** -ctx.prec)
        series, variable = arb_series([1]), -self.series * self.series if is_sinc else self.series
        for k in range(count + 1, 1, -2 if is_sinc else -1):
            series = 1 + series * variable / (k * (k - 1) if is_sinc else k)
        left_out = arb(0, (reach.exp() * reach**count / arb.fac_ui(count)).upper())
        return Taylor(series + left_out, _quotient_over(z, is_sinc))

    def size(self) -> arb:
        """A bound on the absolute value throughout the step."""
        return magnitude([*self.series.coeffs(), self.remainder()])

    def remainder(self) -> arb:
        """Cauchy's estimate of all the terms past the series, for s in [0, 1]."""
        spread = _finite(self.disc).real.rad() + self.disc.imag.rad()
        return (spread * RADIUS / (RADIUS - 1) / arb(RADIUS) ** int(ctx.cap)).upper()

    def enclosure(self, tolerance: arb, floor: arb, part: arb | None = None) -> Enclosure:
        """Enclose the step, or its first `part`, with a remainder within `tolerance` of the size, plus `floor`."""
        coefficients, remainder = self.series.coeffs(), self.remainder()
        allowed = tolerance * _finite(magnitude(c.mid() for c in coefficients)) + floor
        rounding = magnitude(c.rad() for c in coefficients[1:])  # a shorter step cancels less
        if not remainder <= allowed or not rounding <= allowed + 2**10 * self.series[0].rad():
            raise StepTooLong
        if part is not None:
            coefficients = arb_poly(coefficients)(arb_poly([0, part])).coeffs()
        return Enclosure.around(coefficients, remainder)


def _finite(ball: arb) -> arb:
    if not ball.is_finite():
        raise StepTooLong
    return ball


def _quotient_over(z: arb, is_sinc: bool) -> arb:
    """Enclose sinc or exprel over a ball, from the value at the centre, and a bound on the slope."""
    centre = z.mid()
    value = centre.sinc() if is_sinc else (centre / 2).exp() * (centre * acb(0, 0.5)).sinc()
    growth = (abs(z.imag) if is_sinc else z.real).upper()
    slope = growth.max(arb(0)).exp() / 2
    return _finite(value + _disc(0, (slope * abs(z - centre)).upper()))


def _meets_cut(name: str, z: arb) -> bool:
    if name in ("log", "sqrt"):
        return not z.real > 0
    if name == "acos":
        return not abs(z.real) < 1
    return name == "atan" and z.real.contains(0) and not abs(z.imag) < 1


def _hyperbolic(name: str, x: arb_series) -> arb_series:
    up, down = x.exp(), (-x).exp()
    if name in ("sinh", "cosh"):
        return (up - down if name == "sinh" else up + down) / 2
    above, below = {"tanh": (up - down, up + down), "coth": (up + down, up - down), "sech": (2, up + down)}[name]
    if below[0].contains(0):
        raise StepTooLong
    return below.inv() * above
