"""The theory in truncated series."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import sympy

from symness.algebra.ratio import Ratio
from symness.algebra.series.adiabatic import entrywise
from symness.algebra.series.coefficients import Coefficients, meanings, written_out
from symness.algebra.series.following import Transient
from symness.algebra.series.formulas import Expander, Point
from symness.algebra.series.integrals import Integrals
from symness.algebra.series.phase import Phase
from symness.algebra.series.propagators import Propagators
from symness.algebra.series.quadratures import Quadratures
from symness.algebra.series.roots import series_roots
from symness.algebra.series.stationary import stationary_series
from symness.algebra.series.truncated import FLAT, Series, Window
from symness.engines.exact.engine import Exact
from symness.engines.levels import exact_levels
from symness.engines.modes import eigenspaces, sample_point
from symness.engines.moment import Moment
from symness.engines.protocol import FullEngine, Generate, Level, Mode
from symness.engines.series import series_multipliers
from symness.engines.series.expansion_point import sign_at
from symness.engines.series.layers import may_vanish, moving_divisors
from symness.engines.series.sampling import generic_point, vanishes_at
from symness.engines.series.stretches import Following, Stretch, stretches
from symness.errors import InputError, LimitError, shorten
from symness.linear import matrix_series, sparse
from symness.linear.closed_classes import closed_classes
from symness.linear.types import Matrix, Vector
from symness.model.drive import CLOCK, Stage
from symness.model.problem import Problem

MAX_STATES = 300
MAX_STEPS = 2_000
MAX_SPECTRUM_STATES = 17
UNKNOWN = -FLAT
"""The order of a result of which nothing is known yet."""


class Truncated(FullEngine[Series]):
    """Results stay series until the end, so that their logarithms and quotients are expanded too."""

    def __init__(
        self, problem: Problem, formulas: Sequence[sympy.Expr], point: Point, window: Window, force: bool
    ) -> None:
        super().__init__(problem)
        self.formulas, self.point, self.force = formulas, point, force
        self.unset = [name for name in problem.unset(formulas) if name != point.name]
        self.limit(problem.model.size > MAX_STATES, f"{problem.model.size:,} states")
        self.field = Coefficients(formulas, problem.values, problem.names, {point.name, CLOCK.name})
        self.field.small = {"omega"} | {name for stage in problem.stages for name in problem.unset(stage.timing)}
        self.window = window = window._replace(is_zero=self.field.is_zero)
        self.expand = Expander(self.field, point, window, self.sign)
        phase = Phase(self.field)
        self.evolve = Propagators(Integrals(phase, self.sign), Quadratures(phase, self._integral_vanishes), window)
        self.one = window.term(1)
        self._stretches: dict[Stage, list[Stretch]] = {}
        self._logarithms: list[tuple[Series, Series]] = []
        self.remembers = False
        """Whether the result feels every moment of a smooth drive, and not only the last."""
        self._check_range()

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
        """Where eigenvalues are put in order."""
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

    def limit(self, exceeded: bool, what: str) -> None:
        if exceeded and not self.force:
            raise LimitError(
                f"{self.problem.model.title}: the series is too large to derive ({what}). Leave out --expand and "
                "set every parameter to get certified numbers, or use --force to try anyway"
            )

    def number(self, formula: sympy.Expr) -> Series:
        return self.expand(formula)

    def function(self, name: str, x: Series) -> Series:
        return self.expand.exp(x) if name == "exp" else self.expand.log(x)

    def irreducible_weights(self, flows: Matrix[Series]) -> Vector[Series]:
        return stationary_series(flows, self.window)

    def step_count(self, stage: Stage) -> int | None:
        """Very many short steps are summed by the binomial series, as a symbolic number of them is."""
        count = super().step_count(stage)
        if count is None or count <= MAX_STEPS:
            return count
        is_short = self.number(stage.dt).order > 0
        self.limit(not is_short, f"{count:,} steps")
        return None if is_short else count

    def evolution(self, stage: Stage) -> Matrix[Series]:
        return self.exponential(stage, [self.moment(stage).generator])[0]

    def exponential(self, stage: Stage, generator: list[Matrix[Series]]) -> list[Matrix[Series]]:
        steps = None if stage.steps is None else self.number(stage.steps)
        if steps is not None and self.expand.depends(stage.steps):
            if steps.order >= 0:
                raise NotImplementedError("a number of steps is a whole number, so it has a series only about oo")
            step = self.step(stage)
            if not all(any(step[i].get(i, steps * 0).terms for i in members) for members in closed_classes(step)):
                raise NotImplementedError("the chain moves at every step, and may never settle")
        return self._evolved(self.moment(stage), generator, stage.length, steps)

    def _evolved(
        self, moment: Moment[Series], generator: list[Matrix[Series]], length: sympy.Expr, steps: Series | None = None
    ) -> list[Matrix[Series]]:
        if self.point.exponential and self.expand.depends(length):
            raise NotImplementedError("it stands both in an exponent and in the length of a stage")
        scaled = entrywise(self.number(length).__mul__, matrix_series.as_blocks(generator))
        rates = (
            c for column in moment.rates for x in column.values() for c in (x * self.number(length)).terms.values()
        )
        in_rates = {name for c in rates for name in self.field.used(c)}

        def is_rate(leak: Ratio) -> bool:  # and not the gain of a counting field
            return self.field.used(leak) <= in_rates and self.sign(self.field.in_parameters(leak)) != -1

        return matrix_series.from_blocks(self.evolve(scaled, is_rate, steps), len(generator[0]), len(generator))

    def stretches(self, stage: Stage) -> list[Stretch]:
        if stage not in self._stretches:
            self._stretches[stage] = stretches(self, stage)
        return self._stretches[stage]

    def integrate(self, stage: Stage, build: Generate) -> list[Matrix[Series]]:
        self.remembers = True
        pieces = [self._evolved(x.moment, build(x.moment), x.length) for x in self.stretches(stage)]
        return reduce(lambda first, second: matrix_series.product(first, second, len(first)), pieces)

    def steady(self) -> Vector[Series]:
        with suppress(Transient):
            return Following(self, self.problem.stages).steady()
        return super().steady()

    def advance(self, stage: Stage, vector: Vector[Series]) -> Vector[Series]:
        with suppress(Transient):
            return Following(self, [stage]).advance(vector)
        return super().advance(stage, vector)

    def integrals(
        self, stage: Stage, start: Vector[Series], rows: Callable[[Moment[Any]], Matrix[Any]]
    ) -> Vector[Series]:
        self.remembers = True
        with suppress(Transient):
            return Following(self, [stage]).integrals(start, rows)
        pieces = self.stretches(stage) if self.problem.varies(stage) and stage.steps is None else []
        paths = [piece.path for piece in pieces if piece.path]
        if not paths or len(paths) < len(pieces):
            return super().integrals(stage, start, rows)
        integrands: list[Vector[Series]] = []
        for piece, path in zip(pieces, paths):
            state = sparse.apply(path, start)
            integrands.append([sparse.dot(row, state) for row in piece.rows(rows)])
            start = [x.mapped(lambda c: self.evolve.phase.at(c, sympy.S.One)) for x in state]
        return [self.evolve.integral(*parts) for parts in zip(*integrands, strict=True)]

    def growth_terms(self, build: Generate) -> Vector[Series] | None:
        self.remembers = True
        with suppress(Transient):
            return Following(self, self.problem.stages).growth_terms(build)
        return None

    def occupation(self, stage: Stage, start: Vector[Series]) -> Vector[Series]:
        return self.integrals(stage, start, lambda _: sparse.identity(len(start), self.one))

    def show(self, x: Series) -> Series:
        return self.one * x

    def named(self, shown: Series, hint: str) -> Series:
        return shown

    def log(self, shown: Series) -> Series:
        return self.expand.log(shown)

    def quotient(self, top: Series, bottom: Series) -> Series | None:
        if bottom.terms:
            return top / bottom
        return None if bottom == 0 else self.window.error(UNKNOWN)

    def decay(self, stage: Stage, shown_eigenvalue: Series) -> Series:
        if stage.steps is None:
            exponent = shown_eigenvalue * self.number(stage.duration)
        elif count := self.step_count(stage):
            return (1 + self.number(stage.dt) * shown_eigenvalue) ** count
        else:
            exponent = self.log(1 + self.number(stage.dt) * shown_eigenvalue) * self.number(stage.steps)
        found = self.window.error(FLAT) if exponent.terms and exponent.order < 0 else self.expand.exp(exponent)
        self._logarithms.append((found, exponent))
        return found

    def eigenvalues(self, propagator: Matrix[Series]) -> list[Series]:
        self._check_degree(len(propagator))
        return series_multipliers.multipliers(self, propagator)

    def by_modulus(self, found: list[Series]) -> list[Series]:
        return series_multipliers.by_modulus(self, found)

    def decay_rate(self, multiplier: Series) -> Series | float | None:
        logarithm = next((exponent for x, exponent in self._logarithms if x is multiplier), None)
        return series_multipliers.decay_rate(self, multiplier, logarithm)

    def _check_degree(self, degree: int) -> None:
        self.limit(degree > MAX_SPECTRUM_STATES, f"a characteristic polynomial of degree {degree}")

    def solve(self, matrix: Sequence[Vector[Series]], right: Sequence[Vector[Series]]) -> list[Vector[Series]]:
        rows = [[*a, *b] for a, b in zip(matrix, right)]
        for k in range(len(rows)):  # the largest pivot loses the fewest terms
            best = min(range(k, len(rows)), key=lambda i: (not rows[i][k].terms, rows[i][k].order))
            lead, rows[best] = [x / rows[best][k] for x in rows[best]], rows[k]
            rows = [lead if i == k else [x - row[k] * y for x, y in zip(row, lead)] for i, row in enumerate(rows)]
        return [row[len(rows) :] for row in rows]

    def imaginary(self, x: sympy.Expr) -> Series:
        return self.number(x) * self.field.i

    def conjugate(self, z: Series) -> Series:
        return z.mapped(self.field.conjugate)

    def parts(self, z: Series) -> tuple[Series, Series]:
        z = z.mapped(self.field.rationalised)
        return (z + self.conjugate(z)) / 2, (z - self.conjugate(z)) / (self.field.i * 2)

    def count(self, number: int) -> int:
        return number

    def multiplicities(self) -> list[Any]:
        return [int(size) for size in self.problem.model.multiplicities(sympy.S.One)]

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.problem, self.formulas, self.force)

    def _from_exact(self, formula: sympy.Expr) -> Series:
        return self.number(written_out(formula, meanings(self._exact.field.definitions.formulas)))

    def levels(self, symmetric: bool) -> Iterator[Level]:
        """The characteristic polynomial is exact, so that the multiplicities are."""
        model = self.problem.model
        size = 2**model.spins.n if model.spins and not (symmetric or model.is_ladder) else model.size
        self._check_degree(size)
        found: list[Level] = []
        for level in exact_levels(self._exact, symmetric):
            if level.factor and not (found and found[-1].factor is level.factor):
                polynomial = [self._from_exact(self._exact.show(c)) for c in level.factor]
                found += [replace(level, value=root) for root in series_roots(self.field, polynomial)]
        key = series_multipliers.falling(self, self.sample)
        return iter(sorted(found, key=lambda level: key(level.value)))

    def modes(self, level: Level) -> list[Mode]:
        def at_root(entry: list[Ratio]) -> Series:
            return sparse.total(self._from_exact(self._exact.show(c)) * level.value**k for k, c in enumerate(entry))  # type: ignore[no-any-return]

        def scaled(vector: list[list[Ratio]]) -> Vector[Series]:
            """To be of order 1."""
            found = [at_root(entry) for entry in vector]
            largest = min(found, key=lambda x: x.order)
            return [x / self.window.term(largest.leading() ** 0, largest.order) for x in found]

        return [Mode(level.value, *map(scaled, pair)) for pair in eigenspaces(self._exact, level)]

    def leading_eigenvalue(self, matrix: Matrix[Series]) -> Series:
        self._check_degree(len(matrix))
        return series_multipliers.perron_root(self, matrix)
