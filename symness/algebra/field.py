"""Formulas as rational functions: every part that is not rational becomes a named generator."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from math import comb
from typing import Any, NamedTuple

import sympy

from symness import limits
from symness.algebra.definitions import Definitions
from symness.algebra.guarded import substitute
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import ONE, Ratio, coefficients, factored, ring_of, terms_of, variables
from symness.algebra.types import Poly
from symness.algebra.units import common_units, split_terms
from symness.errors import InputError, LimitError, shorten
from symness.linear.pair import Pair
from symness.linear.polynomials import horner
from symness.linear.sparse import total

Monic = list[Ratio]
"""A polynomial in one variable, by its coefficients from the lowest."""
INLINE_TERMS = 10
_FACTOR_TERMS = 600
_MAX_DEGREE = 10_000
"""An exponential that would be a higher power of another gets its own name, since FLINT's GCD lists every power."""
_MAX_TURNS = 6
HYPERBOLIC: dict[object, tuple[int, Callable[[Any], Any]]] = {
    sympy.tanh: (2, lambda e: (e - 1) / (e + 1)),
    sympy.coth: (2, lambda e: (e + 1) / (e - 1)),
    sympy.cosh: (1, lambda e: (e + 1 / e) / 2),
    sympy.sinh: (1, lambda e: (e - 1 / e) / 2),
    sympy.sech: (1, lambda e: 2 / (e + 1 / e)),
}
"""Each hyperbolic function of x, as a rational function of exp(multiple * x)."""


class Circle(NamedTuple):
    angle: sympy.Expr
    cosine: Ratio
    sine: Ratio
    name: str
    """The name of the sine."""

    def turned(self, times: int) -> tuple[Ratio, Ratio]:
        """The cosine and sine of a multiple of the angle."""
        point = reduce(Pair.__mul__, [Pair(self.cosine, self.sine)] * abs(times))
        return point.real, point.imag if times > 0 else -point.imag


def exponents(formula: sympy.Expr) -> Iterable[sympy.Expr]:
    if isinstance(formula, sympy.exp):
        yield formula.args[0]
    elif formula is sympy.E:
        yield sympy.S.One
    elif formula.func in HYPERBOLIC:
        yield HYPERBOLIC[formula.func][0] * formula.args[0]
    elif formula.is_Add or formula.is_Mul or (formula.is_Pow and formula.exp.is_Integer):
        for argument in formula.args:
            yield from exponents(argument)


