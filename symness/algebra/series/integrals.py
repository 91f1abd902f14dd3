"""Integrals over the phase: solved where a substitution makes them rational, and else left under a name."""

from collections.abc import Callable, Iterator
from functools import cached_property
from math import gcd, lcm, prod
from typing import NamedTuple

import sympy

from symness.algebra.ratio import Ratio, factored
from symness.algebra.series.coefficients import PHASE, as_fraction, written_out
from symness.algebra.series.phase import Phase, combined
from symness.linear.sparse import total

_U = "<u>"
_MAX_MULTIPLE = 40
MAX_INTEGRAND_TERMS = 300
_MAX_EXPANDED_TERMS = 5_000


class _NotElementary(Exception):
    pass


class _Substitution(NamedTuple):
    """u(s) runs from `start` to `end`, where None is infinity, and on the way over the whole line `turns` times."""

    integrand: Ratio
    slope: Ratio
    """The derivative du/ds of the new variable."""
    start: Ratio
    end: Ratio | None
    turns: int = 0


class Integrals:
    """Integrals over the phase, with no pole on the path. `sign` gives a formula's sign, or None if it is open."""

    def __init__(self, phase: Phase, sign: Callable[[sympy.Expr], int | None]) -> None:
        self.phase, self.field, self.sign = phase, phase.field, sign
        self.zero = self.field.one * 0

    def __call__(self, x: Ratio) -> Ratio | None:
        """Return the integral of x from s = 0 to 1, or None if no closed form is found."""
        if (signal := self.phase.signal(x)) is not None:
            return self.phase.values([combined(self.phase.response(0, signal))], self.field.one)[0]
        try:
            return self._by_parts(self._substituted(x))
        except _NotElementary:
            return None

    def _substituted(self, x: Ratio) -> _Substitution:
        field, u = self.field, self.field.variable(_U)
        names = [name for name in self.phase.moving(x) if name != PHASE.name]
        if not names:
            return _Substitution(field.substituted(x, {PHASE.name: u}), field.one, self.zero, field.one)
        signals = {name: signal for name in names if (signal := self.phase.signal(field.variable(name)))}
        if len(signals) < len(names):
            raise _NotElementary
        unit, multiples = self._unit({k for signal in signals.values() for k, _ in signal})
        speed = field.rationalised(unit / field.i)
        is_wave = not field.used(speed) & field.used(field.i)
        if is_wave and (half_turns := as_fraction(speed / field(sympy.pi))) and half_turns.denominator == 1:
            side, count = (1 if half_turns > 0 else -1), abs(int(half_turns))
            base = ((1 + field.i * u) / (1 - field.i * u)) ** side  # u is the tangent of half the angle
            path = (1 + u * u) * speed * side / 2, self.zero, None if count % 2 else self.zero, count // 2
        elif is_wave:
            raise _NotElementary
        else:
            base, path = u, (u * unit, field.one, field(sympy.exp(field.in_parameters(unit))), 0)
        for name, signal in signals.items():
            value = total(c * base ** multiples[k] for (k, _), c in signal.items())
            x = field.substituted(x, {name: field.rationalised(value)})
        return _Substitution(x, *path)

    def _unit(self, numbers: set[int]) -> tuple[Ratio, dict[int, int]]:
        """An exponent of which those numbered are small whole multiples, and the multiples."""
        first = self.phase.exponents[min(numbers)]
        shares = {k: share for k in numbers if (share := as_fraction(self.phase.exponents[k] / first))}
        top, bottom = gcd(*(x.numerator for x in shares.values())), lcm(*(x.denominator for x in shares.values()))
        multiples = {k: int(share * bottom / top) for k, share in shares.items()}
        if len(shares) < len(numbers) or max(map(abs, multiples.values())) > _MAX_MULTIPLE:
            raise _NotElementary
        return first * top / bottom, multiples

    def _by_parts(self, path: _Substitution) -> Ratio:
        """Integrate by parts, lowering the powers of s beside u one by one."""
        field, x = self.field, path.integrand
        field.variable(PHASE.name)
        if PHASE.name in field.used(Ratio.of(x.bottom)):
            raise _NotElementary
        parts = [part / Ratio.of(x.bottom) for part in field.by_powers(x.top, PHASE.name)] or [self.zero]
        found = self.zero
        while True:
            rational, rest = self._hermite(parts.pop() / path.slope)
            found = found + self._value(rational, path.end)
            if not parts:
                return found - self._value(rational, path.start) + self._transcendental(rest, path)
            if rest != 0:
                raise _NotElementary
            parts[-1] = parts[-1] - rational * len(parts)

    def _value(self, x: Ratio, u: Ratio | None) -> Ratio:
        if u is None:
            x, u = self.field.substituted(x, {_U: 1 / self.field.variable(_U)}), self.zero
        return self.field.substituted(x, {_U: u})

    def _poles(self, x: Ratio) -> Iterator[tuple[Ratio, list[Ratio], int]]:
        """Yield each irreducible factor of the denominator, with its coefficients and its power."""
        for factor, power in factored(x.bottom)[1]:
            if len(parts := self.field.by_powers(factor, _U)) > 1:
                yield Ratio.of(factor), parts, power

    def _modulo(self, x: Ratio, parts: list[Ratio]) -> Ratio:
        """Return x modulo the polynomial with the coefficients `parts`, as a polynomial in u."""
        found = self.field.reduced(x, _U, [part / parts[-1] for part in parts])
        if _U in self.field.used(Ratio.of(found.bottom)):
            raise _NotElementary
        return found

    def _hermite(self, x: Ratio) -> tuple[Ratio, Ratio]:
        """Return F and R with x = F' + R, where R vanishes at infinity and has only simple poles."""
        field, u, rational = self.field, self.field.variable(_U), self.zero
        for factor, parts, highest in list(self._poles(x)):
            for power in range(highest - 1, 0, -1):
                top = self._modulo(x * factor ** (power + 1) / field.derivative(factor, _U) / -power, parts)
                term = top / factor**power
                rational, x = rational + term, x - field.derivative(term, _U)
        while len(top_parts := field.by_powers(x.top, _U)) >= len(bottom_parts := field.by_powers(x.bottom, _U)):
            power = len(top_parts) - len(bottom_parts)
            term = top_parts[-1] / bottom_parts[-1] * u**power
            rational, x = rational + term * u / (power + 1), x - term
        return rational, x

    def _transcendental(self, x: Ratio, path: _Substitution) -> Ratio:
        field, found = self.field, self.zero
        for factor, parts, _ in self._poles(x):
            slope = field.derivative(factor, _U)
            residue = field.reduced(x * factor / slope, _U, [part / parts[-1] for part in parts])
            if _U in field.used(residue):
                if len(parts) > 3:
                    raise _NotElementary
                top = self._modulo(x * factor, parts)
                residue = field.derivative(top, _U) / (parts[2] * 2)
                found = found + (top - residue * slope) * self._of_quadratic(parts, path)
            # At infinity the logarithms of u cancel between the factors.
            end = parts[-1] if path.end is None else self._value(factor, path.end)
            if residue != 0:
                found = found + residue * field.logarithm(end / self._value(factor, path.start))
        return found

    def _radical(self, square: Ratio) -> Ratio:
        """Return the positive square root of `square`."""
        sizes = square.top.content(), square.bottom.content()
        outside = self.field(sympy.sqrt(sympy.Rational(*map(int, sizes))).as_coeff_Mul()[0])
        return outside * self.field.generator(sympy.sqrt(self.field.formula(square / outside**2)), "r_")

    def _of_quadratic(self, parts: list[Ratio], path: _Substitution) -> Ratio:
        """The integral of du/(c + b u + a u²)."""
        field, (c, b, a) = self.field, parts
        square = a * c * 4 - b * b
        sign = 1 if path.turns else self.sign(field.in_parameters(square))
        if sign is None:
            raise _NotElementary
        root = self._radical(square * sign)
        if sign < 0:
            ratios = [field.one if u is None else 1 - root * 2 / (a * u * 2 + b + root) for u in (path.start, path.end)]
            return field.logarithm(ratios[1] / ratios[0]) / root

        # With no real root, a and c have one sign.
        side = self.sign(field.in_parameters(a)) or self.sign(field.in_parameters(a + c))
        root = root * side if side else a * 2 * self._radical(square / a**2 / 4)

        def angle(u: Ratio | None) -> Ratio:
            if u is None:
                return field(sympy.pi / 2)
            return field(sympy.atan(field.in_parameters((a * u * 2 + b) / root)))

        return (field(sympy.pi) * path.turns + angle(path.end) - angle(path.start)) * 2 / root


