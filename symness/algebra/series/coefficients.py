"""The field of coefficients, with the square roots and exponentials that solving for a series brings in."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from math import gcd, lcm

import sympy

from symness.algebra.definitions import Formula, names_used
from symness.algebra.field import HYPERBOLIC, Field
from symness.algebra.guarded import apply, names_in, substitute
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import Ratio, factored, terms_of
from symness.algebra.roots import outside_root
from symness.algebra.units import split_terms
from symness.linear.pair import Pair
from symness.linear.polynomials import divided, horner

PHASE = sympy.Symbol("s'")
"""The phase, which runs from 0 to 1 over a stretch of time."""
_MAX_SHORTENED = 50_000
_MAX_ANGLES = 2


def meanings(definitions: Mapping[str, Formula]) -> dict[str, sympy.Expr]:
    """Return each definition in terms of the parameters alone."""
    found: dict[str, sympy.Expr] = {}
    for name, formula in definitions.items():
        found[name] = written_out(formula, found)
    return found


def written_out(cell: Polynomial | sympy.Expr, known: Mapping[str, sympy.Expr]) -> sympy.Expr:
    if isinstance(cell, Polynomial):
        return cell.to_sympy(known)
    return cell.xreplace({sympy.Symbol(name): meaning for name, meaning in known.items()})


def as_fraction(x: Ratio) -> Fraction | None:
    if not (x.top.is_constant() and x.bottom.is_constant()):
        return None
    return Fraction(int(sum(x.top.coeffs())), int(x.bottom.leading_coefficient()))


class CoefficientField(Field):
    """The field of a series' coefficients. A square root is a free variable until `rationalised` uses its square."""

    def __init__(
        self, formulas: Iterable[sympy.Expr], values: Mapping[str, sympy.Expr], taken: Iterable[str], moving: set[str]
    ) -> None:
        """Exponentials in the `formulas` are named from the start, unless they depend on a name that is `moving`."""
        calls = {call for formula in formulas for call in formula.atoms(sympy.exp, *HYPERBOLIC)}
        exponents = (HYPERBOLIC.get(call.func, (1,))[0] * call.args[0] for call in sorted(calls, key=str))
        terms = [size * rest for exponent in exponents for size, rest in split_terms(exponent)]
        fixed = (x for x in terms if not (x.has(sympy.Function) or names_in(substitute(x, values)) & moving))
        self._meanings: dict[str, sympy.Expr] = {}
        self._sines: dict[str, Ratio] = {}
        """The square of each sine or sinh, in terms of its cosine or cosh."""
        super().__init__(map(sympy.exp, fixed), values, taken)
        self.roots: dict[str, list[Ratio]] = {}
        """The monic polynomial of each name that is a root of one."""
        self.quotients: list[Ratio] = []
        """The quotients that must stay finite at every phase, or the series has a boundary layer there."""
        self._squares: dict[str, Ratio] = {}
        self._decays: list[tuple[Ratio, Ratio]] = []

    def _convert(self, formula: sympy.Expr) -> Ratio:
        if not isinstance(formula, sympy.cos | sympy.sin) or formula.has(PHASE):
            return super()._convert(formula)
        angle = substitute(formula.args[0], self.values)
        if not isinstance(formula.func(angle), formula.func) or formula.func(angle).args[0] != angle:
            return self(formula.func(angle))
        point = self._rotation_by_terms(angle)
        self._sines |= {x.name: 1 - x.cosine * x.cosine for x in self._circles}
        return point.real if isinstance(formula, sympy.cos) else point.imag

    def _rotation_by_terms(self, angle: sympy.Expr) -> Pair[Ratio]:
        """Return cos and sin by the addition theorem, so that x, y, x + y and x + 2π are seen to be related."""
        terms = sympy.Add.make_args(sympy.expand_mul(angle))
        if not 1 < len(terms) <= _MAX_ANGLES:
            return Pair(*self.rotation(angle))
        return reduce(Pair.__mul__, (Pair(self(sympy.cos(x)), self(sympy.sin(x))) for x in terms))

    def _without_squares(self, x: Ratio, squares: Mapping[str, Ratio]) -> Ratio:
        for name, square in squares.items():
            x = self.reduced(x, name, [-square, self.one * 0, self.one])
        return x

    def is_zero(self, x: Ratio) -> bool:
        """Return whether x is zero, even if only because sin² + cos² = 1."""
        return self._without_squares(Ratio.of(x.top), self._sines) == 0

    def shortest(self, x: Ratio) -> Ratio:
        if len(x.top) * len(x.bottom) > _MAX_SHORTENED:
            return x
        return min(self._without_squares(x, self._sines), x, key=lambda y: len(y.top) + len(y.bottom))

    def meaning(self, name: str) -> sympy.Expr:
        formula = self.definitions.formulas.get(name)
        if formula is None or isinstance(formula, sympy.Integral):
            return sympy.Symbol(name)
        if name not in self._meanings:
            self._meanings[name] = written_out(formula, {x: self.meaning(x) for x in names_used([formula])})
        return self._meanings[name]

    def in_parameters(self, x: Ratio) -> sympy.Expr:
        known = {name: self.meaning(name) for name in self.used(x)}
        return self.polynomial(x.top).to_sympy(known) / self.polynomial(x.bottom).to_sympy(known)

    def derivative(self, x: Ratio, name: str) -> Ratio:
        x, k = x.widened(len(self.names)), self.names.index(name)
        slope = Ratio.of(x.bottom.derivative(k), x.bottom)
        return Ratio.of(x.top.derivative(k), x.bottom) - x * slope

    def reduced(self, x: Ratio, name: str, monic: Sequence[Ratio]) -> Ratio:
        """Reduce x, given that `name` is a root of `monic`. The root of a quadratic leaves the denominator."""
        if name not in self.used(x):
            return x
        root = self.variable(name)
        relation = horner(monic, root)
        is_number = relation.bottom.is_one() and self.used(relation) == {name}

        def remainder(y: Ratio) -> Ratio:
            if is_number:  # then FLINT's order of monomials is the right one
                return Ratio(y.top % relation.widened(y.size).top, y.bottom, y.size)
            return horner(divided(self.by_powers(y.top, name), monic)[1], root) / Ratio.of(y.bottom)

        x = x.widened(len(self.names))
        top, bottom = remainder(Ratio.of(x.top)), remainder(Ratio.of(x.bottom))
        if len(monic) == 3 and name in self.used(bottom):
            conjugate = self.substituted(bottom, {name: -monic[1] - root})
            top, bottom = remainder(top * conjugate), remainder(bottom * conjugate)
        return top / bottom

    def square_root(self, square: Ratio) -> Ratio:
        """Return one of the two square roots of `square`."""
        outside = outside_root(square)
        inside = square / outside**2
        if inside == 1:
            return outside
        name = next((name for name, x in self._squares.items() if x == inside), f"<root {len(self._squares)}>")
        self._squares[name] = inside
        return outside * self.variable(name)

    @property
    def i(self) -> Ratio:
        return self.square_root(-self.one)

    def rationalised(self, x: Ratio) -> Ratio:
        return self._without_squares(x, self._squares)

    def conjugate(self, z: Ratio) -> Ratio:
        return self.substituted(z, {min(self.used(self.i)): -self.i})

    def exponentials(self, exponents: Sequence[Ratio]) -> list[Ratio]:
        """Return exp of each exponent, which is linear in the square roots. All that is named is real."""
        plain, waves = list(exponents), [self.one] * len(exponents)
        for name, square in self._squares.items():
            for k, exponent in enumerate(plain):
                plain[k] = self.substituted(exponent, {name: self.one * 0})
                if (angle := (exponent - plain[k]) / self.variable(name)) != 0:
                    waves[k] = waves[k] * self._wave(angle, self.variable(name), square)
        return [wave * self._decay(x, plain) for x, wave in zip(plain, waves)]

    def _wave(self, angle: Ratio, root: Ratio, square: Ratio) -> Ratio:
        if self.sign(angle.top) * self.sign(angle.bottom) < 0:
            angle, root = -angle, -root
        radical = sympy.sqrt(self.formula(square))
        if square == -1:
            return self(sympy.cos(self.in_parameters(angle))) + root * self(sympy.sin(self.in_parameters(angle)))
        turned = self.formula(angle) * radical
        even, odd = self.generator(sympy.cosh(turned), "C_"), self.generator(sympy.sinh(turned) / radical, "G_")
        self._sines |= dict.fromkeys(self.used(odd), (even * even - 1) / square)
        return even + root * odd

    def _decay(self, exponent: Ratio, others: Sequence[Ratio]) -> Ratio:
        """A power of one name, which serves all the `others` that are small multiples of it."""
        if exponent == 0:
            return self.one
        for unit, value in self._decays:
            if (times := as_fraction(exponent / unit)) and times.denominator == 1 and abs(times) <= 60:
                return value ** int(times)
        multiples = [x for other in others if (x := as_fraction(other / exponent))]
        top, bottom = gcd(*(x.numerator for x in multiples)), lcm(*(x.denominator for x in multiples))
        unit = exponent * top / bottom if bottom <= 60 * top else exponent
        known, written = set(self.names), self.in_parameters(unit) if terms_of(unit) == 1 else self.formula(unit)
        self._decays.append((unit, self.generator(sympy.exp(written), "E_")))
        self.small |= set(self.names) - known
        return self._decay(exponent, others)

    def logarithm(self, x: Ratio, times: sympy.Expr = sympy.S.One, of_modulus: bool = False) -> Ratio:
        """Return log(x `times`). Factors that are plainly positive come apart, so that logarithms can cancel."""
        found, rest = self.one * 0, x
        for poly, side in ((x.top, 1), (x.bottom, -1)):
            constant, factors = factored(poly)
            primes = [(self.one * int(p), k) for p, k in sympy.factorint(abs(constant), limit=1000).items()]
            for factor, power in (*primes, *((Ratio.of(f), k) for f, k in factors)):
                is_positive = all(isinstance(self.meaning(name), sympy.exp) for name in self.used(factor))
                if is_positive and all(c > 0 for c in factor.top.coeffs()):
                    found, rest = found + self._log(factor) * power * side, rest / factor ** (power * side)
        argument = self.formula(rest) * times
        return found + self.generator(sympy.log(apply(sympy.Abs, argument) if of_modulus else argument), "L_")

    def _log(self, factor: Ratio) -> Ratio:
        meaning = self.in_parameters(factor)
        if isinstance(meaning, sympy.exp):
            return self(meaning.args[0])
        return self.generator(sympy.log(self.polynomial(factor.top).to_sympy()), "L_")