class Field:
    """A field of rational functions, whose generators are found from `formulas` before `values` are put in.

    That keeps exp(2*beta) and exp(2*beta*h) apart even when beta and h are both numbers.
    With `half_angle`, tanh(x/2) is the generator in place of exp(x).
    """

    def __init__(
        self,
        formulas: Iterable[sympy.Expr],
        values: Mapping[str, sympy.Expr],
        taken: Iterable[str],
        half_angle: bool = False,
    ) -> None:
        self.values, self.half_angle = values, half_angle
        self.definitions = Definitions(taken)
        self.names: list[str] = []
        self.small: set[str] = set()
        self.one = ONE
        self._converted: dict[sympy.Expr, Ratio] = {}
        self._factored: dict[str, tuple[int, list[tuple[Poly, int]]]] = {}
        self._units: list[tuple[sympy.Rational, sympy.Expr, Ratio]] = []
        self._circles: list[Circle] = []
        formulas = list(dict.fromkeys(formulas))
        self.add_units([exponent for formula in formulas for exponent in exponents(formula)])
        for formula in formulas:
            self(formula)

    def add_units(self, arguments: list[sympy.Expr]) -> None:
        """Name a few exponentials, of which that of each argument is a product of powers."""
        for unit in common_units(arguments, largest_multiple=60)[0]:
            self._unit(*unit.as_coeff_Mul())

    def __call__(self, formula: sympy.Expr) -> Ratio:
        if formula not in self._converted:
            try:
                self._converted[formula] = self._convert(formula)
            except ZeroDivisionError:
                raise InputError(f"{shorten(formula)} divides by zero at these values; use others") from None
        return self._converted[formula].widened(len(self.names))

    def variable(self, name: str) -> Ratio:
        if name not in self.names:
            self.names.append(name)
        return Ratio.of(ring_of(len(self.names)).gen(self.names.index(name)))

    def generator(self, definition: sympy.Expr, hint: str = "") -> Ratio:
        """A new variable that stands for `definition`, unless that is a plain number."""
        if definition.is_Rational:
            return self(definition)
        return self.variable(self.definitions.define(definition, hint).name)

    def _unit(self, size: sympy.Rational, rest: sympy.Expr) -> Ratio:
        definition = substitute(sympy.exp(size * rest, evaluate=False), self.values).doit()
        if definition.is_Rational:
            self.definitions.fresh()  # so that b is the field's letter even where a drops out
        if self.half_angle and isinstance(definition, sympy.exp):
            t = self.generator(sympy.tanh(definition.args[0] / 2), "t")
            self._units.append((size, rest, (1 + t) / (1 - t)))
        else:
            self._units.append((size, rest, self.generator(definition)))
        return self._units[-1][2]

    def rotation(self, angle: sympy.Expr) -> tuple[Ratio, Ratio]:
        """Return the cosine and the sine of `angle`."""
        for circle in self._circles:
            if (times := angle / circle.angle).is_Integer and abs(times) <= _MAX_TURNS:
                return circle.turned(int(times))
        cosine, sine = self.generator(sympy.cos(angle), "C_"), self.generator(sympy.sin(angle), "S_")
        if not (cosine.top.is_constant() or sine.top.is_constant()):
            (name,) = self.used(sine)
            self.small.add(name)
            self._circles.append(Circle(angle, cosine, sine, name))
        return cosine, sine

    def _exp(self, argument: sympy.Expr) -> Ratio:
        product = self.one
        for coefficient, rest in split_terms(argument):
            fitting = [u for u in self._units if u[1] == rest and (coefficient / u[0]).is_Integer]
            fitting = [u for u in fitting if abs(coefficient) <= _MAX_DEGREE * u[0]]
            if not fitting:
                self._unit(abs(coefficient), rest)
            size, _, base = max(fitting or self._units[-1:], key=lambda unit: unit[0])
            product = product * base ** int(coefficient / size)
        return product

    def _convert(self, formula: sympy.Expr) -> Ratio:
        if formula.is_Rational:
            return self.one * int(formula.p) / int(formula.q)
        if formula.is_Symbol:
            return self(self.values[formula.name]) if formula.name in self.values else self.variable(formula.name)
        if formula.is_Add:
            return total(map(self, formula.args))
        if formula.is_Mul:
            product = self.one
            for factor in map(self, formula.args):
                self._check_size(terms_of(product) * terms_of(factor), formula)
                product = product * factor
            return product
        if isinstance(formula, sympy.exp) or formula is sympy.E:
            return self._exp(formula.args[0] if formula.args else sympy.S.One)
        if formula.func in HYPERBOLIC:
            multiple, rational = HYPERBOLIC[formula.func]
            return rational(self._exp(multiple * formula.args[0]))  # type: ignore[no-any-return]
        if formula.is_Pow and (exponent := substitute(formula.exp, self.values)).is_Rational:
            if exponent.is_Integer:
                base = self(formula.base)
            else:
                base = self.generator(substitute(formula.base ** sympy.Rational(1, exponent.q), self.values))
            power, others = abs(int(exponent.p)), terms_of(base) - 1
            self._check_size(max(power, power * comb(others + min(power, 10**4), others) // 100), formula)
            return base ** int(exponent.p)
        return self.generator(substitute(formula, self.values))

    def _check_size(self, terms: int, formula: sympy.Expr) -> None:
        if terms > limits.EXPANDED_TERMS:
            raise LimitError(f"{shorten(formula)} is too large to expand; use --form compact, or set its parameters")

    def used(self, x: Ratio) -> set[str]:
        return {self.names[k] for poly in (x.top, x.bottom) for k in variables(poly)}

    def by_powers(self, poly: Poly, name: str) -> list[Ratio]:
        """Return the coefficients of the powers of one variable, from the lowest."""
        wide = Ratio.of(poly).widened(len(self.names)).top
        return [Ratio.of(c) for c in coefficients(wide, self.names.index(name))]

    def monic_factors(self, poly: Poly, name: str) -> list[tuple[Monic, int]]:
        """Return the irreducible factors that hold one variable, as polynomials in it, with their powers."""
        found = [(self.by_powers(factor, name), count) for factor, count in factored(poly)[1]]
        return [([Ratio.of(c.top, parts[-1].top) for c in parts], count) for parts, count in found if len(parts) > 1]

    def substituted(self, x: Ratio, images: Mapping[str, Ratio]) -> Ratio:
        """Return x with the images put in for those variables, all at once."""

        def image(poly: Poly) -> Ratio:
            name = next((self.names[k] for k in variables(poly) if self.names[k] in images), None)
            if name is None:
                return Ratio.of(poly)
            return horner([image(part) for part in coefficients(poly, self.names.index(name))], images[name])

        return image(x.top) / image(x.bottom) if self.used(x) & images.keys() else x

    def even_and_odd(self, x: Ratio, name: str, square: Ratio) -> tuple[Ratio, Ratio]:
        """Return A and B, free of the variable g of that name, such that x = A + B g when g² is `square`."""
        sides = (self.by_powers(poly, name) for poly in (x.top, x.bottom))
        (a, b), (c, d) = ((horner(parts[::2], square), horner(parts[1::2], square)) for parts in sides)
        if d == 0:
            return a / c, b / c
        norm = c * c - d * d * square
        return (a * c - b * d * square) / norm, (b * c - a * d) / norm

    def _linear_in_sines(self, x: Ratio) -> Ratio:
        for _, cosine, sine, name in self._circles:
            if len(self.by_powers(x.top, name)) > 2 or len(self.by_powers(x.bottom, name)) > 1:
                even, odd = self.even_and_odd(x, name, 1 - cosine * cosine)
                x = even + odd * sine
        return x

    def sign(self, poly: Poly) -> int:
        """The sign where the `small` generators are 0 and the others 1, or else that of the leading term."""
        names = self.names[: poly.context().nvars()]
        near_zero = poly.subs({i: 0 for i, name in enumerate(names) if name in self.small})
        poly = poly if near_zero.is_zero() else near_zero
        return 1 if (sum(poly.coeffs()) or poly.leading_coefficient()) > 0 else -1

    def polynomial(self, poly: Poly) -> Polynomial:
        return Polynomial(poly, self.names)

    def formula(self, ratio: Ratio) -> sympy.Expr:
        """A short SymPy expression: factors pulled out, and long ones named."""
        ratio = self._linear_in_sines(ratio)
        if ratio == 0:
            return sympy.S.Zero
        top, top_factors = self._factors(ratio.top, "N_")
        bottom, bottom_factors = self._factors(ratio.bottom, "D_")
        return sympy.Mul(sympy.Rational(top, bottom), *top_factors, *(1 / factor for factor in bottom_factors))

    def _factors(self, poly: Poly, hint: str) -> tuple[int, list[sympy.Expr]]:
        if len(poly) <= _FACTOR_TERMS:
            if (text := str(poly)) not in self._factored:  # denominators recur
                self._factored[text] = factored(poly)
            constant, factors = self._factored[text]
        else:
            constant, factors = factored(poly.term_content())
            factors = [*factors, (poly / poly.term_content(), 1)]
        pieces = []
        for factor, exponent in factors:
            if self.sign(factor) < 0:
                factor, constant = -factor, constant * (-1) ** int(exponent)
            named = self.polynomial(factor)
            piece = named.to_sympy() if len(factor) <= INLINE_TERMS else self.definitions.define(named, hint)
            pieces.append(piece ** int(exponent))
        return int(constant), pieces
