"""A rational function of exponentials in cosh and sinh: each factor is centred, and mirrored terms are paired."""

from collections.abc import Callable, Collection, Iterator, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import sympy

from symness.algebra.ratio import Ratio, ring_of
from symness.algebra.simplify.drafts import Atom, Bracket, Draft, TooLarge, cheapest
from symness.algebra.simplify.polynomials import MAX_TERMS, Factors, Writer, variables
from symness.algebra.types import Poly

_BEAM = 24
_REFINED = 3
_MAX_CENTRED_APART = 3

Halves = tuple[tuple[int, int], ...]
"""An exponent: generators, each with twice its power."""
Option = tuple[Draft, Halves]
"""A draft, and the exponential that multiplies it."""
_Term = tuple[tuple[int, ...], tuple[tuple[Atom | Bracket, int], ...]]
"""Twice the powers of the exponentials, and the other factors."""


def combined(first: Halves, second: Halves, times: int = 1) -> Halves:
    total = dict(first)
    for k, halves in second:
        total[k] = total.get(k, 0) + times * halves
    return tuple(sorted((k, halves) for k, halves in total.items() if halves))


class Waves:
    """`function(f, x)` is the atom f(x); `exponentials` are the generators that are exponentials."""

    def __init__(
        self, writer: Writer, exponentials: Collection[int], function: Callable[[type, Halves], Draft]
    ) -> None:
        self.writer, self.exponentials, self.function = writer, exponentials, function
        self._options: dict[str, list[Option]] = {}
        self.arguments: dict[Atom | Bracket, tuple[type, Halves]] = {}
        """What each atom made by `function` is."""

    def drafts(self, ratio: Ratio, outside: Halves = ()) -> list[Draft]:
        """Spellings of `ratio` times exp(`outside`)."""
        number, factors = self.writer.factors(ratio)
        if any(len(factor) > MAX_TERMS for factor, _ in factors):
            raise TooLarge
        merged = self.writer.merged(factors)
        found = self._products(number, merged, outside)
        if len(merged) != len(factors) or any(x is not y for (x, _), (y, _) in zip(merged, factors)):
            found += self._products(number, factors, outside)
        return found

    def _products(self, number: Fraction, factors: Factors, outside: Halves) -> list[Draft]:
        """A beam search: the exponentials drawn from the factors should cancel, or nearly."""
        beam: dict[Halves, Draft] = {outside: Draft(number)}
        for factor, power in sorted(factors, key=lambda pair: len(pair[0])):
            following: dict[Halves, Draft] = {}
            options = [(option**power, centre) for option, centre in self._factor_options(factor)]
            self.writer.effort.spend(len(beam) * len(options))
            for (left, draft), (option, centre) in product(beam.items(), options):
                key, longer = combined(left, centre, power), self._fused(draft * option)
                following[key] = cheapest([following.get(key, longer), longer])
            beam = dict(sorted(following.items(), key=lambda item: item[1].cost + len(item[0]))[:_BEAM])
        return [draft * self.function(sympy.exp, left) if left else draft for left, draft in beam.items()]

    def _fused(self, draft: Draft) -> Draft:
        """With sinh/cosh as tanh."""
        for base, power in draft.powers.items():
            kind, argument = self.arguments.get(base, (None, ()))
            if kind is sympy.sinh:
                cosh, sinh = self.function(sympy.cosh, argument), Draft(1, {base: 1})
                if draft.powers.get(next(iter(cosh.powers)), 0) * power < 0:
                    quotient = self.function(sympy.tanh, argument) * cosh * sinh**-1
                    return self._fused(draft * quotient**power)
        return draft

    def _factor_options(self, poly: Poly) -> list[Option]:
        key = str(poly)
        if key not in self._options:
            self._options[key] = self._search(poly)
        return self._options[key]

    def _search(self, poly: Poly) -> list[Option]:
        used = variables(poly)
        axes = [k for k in used if k in self.exponentials]
        if not axes:
            return [(self.writer.sum(poly), ())]
        terms: dict[_Term, int] = {}
        for row, c in poly.terms():
            others = tuple((self.writer.atoms[k], int(row[k])) for k in used if row[k] and k not in axes)
            terms[tuple(2 * int(row[k]) for k in axes), others] = int(c)
        if len(poly) == 1:
            return [(Draft(1), ((axes[0], 2),))]
        rough = []
        for centre in self._centres([powers for powers, _ in terms]):
            moved = {(tuple(x - c for x, c in zip(powers, centre)), rest): n for (powers, rest), n in terms.items()}
            spellings = [self._as_polynomial(paired, axes) for paired in self._pairings(moved, axes)]
            flat = [(writer.flat_cost(inner), writer, inner, number) for writer, inner, number in spellings]
            rough.append((*min(flat, key=lambda entry: entry[0]), combined((), tuple(zip(axes, centre)))))
        rough.sort(key=lambda entry: entry[0])
        options = [(self.writer.sum(poly), ())] + [
            (Draft(number) * writer.ratio(Ratio.of(inner)), centre)
            for _, writer, inner, number, centre in rough[: _REFINED if len(poly) > 6 else None]
        ]
        return options

    def _centres(self, rows: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
        choices = [(min(column), (min(column) + max(column)) // 2, max(column)) for column in zip(*rows)]
        if len(choices) <= _MAX_CENTRED_APART and len(rows) > 2 and self.writer.effort.left > 0:
            return list(product(*choices))
        return list(dict.fromkeys([*zip(*choices), *(rows if len(rows) == 2 else [])]))

    def _pairings(self, terms: dict[_Term, int], axes: list[int]) -> Iterator[dict[_Term, int]]:
        """Mirrored in all exponentials at once, and in each by itself."""
        yield self._paired(terms, axes, range(len(axes)))
        if len(axes) > 1:
            paired = terms
            for place in range(len(axes)):
                paired = self._paired(paired, axes, [place])
            if len(paired) < len(terms):
                yield paired

    def _paired(self, terms: dict[_Term, int], axes: list[int], places: Sequence[int]) -> dict[_Term, int]:
        self.writer.effort.spend(len(terms))
        paired: dict[_Term, int] = {}
        for (powers, rest), c in terms.items():
            mirror = tuple(-x if place in places else x for place, x in enumerate(powers))
            partner = terms.get((mirror, rest), 0)
            if mirror == powers or abs(partner) != abs(c):
                paired[powers, rest] = c
            elif powers > mirror:
                argument = tuple((axes[place], powers[place]) for place in places if powers[place])
                wave = self.function(sympy.cosh if partner == c else sympy.sinh, argument)
                left = tuple(0 if place in places else x for place, x in enumerate(powers))
                paired[left, (*rest, *wave.powers.items())] = 2 * c * int(wave.number)
        return paired

    def _as_polynomial(self, terms: dict[_Term, int], axes: list[int]) -> tuple[Writer, Poly, int]:
        """In a ring of its own, with a generator for each atom; and its numerical factor."""
        rows = []
        for (powers, rest), c in terms.items():
            left = combined((), tuple(zip(axes, powers)))
            rows.append((dict(rest) | (self.function(sympy.exp, left) if left else Draft(1)).powers, c))
        atoms: list[Any] = list(dict.fromkeys(atom for powers, _ in rows for atom in powers))
        poly = ring_of(len(atoms)).from_dict({tuple(powers.get(x, 0) for x in atoms): c for powers, c in rows})
        number, poly = poly.primitive()
        return Writer(atoms, self.writer.effort), poly, int(number)
