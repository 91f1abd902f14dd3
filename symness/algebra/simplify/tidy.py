"""The tidy spelling of a finished formula: factored and collected, with merged logarithms."""

from collections import deque
from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import reduce
from math import gcd, lcm
from operator import add, mul

import sympy

from symness.algebra.definitions import Definitions, Formula
from symness.algebra.guarded import modulus
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import ONE, Ratio, TooLarge, coefficients, renumbered, ring_of, spend, terms_of, variables
from symness.algebra.simplify.drafts import Atom, Draft, Effort, added, built, called, cheapest, length
from symness.algebra.simplify.logarithms import Terms, mergings
from symness.algebra.simplify.polish import without_sign
from symness.algebra.simplify.polynomials import MAX_TERMS, Writer, typical_of
from symness.algebra.simplify.sums import as_sums, lorentzians
from symness.algebra.types import Poly

_MAX_FACTORED_TERMS = 5_000
_MAX_POWER = 50
_MAX_LOGARITHMS = 40
_FOLLOWED_SUMS = 2
_REMEMBERED = 4
_CLEAR_GAIN = 0.85
_BRIEF = 12
"""A fraction of this cost reads better whole than with another inside it."""


class Tidy:
    """The `opened` names are replaced by their definitions. Any other part that is not rational is a generator."""

    def __init__(self, names: Definitions, opened: Collection[str], effort: Effort, is_hyperbolic: bool) -> None:
        self.names, self.opened, self.effort, self.is_hyperbolic = names, opened, effort, is_hyperbolic
        self.atoms: list[Atom] = []
        self.writer = Writer(self.atoms, effort)
        self._places: dict[sympy.Expr | str, int] = {}
        self._lifted: dict[Formula, Ratio] = {}
        self._exponents: dict[int, sympy.Expr] = {}
        self._logarithms: dict[int, Ratio] = {}
        self._earlier: deque[Ratio] = deque(maxlen=_REMEMBERED)

    def spelled(self, formula: Formula) -> sympy.Expr:
        ratio = self.lifted(formula)
        draft = self._draft(ratio)
        self._earlier.append(ratio)
        return without_sign(built(draft))

    def lifted(self, formula: Formula) -> Ratio:
        if formula not in self._lifted:
            self._lifted[formula] = self._lift(formula)
        return self._lifted[formula]

    def _lift(self, formula: Formula) -> Ratio:
        if isinstance(formula, Polynomial):
            if formula.used_names & set(self.opened):
                return self.lifted(formula.to_sympy())
            used = {k: sympy.Symbol(name) for k, name in enumerate(formula.names) if name in formula.used_names}
            places = {k: variables(self.lifted(symbol).top)[0] for k, symbol in used.items()}
            return Ratio.of(renumbered(formula.poly, places, len(self.atoms)))
        if formula.is_Rational:
            return ONE * int(formula.p) / int(formula.q)
        if formula.is_Symbol and formula.name in self.opened:
            return self.lifted(self.names.formulas[formula.name])
        if formula.is_Add or formula.is_Mul:
            return reduce(add if formula.is_Add else mul, sorted(map(self.lifted, formula.args), key=terms_of))
        if formula.is_Pow and formula.exp.is_Rational and formula.exp.p != 1:
            base = self.lifted(formula.base ** sympy.Rational(1, formula.exp.q))
            if abs(formula.exp.p) > _MAX_POWER or base == 0:
                raise TooLarge
            spend(terms_of(base) ** min(abs(formula.exp.p), 3))
            return base ** int(formula.exp.p)
        if isinstance(formula, sympy.log) and not formula.has(sympy.Abs):
            return self._logarithm(self.lifted(formula.args[0]))
        named = (sympy.Symbol(k) for k, x in self.names.formulas.items() if isinstance(x, sympy.exp) and x == formula)
        return self._irrational(next(named, formula))

    def _irrational(self, formula: sympy.Expr) -> Ratio:
        if formula not in self._places:
            meaning = self.names.formulas.get(formula.name, formula) if isinstance(formula, sympy.Symbol) else formula
            typical = typical_of(str(formula)) if formula.is_Symbol else 0.3
            if isinstance(meaning, sympy.exp):
                typical = 0.1 if meaning.args[0].could_extract_minus_sign() or str(formula).startswith("E_") else 3
                self._exponents[len(self.atoms)] = meaning.args[0]
            if isinstance(formula, sympy.log):  # its argument is positive, so one pair of bars serves all its factors
                powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(formula.args[0])]
                bare = [(x.args[0] if isinstance(x, sympy.Abs) and k.is_Integer else x) ** k for x, k in powers]
                draft = self._draft(self.lifted(sympy.Mul(*bare)))
                written = sympy.log(modulus(built(Draft(abs(Fraction(draft.number)), draft.powers))))
                atom = Atom(written, length(written))
            elif formula.is_Pow and formula.exp == sympy.S.Half and not formula.base.is_Integer:
                atom = called(sympy.sqrt, self._draft(self.lifted(formula.base)))
            else:
                atom = Atom(formula, length(formula), typical)
            self._introduce(formula, atom)
        return self._generator(self._places[formula])

    def _introduce(self, key: sympy.Expr | str, atom: Atom) -> None:
        self._places[key] = len(self.atoms)
        self.atoms.append(atom)

    def _generator(self, k: int) -> Ratio:
        return Ratio.of(ring_of(len(self.atoms)).gen(k))

    def _logarithm(self, argument: Ratio) -> Ratio:
        if (key := f"{argument.top}/{argument.bottom}") not in self._places:
            self._introduce(key, called(sympy.log, self._draft(argument), typical=1))
            self._logarithms[self._places[key]] = argument
        return self._generator(self._places[key])

    def _draft(self, ratio: Ratio) -> Draft:
        if terms_of(ratio) > _MAX_FACTORED_TERMS:
            raise TooLarge
        used = [k for k in variables(ratio.top) if k in self._logarithms]
        slopes = [ratio.top.derivative(k) for k in used]
        is_linear = not any(k in self._logarithms for poly in (ratio.bottom, *slopes) for k in variables(poly))
        if not (is_linear and 0 < len(used) <= _MAX_LOGARITHMS):
            return self._rational(ratio)
        rest = Ratio.of(ratio.top.subs(dict.fromkeys(used, 0)), ratio.bottom)
        terms = [(Ratio.of(slope, ratio.bottom), self._logarithms[k]) for k, slope in zip(used, slopes)]
        merged = mergings(terms, lambda x: self.writer.factors(x.widened(len(self.atoms))))
        return cheapest(self._with_logarithms(rest, x) for x in merged[: 1 + (merged[0] != merged[1])])

    def _with_logarithms(self, rest: Ratio, terms: Terms) -> Draft:
        parts = []
        for coefficient, argument in terms:
            for side, poly in ((1, argument.top), (-1, argument.bottom)):  # log(A·exp(x)) is x + log(A), for real x
                for k, power in enumerate(poly.term_content().degrees()):
                    if power > 0 and k in self._exponents and self._is_real(self._exponents[k]):
                        rest = rest + coefficient * self.lifted(self._exponents[k]) * (side * int(power))
                        argument = argument / self._generator(k) ** (side * int(power))
            if argument == 1:
                continue
            if not argument.bottom.is_constant() and (
                argument.top.is_constant() or self._rational(coefficient).number < 0
            ):
                coefficient, argument = -coefficient, 1 / argument
            parts.append((coefficient, self._logarithm(argument)))
        apart = added([self._rational(rest), *(self._rational(c) * self._rational(log) for c, log in parts)])
        if len(parts) + (rest != 0) < 2 or sum(terms_of(c) for c, _ in parts) > MAX_TERMS:
            return apart
        return cheapest([apart, self._rational(sum((c * log for c, log in parts), start=rest))])

    def _is_real(self, formula: Formula) -> bool:
        """Return whether it is real for real parameters. Roots may be complex, and so may functions not known here."""
        if isinstance(formula, sympy.Symbol) and formula.name in self.names.formulas:
            return self._is_real(self.names.formulas[formula.name])
        if isinstance(formula, Polynomial) or formula.is_Atom:
            return formula is not sympy.I and not isinstance(formula, Polynomial)
        is_known = isinstance(formula, sympy.Add | sympy.Mul | sympy.exp | sympy.tanh | sympy.cosh | sympy.Max)
        return bool(is_known or (formula.is_Pow and formula.exp.is_Integer)) and all(map(self._is_real, formula.args))

    def _rational(self, ratio: Ratio) -> Draft:
        """Return one fraction, unless a sum over modes, or of simpler fractions, is clearly shorter."""
        ratio = ratio.widened(len(self.atoms))
        factors, whole = self.writer.factors(ratio)[1], self._glance(ratio)
        modes = lorentzians(ratio, factors)
        if modes and self._glance(modes[0], *modes[1]) <= _CLEAR_GAIN * whole:
            return _times_sum(self._fraction(modes[0]), list(map(self._fraction, modes[1])))
        best = self._fraction(ratio)
        bar = best.cost * _CLEAR_GAIN
        sums = list(as_sums(ratio, factors, self._earlier)) if self.effort.left > 0 else []
        glances = [self._glance(front, *terms) for front, terms in sums]
        for k in sorted(range(len(sums)), key=glances.__getitem__)[:_FOLLOWED_SUMS]:
            front, terms = sums[k]
            if best.cost <= _BRIEF and not front.bottom.is_constant():
                continue
            if glances[k] < whole and max(map(self._glance, terms)) < self._glance(ratio / front):
                draft = _times_sum(self._fraction(front), list(map(self._rational, terms)))
                best, bar = (draft, draft.cost) if draft.cost < bar else (best, bar)
        return best

    def _glance(self, *ratios: Ratio) -> float:
        """Return their length when they are factored, and no more."""
        return sum(self.writer.flat_cost(factor) for x in ratios for factor, _ in self.writer.factors(x)[1])

    def _fraction(self, ratio: Ratio) -> Draft:
        """In a hyperbolic form exp(x) is (1 + t)/(1 - t), for t = tanh(x/2), unless it grows on one side only."""
        for k, stride in self._strides([ratio]).items():
            top, bottom = (int(poly.degrees()[k]) // stride for poly in (ratio.top, ratio.bottom))
            growth = int(ratio.bottom.term_content().degrees()[k]) // stride
            if growth == max(top - bottom, 0):
                above, below = (self._in_tangent(x, k, stride, max(top, bottom)) for x in (ratio.top, ratio.bottom))
                ratio = above / below
                if growth:
                    t, cosh = (self._of_half(f, k, stride) for f in (sympy.tanh, sympy.cosh))
                    ratio = ratio * (cosh * cosh * (1 - t * t)) ** growth
        return self.writer.ratio(ratio)

    def _strides(self, ratios: Sequence[Ratio]) -> dict[int, int]:
        """Return the exponentials that are to become tanh, each with the common divisor of its powers."""
        polys = [poly for x in ratios for poly in (x.top, x.bottom)] if self.is_hyperbolic else []
        used = sorted({k for poly in polys for k in variables(poly) if k in self._exponents})
        return {k: gcd(*(int(row[k]) for poly in polys for row in poly.monoms() if k < len(row))) for k in used}

    def _of_half(self, function: type, k: int, stride: int) -> Ratio:
        sign, call = function(built(self._draft(self.lifted(self._exponents[k]) * stride / 2))).as_coeff_Mul()
        return self._irrational(self.names.define(call, "u_" if function is sympy.tanh else "v_")) * int(sign)

    def _in_tangent(self, poly: Poly, k: int, stride: int, degree: int) -> Ratio:
        """Return the polynomial in t, times (1 - t) to the power `degree`."""
        t, parts = self._of_half(sympy.tanh, k, stride), coefficients(poly, k)[::stride]
        return sum((Ratio.of(c) * (1 + t) ** j * (1 - t) ** (degree - j) for j, c in enumerate(parts)), start=t * 0)

    def weights(self, polynomials: Sequence[Polynomial]) -> list[sympy.Expr]:
        """Return polynomials in exponentials as polynomials in tanh, which differ from them by one factor."""
        ratios = list(map(self.lifted, polynomials))
        for k, stride in self._strides(ratios).items():
            tops = [x.widened(len(self.atoms)).top * x.widened(len(self.atoms)).bottom for x in ratios]
            ratios = [self._in_tangent(x, k, stride, max(int(y.degrees()[k]) for y in tops) // stride) for x in tops]
        drafts = list(map(self.writer.ratio, ratios))
        numbers = [Fraction(draft.number) for draft in drafts]
        whole = Fraction(lcm(*(x.denominator for x in numbers)), gcd(*(x.numerator for x in numbers)) or 1)
        return [without_sign(built(Draft(whole) * draft)) for draft in drafts]


def _times_sum(front: Draft, terms: list[Draft]) -> Draft:
    """Return the product with few minus signs, and with a lone number taken inside where that is shorter."""
    if sum(term.number < 0 for term in terms) + (front.number < 0) > (len(terms) + 1) / 2:
        front, terms = Draft(-1) * front, [Draft(-1) * term for term in terms]
    outside = front * added(terms)
    return outside if front.powers else cheapest([outside, added(front * term for term in terms)])
