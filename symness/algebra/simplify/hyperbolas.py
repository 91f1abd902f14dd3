"""The hyperbolic spelling of one formula: the shortest among several changes of variable."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import combinations, product
from math import gcd, isqrt, lcm, prod

import sympy

from symness.algebra.definitions import Definitions, Formula
from symness.algebra.field import HYPERBOLIC
from symness.algebra.ratio import Ratio, coefficients
from symness.algebra.roots import IndexedRoot
from symness.algebra.simplify.drafts import (
    Atom,
    Bracket,
    Draft,
    Effort,
    TooLarge,
    added,
    alone,
    built,
    called,
    length,
)
from symness.algebra.simplify.exponentials import Unit
from symness.algebra.simplify.lifting import terms_of
from symness.algebra.simplify.polish import polished, without_sign
from symness.algebra.simplify.polynomials import MAX_TERMS, variables
from symness.algebra.simplify.tangents import Direction, in_tangents
from symness.algebra.simplify.tidy import Tidy
from symness.algebra.simplify.waves import Halves, Waves, combined

_EXP_PENALTY = 1.0
_MIXED, _EXPONENTIAL = 1.25, 1.35
"""How much longer a hyperbolic spelling may be than one with some exponentials, or with those alone."""
_NOVELTY = 1.0
_FOLLOWED_CHANGES = 4
_MAX_SCALED_APART = 2


class Hyperbolic(Tidy):
    def __init__(
        self,
        names: Definitions,
        unfolded: Collection[str],
        units: Mapping[sympy.Expr, Mapping[Unit, int]],
        effort: Effort,
    ) -> None:
        super().__init__(names, unfolded, units, effort)
        self._waves = Waves(self.writer, self.exponents, self._function)
        self._functions: dict[tuple[type, Halves], Draft] = {}
        self._drafts: dict[tuple[str, str, Halves], Draft] = {}
        self._familiar: set[Atom] = set()

    def finished(self, draft: Draft) -> sympy.Expr:
        self._familiar.update(atom for atom, _ in _calls_in(draft))
        return without_sign(polished(built(draft)))

    def rescaled(self, formulas: Sequence[Formula]) -> list[sympy.Expr]:
        """Polynomials in the exponentials, over the positive factor that makes them shortest together."""
        ratios = [self(formula) for formula in formulas]
        ratios = [ratio.widened(len(self.atoms)) for ratio in ratios]
        found: list[list[Draft]] = []
        for scale, outside in self._scales(ratios):
            if self.effort.left > 0 or not found:
                drafts = [self._best(ratio / scale, outside) for ratio in ratios]
                numbers = [Fraction(draft.number) for draft in drafts]
                whole = Fraction(lcm(*(x.denominator for x in numbers)), gcd(*(x.numerator for x in numbers)) or 1)
                found.append([Draft(whole) * draft for draft in drafts])
        return [polished(built(x)) for x in min(found, key=lambda drafts: sum(map(self._burden, drafts)))]

    def _scales(self, ratios: list[Ratio]) -> Iterator[tuple[Ratio, Halves]]:
        """Monomials, which centre the weights, and powers of 1 + exp(x), which make them polynomials in tanh."""
        rows = [row for ratio in ratios for row in ratio.top.monoms()]
        spans = {k: (int(min(row[k] for row in rows)), int(max(row[k] for row in rows))) for k in self.exponents}
        spans = {k: span for k, span in spans.items() if span[1] and self.is_real_exponential(k)}
        choices = [(-low - high, -2 * low, -2 * high) for low, high in spans.values()]
        centres = list(product(*choices) if len(spans) <= _MAX_SCALED_APART else zip(*choices))
        yield self.one, combined((), tuple(zip(spans, centres[0])))
        for size in range(len(spans), 0, -1) if len(spans) <= _MAX_SCALED_APART else [len(spans)]:
            for chosen in combinations(spans, size):
                yield prod(((self.generator(self.meanings[k]) + 1) ** spans[k][1] for k in chosen), start=self.one), ()
        for centre in centres[1:]:
            yield self.one, combined((), tuple(zip(spans, centre)))

    def irrational(self, formula: sympy.Expr) -> Ratio:
        if formula.func in HYPERBOLIC:
            multiple, rational = HYPERBOLIC[formula.func]
            return rational(self.exponential(multiple * formula.args[0]))
        return super().irrational(formula)

    def unit_atom(self, unit: Unit, exponent: Ratio) -> Atom:
        return called(sympy.exp, self.draft(exponent), 0.1 if unit.decays else 3, _EXP_PENALTY)

    def atom(self, formula: sympy.Expr) -> Atom:
        if isinstance(formula, IndexedRoot):
            formula = IndexedRoot(formula.args[0], *self.rescaled(formula.args[1:]))
            return Atom(formula, length(formula))
        if formula.is_Pow and not formula.exp.is_Rational:
            return super().atom(self.spelled(formula.base) ** formula.exp)
        if formula.func in (sympy.cos, sympy.sin):
            return super().atom(formula.func(self.spelled(formula.args[0])))
        return super().atom(formula)

    def fraction(self, ratio: Ratio) -> Draft:
        return min([self._best(ratio, ()), *self._under_the_root(ratio)], key=self._burden)

    def _axes(self, ratio: Ratio) -> list[int]:
        return sorted({*variables(ratio.top), *variables(ratio.bottom)} & set(self.exponents))

    def _best(self, ratio: Ratio, outside: Halves) -> Draft:
        """For `ratio` times exp(`outside`)."""
        key = str(ratio.top), str(ratio.bottom), outside
        if key not in self._drafts:
            self._drafts[key] = min(self._candidates(ratio, outside), key=self._burden)
        return self._drafts[key]

    def _candidates(self, ratio: Ratio, outside: Halves) -> list[Draft]:
        axes = self._axes(ratio)
        if ratio == 0 or not (axes or outside):
            return [self.writer.ratio(ratio)]
        if any(len(factor) > MAX_TERMS for factor, _ in self.writer.factors(ratio)[1]):
            raise TooLarge
        found: list[Draft] = []  # tangents first: a long formula can use up all the effort on its spellings in cosh
        for changed in [] if outside else self._changes(ratio, axes)[:_FOLLOWED_CHANGES]:
            if self.effort.left > 0 or not found:
                found += self._waves.drafts(changed)
        return [*self._waves.drafts(ratio, outside), *found]

    def _changes(self, ratio: Ratio, axes: list[int]) -> list[Ratio]:
        """In tangents, from the most promising."""
        changes = list(in_tangents(ratio, self.writer.factors(ratio)[1], axes, self._tangent))
        self.effort.spend(sum(map(terms_of, changes)))
        return [
            changed
            for changed in sorted((x for x in changes if not self._hides_growth(x)), key=self.glance)
            if all(len(factor) <= MAX_TERMS for factor, _ in self.writer.factors(changed)[1])
        ]

    def _hides_growth(self, ratio: Ratio) -> bool:
        """Nobody writes exp(2x) as (1 + tanh x)/(1 - tanh x)."""
        tangents = [k for k in variables(ratio.bottom) if isinstance(self.meanings[k], Atom)]
        return any(ratio.bottom.subs({k: end}).is_zero() for k in tangents for end in (-1, 1))

    def _burden(self, draft: Draft) -> float:
        """Its length, and more for exponentials and for functions that the result has not used yet."""
        calls = dict(_calls_in(draft))
        cost = draft.cost + _NOVELTY * len(calls.keys() - self._familiar)
        if sympy.exp not in calls.values():
            return cost
        return cost * (_MIXED if set(calls.values()) & set(HYPERBOLIC) else _EXPONENTIAL)

    def _under_the_root(self, ratio: Ratio) -> Iterator[Draft]:
        """c + d·sqrt(R), with a positive factor taken under the root, where it may pair with those of R."""
        for k in variables(ratio.top):
            root = self.meanings[k]
            if not (isinstance(root, sympy.Pow) and root.exp == sympy.S.Half) or k in variables(ratio.bottom):
                continue
            parts = [Ratio.of(part, ratio.bottom) for part in coefficients(ratio.top, k)]
            if len(parts) != 2:
                continue
            try:
                radicand = self(root.base)
                for inside in self._positive_factors(parts[1], radicand):
                    radical = _root(self._best(radicand * inside**2, ()))
                    yield added([self._best(parts[0], ()), self._best(parts[1] / inside, ()) * radical])
            except TooLarge:
                return

    def _positive_factors(self, coefficient: Ratio, radicand: Ratio) -> Iterator[Ratio]:
        """Those of the coefficient of a root, and the one that makes its radicand a polynomial in tanh."""
        inside = self.one
        for factor, power in self.writer.factors(coefficient)[1]:
            if min(factor.coeffs()) > 0 and all(map(self.is_real_exponential, variables(factor))):
                inside = inside * Ratio.of(factor) ** power
        yield inside
        inside = self.one
        for k in filter(self.is_real_exponential, variables(radicand.top)):
            half_degree = int(radicand.top.degrees()[k] - radicand.bottom.degrees()[k] + 1) // 2
            inside = inside * (2 / (self.generator(self.meanings[k]) + 1)) ** half_degree
        yield inside

    def _function(self, function: type, argument: Halves) -> Draft:
        """An atom; for an odd function, perhaps minus an atom, so that the argument reads as positive."""
        key = function, argument
        if key not in self._functions:
            inner = self.draft(sum((self.exponents[k] * halves for k, halves in argument), start=self.one * 0) / 2)
            if function is not sympy.exp and inner.number < 0:
                mirrored = self._function(function, combined((), argument, -1))
                self._functions[key] = mirrored if function is sympy.cosh else Draft(-1) * mirrored
                return self._functions[key]
            if function is sympy.exp:
                atom = called(function, inner, 3 if inner.number > 0 else 0.1, _EXP_PENALTY)
            else:
                atom = called(function, inner, 2 if function is sympy.cosh else 0.3)
            self._waves.arguments[atom] = key
            self._functions[key] = alone(atom)
        return self._functions[key]

    def _tangent(self, direction: Direction) -> Ratio:
        tangent = self._function(sympy.tanh, direction)
        (atom,) = tangent.powers
        assert isinstance(atom, Atom)
        return self.introduce(atom, atom) * int(tangent.number)


def _root(radicand: Draft) -> Draft:
    """With a number that is a square taken outside."""
    number = abs(Fraction(radicand.number))
    root = Fraction(isqrt(number.numerator), isqrt(number.denominator))
    outside = Draft(root if root and root**2 == number else 1)
    return outside * alone(called(sympy.sqrt, radicand * outside**-2))


def _calls_in(draft: Draft) -> Iterator[tuple[Atom, Callable[..., sympy.Expr]]]:
    for base in draft.powers:
        if isinstance(base, Bracket):
            for term in base.terms:
                yield from _calls_in(term)
        elif isinstance(base.content, tuple):
            yield base, base.content[0]
            if base.content[0] is sympy.sqrt:
                yield from _calls_in(base.content[1])
