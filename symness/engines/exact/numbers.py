"""Rational functions as the numbers of an engine, the limits on their size, and the formulas that they become."""

from collections.abc import Sequence

import sympy

from symness import limits
from symness.algebra.field import Field
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import Ratio, over_common_bottom, spend, without_common_factor
from symness.algebra.size import Factors, Size, estimate
from symness.engines.certified.engine import check_values
from symness.engines.protocol import Engine, Guard
from symness.engines.results import Results
from symness.errors import InputError, LimitError, listing
from symness.linear import dense
from symness.linear.types import Matrix, Vector
from symness.model.problem import Problem
from symness.trees import Tree

_IMAGINARY = "<imaginary>"
USE_COMPACT = "Use --form compact for an exact chain of definitions"


def check_closed_form(problem: Problem, formulas: Sequence[sympy.Expr]) -> None:
    if problem.model.spins and any(formula.has(sympy.Max, sympy.Min) for formula in formulas):
        raise InputError(
            f"the sign of the energy change depends on {listing(problem.unset(formulas))}; set them, or give "
            'their range, as in --assume "beta>0, 0<h<1"'
        )
    if any(not problem.unset(problem.ingredients(stage)) for stage in problem.timeline.solved):
        check_values(problem)


def too_large(problem: Problem, unset: Sequence[str], complaint: str) -> LimitError:
    steps = problem.stages[0].extent if problem.mirrored and problem.stages[0].is_discrete else None
    length = f", gamma = {problem.shown(steps)}" if steps is not None and not problem.unset([steps]) else ""
    numbers = f"Set {listing(unset)}" if unset else "Leave out --exact"
    return LimitError(
        f"{problem.model.title}{length}: {complaint}. {numbers} to get certified numbers, or use --force to try anyway"
    )


def undefined() -> InputError:
    return InputError("the closed form is undefined at these values; change them, or leave them symbolic")


class Ratios(Engine[Ratio, sympy.Expr]):
    def __init__(
        self, problem: Problem, formulas: Sequence[sympy.Expr], force: bool = False, half_angle: bool = False
    ) -> None:
        self.force, self.unset = force, problem.unset(formulas)
        super().__init__(problem, _SizeGuard(self))
        self.guard.limit(problem.model.size > limits.EXACT_STATES, f"{problem.model.size:,} states")
        check_closed_form(problem, formulas)
        self.field = Field(formulas, problem.values, problem.names, half_angle)
        self.field.small = {"omega"} | {name for stage in problem.stages for name in problem.unset(stage.timing)}
        self.one, self.results, self._frequency = self.field.one, Formulas(self), sympy.S.Zero

    def number(self, formula: sympy.Expr) -> Ratio:
        return self.field(formula)

    def function(self, name: str, x: Ratio) -> Ratio:
        shown = self.results.value(x)
        if name == "exp":
            return self.field(sympy.exp(shown))
        powers = {sympy.Symbol(k): v for k, v in self.field.definitions.formulas.items() if isinstance(v, sympy.exp)}
        parts = sympy.Mul.make_args(shown.xreplace(powers))
        exponents = [part.exp for part in parts if isinstance(part, sympy.exp)]
        if len(exponents) == len(parts):
            return self.field(sympy.Add(*exponents))
        if sympy.log(1 / shown) in self.field.definitions.formulas.values():
            return -self.field.generator(sympy.log(1 / shown))
        return self.field.generator(sympy.log(shown), "L_")

    def imaginary(self, x: sympy.Expr) -> Ratio:
        """The unit i enters only with the frequency, so their product is one more real generator."""
        self._frequency = x
        return self.field.variable(_IMAGINARY)

    def conjugate(self, z: Ratio) -> Ratio:
        z = z.widened(len(self.field.names))
        images = [-x if name == _IMAGINARY else x for name, x in zip(self.field.names, z.top.context().gens())]
        return Ratio(z.top.compose(*images), z.bottom.compose(*images), z.size)

    def parts(self, z: Ratio) -> tuple[Ratio, Ratio]:
        frequency = self.number(self._frequency)
        even, odd = self.field.even_and_odd(z, _IMAGINARY, -(frequency**2))
        return even, odd * frequency

    def factors(self) -> Factors | None:
        """The period as powers of matrices, if every stage is a known number of steps."""
        stages = self.problem.timeline.solved
        if not self.problem.is_driven:
            matrices, counts = [self.rates(stages[0])], [1]
        else:
            counts = [self.step_count(stage) or 0 for stage in stages]
            if not all(counts):
                return None
            matrices = [self.step(stage) for stage in stages]
        return [(self.widened(matrix), count) for matrix, count in zip(matrices, counts)]

    def widened(self, matrix: Matrix[Ratio]) -> Matrix[Ratio]:
        return [{j: x.widened(len(self.field.names)) for j, x in column.items()} for column in matrix]

    def checked_size(self, factors: Factors, limit: int = limits.MONOMIALS) -> Size:
        size = estimate(factors)
        self.guard.limit(
            size.monomials > limit or size.monomials * size.bits > limits.EXACT_BITS or size.bits > 10**7, str(size)
        )
        spend(size.monomials)
        return size

    def lowest_terms(self, weights: Vector[Ratio]) -> Vector[Ratio]:
        polys = without_common_factor(over_common_bottom(weights)[0])
        # Weights are positive for short steps and long stages, whatever the other generators are.
        sign = self.field.sign(min((poly for poly in polys if not poly.is_zero()), key=len))
        return [Ratio.of(poly if sign > 0 else -poly) for poly in polys]

    def polynomial(self, x: Ratio) -> Polynomial:
        return self.field.polynomial(x.top * x.bottom)  # the denominator is 1 or -1


class _SizeGuard(Guard):
    def __init__(self, engine: Ratios) -> None:
        super().__init__(None if engine.force else self._too_large)
        self.engine = engine

    def _too_large(self, what: str) -> LimitError:
        complaint = f"the closed form is too large to derive ({what}). {USE_COMPACT}"
        return too_large(self.engine.problem, self.engine.unset, complaint)

    def check_size(self, monomials: int, solves: int | None = None) -> None:
        factors = (
            self.engine.factors()
            if solves is None
            else [(self.engine.widened(self.engine.rates(self.engine.problem.timeline.pieces[0])), solves)]
        )
        if factors:
            self.engine.checked_size(factors, monomials)


class Formulas(Results[Ratio, sympy.Expr]):
    engine: Ratios

    def value(self, x: Ratio) -> sympy.Expr:
        return self.engine.field.formula(self.engine.one * x)

    def named(self, x: sympy.Expr, hint: str) -> sympy.Expr:
        return x if x.is_Atom or (-x).is_Atom else self.engine.field.definitions.define(x, hint)

    def log(self, x: sympy.Expr) -> sympy.Expr:
        return sympy.log(x)

    def solve(
        self, matrix: Sequence[Vector[sympy.Expr]], right: Sequence[Vector[sympy.Expr]]
    ) -> list[Vector[sympy.Expr]]:
        return dense.solve(matrix, right)

    def distribution(self, weights: Vector[Ratio], full: bool) -> dict[str, Tree]:
        if not self.engine.unset and all(weight.top.is_constant() for weight in weights):
            return super().distribution(weights, full)
        weights = self.engine.lowest_terms(self.spread(weights, full)) if full else weights
        return {"weights": [self.engine.polynomial(weight) for weight in weights]}
