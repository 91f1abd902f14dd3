"""Merging a sum of terms c·log(A).

Each A is positive, but its factors need not be. So a logarithm is only ever taken of a product of powers of the A,
and never split.
"""

from collections.abc import Callable, Hashable
from fractions import Fraction
from math import lcm

import sympy

from symness.algebra.ratio import Ratio, over_common_bottom, terms_of
from symness.algebra.simplify.polynomials import Factors, dependencies

_MAX_POWER = 8

Terms = list[tuple[Ratio, Ratio]]
"""Each c with its A."""
Factoring = Callable[[Ratio], tuple[Fraction, Factors]]


def mergings(terms: Terms, factoring: Factoring) -> list[Terms]:
    """Equal sums with fewer logarithms. Which of the two steps should come first depends on the sum."""
    return [
        _by_arguments(_by_coefficients(terms), factoring),
        _by_arguments(_by_coefficients(_by_arguments(terms, factoring)), factoring),
    ]


def _by_coefficients(terms: Terms) -> Terms:
    """c·log(A) + d·log(B) + (c - d)·log(C) is c·log(AC) + d·log(B/C)."""
    if len(terms) < 2:
        return terms
    terms = sorted(terms, key=lambda term: terms_of(term[0]))
    rows = dependencies([top.to_dict() for top in over_common_bottom([c for c, _ in terms])[0]])
    rows = [row if all(map(_is_small, row.values())) else {k: Fraction(1)} for k, row in enumerate(rows)]
    merged = []
    for k, (coefficient, _) in enumerate(terms):
        powers = [(argument, row[k]) for (_, argument), row in zip(terms, rows) if k in row]
        if powers:
            scale, product = lcm(*(power.denominator for _, power in powers)), coefficient**0
            for argument, power in powers:
                product = product * argument ** int(power * scale)
            merged.append((coefficient / scale, product))
    return merged


def _is_small(power: Fraction) -> bool:
    return max(abs(power.numerator), power.denominator) <= _MAX_POWER


def _by_arguments(terms: Terms, factoring: Factoring) -> Terms:
    """c·log(A) + d·log(B) + e·log(A/B) is (c + e)·log(A) + (d - e)·log(B)."""
    pairs = [(_powers(*factoring(argument)), coefficient, argument) for coefficient, argument in terms]
    pairs.sort(key=lambda pair: sum(map(abs, pair[0].values())))
    totals: dict[int, Ratio] = {}
    for (_, coefficient, _), row in zip(pairs, dependencies([powers for powers, _, _ in pairs])):
        for k, share in row.items():
            totals[k] = coefficient * share.numerator / share.denominator + totals.get(k, 0)
    return [(total, pairs[k][2]) for k, total in totals.items() if total != 0]


def _powers(number: Fraction, factors: Factors) -> dict[Hashable, int]:
    """Signs are left out: positive numbers that agree in size are equal."""
    powers: dict[Hashable, int] = {str(factor): power for factor, power in factors}
    for whole, side in ((abs(number.numerator), 1), (number.denominator, -1)):
        primes = sympy.factorint(whole, limit=1000) if whole.bit_length() < 200 else {whole: 1}
        powers |= {int(prime): side * int(power) for prime, power in primes.items()}
    return powers
