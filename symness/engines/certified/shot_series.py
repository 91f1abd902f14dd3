"""The finite series of a long ladder as numbers, without expanding its closed form.

Only the weights at the ends are derived exactly, and they are small beside the others. The rest follow by shooting in
polynomials of 1/dt whose coefficients are balls.
"""

from collections.abc import Callable
from functools import reduce

from flint import arb, arb_poly, fmpq

from symness.algebra.ratio import Ratio, coefficients
from symness.algebra.types import Poly
from symness.engines.exact.engine import Exact
from symness.engines.exact.shooting import Bond, Bonds, along, shot_weights
from symness.evaluation.program import Program
from symness.linear.types import Vector

_FIRST_SAMPLE = 101


class ShotSeries:
    """The series in dt by shooting. `ends` have no common factor, and the denominators in `bonds` are monomials."""

    def __init__(self, engine: Exact, name: str, bonds: Bonds[Ratio], ends: Vector[Ratio]) -> None:
        self.n, self.size = engine.problem.model.size - 1, len(engine.field.names)
        self.bonds, self.ends, self.index = bonds, ends, engine.field.names.index(name)
        dt, scale = engine.field.variable(name), self._scale(engine)
        orders = [coefficients(engine.polynomial(x * scale).poly, self.index) for x in ends]
        self.length = max(map(len, orders))
        self.program = Program(
            engine.field.definitions.formulas,
            {
                "ends": [[engine.field.polynomial(x) for x in end] for end in orders],
                "bonds": [
                    [[engine.results.value(x.odds), engine.results.value(x.resistance * dt)] for x in pair]
                    for pair in bonds
                ],
            },
        )

    def _image(self, of: Callable[[Poly], Poly]) -> Vector[Ratio]:
        def image(x: Ratio) -> Ratio:
            x = x.widened(self.size)
            return Ratio.of(of(x.top), of(x.bottom))

        bonds = [(Bond(*map(image, low)), Bond(*map(image, high))) for low, high in self.bonds]
        return [x for x in shot_weights(self.n, along(bonds), [image(x) for x in self.ends]) if x != 0]

    def _on_line(self, free: int) -> Vector[Ratio]:
        return self._image(lambda x: x.subs({k: _FIRST_SAMPLE + 2 * k for k in range(self.size) if k != free}))

    def _scale(self, engine: Exact) -> Ratio:
        """The monomial that puts the weights in lowest terms, as the closed form has them. It shows in one variable:
        each power along a line, and the number along a curve. Any other scale would give a true series too.
        """
        scale = engine.one
        for k, name in enumerate(engine.field.names):
            line = self._on_line(k)
            lowest = min(int(x.top.term_content().degrees()[k] - x.bottom.degrees()[k]) for x in line)
            scale = scale / engine.field.variable(name) ** lowest
            if k == self.index:
                scale = scale * (1 if line[0].top.coeffs()[-1] * line[0].bottom.coeffs()[-1] > 0 else -1)
        strides = [1 + k * (self.n + k) for k in range(self.size)]
        curve = self._image(lambda x: x.inflate(strides).compose(*[x.context().gen(0)] * self.size))
        content = reduce(fmpq.gcd, (fmpq(x.top.content(), x.bottom.content()) for x in curve))
        return scale * int(content.q) / int(content.p)

    def terms(self) -> list[Vector[arb]]:
        """Return the terms at the working precision, from the lowest power of dt."""
        found = self.program.balls({})
        ends = [arb_poly([*[0] * (self.length - len(end)), *end[::-1]]) for end in found["ends"]]
        bonds = [[Bond(arb_poly([odds]), arb_poly([0, rest])) for odds, rest in pair] for pair in found["bonds"]]
        weights = shot_weights(self.n, along([(low, high) for low, high in bonds]), ends)
        return [[weight[k] for weight in weights] for k in reversed(range(self.length))]