def _size(x: Ratio) -> int:
    return len(x.top) + len(x.bottom)


class Quadratures:
    """Integrals left unsolved. `vanishes` tells whether one is zero at sample values, or None if it has no value."""

    def __init__(self, phase: Phase, vanishes: Callable[[sympy.Integral], bool | None]) -> None:
        self.phase, self.field, self.vanishes = phase, phase.field, vanishes
        self._known: list[tuple[Ratio, Ratio | None]] = []
        self.has_dropped = False
        """Whether one was taken for zero."""

    @cached_property
    def _variable(self) -> sympy.Symbol:
        return sympy.Symbol(self.field.definitions.fresh("s"))

    def gathered(self, integrands: list[Ratio]) -> list[Ratio]:
        """Add up the integrands that are alike, forwards or backwards in the phase."""
        found: list[Ratio] = []
        for x in integrands:
            sums = ((k, y + z) for z in (x, self.phase.reflected(x)) for k, y in enumerate(found))
            alike = next(((k, both) for k, both in sums if _size(both) <= _size(x) + _size(found[k])), None)
            if alike:
                found[alike[0]] = alike[1]
            else:
                found.append(x)
        return found

    def __call__(self, x: Ratio) -> Ratio | None:
        if not self.phase.moving(x):
            return x
        if _size(x) > _MAX_EXPANDED_TERMS:
            return None
        if x + self.phase.reflected(x) == 0:
            return x * 0
        for integrand, value in self._known:
            if relation := self._linear_relation(x, integrand):
                return None if value is None else value * relation[0] + relation[1]
        constant = self._constant_factor(Ratio.of(x.top)) / self._constant_factor(Ratio.of(x.bottom))
        value = self._named(x / constant)
        self._known.append((x / constant, value))
        return None if value is None else value * constant

    def _linear_relation(self, x: Ratio, y: Ratio) -> tuple[Ratio, Ratio] | None:
        """The constants in x = a y + b."""
        moving = self.phase.moving
        if moving(x) != moving(y) or moving(Ratio.of(x.bottom) / Ratio.of(y.bottom)):
            return None
        name = moving(x)[0]
        slope = self.field.derivative(x, name) / self.field.derivative(y, name)
        return None if moving(slope) or moving(x - y * slope) else (slope, x - y * slope)

    def _constant_factor(self, polynomial: Ratio) -> Ratio:
        factors = factored(polynomial.top)[1]
        signed = (Ratio.of(factor * self.field.sign(factor)) ** power for factor, power in factors)
        moving = prod((x for x in signed if self.phase.moving(x)), start=self.field.one)
        return polynomial / moving

    def _named(self, x: Ratio) -> Ratio | None:
        integrand = self._in_variable(self.field.formula(x))
        if sum(len(part.args) for part in integrand.atoms(sympy.Add)) > MAX_INTEGRAND_TERMS:
            return None
        integral = sympy.Integral(integrand, (self._variable, 0, 1))
        is_zero = self.vanishes(integral)
        self.has_dropped |= bool(is_zero)
        return None if is_zero is None else self.field.one * 0 if is_zero else self.field.generator(integral, "I_")

    def _in_variable(self, formula: sympy.Expr) -> sympy.Expr:
        """Write a formula in the variable of integration. Abbreviations of constants stay as they are."""
        known: dict[str, sympy.Expr] = {PHASE.name: self._variable}
        for name, definition in self.field.definitions.formulas.items():
            if self.field.meaning(name).has(PHASE):
                known[name] = written_out(definition, known)
        return written_out(formula, known)
