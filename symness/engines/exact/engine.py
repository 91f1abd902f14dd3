"""The theory in rational functions, and the choice of algorithm for a closed form."""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import inf
from typing import Any

import sympy

from symness.algebra import spectral
from symness.algebra.cofactors import primitive_kernel, suits_minors, tree_weights
from symness.algebra.field import Field
from symness.algebra.interpolation import interpolated_weights
from symness.algebra.matrix_function import Decay, function_of, polynomial_product
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import Ratio, coefficients, over_common_bottom, without_common_factor
from symness.algebra.roots import IndexedRoot, rational_root, roots
from symness.algebra.size import Factors, Size, estimate
from symness.algebra.types import Poly
from symness.engines.certified.engine import check_values
from symness.engines.modes import exact_modes, ordered_levels, sample_point
from symness.engines.multipliers import order_at, written_decay_rate
from symness.engines.protocol import FullEngine, Level, Mode
from symness.engines.shooting import Bonds, bonds_of, meeting_conditions, shot_weights
from symness.errors import InputError, LimitError, listing
from symness.evaluation.program import Program
from symness.linear import dense, sparse
from symness.linear.closed_classes import is_irreducible, square_is_irreducible
from symness.linear.matrix_series import Series
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.progress import report

MAX_STATES = 1_000
MAX_MONOMIALS = 10**7
MAX_ELIMINATION_MONOMIALS = 10**6
MAX_GRID = 6 * 10**7
MAX_GRID_WORK = 5 * 10**10
MAX_TOTAL_BITS = 2 * 10**10
MAX_RADICAL_STATES = 8
# Below this, setting up the grid costs more than elimination does.
_SMALL = 3_000
_MAX_PERIODS = 12
_MAX_SHOT_STATES = {1: inf, 2: inf, 3: 10, 4: 6}
"""By γ. Beyond these, removing the common factor costs more than interpolation does."""
_IMAGINARY = "<imaginary>"
_COMPACT = "Use --form compact for an exact chain of definitions"


def check_closed_form(problem: Problem, formulas: Sequence[sympy.Expr]) -> None:
    if problem.model.spins and any(formula.has(sympy.Max, sympy.Min) for formula in formulas):
        raise InputError(
            f"the sign of the energy change depends on {listing(problem.unset(formulas))}; set them, or give "
            'their range, as in --assume "beta>0, 0<h<1"'
        )
    if any(not problem.unset(problem.ingredients(stage)) for stage in problem.solved_stages):
        check_values(problem)


def too_large(problem: Problem, unset: Sequence[str], complaint: str) -> LimitError:
    steps = problem.stages[0].steps if problem.mirrored else None
    length = f", gamma = {problem.shown(steps)}" if steps is not None and not problem.unset([steps]) else ""
    numbers = f"Set {listing(unset)}" if unset else "Leave out --exact"
    return LimitError(
        f"{problem.model.title}{length}: {complaint}. {numbers} to get certified numbers, or use --force to try anyway"
    )


def undefined() -> InputError:
    return InputError("the closed form is undefined at these values; change them, or leave them symbolic")


