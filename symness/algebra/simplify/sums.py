"""A fraction as a sum of simpler ones, such as 1/a + 1/b + 1/c, or 1 - 2ab/(a + b + c)²."""

from collections.abc import Iterable, Iterator
from functools import reduce
from math import prod

from symness.algebra.ratio import Ratio, coefficients, common_factor, factored, variables
from symness.algebra.simplify.polynomials import Factors
from symness.algebra.simplify.squares import with_squares
from symness.algebra.types import Poly
from symness.linear.polynomials import horner

_MAX_TERMS = 40


def as_sums(ratio: Ratio, factors: Factors, earlier: Iterable[Ratio]) -> Iterator[tuple[Ratio, list[Ratio]]]:
    """Each is a common factor and the terms that it multiplies. The longest factor of the numerator is taken apart.

    The `earlier` formulas of the same result suggest terms.
    """
    top = max((factor for factor, power in factors if power == 1), key=len, default=None)
    poles = [(factor, -power) for factor, power in factors if power < 0]
    if top is None or not poles or len(top) == 1:
        return
    partitions = _partitions(top, poles) if len(top) <= _MAX_TERMS else ()
    for parts in list(with_squares(top, poles, earlier)) or ([*map(Ratio.of, x)] for x in partitions):
        terms = [part / Ratio.of(ratio.bottom) for part in parts if part != 0]
        shared = Ratio.of(reduce(lambda common, term: common.gcd(term.bottom), terms, ratio.bottom))
        if len(terms) > 1 and any(term.bottom.total_degree() < ratio.bottom.total_degree() for term in terms):
            yield Ratio.of(ratio.top / top) / shared, [term * shared for term in terms]


def _partitions(top: Poly, poles: Factors) -> Iterator[list[Poly]]:
    """By the powers of a variable, and of a denominator, which can stand in for any variable that it holds alone."""
    generators = top.context().gens()
    for k in variables(top):
        if all(len(pole) == 1 or k not in variables(pole) for pole, _ in poles):
            yield [part * generators[k] ** power for power, part in enumerate(coefficients(top, k))]
    for pole, _ in poles:
        for k in variables(pole):
            rest, slope, *higher = coefficients(pole, k)
            if len(rest) and slope in (1, -1) and not higher:
                in_pole = top.compose(*generators[:k], slope * (generators[k] - rest), *generators[k + 1 :])
                parts = [part * pole**power for power, part in enumerate(coefficients(in_pole, k))]
                yield parts
                if len(parts) > 2:
                    yield [parts[0], top - parts[0]]


def _resonances(factors: Factors) -> tuple[int, list[Poly]]:
    """A generator x that several factors of the denominator hold, and only as x²; and the simple poles A·x² + B."""
    poles = [(factor, power) for factor, power in factors if power < 0 and len(factor) > 1]
    for k in sorted({k for pole, _ in poles for k in variables(pole)}):
        simple = [pole for pole, power in poles if power == -1 and pole.degrees()[k] == 2]
        if (
            simple
            and sum(k in variables(pole) for pole, _ in poles) > 1
            and not any(row[k] % 2 for pole, _ in poles for row in pole.monoms())
        ):
            return k, simple
    return 0, []


def lorentzians(ratio: Ratio, factors: Factors) -> tuple[Ratio, list[Ratio]] | None:
    """Partial fractions in x², as a spectrum is written: a common factor, and one term for each mode."""
    k, poles = _resonances(factors)
    if not poles:
        return None
    outside = (Ratio.of(x) ** power for x, power in factors if k not in variables(x) or len(x) == 1)
    front = prod(outside, start=ratio**0)
    rest, terms = ratio / front, []
    if any(row[k] % 2 for poly in (rest.top, rest.bottom) for row in poly.monoms()):
        return None
    for pole in poles:
        low, _, high = coefficients(pole, k)
        in_square = ([*map(Ratio.of, coefficients(poly, k)[::2])] for poly in (rest.top, rest.bottom / pole))
        top, bottom = (horner(parts, Ratio.of(-low, high)) for parts in in_square)
        terms.append(front * top / bottom / Ratio.of(pole))
    terms = [term for term in (*terms, reduce(Ratio.__sub__, terms, ratio)) if term != 0]
    if any(len(ratio.bottom % pole) for term in terms for pole, _ in factored(term.bottom)[1]):
        return None  # the terms would have poles that their sum has not
    shared = common_factor(terms)
    return shared, [term / shared for term in terms]
