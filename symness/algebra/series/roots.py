"""The roots of a polynomial whose coefficients are series, by Newton's polygon."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from math import comb, inf

import sympy

from symness.algebra.ratio import Ratio
from symness.algebra.roots import roots
from symness.algebra.series.coefficients import CoefficientField
from symness.algebra.series.truncated import Exponent, NoSeries, Series, Unresolved
from symness.linear.polynomials import horner
from symness.linear.sparse import total

_LEAD = "<leading coefficient>"


def series_roots(field: CoefficientField, polynomial: Sequence[Series], above: Exponent = -inf) -> Iterator[Series]:
    """Yield the roots of an order higher than `above`. The coefficients are listed from the lowest."""
    window = polynomial[0].window
    while polynomial[0] == 0:
        yield polynomial[0]
        polynomial = polynomial[1:]
    for order, first, last in _edges(polynomial, above):
        powers = [(k, polynomial[first].order - order * (k - first)) for k in range(first, last + 1)]
        if polynomial[last].terms and any(polynomial[k].known <= power for k, power in powers):
            yield from [window.error(order)] * (last - first)  # all that is known of roots that may repeat
            continue
        edge = [polynomial[k].coefficient(power) for k, power in powers]
        for monic, repeats in field.monic_factors(horner(edge, field.variable(_LEAD)).top, _LEAD):
            if len(monic) == 2 and repeats > 1:
                start = window.term(-monic[0], order)
                yield from (start + rest for rest in series_roots(field, _shifted(polynomial, start), order))
            elif len(monic) == 2:
                yield _refined(polynomial, window.term(-monic[0], order), lambda x: x)
            elif repeats > 1:
                raise NoSeries("eigenvalues that are not rational meet there")
            else:
                for formula in roots(field, monic):
                    lead = field.generator(formula, "z_")
                    (name,) = field.used(lead)
                    field.roots[name] = monic
                    yield _refined(polynomial, window.term(lead, order), partial(field.reduced, name=name, monic=monic))


def _edges(polynomial: Sequence[Series], above: Exponent) -> Iterator[tuple[Fraction, int, int]]:
    """Yield each order that roots have, with the range of powers that decides their leading coefficients."""
    first = 0
    while first < len(polynomial) - 1:
        later = [(k, x) for k, x in enumerate(polynomial) if k > first and x != 0]
        height = polynomial[first].order
        order, last = max((Fraction(height - x.order) / (k - first), k) for k, x in later)
        if order <= above:
            return
        yield order, first, last
        first = last


def _shifted(polynomial: Sequence[Series], by: Series, count: int | None = None) -> list[Series]:
    """Return the first `count` Taylor coefficients of the polynomial about `by`."""
    powers = [by**0]
    for _ in polynomial[1:]:
        powers.append(powers[-1] * by)
    return [
        total(polynomial[k] * powers[k - j] * comb(k, j) for k in range(j, len(polynomial)))
        for j in range(count or len(polynomial))
    ]


def _refined(polynomial: Sequence[Series], root: Series, reduce: Callable[[Ratio], Ratio]) -> Series:
    """Refine a root by Newton's method, one term at a time."""
    window = root.window
    while True:
        value, slope = (x.mapped(reduce) for x in _shifted(polynomial, root, 2))
        if not slope.terms:
            raise Unresolved
        order = value.order - slope.order
        if not value.terms or window.is_full(root.terms, order):
            return root + window.error(order)
        root = root + window.term(reduce(-value.leading() / slope.leading()), order)


def real_part(field: CoefficientField, x: Series, sign: Callable[[sympy.Expr], int | None]) -> Series | None:
    """Return the real part of a series that is real but for its roots; None if one is of a degree above 2."""
    for name, monic in field.roots.items():
        if not any(name in field.used(c) for c in x.terms.values()):
            continue
        if len(monic) > 3:
            return None
        side = sign(field.in_parameters(monic[1] * monic[1] - monic[0] * 4))
        if side != 1:
            root = field.definitions.formulas[name]
            real = -monic[1] / 2 if side else field.generator(_without_imaginary(root), "x_")
            x = x.mapped(partial(field.reduced, name=name, monic=monic))
            x = x.mapped(partial(field.substituted, images={name: real}))
    return x


def _without_imaginary(root: sympy.Expr) -> sympy.Expr:
    radicals = (x for x in root.atoms(sympy.Pow) if x.exp == sympy.S.Half and x.free_symbols)
    return root.xreplace({x: sympy.sqrt(sympy.Max(x.base, 0, evaluate=False)) for x in radicals})