class Exact(FullEngine[Ratio]):
    def __init__(
        self, problem: Problem, formulas: Sequence[sympy.Expr], force: bool = False, half_angle: bool = False
    ) -> None:
        super().__init__(problem)
        self.force, self.unset = force, problem.unset(formulas)
        model = problem.model
        self.limit(model.size > MAX_STATES, f"{model.size:,} states")
        check_closed_form(problem, formulas)
        self.field = Field(formulas, problem.values, problem.names, half_angle)
        self.one = self.field.one
        self.field.small = {"omega"} | {name for stage in problem.stages for name in problem.unset(stage.timing)}
        self._components: dict[Stage, list[spectral.Component]] = {}
        self._frequency = sympy.S.Zero

    def limit(self, exceeded: bool, what: str) -> None:
        if exceeded and not self.force:
            raise too_large(self.problem, self.unset, f"the closed form is too large to derive ({what}). {_COMPACT}")

    def number(self, formula: sympy.Expr) -> Ratio:
        return self.field(formula)

    def factors(self) -> Factors | None:
        """The period as powers of matrices, if every stage is a known number of steps."""
        stages = self.problem.solved_stages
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

    def check_size(self, monomials: int, solves: int | None = None) -> None:
        factors = self.factors() if solves is None else [(self.widened(self.rates(self.problem.timeline[0])), solves)]
        if factors:
            self.checked_size(factors, monomials)

    def checked_size(self, factors: Factors, limit: int = MAX_MONOMIALS) -> Size:
        size = estimate(factors)
        self.limit(
            size.monomials > limit or size.monomials * size.bits > MAX_TOTAL_BITS or size.bits > 10**7, str(size)
        )
        return size

    def steady(self) -> Vector[Ratio]:
        """Polynomial weights in lowest terms."""
        report("deriving the closed form")
        factors, permutation = self.factors(), self.problem.closing_permutation
        if factors is None:
            return self.lowest_terms(super().steady())
        size = self.checked_size(factors)
        if shot := self.shot_ends(factors):
            return self.lowest_terms(shot_weights(size.states - 1, *shot))
        fits = size.degrees and size.box * size.states <= MAX_GRID and max(size.degrees) < 4_000
        if size.monomials > _SMALL and fits and size.box <= 100 * size.monomials and self._irreducible(factors):
            self.limit(size.box * size.states**3 > MAX_GRID_WORK, str(size))
            return self.lowest_terms([Ratio.of(w) for w in interpolated_weights(factors, permutation)])
        self.checked_size(factors, MAX_ELIMINATION_MONOMIALS)
        return self.lowest_terms(super().steady())

    def shot_ends(self, factors: Factors) -> tuple[Bonds, Vector[Ratio]] | None:
        """Shooting leaves 2γ unknowns, which pays while they are few."""
        (step, gamma), *others = factors
        is_ladder = self.problem.is_halved and self.problem.model.is_ladder and not others and is_irreducible(step)
        if not (is_ladder and len(step) <= _MAX_SHOT_STATES.get(gamma, 0) and self._irreducible(factors)):
            return None
        bonds = bonds_of(step)
        return bonds, primitive_kernel(meeting_conditions(len(step) - 1, gamma, bonds, self.one))

    def irreducible_weights(self, flows: Matrix[Ratio]) -> Vector[Ratio]:
        if suits_minors(flows):
            return tree_weights(flows, len(self.field.names))
        return super().irreducible_weights(flows)

    def _irreducible(self, factors: Factors) -> bool:
        patterns = [sparse.power(sparse.pattern(matrix), k, sparse.compose) for matrix, k in factors]
        period = sparse.relabelled(reduce(sparse.compose, patterns), self.problem.closing_permutation)
        return square_is_irreducible(period) if self.problem.is_halved else is_irreducible(period)

    def lowest_terms(self, weights: Vector[Ratio]) -> Vector[Ratio]:
        polys = without_common_factor(over_common_bottom(weights)[0])
        # Weights are positive for short steps and long stages, whatever the other generators are.
        sign = self.field.sign(min((poly for poly in polys if not poly.is_zero()), key=len))
        return [Ratio.of(poly if sign > 0 else -poly) for poly in polys]

    def distribution(self, weights: Vector[Ratio], full: bool) -> dict[str, list[Any]]:
        if not self.unset and all(weight.top.is_constant() for weight in weights):
            return super().distribution(weights, full)
        weights = self.lowest_terms(self.spread(weights, full)) if full else weights
        return {"weights": [self.polynomial(weight) for weight in weights]}

    def levels(self, symmetric: bool) -> Iterator[Level]:
        return ordered_levels(self, symmetric)

    def modes(self, level: Level) -> list[Mode]:
        return exact_modes(self, level)

    def polynomial(self, x: Ratio) -> Polynomial:
        return self.field.polynomial(x.top * x.bottom)  # the denominator is 1 or -1

    def _spectral(self, stage: Stage) -> list[spectral.Component]:
        """Empty if W is too large, needs more than square roots, or has a Jordan block of more than 2."""
        if stage not in self._components:
            rates = self.rates(stage)
            found = spectral.components(self.field, rates) if len(rates) <= MAX_RADICAL_STATES or self.force else None
            self._components[stage] = found or []
        return self._components[stage]

    def _beyond_radicals(self, stage: Stage, need: str) -> LimitError:
        kind = "in continuous time" if stage.steps is None else "for a symbolic number of steps"
        return LimitError(
            f"{self.problem.model.title}: a closed form {kind} needs {need}. {_COMPACT}. Set every parameter to get "
            "certified numbers, or use a given number of discrete steps"
        )

    def _characteristic(self, matrix: Matrix[Ratio]) -> list[tuple[spectral.Monic, int]]:
        leak = [self.one * 0 - sparse.total(column.values()) for column in matrix]
        return spectral.characteristic_factors(self.field, matrix, leak)

    def exponential(self, stage: Stage, generator: Series[Ratio]) -> Series[Ratio]:
        if (size := self.problem.model.size) > MAX_RADICAL_STATES and not self.force:
            raise self._beyond_radicals(stage, f"at most {MAX_RADICAL_STATES} states, or --force, and there are {size}")
        factors = self._characteristic(generator[0])
        if (degree := max(len(factor) - 1 for factor, _ in factors)) > 2:
            need = f"eigenvalues in square roots, and some are roots of an irreducible polynomial of degree {degree}"
            raise self._beyond_radicals(stage, need)
        dt = None if stage.dt is None else self.number(stage.dt)

        def at_root(middle: Ratio, square: Ratio | None) -> tuple[Ratio, Ratio]:
            return self._even_and_odd(stage, spectral.Component(middle, square, [], []))

        def ratio(k: int) -> Ratio:
            return (self.number(stage.length) - (0 if dt is None else dt * (k - 1))) / k

        def after_exactly(k: int) -> Ratio:
            return self.field.generator(sympy.S.Zero ** ((self.problem.value(stage.steps) - k) ** 2), "G_")

        return function_of(generator, factors, Decay(at_root, ratio, dt, after_exactly))

    def function(self, name: str, x: Ratio) -> Ratio:
        shown = self.show(x)
        if name == "exp":
            return self.field(sympy.exp(shown))
        powers = {sympy.Symbol(k): v for k, v in self.field.definitions.formulas.items() if isinstance(v, sympy.exp)}
        parts = sympy.Mul.make_args(shown.xreplace(powers))
        exponents = [part.exp for part in parts if isinstance(part, sympy.exp)]
        if len(exponents) == len(parts):
            return self.field(sympy.Add(*exponents))
        return self.field.generator(sympy.log(shown), "L_")

    def leading_eigenvalue(self, matrix: Matrix[Ratio]) -> Any:
        self.limit(len(matrix) > MAX_RADICAL_STATES, f"a characteristic polynomial of degree {len(matrix)}")
        monic = reduce(polynomial_product, [factor for factor, _ in self._characteristic(matrix)])
        if len(monic) == 2:
            return self.show(-monic[0])
        if len(monic) == 3:
            return (sympy.sqrt(self.named(self.show(monic[1] ** 2 - monic[0] * 4), "R_")) - self.show(monic[1])) / 2
        return IndexedRoot(1, *(self.show(Ratio.of(top)) for top in over_common_bottom(monic)[0]))

    def eigenvalues(self, propagator: Matrix[Ratio]) -> list[Any]:
        self.limit(len(propagator) > MAX_RADICAL_STATES, f"a characteristic polynomial of degree {len(propagator)}")
        factors = self._characteristic(propagator)
        return [root for monic, times in factors for root in roots(self.field, monic) for _ in range(times)]

    def by_modulus(self, found: list[Any]) -> list[Any]:
        values = Program(self.field.definitions.formulas, found)
        return [found[k] for k in order_at(values, len(found), sample_point(self.problem, self.unset))]

    def decay_rate(self, multiplier: Any) -> Any:
        is_balanced = self.problem.model.inverse_temperature is not None
        return written_decay_rate(multiplier, self.field.definitions.formulas, is_balanced)

    def _check_steps(self, stages: Sequence[Stage], repeats: int) -> None:
        counts = [self.step_count(stage) for stage in stages]
        if all(counts):
            factors = [(self.widened(self.step(x)), (count or 0) * repeats) for x, count in zip(stages, counts)]
            self.checked_size(factors, MAX_ELIMINATION_MONOMIALS)
        else:
            self.limit(repeats > _MAX_PERIODS, f"{repeats:,} periods")

    def advance(self, stage: Stage, vector: Vector[Ratio]) -> Vector[Ratio]:
        self._check_steps([stage], 1)
        return super().advance(stage, vector)

    def after_periods(self, periods: int, vector: Vector[Ratio]) -> Vector[Ratio]:
        if periods:
            self._check_steps(self.problem.timeline, periods)
        return super().after_periods(periods, vector)

    def _even_and_odd(self, stage: Stage, part: spectral.Component) -> tuple[Ratio, Ratio]:
        """C and S, such that the propagator is C + S (W - middle) on this subspace."""
        value = self.problem.value
        if stage.steps is None and (summands := spectral.summands(part, self._spectral(stage))):
            first, second = (self._even_and_odd(stage, x)[0] for x in summands)
            return first * second, self.one * 0  # independent subunits: their decay factors multiply
        middle = self.named(self.show(part.middle), "zeta_" if part.square is None else "mu_")
        plain = self.decay(stage, middle)
        if part.square is None:
            even, odd, hint = plain, sympy.S.Zero, "E_"
        elif part.square == 0 and stage.steps is not None and value(stage.dt) * middle == -1:
            even, odd, hint = plain, value(stage.dt) * 0 ** ((value(stage.steps) - 1) ** 2), "E_"  # after one step only
        elif part.square == 0:
            slope = value(stage.length) * (plain if stage.steps is None else plain / (1 + value(stage.dt) * middle))
            even, odd, hint = plain, slope, "E_"
        elif stage.steps is None and (frequency := rational_root(self.show(-part.square))) is not None:
            size = self._even_and_odd(stage, spectral.Component(part.middle, None, [], []))[0]
            cosine, sine = self.field.rotation(value(stage.duration) * frequency)
            return size * cosine, size * sine * self.number(frequency) / -part.square
        else:
            root, hint = sympy.sqrt(self.named(self.show(part.square), "Delta_")), "C_"
            if stage.steps is None:
                angle = value(stage.duration) * root
                even, odd = plain * sympy.cosh(angle), plain * sympy.sinh(angle) / root
            else:
                upper, lower = self.decay(stage, middle + root), self.decay(stage, middle - root)
                even, odd = (upper + lower) / 2, (upper - lower) / (2 * root)
        known = set(self.field.names)
        pair = self.field.generator(even, hint), self.field.generator(odd, "G_")
        self.field.small |= set(self.field.names) - known
        return pair

    def evolution(self, stage: Stage) -> Matrix[Ratio]:
        if not self._spectral(stage):
            return self.exponential(stage, [self.moment(stage).generator])[0]
        terms = []
        for part in self._spectral(stage):
            even, odd = self._even_and_odd(stage, part)
            terms += [(even, part.projector), (odd, part.offset)]
        return [{j: x for j, x in column.items() if x != 0} for column in sparse.weighted_sum(terms)]

    def occupation(self, stage: Stage, start: Vector[Ratio]) -> Vector[Ratio]:
        if not self._spectral(stage):
            return self.integrals(stage, start, lambda _: sparse.identity(len(start), self.one))
        terms = []
        for part in self._spectral(stage):
            if part.square is None and part.middle == 0:
                terms.append((self.number(stage.duration), part.projector))
                continue
            # (C - 1 + S N) / (middle + N), where N² is the square.
            even, odd = self._even_and_odd(stage, part)
            square = self.one * 0 if part.square is None else part.square
            norm = part.middle * part.middle - square
            terms.append((((even - 1) * part.middle - odd * square) / norm, part.projector))
            terms.append(((odd * part.middle - even + 1) / norm, part.offset))
        return sparse.apply(sparse.weighted_sum(terms), start)

    def show(self, x: Ratio) -> Any:
        return self.field.formula(self.one * x)

    def named(self, shown: Any, hint: str) -> Any:
        return shown if shown.is_Atom or (-shown).is_Atom else self.field.definitions.define(shown, hint)

    def log(self, shown: Any) -> Any:
        return sympy.log(shown)

    def decay(self, stage: Stage, shown_eigenvalue: Any) -> Any:
        value = self.problem.value
        if stage.steps is None:
            return sympy.exp(shown_eigenvalue * value(stage.duration))
        return (1 + value(stage.dt) * shown_eigenvalue) ** value(stage.steps)

    def solve(self, matrix: Sequence[Vector[Ratio]], right: Sequence[Vector[Ratio]]) -> list[Vector[Ratio]]:
        return dense.solve(matrix, right)

    def imaginary(self, x: sympy.Expr) -> Ratio:
        """The unit i enters only with the frequency, so their product is one more real generator."""
        self._frequency = x
        return self.field.variable(_IMAGINARY)

    def _split(self, poly: Poly) -> tuple[Ratio, Ratio]:
        frequency, parts = self.number(self._frequency), [self.one * 0, self.one * 0]
        for k, coefficient in enumerate(coefficients(poly, self.field.names.index(_IMAGINARY))):
            parts[k % 2] = parts[k % 2] + Ratio.of(coefficient) * frequency**k * (-1) ** (k // 2)
        return parts[0], parts[1]

    def conjugate(self, z: Ratio) -> Ratio:
        z = z.widened(len(self.field.names))
        images = [-x if name == _IMAGINARY else x for name, x in zip(self.field.names, z.top.context().gens())]
        return Ratio(z.top.compose(*images), z.bottom.compose(*images), z.size)

    def parts(self, z: Ratio) -> tuple[Ratio, Ratio]:
        z = z.widened(len(self.field.names))
        (a, b), (c, d) = self._split(z.top), self._split(z.bottom)
        norm = c * c + d * d
        return (a * c + b * d) / norm, (b * c - a * d) / norm

    def count(self, number: int) -> Any:
        return number

    def multiplicities(self) -> list[Any]:
        return [int(size) for size in self.problem.model.multiplicities(sympy.S.One)]
