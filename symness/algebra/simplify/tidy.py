"""The tidy spelling of one formula: factored and collected, with its logarithms merged."""

from collections import deque
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy

from symness.algebra.definitions import Definitions, Formula
from symness.algebra.guarded import modulus
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import Ratio, TooLarge
from symness.algebra.simplify.drafts import Atom, Draft, Effort, added, alone, built, called, cheapest, length
from symness.algebra.simplify.exponentials import Unit, exponent_of
from symness.algebra.simplify.lifting import Lifting, terms_of
from symness.algebra.simplify.logarithms import Terms, mergings
from symness.algebra.simplify.polish import without_sign
from symness.algebra.simplify.polynomials import MAX_TERMS, Writer, typical_of, variables
from symness.algebra.simplify.squares import means_over
from symness.algebra.simplify.sums import as_sums, lorentzians, resonances
from symness.algebra.types import Poly

_MAX_FACTORED_TERMS = 20_000
_MAX_LOGARITHMS = 40
_FOLLOWED_SUMS = 2
_REMEMBERED = 4
_CLEAR_GAIN = 0.85


@dataclass(frozen=True)
class _Logarithm:
    """Not a tuple: SymPy would parse the text in one, to compare it with a formula."""

    top: str
    bottom: str


class Tidy(Lifting):
    """`units` gives each exponential as a monomial in independent ones."""

    def __init__(
        self,
        names: Definitions,
        unfolded: Collection[str],
        units: Mapping[sympy.Expr, Mapping[Unit, int]],
        effort: Effort,
    ) -> None:
        super().__init__(names.formulas, unfolded, effort)
        self.names, self.units = names, units
        self.atoms: list[Atom] = []
        self.writer = Writer(self.atoms, effort, self._named)
        self.exponents: dict[int, Ratio] = {}
        """The argument of each generator that is an exponential."""
        self._earlier: deque[Ratio] = deque(maxlen=_REMEMBERED)
        self._logarithms: dict[int, Ratio] = {}

    def spelled(self, formula: Formula) -> sympy.Expr:
        ratio = self(formula)
        draft = self.draft(ratio)
        self._earlier.append(ratio)
        return self.finished(draft)

    def finished(self, draft: Draft) -> sympy.Expr:
        return without_sign(built(draft))

    def draft(self, ratio: Ratio) -> Draft:
        if terms_of(ratio) > _MAX_FACTORED_TERMS:
            raise TooLarge
        rest, terms = self._split_logarithms(ratio)
        if not terms:
            return self.rational(ratio)
        drafts: dict[str, Draft] = {}
        for merged in mergings(terms, lambda x: self.writer.factors(x.widened(len(self.atoms)))):
            key = str([(str(x.top), str(x.bottom)) for term in merged for x in term])
            drafts[key] = drafts.get(key) or self._with_logarithms(rest, merged)
        return cheapest(drafts.values())

    def rational(self, ratio: Ratio) -> Draft:
        """One fraction, unless a sum of several is clearly shorter."""
        if (spectrum := self._over_modes(ratio.widened(len(self.atoms)))) is not None:
            return spectrum
        best = self.fraction(ratio)
        if self.effort.left <= 0:
            return best
        bar = best.cost * _CLEAR_GAIN
        ratio = ratio.widened(len(self.atoms))
        sums = list(as_sums(ratio, self.writer.factors(ratio)[1], self._earlier))
        glances = [sum(map(self.glance, (front, *terms))) for front, terms in sums]
        for k in sorted(range(len(sums)), key=glances.__getitem__)[:_FOLLOWED_SUMS]:
            front, terms = sums[k]
            if glances[k] < self.glance(ratio) and max(map(self.glance, terms)) < self.glance(ratio / front):
                draft = _times_sum(self.fraction(front), [self.rational(term) for term in terms])
                if draft.cost < bar:
                    best, bar = draft, draft.cost
        return best

    def may_split(self, poles: Formula) -> bool:
        """Whether a long numerator over these may fall into modes, or lose the square of an earlier formula."""
        factors = self.writer.factors(self(poles).widened(len(self.atoms)))[1]
        repeated = (pole for pole, power in factors if power < -1 and len(pole) > 1)
        return bool(resonances(factors)[1]) or any(means_over(pole, self._earlier) for pole in repeated)

    def _over_modes(self, ratio: Ratio) -> Draft | None:
        if not (found := lorentzians(ratio, self.writer.factors(ratio)[1])):
            return None
        front, terms = found
        if sum(map(self.glance, (front, *terms))) > _CLEAR_GAIN * self.glance(ratio):
            return None
        return _times_sum(self.fraction(front), [self.fraction(term) for term in terms])

    def fraction(self, ratio: Ratio) -> Draft:
        return self.writer.ratio(ratio)

    def glance(self, ratio: Ratio) -> float:
        """Its length when factored, and no more."""
        return sum(self.writer.flat_cost(factor) for factor, _ in self.writer.factors(ratio)[1])

    def irrational(self, formula: sympy.Expr) -> Ratio:
        if (exponent := exponent_of(formula)) is not None and exponent in self.units:
            return self.exponential(exponent)
        if isinstance(formula, sympy.log) and not formula.has(sympy.Abs):
            return self._logarithm(self(formula.args[0]))
        return super().irrational(formula)

    def exponential(self, argument: sympy.Expr) -> Ratio:
        product = self.one
        for unit, power in self.units[argument].items():
            if unit not in self.meanings:
                exponent = self(unit.argument)
                self.introduce(unit, self.unit_atom(unit, exponent))
                self.exponents[len(self.atoms) - 1] = exponent
            product = product * self.generator(unit) ** power
        return product

    def is_real_exponential(self, generator: int) -> bool:
        meaning = self.meanings[generator]
        return isinstance(meaning, Unit) and meaning.is_real

    def unit_atom(self, unit: Unit, exponent: Ratio) -> Atom:
        names = [name for name, formula in self.definitions.items() if exponent_of(formula) == unit.argument]
        formula = sympy.Symbol(names[0]) if names else sympy.exp(unit.argument)
        return Atom(formula, length(formula), 0.1 if unit.decays else 3)

    def generator(self, meaning: Any) -> Ratio:
        return super().generator(meaning) if meaning in self.meanings else self.introduce(meaning, self.atom(meaning))

    def introduce(self, meaning: Hashable, atom: Atom) -> Ratio:
        generator = super().generator(meaning)
        if len(self.atoms) < len(self.meanings):
            self.atoms.append(atom)
        return generator

    def atom(self, formula: sympy.Expr) -> Atom:
        if formula.is_Symbol:
            return Atom(formula, 1, typical_of(formula.name))
        if isinstance(formula, sympy.log):
            formula = self._log_modulus(formula.args[0])
        if formula.is_Pow and formula.exp == sympy.S.Half and not formula.base.is_Integer:
            try:
                return called(sympy.sqrt, self.draft(self(formula.base)))
            except TooLarge:
                pass
        return Atom(formula, length(formula))

    def _log_modulus(self, argument: sympy.Expr) -> sympy.Expr:
        """The argument is positive, so one pair of bars around all of it serves for those around its factors."""
        powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(argument)]
        bare = [(x.args[0] if isinstance(x, sympy.Abs) and k.is_Integer else x) ** k for x, k in powers]
        draft = self.draft(self(sympy.Mul(*bare)))
        return sympy.log(modulus(self.finished(Draft(abs(Fraction(draft.number)), draft.powers))))

    def _named(self, poly: Poly) -> Draft:
        """A factor too long to spell stays a polynomial, under a name."""
        contents = {k: self.atoms[k].content for k in variables(poly)}
        if not all(isinstance(content, sympy.Symbol) for content in contents.values()):
            raise TooLarge
        names = [str(contents[k]) if k in contents else f"<{k}>" for k in range(poly.context().nvars())]
        return alone(Atom(self.names.define(Polynomial(poly, names), "N_"), len(poly) * len(contents)))

    def _logarithm(self, argument: Ratio) -> Ratio:
        meaning = _Logarithm(str(argument.top), str(argument.bottom))
        if meaning not in self.meanings:
            self.introduce(meaning, called(sympy.log, self.draft(argument), typical=1))
            self._logarithms[len(self.atoms) - 1] = argument
        return self.generator(meaning)

    def _split_logarithms(self, ratio: Ratio) -> tuple[Ratio, Terms]:
        """The part with no logarithm, and the terms c·log(A); none unless the formula is linear in them."""
        used = [k for k in variables(ratio.top) if k in self._logarithms]
        slopes = [ratio.top.derivative(k) for k in used]
        if not used or len(used) > _MAX_LOGARITHMS:
            return ratio, []
        if any(k in self._logarithms for poly in (ratio.bottom, *slopes) for k in variables(poly)):
            return ratio, []
        rest = Ratio.of(ratio.top.subs(dict.fromkeys(used, 0)), ratio.bottom)
        return rest, [(Ratio.of(slope, ratio.bottom), self._logarithms[k]) for k, slope in zip(used, slopes)]

    def _with_logarithms(self, rest: Ratio, terms: Terms) -> Draft:
        parts = []
        for coefficient, argument in terms:
            exponent, argument = self._without_exponentials(argument)
            rest = rest + coefficient * exponent
            if argument == 1:
                continue
            is_reciprocal = argument.top.is_constant() and not argument.bottom.is_constant()
            is_negative = self.rational(coefficient).number < 0 and not argument.bottom.is_constant()
            if is_reciprocal or is_negative:
                coefficient, argument = -coefficient, 1 / argument
            parts.append((coefficient, self._logarithm(argument)))
        apart = added([self.rational(rest), *(self.rational(c) * self.rational(log) for c, log in parts)])
        if len(parts) + (rest != 0) < 2 or sum(terms_of(c) for c, _ in parts) > MAX_TERMS:
            return apart
        try:
            return cheapest([apart, self.rational(sum((c * log for c, log in parts), start=rest))])
        except TooLarge:
            return apart

    def _without_exponentials(self, argument: Ratio) -> tuple[Ratio, Ratio]:
        """log(A·exp(x)) as x and A, for real x."""
        exponent = self.number(Fraction(0))
        for side, poly in ((1, argument.top), (-1, argument.bottom)):
            for k, power in enumerate(poly.term_content().degrees()):
                if power > 0 and self.is_real_exponential(k):
                    exponent = exponent + self.exponents[k] * (side * int(power))
                    argument = argument / self.generator(self.meanings[k]) ** (side * int(power))
        return exponent, argument


def _times_sum(front: Draft, terms: list[Draft]) -> Draft:
    """With few minus signs, and with a lone number taken inside where that is shorter."""
    if sum(term.number < 0 for term in terms) + (front.number < 0) > (len(terms) + 1) / 2:
        front, terms = Draft(-1) * front, [Draft(-1) * term for term in terms]
    outside = front * added(terms)
    return outside if front.powers else cheapest([outside, added(front * term for term in terms)])
