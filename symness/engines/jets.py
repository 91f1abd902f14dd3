"""The theory in truncated power series of balls, as the parameters move from their values along a line, by ε.

A series of matrices is handed whole to the engine of balls. A division by what vanishes at ε = 0 leaves a series with
too few terms, which marks all that follows from it as having no derivative.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from math import inf
from operator import eq
from typing import Any, TypeAlias, cast

import sympy
from flint import acb, fmpq

from symness.algebra.guarded import substitute, with_limits
from symness.algebra.slopes import Slopes
from symness.engines.certified.engine import Certified, check_values
from symness.engines.certified.slowest import slowest_multiplier
from symness.engines.certified.solver import check_dense
from symness.engines.ordering import falling_moduli
from symness.engines.propagation import Propagation
from symness.engines.protocol import Build, Engine
from symness.engines.request import Request
from symness.engines.results import PlainResults
from symness.engines.snapshot import Generate, Snapshot
from symness.engines.solver import Solve, Solver
from symness.engines.spectra import Eigenvalue, Mode, Spectra, sector_groups
from symness.errors import InputError, KinkError
from symness.linear import sparse
from symness.linear.closed_classes import closed_classes, communicating_classes, square_is_irreducible
from symness.linear.jet import Jet
from symness.linear.matrix_series import MatrixSeries, as_blocks, from_blocks, product
from symness.linear.reduction import Reduction
from symness.linear.types import Matrix, N, Vector
from symness.model.drive import CLOCK, Stage
from symness.model.problem import Problem
from symness.model.setup import kink
from symness.numerics import budget
from symness.numerics.balls import ball, solve
from symness.numerics.certify import presume
from symness.numerics.eigen.eigenvectors import eigenvector_pairs
from symness.numerics.types import Ball
from symness.trees import Tree, paths, with_leaves

Near: TypeAlias = Jet[Ball]
_ZERO: Any = fmpq(0)


def taylor_sums(problem: Problem, build: Build, request: Request) -> Tree:
    """Return each result as the weighted sum of its Taylor terms along `request.lines`."""
    check_values(problem.settled)
    balls = Certified(problem.settled, request.digits)
    engines = [Jets(problem, balls, direction, len(weights)) for direction, weights in request.lines]
    jumping = {path for jets in engines for path in jets.jumping_results(build)}
    trees = [build(jets) for jets in engines]
    found = [dict(paths(tree)) for tree in trees]
    fullest = max(range(len(found)), key=lambda k: len(found[k]))  # a rate may stay zero along some lines

    def summed(path: Any, leaf: Any) -> Any:
        pairs = [(cells[path], weights) for cells, (_, weights) in zip(found, request.lines) if path in cells]
        if path in jumping or not all(isinstance(x, Jet) and len(x.terms) == len(weights) for x, weights in pairs):
            return None if isinstance(leaf, Jet) else leaf
        return sum(term * weight for x, weights in pairs for term, weight in zip(x.terms, weights))

    return with_leaves(trees[fullest], [summed(*cell) for cell in found[fullest].items()])


def _function(plain: Callable[[str, N], N], name: str, x: Jet[N]) -> Jet[N]:
    first, *rest = x.terms
    if name == "log":
        return 1 / x if eq(first, 0) else x.logarithm() + plain(name, first)  # neither has a series at 0
    return sparse.total(Jet.exponential(Jet([_ZERO, *rest]), len(rest)).terms) * plain(name, first)


def _values(vector: Sequence[Near]) -> Vector[Ball]:
    return [x.terms[0] for x in vector]


class Jets(Engine[Near, Near]):
    def __init__(self, problem: Problem, balls: Certified, direction: Mapping[str, sympy.Expr], length: int) -> None:
        super().__init__(problem, balls.guard)
        self.balls, self.length, self.one = balls, length, Jet([balls.one, *[_ZERO] * (length - 1)])
        self.direction, self._raised = direction, set[sympy.Expr]()
        tied = {name: Slopes(direction)(x) for name, x in problem.values.items()}
        self.slopes, self._terms = Slopes({**tied, **direction}, time=[CLOCK]), cache(self._taylor_terms)
        self.solver = _Solver(self)
        self.propagation, self.spectra = _Propagation(self, self.solver, self.memo), _Spectra(self)
        self.results = _Results(self, self.solver)

    def jumping_results(self, build: Build) -> list[Hashable]:
        """Return the paths of the results that jump because a rate, zero in every term as x² is at 0, joins the chain.

        They are those that have no derivative once such a rate is given a last term.
        """
        problem, there = self.problem, self.balls.problem
        beside = {name: x + self.direction.get(name, 0) * sympy.Dummy(positive=True) for name, x in problem.near}
        rates = {x for stage in problem.stages for x in problem.ingredients(stage) if there.value(x) == 0}
        faint = {x for x in rates if all(there.value(term) == 0 for term in self._terms(x))}
        if not (raised := {x for x in faint if substitute(problem.value(x), beside) != 0}):
            return []
        trial = Jets(problem, self.balls, self.direction, self.length)
        trial._raised = raised
        try:
            found = paths(build(trial))
        except InputError as error:
            if isinstance(error, KinkError):  # any other complaint is about the made-up term
                raise
            return []
        return [path for path, x in found if isinstance(x, Jet) and len(x.terms) < self.length]

    def _taylor_terms(self, formula: sympy.Expr) -> list[sympy.Expr]:
        if formula in self._raised:
            return [*[sympy.S.Zero] * (self.length - 1), sympy.S.One]
        terms, there = [self.problem.decided(formula)], self.balls.problem
        if there.has_quotients:
            terms = [with_limits(terms[0], there.values, self.length - 1)]
        for k in range(1, self.length):
            terms.append(self.slopes(terms[-1]) / k)
        return [sympy.S.Zero if x.has(CLOCK) and there.value(x) == 0 else x for x in terms]

    def series(self, plain: Callable[[sympy.Expr], N], formula: sympy.Expr) -> Jet[N]:
        return Jet([_ZERO if x == 0 else plain(x) for x in self._terms(formula)])

    def split(self, matrix: Matrix[Jet[N]]) -> MatrixSeries[N]:
        if any(len(x.terms) < self.length for column in matrix for x in column.values()):
            raise kink(self.problem, "a rate vanishes there, and its logarithm is needed")
        terms = ([{j: x.terms[k] for j, x in column.items()} for column in matrix] for k in range(self.length))
        return [[{j: x for j, x in column.items() if not eq(x, 0)} for column in term] for term in terms]

    def joined(self, series: MatrixSeries[Ball]) -> Matrix[Near]:
        return [{j: Jet([x.get(j, _ZERO) for x in terms]) for j in set().union(*terms)} for terms in zip(*series)]

    def corrected(self, first: Vector[Ball], residual: Solve[Near], solve: Solve[Ball]) -> Vector[Near]:
        """Return the series from `first` on, each of whose terms is `solve` of that order in the residual so far."""
        x = [self.one * value for value in first]
        for k in range(1, self.length):
            for entry, term in zip(x, solve([y.terms[k] for y in residual(x)])):
                entry.terms[k] = term
        return x

    def number(self, formula: sympy.Expr) -> Near:
        found = self.series(self.balls.number, formula)
        return found if self.balls.rational else Jet(list(map(ball, found.terms)))

    def function(self, name: str, x: Near) -> Near:
        return _function(self.balls.function, name, x)

    def imaginary(self, x: sympy.Expr) -> Near:
        return self.number(x) * self.balls.imaginary(sympy.S.One)

    def conjugate(self, z: Near) -> Near:
        return Jet(list(map(self.balls.conjugate, z.terms)))

    def parts(self, z: Near) -> tuple[Near, Near]:
        real, imaginary = zip(*map(self.balls.parts, z.terms))
        return Jet(list(real)), Jet(list(imaginary))


class _Solver(Solver[Near]):
    engine: Jets

    def compose(self, first: Matrix[Near], second: Matrix[Near]) -> Matrix[Near]:
        jets = self.engine
        return jets.joined(product(jets.split(first), jets.split(second), jets.length, jets.balls.solver.compose))

    def _reduction(self, rates: Matrix[Near]) -> Reduction[Near]:
        """No pivot vanishes at ε = 0 if the chain is sure to reach the last state, even without the rates that do."""
        return Reduction(rates, last=self._classes(rates)[0][0], watch=budget.eliminating)

    def _classes(self, rates: Matrix[Near]) -> list[list[int]]:
        if len(classes := closed_classes(self.engine.split(rates)[0])) > len(closed_classes(rates)):
            raise kink(self.problem, "a rate vanishes there, and the chain falls apart")
        return classes

    def stationary(self, rates: Matrix[Near]) -> Vector[Near]:
        self._classes(rates)
        return super().stationary(rates)

    def irreducible_weights(self, rates: Matrix[Near]) -> Vector[Near]:
        return self._reduction(rates).stationary(self.engine.one)

    def resolvent(self, rates: Matrix[Near], shift: Near | None, p: Vector[Near] | None = None) -> Solve[Near]:
        return self._reduction(rates).solve if shift is None else super().resolvent(rates, shift)

    def solve(self, matrix: Sequence[Vector[Near]], right: Sequence[Vector[Near]]) -> list[Vector[Near]]:
        orders = range(self.engine.length)
        rows = [[x.terms[k - j] if j <= k else _ZERO for j in orders for x in row] for k in orders for row in matrix]
        found = self.engine.balls.solver.solve(rows, [[x.terms[k] for x in row] for k in orders for row in right])
        return [[Jet(list(terms)) for terms in zip(*found[i :: len(matrix)])] for i in range(len(matrix))]


class _Propagation(Propagation[Near]):
    engine: Jets

    def in_balls(self, stage: Stage, build: Generate) -> tuple[Stage, Generate]:
        """Return a stage of fixed length and a series of generators, into which any change of the length has moved."""
        jets, fixed, scale = self.engine, stage.lasting(sympy.S.One), stage.extent
        if stage.is_discrete:
            fixed, scale = stage, stage.dt / jets.balls.problem.value(stage.dt)
        elif self.problem.varies(stage):
            clock = {CLOCK.name: CLOCK * stage.extent}
            fixed = replace(fixed, settings=clock | {name: substitute(x, clock) for name, x in stage.settings.items()})
        formulas = self.problem.ingredients(fixed)

        def generate(plain: Snapshot[N]) -> MatrixSeries[N]:
            number, function = partial(jets.series, plain.convert), partial(_function, plain.function)
            snapshot = Snapshot(self.problem, fixed, list(map(number, formulas)), number, function, lambda x: x == 0)
            return jets.split(sparse.weighted_sum([(number(scale), as_blocks(build(snapshot)))]))

        return fixed, generate

    def time_ordered(self, stage: Stage, build: Generate) -> MatrixSeries[Near]:
        shape: list[int] = []

        def measured(snapshot: Snapshot[N]) -> MatrixSeries[N]:
            shape[:] = len((series := build(snapshot))[0]), len(series)
            return series

        found = self.engine.balls.propagation.propagator_under(*self.in_balls(stage, measured))
        return from_blocks(self.engine.joined(found), *shape)

    def exponential(self, stage: Stage, generator: MatrixSeries[Near]) -> MatrixSeries[Near]:
        return self.time_ordered(stage, cast("Generate", lambda _: generator))

    def advance(self, stage: Stage, vector: Vector[Near]) -> Vector[Near]:
        form, terms = self.engine.balls.propagation.operator, list(map(list, zip(*(x.terms for x in vector))))
        action = self.memo.remembered(("action", stage), lambda: form(*self.in_balls(stage, lambda x: [x.generator])))
        return [Jet(list(x)) for x in zip(*action.apply(terms, self.engine.length))]

    def steady(self) -> Vector[Near]:
        """Only the matrix of a period at ε = 0 is needed, and the action of the others on vectors."""
        half = self.problem.timeline.solved, self.problem.timeline.closing_permutation
        plain, period = self.engine.balls.propagation.through(*half), self.through(*half)
        if not self.problem.is_driven or not square_is_irreducible(plain.successors()):
            return super().steady()
        p = sparse.normalised(plain.fixed_point())
        return self.engine.corrected(p, lambda x: period.apply([x], 1)[0], plain.resolvent(range(len(p)), p))


@dataclass
class _Spectra(Spectra[Near, Near]):
    engine: Jets

    def _vectors(self, matrix: Matrix[Near], value: Ball, count: int) -> Iterator[tuple[Near, Vector[Near]]]:
        """Yield the eigenvalue with each of its vectors, by Rayleigh and Schrödinger's perturbation theory."""
        jets = self.engine
        check_dense(jets.problem, len(matrix) ** 2)
        rows = sparse.as_rows(jets.split(matrix)[0], _ZERO)
        rights, lefts = eigenvector_pairs(rows, value, count)
        regular = [
            [value * (i == j) - x + sparse.dot(right, left) for j, (x, left) in enumerate(zip(row, zip(*lefts)))]
            for i, (row, right) in enumerate(zip(rows, zip(*rights)))
        ]
        for right, left in zip(rights, lefts):

            def residual(x: Vector[Near], left: Vector[Any] = left) -> Vector[Near]:
                level = sparse.dot(image := sparse.apply(matrix, x), left)
                return [y - level * z for y, z in zip(image, x)]

            x = jets.corrected(right, residual, lambda b: [y for [y] in solve(regular, [[y] for y in b])])
            if count == 1 or all(acb(term).contains(0) for y in residual(x) for term in y.terms):
                yield Jet([value, *sparse.total(y * z for y, z in zip(sparse.apply(matrix, x), left)).terms[1:]]), x

    def _followed(self, value: Ball, homes: Sequence[tuple[Matrix[Near], int]]) -> Near:
        """Return the series of an eigenvalue that each of the matrices has so many times."""
        found: list[Near] = []
        for matrix, count in homes:
            alone = [matrix[i].get(i, self.engine.zero) for i, *rest in communicating_classes(matrix) if not rest]
            alone = [x for x in alone if acb(x.terms[0]).overlaps(acb(value))]  # these need no eigenvectors
            found += alone if len(alone) == count else [x for x, _ in self._vectors(matrix, value, count)]
        gaps = [acb(term) for x in found[1:] for term in (x - found[0]).terms]
        if len(found) < sum(count for _, count in homes) or not all(gap.contains(0) for gap in gaps):
            raise kink(self.engine.problem, f"eigenvalues meet there, at {ball(value).str(3, radius=False)}")
        if gaps:
            presume()
        return found[0]

    def eigenvalues(self, symmetric: bool) -> Iterator[Eigenvalue[Near]]:
        jets, groups, matrices = self.engine, sector_groups(self.engine, symmetric), list[Matrix[Near]]()
        for x in jets.balls.spectra.eigenvalues(symmetric):
            while len(matrices) <= max(x.groups):
                *_, last = next(groups)
                matrices.append((last.odd_in.parent if last.odd_in else last).matrix)
            is_steady = x.value == 0 and x.multiplicity == len(closed_classes(matrices[0]))
            homes = [(matrices[k], count) for k, count in x.groups.items()]
            yield Eigenvalue(jets.zero if is_steady else self._followed(x.value, homes), x.multiplicity, x.coupled)

    def modes(self, eigenvalue: Eigenvalue[Near]) -> list[Mode[Near]]:
        if eigenvalue.multiplicity > 1:
            raise InputError("a repeated eigenvalue has no one basis of vectors to differentiate; ask for fewer modes")
        W, value = self.engine.snapshot(self.engine.problem.stages[0]).generator, eigenvalue.value.terms[0]
        [(_, right)], [(_, left)] = self._vectors(W, value, 1), self._vectors(sparse.transposed(W), value, 1)
        one, overlap = next(x for x in right if abs(x.terms[0]) > 0.999999), sparse.dot(left, right)
        return [Mode(eigenvalue.value, [x / one for x in right], [x * one / overlap for x in left])]

    def decay_factor(self, stage: Stage, eigenvalue: Near) -> Near:
        if steps := self.engine.step_count(stage):
            return (1 + self.engine.number(stage.dt) * eigenvalue) ** steps
        return self.engine.function("exp", eigenvalue * self.engine.number(stage.extent))

    def perron_root(self, matrix: Matrix[Near]) -> Near:
        return self._followed(self.engine.balls.spectra.perron_root(self.engine.split(matrix)[0]), [(matrix, 1)])

    def multipliers(self, propagator: Matrix[Near]) -> list[Near]:
        jets, steady = self.engine, (1, len(closed_classes(propagator)))
        values = jets.balls.spectra.multipliers(jets.split(propagator)[0])
        counted = [(x, sum(acb(x).overlaps(acb(y)) for y in values)) for x in values]
        return [jets.one if eq((x, k), steady) else self._followed(x, [(propagator, k)]) for x, k in counted]

    def second_multiplier(self) -> Near | None:
        return slowest_multiplier(self.engine, lambda x: x.terms[0] > 0)

    def by_modulus(self, found: list[Near]) -> list[Near]:
        return [found[k] for k in falling_moduli(_values(found))]

    def decay_rate(self, multiplier: Near) -> Near | float:
        rate = self.engine.balls.spectra.decay_rate(multiplier.terms[0])
        return inf if isinstance(rate, float | None) else -self.engine.parts(multiplier.logarithm())[0] + rate


class _Results(PlainResults[Near]):
    engine: Jets

    def quotient(self, top: Near, bottom: Near) -> Near | None:
        if not ball(bottom.terms[0]).contains(0):
            return top / bottom
        presume()  # the divisor itself is no result here, so nothing else would raise the precision
        return None

    def if_real(self, x: Near) -> Near | None:
        return None if self.engine.balls.results.if_real(x.terms[0]) is None else self.engine.parts(x)[0]

    def all_positive(self, vector: Vector[Near]) -> bool | None:
        return self.engine.balls.results.all_positive(_values(vector))
