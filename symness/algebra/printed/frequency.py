"""The response at a frequency ω as a sum over modes, and its real and imaginary parts.

A source b with the static response y = (-W)⁻¹ b gives (iω - W)⁻¹ b = Σ g (l·y) r, where g = ζ/(ζ - iω).
"""

from collections.abc import Callable

import sympy

from symness.algebra.printed.field import PrintedField
from symness.algebra.printed.modes import Decomposition, Relaxation
from symness.algebra.ratio import Ratio
from symness.linear.sparse import dot, total
from symness.linear.types import Vector

_LONGEST_SOURCE = 14
_LONGEST_AMPLITUDE = 20
_LONGEST_WEIGHT = 4
"""That of a mode whose eigenvalue is a root, so that conjugate modes are written alike."""


class Oscillation:
    """`unit` is the variable that stands for iω."""

    def __init__(self, field: PrintedField, unit: Ratio, frequency: sympy.Expr) -> None:
        self.field, self.unit = field, unit
        (self._unit_name,) = field.used(unit)
        field.spellings[self._unit_name] = sympy.I * frequency
        self._conjugates = {self._unit_name: -unit}
        self._complex: set[str] = set()

    def has_modes(self, z: Ratio) -> bool:
        return bool(self.field.used(z) & self._complex)

    def _abbreviated(self, z: Ratio, hint: str, longest: int) -> Ratio:
        found = self.field.abbreviated(z, hint, longest)
        self._complex |= {x for x in self.field.named_in(found) - self.field.roots if self._is_complex(x)}
        return found

    def _is_complex(self, name: str) -> bool:
        return bool(self.field.used(self.field.meanings[name]) & {self._unit_name, *self._complex})

    def _factor(self, mode: Relaxation, shift: Ratio) -> Ratio:
        g, field = mode.value / (mode.value - shift), self.field
        if (known := field.sample.recognised(g)) is not None:
            return known
        letter = {1: "g", 2: "G"}.get(int((shift / self.unit).top.leading_coefficient()), "H")
        return self._named(g, f"{letter}_{mode.number}", mode.symbol / (mode.symbol - field.formula(shift)))

    def _named(self, g: Ratio, hint: str, formula: sympy.Expr) -> Ratio:
        g = self.field.name(g, hint, formula)
        self._complex |= self.field.used(g)
        self.field.factors |= self.field.used(g)
        return g

    def response(
        self,
        found: Decomposition,
        shift: Ratio,
        static: Callable[[Vector[Ratio]], Vector[Ratio]],
        source: Vector[Ratio],
    ) -> Vector[Ratio]:
        """(shift - W)⁻¹ source, where `static` applies (-W)⁻¹."""
        field, amplitudes = self.field, []
        if any(map(self.has_modes, source)):
            if field.roots:
                source = [self._abbreviated(x, "b_", _LONGEST_SOURCE) for x in source]
            shares = [-dot(mode.left, source) / mode.value for mode in found.modes]
        else:
            y = static(source)
            shares = [dot(mode.left, y) for mode in found.modes]
        for mode, share in zip(found.modes, shares):
            longest = _LONGEST_WEIGHT if field.named_in(mode.value) else _LONGEST_AMPLITUDE
            amplitude = self._abbreviated(share, f"a_{mode.number}", longest)
            amplitudes.append(amplitude if amplitude == 0 else amplitude * self._factor(mode, shift))
        return found.summed(field.one * 0, amplitudes)

    def conjugate(self, z: Ratio) -> Ratio:
        """The value at -ω."""
        for name in sorted(self.field.used(z) & self._complex - self._conjugates.keys()):
            image = self.conjugate(self.field.meanings[name])
            if name in self.field.factors:
                formula = self.field.definitions.formulas[name].subs(sympy.I, -sympy.I)
                self._conjugates[name] = self._named(image, f"{name}c", formula)
            else:
                self._conjugates[name] = self._abbreviated(image, f"{name}c", 0)
        return self.field.substituted(z, self._conjugates)

    def parts(self, z: Ratio) -> tuple[Ratio, Ratio]:
        """Of a name for z, in which the weight of each mode has a name too if it is long."""
        field, terms = self.field, [z * 0]
        for monomial, weight in field.gathered(z, {self._unit_name, *self._complex}):
            numbers = "".join(name.partition("_")[2] for name in sorted(field.used(monomial) & field.factors))
            is_long = field.named_in(weight)
            terms.append(monomial * (field.abbreviated(weight, f"K_{numbers}", _LONGEST_WEIGHT) if is_long else weight))
        z = total(terms)
        known = field.sample.recognised(z)
        z = known if known is not None and len(field.used(known)) <= 1 else field.name(z, "Z_", field.formula(z))
        if not (names := field.used(z)):
            return z, z * 0
        (name,) = names
        field.spellings |= {f"<{part.__name__} {name}>": part(sympy.Symbol(name)) for part in (sympy.re, sympy.im)}
        scale = z / field.variable(name)
        return scale * field.variable(f"<re {name}>"), scale * field.variable(f"<im {name}>")
