"""Eigenvalues as series: those of W, the Floquet multipliers and their decay rates, and the one that leads."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, cmp_to_key
from itertools import accumulate
from math import inf
from typing import Any

import sympy
from flint import acb

from symness import limits
from symness.algebra.ratio import Ratio
from symness.algebra.series.coefficients import meanings, written_out
from symness.algebra.series.roots import real_part, series_roots
from symness.algebra.series.truncated import FLAT, Series, Unresolved
from symness.engines.exact.engine import Exact
from symness.engines.exact.spectra import eigenspaces, exact_eigenvalues
from symness.engines.ordering import falling_moduli, sorted_at
from symness.engines.series.numbers import SeriesNumbers
from symness.engines.spectra import Eigenvalue, Mode, Spectra
from symness.errors import InputError
from symness.evaluation.program import Program
from symness.linear.closed_classes import closed_classes, is_irreducible
from symness.linear.polynomials import characteristic
from symness.linear.sparse import identity, total, weighted_sum
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.numerics.certify import Imprecise, precision

_NEAR, _NEAR_IN_EXPONENT = 10**20, 1_000


class SeriesSpectra(Spectra[Series, Series]):
    def __init__(self, engine: SeriesNumbers) -> None:
        self.engine = engine
        self._logarithms: list[tuple[Series, Series]] = []

    def _check_degree(self, degree: int) -> None:
        self.engine.guard.limit(degree > limits.EXPANSION_DEGREE, f"a characteristic polynomial of degree {degree}")

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.engine.problem, self.engine.formulas, self.engine.force)

    def _from_exact(self, x: Ratio) -> Series:
        formula = self._exact.results.value(x)
        return self.engine.number(written_out(formula, meanings(self._exact.field.definitions.formulas)))

    def eigenvalues(self, symmetric: bool) -> Iterator[Eigenvalue[Series]]:
        """Yield the eigenvalues. The characteristic polynomial is exact, so that the multiplicities are."""
        model = self.engine.problem.model
        size = 2**model.spins.n if model.spins and not (symmetric or model.spins.is_ladder) else model.size
        self._check_degree(size)
        found: list[Eigenvalue[Series]] = []
        for x in exact_eigenvalues(self._exact, symmetric):
            if x.factor and not (found and found[-1].factor is x.factor):
                roots = series_roots(self.engine.field, [self._from_exact(c) for c in x.factor])
                found += [Eigenvalue(root, x.multiplicity, x.coupled, x.factor) for root in roots]
        key = self._falling(self.engine.sample)
        return iter(sorted(found, key=lambda eigenvalue: key(eigenvalue.value)))

    def modes(self, eigenvalue: Eigenvalue[Series]) -> list[Mode[Series]]:
        def at_root(entry: list[Ratio]) -> Series:
            return total(self._from_exact(c) * eigenvalue.value**k for k, c in enumerate(entry))

        def scaled(vector: list[list[Ratio]]) -> Vector[Series]:
            """Scale the vector so that its largest entry is of order 1."""
            found = [at_root(entry) for entry in vector]
            largest = min(found, key=lambda x: x.order)
            return [x / self.engine.window.term(largest.leading() ** 0, largest.order) for x in found]

        pairs = eigenspaces(self._exact, eigenvalue.factor or [])
        return [Mode(eigenvalue.value, *map(scaled, pair)) for pair in pairs]

    def decay_factor(self, stage: Stage, eigenvalue: Series) -> Series:
        engine, rate = self.engine, eigenvalue
        if stage.is_discrete:
            step = 1 + engine.number(stage.dt) * eigenvalue
            if count := engine.step_count(stage):
                return step**count
            rate = engine.expand.log(step)
        exponent = rate * engine.number(stage.extent)
        found = engine.window.error(FLAT) if exponent.terms and exponent.order < 0 else engine.expand.exp(exponent)
        self._logarithms.append((found, exponent))
        return found

    def multipliers(self, propagator: Matrix[Series]) -> list[Series]:
        """Return the multipliers. Each closed class has one of exactly 1, which is divided out first."""
        self._check_degree(len(propagator))
        polynomial, ones = characteristic(propagator, self.engine.one), len(closed_classes(propagator))
        for _ in range(ones):
            polynomial = list(accumulate(polynomial[:0:-1]))[::-1]
        if polynomial[0].is_flat or (not polynomial[0].terms and self.engine.evolve.has_settled):
            raise InputError(
                f"about {self.engine.point} the multipliers are smaller than every power, so they have no series; "
                f"expand in another parameter, or leave out --expand and set {self.engine.point.name}"
            )
        return [self.engine.one] * ones + list(series_roots(self.engine.field, polynomial))

    def by_modulus(self, found: list[Series]) -> list[Series]:
        """Sort by modulus near the point, at a sample of the other parameters."""
        field, point, side = self.engine.field, self.engine.point, self.engine.expand.side or 1
        large = sympy.Integer(_NEAR_IN_EXPONENT if point.exponential else _NEAR)
        sample = self.engine.sample | {point.name: side * large ** -point.signed(1)}
        sums = [sympy.Add(*(field.in_parameters(c) * point.power(e) for e, c in x.terms.items())) for x in found]
        return sorted_at(found, Program(field.definitions.formulas, sums), sample, falling_moduli)

    def _falling(self, sample: Mapping[str, sympy.Expr]) -> Callable[[Series], Any]:
        """A key that sorts by real part, near the point and at a sample of the other parameters."""
        field, point, side = self.engine.field, self.engine.point, self.engine.expand.side or 1
        values = {**sample, point.name: side * sympy.Integer(_NEAR_IN_EXPONENT) ** -point.signed(1)}

        def compare(first: Series, second: Series) -> int:
            for order, coefficient in (first - second).terms.items():
                with precision(2_000), suppress(Imprecise, ZeroDivisionError):
                    gap = acb(Program(field.definitions.formulas, field.in_parameters(coefficient)).balls(values)).real
                    if not gap.contains(0):
                        return (-1 if gap > 0 else 1) * (side if order % 2 else 1)
            return 0

        return cmp_to_key(compare)

    def perron_root(self, matrix: Matrix[Series]) -> Series:
        """The eigenvalue that leads near the point, at all values that the assumptions allow."""
        self._check_degree(len(matrix))
        roots = list(series_roots(self.engine.field, characteristic(matrix, self.engine.one)))
        shift = self.engine.one * total(matrix[0].values())
        shifted = weighted_sum([(1, matrix), (-shift, identity(len(matrix), self.engine.one))])
        lowest = min(x.order for column in shifted for x in column.values())
        # If the largest terms connect all states, the root is simple in the limit, so it crosses no other.
        is_simple = is_irreducible([{j: x for j, x in c.items() if x.terms and x.order == lowest} for c in shifted])
        if lowest < inf and all(total([shift * 0, *column.values()]).order > lowest for column in shifted):
            roots = [x for x in roots if (x - shift).order > lowest]  # in the limit it is a generator, so 0 leads
        if not roots:
            raise Unresolved
        best, *others = sorted(roots, key=self._falling(self.engine.generic_point or self.engine.sample))
        for other in others:
            gap = best - other
            is_fixed = not self.engine.unset and (self.engine.expand.side or gap.order % 2 == 0)
            if not gap.terms:
                best = best + gap  # either may lead, and the two agree this far
            elif not (is_fixed or (is_simple and self.engine.generic_point)):
                best = best if self.engine.expand.sign_near(gap, "the eigenvalue that leads") > 0 else other
        return best

    def decay_rate(self, multiplier: Series) -> Series | float | None:
        """Return -ln|multiplier|, or None where the real part of a root has no formula."""
        problem = self.engine.problem
        if multiplier == 0:
            return inf
        logarithm = next((exponent for x, exponent in self._logarithms if x is multiplier), None)
        if logarithm is None:
            logarithm = self.engine.expand.log(multiplier, of_modulus=True)
        is_balanced = problem.model.inverse_temperature is not None and not problem.is_driven
        if is_balanced or (
            problem.timeline.is_tridiagonal and not (problem.timeline.discrete_stages and problem.is_driven)
        ):
            return -logarithm
        return real_part(self.engine.field, -logarithm, self.engine.sign)
