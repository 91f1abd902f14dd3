"""Eigenvalues and eigenvectors as formulas."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from math import inf
from typing import TypeVar

import sympy

from symness import limits
from symness.algebra import spectral
from symness.algebra.definitions import Formula
from symness.algebra.field import Monic
from symness.algebra.guarded import modulus, replaced
from symness.algebra.ratio import Ratio, over_common_bottom
from symness.algebra.roots import IndexedRoot, has_roots, rational_root, roots
from symness.engines.exact.numbers import Ratios
from symness.engines.ordering import Order, falling_moduli, falling_real_parts, sorted_at
from symness.engines.sample_point import sample_point
from symness.engines.spectra import Eigenvalue, Mode, Spectra, field_sector, sector_groups
from symness.evaluation.program import Program
from symness.linear import polynomials, sparse
from symness.linear.sparse import as_rows, with_diagonal
from symness.linear.types import Matrix
from symness.model.drive import Stage
from symness.progress import report

_T = TypeVar("_T")


def exact_eigenvalues(engine: Ratios, symmetric: bool) -> list[Eigenvalue[sympy.Expr]]:
    found: list[tuple[Monic, int]] = []
    for sector in chain.from_iterable(sector_groups(engine, symmetric)):
        report(f"factoring a characteristic polynomial of degree {len(sector.rates)}")
        for monic, times in spectral.characteristic_factors(engine.field, sector.matrix):
            k = next((k for k, (other, _) in enumerate(found) if other == monic), len(found))
            found[k : k + 1] = [(monic, times * sector.repeats + (found[k][1] if k < len(found) else 0))]
    excited = []
    if odd := field_sector(engine):
        sector, magnetization = odd
        excited = spectral.excited_factors(engine.field, sparse.transposed(sector.matrix), magnetization)
    return [
        Eigenvalue(value, times, int(monic in excited), monic)
        for monic, times in found
        for value in roots(engine.field, monic)
    ]


def eigenspaces(engine: Ratios, factor: Monic) -> list[tuple[list[Monic], ...]]:
    """Return the right and left vectors of a root of `factor`, in pairs. Each entry is a polynomial in the root."""
    rows = as_rows(with_diagonal(engine.rates(engine.problem.stages[0])), engine.zero)
    sides = rows, list(map(list, zip(*rows)))
    return list(zip(*(spectral.eigenvectors(engine.field, side, factor) for side in sides)))


def _is_real(formula: Formula, definitions: Mapping[str, Formula]) -> bool:
    if not isinstance(formula, sympy.Expr) or has_roots(formula) or formula.has(sympy.I):
        return False
    return all(_is_real(definitions[x.name], definitions) for x in formula.free_symbols if x.name in definitions)


def minus_log_modulus(multiplier: sympy.Expr) -> sympy.Expr:
    if not multiplier.is_number and (root := rational_root(multiplier)) is not None:
        return 2 * minus_log_modulus(root)
    return -sympy.log(modulus(multiplier))


@dataclass
class ExactSpectra(Spectra[Ratio, sympy.Expr]):
    engine: Ratios

    def eigenvalues(self, symmetric: bool) -> Iterator[Eigenvalue[sympy.Expr]]:
        found = exact_eigenvalues(self.engine, symmetric)
        return iter(self._sorted(found, [x.value for x in found], falling_real_parts))

    def by_modulus(self, found: list[sympy.Expr]) -> list[sympy.Expr]:
        return self._sorted(found, found, falling_moduli)

    def _sorted(self, found: list[_T], values: list[sympy.Expr], order: Order) -> list[_T]:
        point = sample_point(self.engine.problem, self.engine.unset)
        return sorted_at(found, Program(self.engine.field.definitions.formulas, values), point, order)

    def modes(self, eigenvalue: Eigenvalue[sympy.Expr]) -> list[Mode[sympy.Expr]]:
        assert eigenvalue.factor
        value = self.engine.results.named(eigenvalue.value, "z_") if len(eigenvalue.factor) > 2 else eigenvalue.value

        def shown(entry: Monic) -> sympy.Expr:
            return sympy.Add(*(self.engine.results.value(c) * value**k for k, c in enumerate(entry)))

        pairs = eigenspaces(self.engine, eigenvalue.factor)
        return [Mode(value, list(map(shown, right)), list(map(shown, left))) for right, left in pairs]

    def decay_factor(self, stage: Stage, eigenvalue: sympy.Expr) -> sympy.Expr:
        value = self.engine.problem.value
        if not stage.is_discrete:
            return sympy.exp(eigenvalue * value(stage.extent))
        return (1 + value(stage.dt) * eigenvalue) ** value(stage.extent)

    def _check_degree(self, degree: int) -> None:
        self.engine.guard.limit(degree > limits.RADICAL_STATES, f"a characteristic polynomial of degree {degree}")

    def perron_root(self, matrix: Matrix[Ratio]) -> sympy.Expr:
        self._check_degree(len(matrix))
        field, results, ones = self.engine.field, self.engine.results, [self.engine.one] * len(matrix)
        # Perron's vectors are positive, so its root is among those of the modes that the vector of ones excites.
        right, left = (spectral.excited_factors(field, side, ones) for side in (matrix, sparse.transposed(matrix)))
        monic = reduce(polynomials.product, [factor for factor in right if factor in left])
        if len(monic) == 2:
            return results.value(-monic[0])
        if len(monic) == 3:
            discriminant = results.named(results.value(monic[1] ** 2 - monic[0] * 4), "R_")
            return (sympy.sqrt(discriminant) - results.value(monic[1])) / 2
        return IndexedRoot(1, *(results.value(Ratio.of(top)) for top in over_common_bottom(monic)[0]))

    def multipliers(self, propagator: Matrix[Ratio]) -> list[sympy.Expr]:
        self._check_degree(len(propagator))
        factors = spectral.characteristic_factors(self.engine.field, propagator)
        return [root for monic, times in factors for root in roots(self.engine.field, monic) for _ in range(times)]

    def decay_rate(self, multiplier: sympy.Expr) -> sympy.Expr | float:
        definitions = self.engine.field.definitions.formulas
        real_spectrum = self.engine.problem.model.inverse_temperature is not None
        if multiplier == 0:
            return inf
        exponentials = {sympy.Symbol(name): x for name, x in definitions.items() if isinstance(x, sympy.exp)}
        factors = sympy.Mul.make_args(multiplier.xreplace(exponentials))
        if all(isinstance(x, sympy.exp) and (real_spectrum or _is_real(x, definitions)) for x in factors):
            return -sympy.Add(*(x.exp for x in factors))
        positive = {x: sympy.Dummy(positive=True) for x in exponentials if real_spectrum or _is_real(x, definitions)}
        return replaced(minus_log_modulus(multiplier.xreplace(positive)), {new: old for old, new in positive.items()})
