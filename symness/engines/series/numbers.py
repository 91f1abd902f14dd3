"""Truncated series as the numbers of an engine. Results stay series, so their logarithms are expanded too."""

from collections.abc import Sequence
from functools import cached_property

import sympy

from symness import limits
from symness.algebra.series.coefficients import CoefficientField
from symness.algebra.series.formulas import Expander, Point
from symness.algebra.series.integrals import Integrals, Quadratures
from symness.algebra.series.phase import Phase
from symness.algebra.series.propagators import Propagators
from symness.algebra.series.truncated import Series, Window
from symness.engines.protocol import Engine, Guard
from symness.engines.sample_point import sample_point
from symness.engines.series.expansion_point import sign_at
from symness.engines.series.sampling import generic_point, may_vanish, moving_divisors, vanishes_at
from symness.errors import InputError, LimitError, shorten
from symness.model.drive import CLOCK, Stage
from symness.model.problem import Problem

MAX_STEPS = 2_000


class SeriesNumbers(Engine[Series, Series]):
    def __init__(
        self, problem: Problem, formulas: Sequence[sympy.Expr], point: Point, window: Window, force: bool
    ) -> None:
        super().__init__(problem, Guard(None if force else self._too_large))
        self.formulas, self.point, self.force = formulas, point, force
        self.unset = [name for name in problem.unset(formulas) if name != point.name]
        self.guard.limit(problem.model.size > limits.EXPANSION_STATES, f"{problem.model.size:,} states")
        self.field = CoefficientField(formulas, problem.values, problem.names, {point.name, CLOCK.name})
        self.field.small = {"omega"} | {name for stage in problem.stages for name in problem.unset(stage.timing)}
        self.window = window = window._replace(is_zero=self.field.is_zero)
        self.expand = Expander(self.field, point, window, self.sign)
        phase = Phase(self.field)
        self.evolve = Propagators(Integrals(phase, self.sign), Quadratures(phase, self._integral_vanishes), window)
        self.one = window.term(1)
        self.remembers = False
        """Whether the result feels every moment of a smooth drive, and not only the last."""
        self._check_range()

    def _too_large(self, what: str) -> LimitError:
        return LimitError(
            f"{self.problem.model.title}: the series is too large to derive ({what}). Leave out --expand and "
            "set every parameter to get certified numbers, or use --force to try anyway"
        )

    def _check_range(self) -> None:
        for bound in () if self.point.exponential else filter(self.expand.depends, self.problem.assumptions):
            near = self.number(bound)
            side = self.sign(sympy.Symbol(self.point.name)) if near.order % 2 else 1
            if near.terms and side and self.sign(self.field.in_parameters(near.leading()) * side) == -1:
                raise InputError(
                    f"the formula holds where {shorten(self.problem.value(bound))} >= 0, and that fails near "
                    f"{self.point}; change the range or the rates, or tie a time to the period, as in t=tau/3"
                )

    def check_layers(self) -> None:
        for divisor in moving_divisors(self.field) if self.problem.is_smooth else ():
            if may_vanish(divisor, self.generic_point or self.sample, only_at_end=not self.remembers):
                raise InputError(
                    f"no series was found about {self.point}: the drive has a boundary layer, a moment at which it "
                    "changes on a shorter scale of time than elsewhere, or at which the chain stops relaxing. "
                    "Leave out --expand and set every parameter to get certified numbers"
                )

    @cached_property
    def sample(self) -> dict[str, sympy.Expr]:
        """The point at which eigenvalues are put in order."""
        return sample_point(self.problem, self.problem.unset(self.formulas))

    @cached_property
    def generic_point(self) -> dict[str, sympy.Expr] | None:
        return generic_point(self.problem, self.unset, self.point, self.expand.side or 1)

    def _integral_vanishes(self, integral: sympy.Integral) -> bool | None:
        if self.point.exponential or self.generic_point is None:
            return None
        return vanishes_at(integral, self.field.definitions.formulas, self.generic_point)

    def sign(self, formula: sympy.Expr) -> int | None:
        return sign_at(self.problem, self.point, formula)

    def number(self, formula: sympy.Expr) -> Series:
        return self.expand(formula)

    def function(self, name: str, x: Series) -> Series:
        return self.expand.exp(x) if name == "exp" else self.expand.log(x)

    def step_count(self, stage: Stage) -> int | None:
        """Very many short steps are summed by the binomial series, as a symbolic number of them is."""
        count = super().step_count(stage)
        if count is None or count <= MAX_STEPS:
            return count
        is_short = self.number(stage.dt).order > 0
        self.guard.limit(not is_short, f"{count:,} steps")
        return None if is_short else count

    def imaginary(self, x: sympy.Expr) -> Series:
        return self.number(x) * self.field.i

    def conjugate(self, z: Series) -> Series:
        return z.mapped(self.field.conjugate)

    def parts(self, z: Series) -> tuple[Series, Series]:
        z = z.mapped(self.field.rationalised)
        return (z + self.conjugate(z)) / 2, (z - self.conjugate(z)) / (self.field.i * 2)
