"""Polynomials with recorded coefficients, listed from the lowest. Their residues tell what is worth recording."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import sympy

from symness.algebra.recording.tape import Recorded
from symness.algebra.roots import IndexedRoot
from symness.linear.polynomials import divided, product, trimmed
from symness.linear.sparse import dot

Coefficients: TypeAlias = list[Recorded]


def residues(poly: Coefficients) -> Any:
    return poly[0].tape.residue_ring([c.residue for c in poly])


def _common_factor(first: Coefficients, second: Coefficients) -> Coefficients:
    if residues(first).gcd(residues(second)).degree() == 0:
        return [first[0].tape.one]
    while second:
        second = [c / second[-1] for c in second]
        first, second = second, trimmed(divided(first, second)[1])
    return first


class Factors:
    """Monic polynomials with no root repeated in any or shared between them, and a tally for each."""

    def __init__(self) -> None:
        self.found: list[tuple[Coefficients, Counter[str]]] = []

    def add(self, monic: Coefficients, tally: Counter[str], likely_roots: Iterable[Recorded] = ()) -> None:
        """Count `tally` for each root of `monic`, as often as it occurs."""
        for root in dict.fromkeys(likely_roots):
            while residues(monic)(root.residue) == 0:
                linear = [-root, monic[-1]]
                self._merge(linear, tally)
                monic = divided(monic, linear)[0]
        while len(monic) > 1:
            repeated = _common_factor(monic, [c * k for k, c in enumerate(monic)][1:])
            self._merge(divided(monic, repeated)[0], tally)
            monic = repeated

    def _merge(self, new: Coefficients, tally: Counter[str]) -> None:
        refined = []
        for old, count in self.found:
            shared = _common_factor(new, old)
            if len(shared) > 1:
                refined.append((shared, count + tally))
                old, new = divided(old, shared)[0], divided(new, shared)[0]
            refined.append((old, count))
        self.found = [entry for entry in (*refined, (new, tally)) if len(entry[0]) > 1]


def roots(monic: Coefficients) -> list[Recorded]:
    """Return the roots of a polynomial: radicals up to degree 2, indexed roots beyond."""
    tape = monic[0].tape
    if len(monic) == 2:
        return [-monic[0]]
    if len(monic) == 3:
        middle = -monic[1] / 2
        spread = tape.call(sympy.sqrt, middle * middle - monic[0]).called("R_")
        return [middle + spread, middle - spread]
    named = [c.called("c_") for c in monic]
    return [tape.call(IndexedRoot, tape.constant(j), *named) for j in range(1, len(monic))]


def common_denominator(series: Iterable[Coefficients], degree: int) -> Coefficients:
    """The least D, with D(0) = 1, that makes a polynomial of each power series.

    Those polynomials and D have at most this `degree`, and each series comes with 2 degree + 2 terms.
    """
    found: Coefficients = []
    for terms in series:
        found = found or [terms[0].tape.one]
        if residues(found).mul_low(residues(terms), len(terms)).degree() > degree:
            found = product(found, _denominator(product(found, terms, len(terms))))
    return found


def _denominator(terms: Sequence[Recorded]) -> Coefficients:
    """The shortest linear recurrence, by the method of Berlekamp and Massey."""
    zero, one = terms[0].tape.zero, terms[0].tape.one
    current, before, order, last_miss = [one], [one], 0, one
    for k in range(len(terms)):
        before, miss = [zero, *before], dot(current, terms[k::-1])
        if miss != 0:
            share, padded = miss / last_miss, current + [zero] * len(before)
            corrected = trimmed([x - share * y for x, y in zip(padded, before + [zero] * len(current))])
            if 2 * order <= k:
                before, order, last_miss = current, k + 1 - order, miss
            current = corrected
    return current
