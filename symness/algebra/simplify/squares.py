"""A second moment owes its highest pole to the square of a first: with a mean N/D, a variance is A/D + M·N²/D³."""

from collections.abc import Iterable, Iterator
from math import lcm
from operator import sub

from flint import fmpq_mpoly_ctx

from symness.algebra.ratio import Ratio, factored
from symness.algebra.simplify.polynomials import Factors, dependencies
from symness.algebra.types import Poly

MAX_TERMS = 1_000
_MAX_MEAN_TERMS = 12
_MAX_UNKNOWNS = 150


def _means_over(pole: Poly, earlier: Iterable[Ratio]) -> list[Poly]:
    """The sums that are factors of the short formulas in which this is a simple pole."""
    found: list[Poly] = []
    for x in (x.widened(pole.context().nvars()) for x in earlier):
        if 1 < len(x.top) <= _MAX_MEAN_TERMS and not len(x.bottom % pole) and len(x.bottom % pole**2):
            found += [factor for factor, _ in factored(x.top)[1] if len(factor) > 1 and factor not in found]
    return found


def with_squares(top: Poly, poles: Factors, earlier: Iterable[Ratio]) -> Iterator[list[Ratio]]:
    """`top` as a multiple of a repeated pole, or better of its square, plus a multiple of the square of a mean."""
    for pole, power in poles if len(top) <= MAX_TERMS else ():
        for mean in _means_over(pole, earlier) if power > 1 and len(pole) > 1 else ():
            for modulus in (pole**2, pole):
                if (multiple := _multiple(top, mean**2, modulus)) is not None:
                    square = multiple * Ratio.of(mean**2)
                    rest = Ratio.of(top) - square
                    if len(multiple.top) + len(rest.top / modulus) < len(top):
                        yield [rest, square]
                        break


def _multiple(top: Poly, square: Poly, modulus: Poly) -> Ratio | None:
    """The M for which `modulus` divides top - M·square. Its monomials are guessed, its coefficients solved for."""
    quotients = {tuple(map(sub, row, other)) for row in top.monoms() for other in square.monoms()}
    rows = sorted((row for row in quotients if min(row) >= 0), key=lambda row: (sum(row), row))
    if not 0 < len(rows) <= _MAX_UNKNOWNS:
        return None
    ring = top.context()
    rational = fmpq_mpoly_ctx.get(ring.names())  # over the integers, a remainder is not linear
    divisor = rational.from_dict(modulus.to_dict())
    polys = [*(ring.from_dict({row: 1}) * square for row in rows), top]
    solution = dependencies([(rational.from_dict(x.to_dict()) % divisor).to_dict() for x in polys])[-1]
    if len(rows) in solution or not solution:
        return None
    bottom = lcm(*(c.denominator for c in solution.values()))
    return Ratio.of(ring.from_dict({rows[k]: int(c * bottom) for k, c in solution.items()})) / bottom
