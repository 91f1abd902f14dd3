"""A field that grows as a derivation goes on: what is long, or means something, becomes a variable with a name.

An *alias* is a name that is used in writing alone, such as a rational eigenvalue or an equilibrium probability. The
algebra keeps its value, so that nothing that could cancel is hidden.
"""

from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from math import prod

import sympy
from flint import acb

from symness.algebra.printed.rates import RateField, is_of_rates
from symness.algebra.printed.sample import Sample
from symness.algebra.ratio import Ratio, TooLarge, coefficients, common_factor, terms_of, variables
from symness.algebra.simplify.drafts import Atom, Draft, Effort, added, alone, built, cheapest
from symness.algebra.simplify.polish import without_sign
from symness.algebra.simplify.polynomials import MAX_TERMS, Writer, typical_of
from symness.algebra.types import Poly
from symness.numerics.balls import Balls
from symness.numerics.interpreter import Interpreter

_EFFORT = 50_000
"""In terms handled, about half a second. Past it sums are written flat, and past twice as much the field gives up."""
_MAX_OPENED_TERMS = 60
_SHORTEST_ALIAS = 4
_SELF_CONTAINED = 3
"""How many names and numbers it is worth to the reader that a formula needs no amplitude."""


class PrintedField(RateField):
    """It must be used at the `PRECISION` of its sample. It raises `TooLarge` for what nobody would read."""

    def __init__(
        self,
        formulas: Iterable[sympy.Expr],
        values: Mapping[str, sympy.Expr],
        taken: Iterable[str],
        is_hyperbolic: bool,
    ) -> None:
        super().__init__(formulas, values, taken, is_hyperbolic)
        self._rates = set(self.names)
        self.sample = Sample(self._value)
        self.sample.remember(self.one)
        self.meanings: dict[str, Ratio] = {}
        """The named variables that are rational in earlier ones."""
        self.roots: set[str] = set()
        self.factors: set[str] = set()
        """The variables by which a sum over modes is ordered: the decay or the response of each."""
        self.spellings: dict[str, sympy.Expr] = {}
        """For variables that are written out, such as iω or re Z."""
        self.written: set[sympy.Expr] = set()
        self._openings: dict[str, Ratio] = {}
        self._results: dict[str, sympy.Expr] = {}
        self._atoms: list[Atom] = []
        self._writer = Writer(self._atoms, Effort(_EFFORT))
        self._aliases: list[tuple[Atom, Ratio, Draft]] = []

    def _value(self, k: int) -> acb | None:
        name = self.names[k]
        if name in self.meanings:
            return self.sample(self.meanings[name])
        is_related = name in self.roots or (name in self._rates and is_of_rates(self.definitions.formulas.get(name)))
        return self._defined_value(name) if is_related else None

    def _defined_value(self, name: str) -> acb:
        formula, interpreter = self.definitions.formulas[name], Interpreter(Balls(), {})
        for symbol in sorted(formula.free_symbols, key=str):
            is_variable = symbol.name in self.names or symbol.name not in self.definitions.formulas
            value = self.sample(self.variable(symbol.name)) if is_variable else self._defined_value(symbol.name)
            interpreter.known[symbol] = value.real if value.imag.is_zero() else value
        return acb(interpreter(formula))

    def named_in(self, x: Ratio) -> set[str]:
        return self.used(x) & (self.meanings.keys() | self.roots)

    def _define(self, formula: sympy.Expr, hint: str) -> str:
        name = self.definitions.fresh(hint)
        self.definitions.formulas[name] = formula
        return name

    def alias(self, x: Ratio, hint: str) -> sympy.Symbol:
        symbol = sympy.Symbol(self._define(self.formula(x), hint))
        self._aliases.append((Atom(symbol, 1), x, self._factored_draft(x)))
        return symbol

    def root(self, formula: sympy.Expr, hint: str) -> Ratio:
        self.roots.add(name := self._define(formula, hint))
        return self.variable(name)

    def name(self, x: Ratio, hint: str, formula: sympy.Expr | None = None) -> Ratio:
        """A new variable for x. One with a `formula` of its own is never opened again."""
        opened = self._opened(x) if formula is None else None
        name = self._define(self._shortest(x, opened, 0) if formula is None else formula, hint)
        self.meanings[name] = x
        if opened is not None:
            self._openings[name] = opened
        return self.sample.remember(self.variable(name))

    def abbreviated(self, x: Ratio, hint: str, longest: int) -> Ratio:
        """Return x by a known name, or as it is if it is short, or under a new name. Parameters stay outside."""
        if (known := self.sample.recognised(x)) is not None:
            return known
        x = self._cleaned(x)
        outside = Ratio.of(x.top.term_content() / x.top.content())
        outside = self.substituted(outside, dict.fromkeys(self.definitions.formulas, self.one))
        if (known := self.sample.recognised(x / outside)) is not None:
            return known * outside
        return x if self.length(x / outside) <= longest else outside * self.name(x / outside, hint)

    def length(self, x: Ratio) -> float:
        return self._draft(x).cost

    def _cleaned(self, x: Ratio) -> Ratio:
        """With each factor that is known, such as a sum of probabilities, replaced."""
        for factor, power in self._prepared().factors(x)[1]:
            if len(factor) > 1 and self.named_in(whole := Ratio.of(factor)):
                known = self.sample.recognised(whole)
                x = x if known is None or len(known.top) >= len(factor) else x * (known / whole) ** power
        return x

    def _opened(self, x: Ratio) -> Ratio | None:
        """In the rates and decay factors alone, if that is short enough to try."""
        if not self.named_in(x) <= self._openings.keys() or len(x.top) > _MAX_OPENED_TERMS:
            return None
        opened = self.substituted(x, self._openings)
        return opened if len(opened.top) <= _MAX_OPENED_TERMS else None

    def _shortest(self, x: Ratio, opened: Ratio | None, allowance: int) -> sympy.Expr:
        is_open = opened is not None and self.named_in(x) and self.length(opened) <= self.length(x) + allowance
        return self.formula(opened if is_open and opened is not None else x)

    def result(self, x: Ratio) -> sympy.Expr:
        """Results that are equal, or opposite, are written alike."""
        if self.sample.vanishes(x):
            return sympy.S.Zero
        if (key := self.sample.digits(x)) not in self._results:
            x = self._cleaned(x)
            self._results[key] = found = self._shortest(x, self._opened(x), _SELF_CONTAINED)
            self._results[self.sample.digits(-x)] = -found
            self.written.add(-found)
        return self._results[key]

    def gathered(self, x: Ratio, names: Collection[str]) -> list[tuple[Ratio, Ratio]]:
        """Its numerator by the monomials in some variables: each with its coefficient, unless that vanishes."""
        parts: list[tuple[Ratio, Poly]] = [(self.one, x.top)]
        for k in (k for k in variables(x.top) if self.names[k] in names):
            base = self.variable(self.names[k])
            parts = [(m * base**j, c) for m, top in parts for j, c in enumerate(coefficients(top, k)) if len(c)]
        found = [(monomial, Ratio.of(top, x.bottom)) for monomial, top in parts]
        return [(monomial, c) for monomial, c in found if not self.sample.vanishes(c)]

    def formula(self, ratio: Ratio) -> sympy.Expr:
        ratio = self._linear_in_sines(ratio)
        found = sympy.S.Zero if ratio == 0 else without_sign(built(self._draft(ratio)))
        self.written.add(found)
        return found

    def _prepared(self) -> Writer:
        for name in self.names[len(self._atoms) :]:
            meaning = self.definitions.formulas.get(name)
            typical = 0.1 if name in self.small else 3 if isinstance(meaning, sympy.exp) else typical_of(name)
            self._atoms.append(Atom(self.spellings.get(name, sympy.Symbol(name)), 1, typical))
        if self._writer.effort.spent > 2 * _EFFORT:
            raise TooLarge
        return self._writer

    def _factored_draft(self, x: Ratio) -> Draft:
        if terms_of(x) > 20 * MAX_TERMS:
            raise TooLarge
        number, factors = self._prepared().factors(x)
        if any(len(factor) > MAX_TERMS for factor, _ in factors):
            raise TooLarge
        return prod((self._writer.sum(factor) ** power for factor, power in factors), start=Draft(number))

    def _aliased(self, x: Ratio) -> Draft:
        """Factored, after taking out each alias whose factors are all there."""
        rest, front = self._factored_draft(x), Draft(1)
        while fitting := [
            (rest * draft**-k, atom, value, k)
            for atom, value, draft in self._aliases
            for k in (1, -1)
            if draft.cost > _SHORTEST_ALIAS
            if all(rest.powers.get(base, 0) / (k * power) >= 1 for base, power in draft.powers.items())
        ]:
            shorter, atom, value, k = min(fitting, key=lambda trial: trial[0].cost)
            if shorter.cost + 1 >= rest.cost:
                break
            rest, x, front = shorter, x / value**k, front * alone(atom, k)
        return front * self._writer.ratio(x)

    def _draft(self, x: Ratio) -> Draft:
        """A sum over modes where it is one; else one fraction, or a sum by the named variables if that is shorter."""
        by_modes = self.gathered(x, self.factors)
        if len(by_modes) > 1 and not self.used(Ratio.of(x.bottom)) & self.factors:
            return cheapest(
                self._aliased(front)
                * _common_factor_out([self._aliased(m) * self._draft(c / front) for m, c in by_modes])
                for front in (self.one, common_factor([c for _, c in by_modes]))
            )
        parts = self.gathered(x, self.named_in(x) - self.factors)
        if len(parts) < 2:
            return self._aliased(x)
        summed = _common_factor_out([self._aliased(monomial * c) for monomial, c in parts])
        return cheapest([summed, self._aliased(x)]) if len(x.top) <= _MAX_OPENED_TERMS else summed


def _common_factor_out(terms: list[Draft]) -> Draft:
    shared = {
        base: min(powers, key=abs)
        for base in terms[0].powers
        if min(powers := [term.powers.get(base, 0) for term in terms]) * max(powers) > 0
    }
    sign = -1 if all(term.number < 0 for term in terms) else 1
    fronts = [Draft(sign * number, shared) for number in (1, min(abs(Fraction(term.number)) for term in terms))]
    return cheapest([added(terms), *(front * added(term * front**-1 for term in terms) for front in fronts)])
