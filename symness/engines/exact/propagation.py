"""Propagators in rational functions, and the choice of algorithm for the steady state."""

from collections.abc import Sequence
from functools import reduce
from math import inf

import sympy

from symness import limits
from symness.algebra import spectral
from symness.algebra.cofactors import primitive_kernel
from symness.algebra.interpolation import interpolated_weights
from symness.algebra.matrix_function import Decay, function_of
from symness.algebra.ratio import Ratio, spend
from symness.algebra.roots import rational_root
from symness.algebra.size import Factors
from symness.engines import routes
from symness.engines.exact.numbers import USE_COMPACT, Ratios
from symness.engines.exact.shooting import Bonds, along, bonds_of, meeting_conditions, shot_weights
from symness.engines.propagation import Propagation
from symness.errors import LimitError
from symness.linear import sparse
from symness.linear.birth_death import is_birth_death, is_reflection
from symness.linear.closed_classes import is_irreducible, square_is_irreducible
from symness.linear.matrix_series import MatrixSeries
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.progress import report

MAX_GRID = 6 * 10**7
# Below this, setting up the grid costs more than elimination does.
_SMALL = 3_000
_MAX_SHOT_STATES = {1: inf, 2: inf, 3: 10, 4: 6}
"""Past these numbers of states, by γ, removing the common factor costs more than interpolation does."""


class ExactPropagation(Propagation[Ratio]):
    engine: Ratios

    def __init__(self, engine: Ratios) -> None:
        super().__init__(engine, engine.solver, engine.memo)
        self._components: dict[Stage, list[spectral.Component]] = {}

    def steady(self) -> Vector[Ratio]:
        """Return the steady state as polynomial weights in lowest terms."""
        report("deriving the closed form")
        factors, permutation = self.engine.factors(), self.problem.closing_permutation
        if factors is None:
            return self.engine.lowest_terms(super().steady())
        size = self.engine.checked_size(factors)
        if shot := self.shot_ends(factors):
            bonds, ends = shot
            return self.engine.lowest_terms(shot_weights(size.states - 1, along(bonds), ends))
        fits = size.degrees and size.box * size.states <= MAX_GRID and max(size.degrees) < 4_000
        pays = size.monomials > _SMALL and size.box <= 100 * size.monomials
        if fits and routes.takes("interpolation", usually=pays) and self._irreducible(factors):
            self.engine.guard.limit(size.box * size.states**3 > limits.INTERPOLATION_WORK, str(size))
            spend(size.box * size.states**3 // 10)
            return self.engine.lowest_terms([Ratio.of(w) for w in interpolated_weights(factors, permutation)])
        self.engine.checked_size(factors, limits.ELIMINATION_MONOMIALS)
        return self.engine.lowest_terms(super().steady())

    def shot_ends(self, factors: Factors) -> tuple[Bonds[Ratio], Vector[Ratio]] | None:
        """Return the bonds and the weights at the ends. Shooting leaves 2γ unknowns, which pays while they are few."""
        (step, gamma), *others = factors
        applies = (
            is_reflection(self.problem.closing_permutation) and not others and len(step) > 1 and is_birth_death(step)
        )
        pays = len(step) <= _MAX_SHOT_STATES.get(gamma, 0)
        if not (applies and routes.takes("shooting", usually=pays) and self._irreducible(factors)):
            return None
        bonds = bonds_of(step)
        return bonds, primitive_kernel(meeting_conditions(len(step) - 1, gamma, along(bonds), self.engine.one))

    def _irreducible(self, factors: Factors) -> bool:
        patterns = [sparse.power(sparse.pattern(matrix), k, sparse.compose) for matrix, k in factors]
        period = sparse.relabelled(reduce(sparse.compose, patterns), self.problem.closing_permutation)
        return square_is_irreducible(period) if self.problem.is_halved else is_irreducible(period)

    def _spectral(self, stage: Stage) -> list[spectral.Component]:
        """Return W's components; none if it is too large, needs more than square roots, or has a long Jordan block."""
        if stage not in self._components:
            rates = self.engine.rates(stage)
            found = (
                spectral.components(self.engine.field, rates)
                if len(rates) <= limits.RADICAL_STATES or self.engine.force
                else None
            )
            self._components[stage] = found or []
        return self._components[stage]

    def _beyond_radicals(self, stage: Stage, need: str) -> LimitError:
        kind = "for a symbolic number of steps" if stage.is_discrete else "in continuous time"
        return LimitError(
            f"{self.problem.model.title}: a closed form {kind} needs {need}. {USE_COMPACT}. Set every parameter to get "
            "certified numbers, or use a given number of discrete steps"
        )

    def exponential(self, stage: Stage, generator: MatrixSeries[Ratio]) -> MatrixSeries[Ratio]:
        if (size := self.problem.model.size) > limits.RADICAL_STATES and not self.engine.force:
            raise self._beyond_radicals(
                stage, f"at most {limits.RADICAL_STATES} states, or --force, and there are {size}"
            )
        factors = self.engine.characteristic(generator[0])
        if (degree := max(len(factor) - 1 for factor, _ in factors)) > 2:
            need = f"eigenvalues in square roots, and some are roots of an irreducible polynomial of degree {degree}"
            raise self._beyond_radicals(stage, need)
        dt = self.engine.number(stage.dt) if stage.is_discrete else None

        def at_root(middle: Ratio, square: Ratio | None) -> tuple[Ratio, Ratio]:
            return self._even_and_odd(stage, spectral.Component(middle, square, [], []))

        def ratio(k: int) -> Ratio:
            return (self.engine.number(stage.length) - (0 if dt is None else dt * (k - 1))) / k

        def after_exactly(k: int) -> Ratio:
            return self.engine.field.generator(sympy.S.Zero ** ((self.problem.value(stage.extent) - k) ** 2), "G_")

        return function_of(generator, factors, Decay(at_root, ratio, dt, after_exactly))

    def _check_steps(self, stages: Sequence[Stage], repeats: int) -> None:
        counts = [self.engine.step_count(stage) for stage in stages]
        if all(counts):
            factors = [
                (self.engine.widened(self.engine.step(x)), (count or 0) * repeats) for x, count in zip(stages, counts)
            ]
            self.engine.checked_size(factors, limits.ELIMINATION_MONOMIALS)
        else:
            self.engine.guard.limit(repeats > limits.EXACT_PERIODS, f"{repeats:,} periods")

    def advance(self, stage: Stage, vector: Vector[Ratio]) -> Vector[Ratio]:
        self._check_steps([stage], 1)
        return super().advance(stage, vector)

    def after_periods(self, periods: int, vector: Vector[Ratio]) -> Vector[Ratio]:
        if periods:
            self._check_steps(self.problem.timeline, periods)
        return super().after_periods(periods, vector)

    def _even_and_odd(self, stage: Stage, part: spectral.Component) -> tuple[Ratio, Ratio]:
        """Return C and S, such that the propagator is C + S (W - middle) on this subspace."""
        value = self.problem.value
        if not stage.is_discrete and (summands := spectral.summands(part, self._spectral(stage))):
            first, second = (self._even_and_odd(stage, x)[0] for x in summands)
            return first * second, self.engine.zero  # independent subunits: their decay factors multiply
        middle = self.engine.results.named(
            self.engine.results.value(part.middle), "zeta_" if part.square is None else "mu_"
        )
        plain = self.engine.spectra.decay_factor(stage, middle)
        if part.square is None:
            even, odd, hint = plain, sympy.S.Zero, "E_"
        elif part.square == 0 and stage.is_discrete and value(stage.dt) * middle == -1:
            even, odd, hint = (
                plain,
                value(stage.dt) * 0 ** ((value(stage.extent) - 1) ** 2),
                "E_",
            )  # after one step only
        elif part.square == 0:
            slope = value(stage.length) * (plain / (1 + value(stage.dt) * middle) if stage.is_discrete else plain)
            even, odd, hint = plain, slope, "E_"
        elif (
            not stage.is_discrete and (frequency := rational_root(self.engine.results.value(-part.square))) is not None
        ):
            size = self._even_and_odd(stage, spectral.Component(part.middle, None, [], []))[0]
            cosine, sine = self.engine.field.rotation(value(stage.extent) * frequency)
            return size * cosine, size * sine * self.engine.number(frequency) / -part.square
        else:
            root, hint = sympy.sqrt(self.engine.results.named(self.engine.results.value(part.square), "Delta_")), "C_"
            if not stage.is_discrete:
                angle = value(stage.extent) * root
                even, odd = plain * sympy.cosh(angle), plain * sympy.sinh(angle) / root
            else:
                upper, lower = (
                    self.engine.spectra.decay_factor(stage, middle + root),
                    self.engine.spectra.decay_factor(stage, middle - root),
                )
                even, odd = (upper + lower) / 2, (upper - lower) / (2 * root)
        known = set(self.engine.field.names)
        pair = self.engine.field.generator(even, hint), self.engine.field.generator(odd, "G_")
        self.engine.field.small |= set(self.engine.field.names) - known
        return pair

    def evolution(self, stage: Stage) -> Matrix[Ratio]:
        if not self._spectral(stage):
            return super().evolution(stage)
        terms = []
        for part in self._spectral(stage):
            even, odd = self._even_and_odd(stage, part)
            terms += [(even, part.projector), (odd, part.offset)]
        return [{j: x for j, x in column.items() if x != 0} for column in sparse.weighted_sum(terms)]

    def occupation(self, stage: Stage, start: Vector[Ratio]) -> Vector[Ratio]:
        if not self._spectral(stage):
            return super().occupation(stage, start)
        terms = []
        for part in self._spectral(stage):
            if part.square is None and part.middle == 0:
                terms.append((self.engine.number(stage.extent), part.projector))
                continue
            # (C - 1 + S N) / (middle + N), where N² is the square.
            even, odd = self._even_and_odd(stage, part)
            square = self.engine.zero if part.square is None else part.square
            norm = part.middle * part.middle - square
            terms.append((((even - 1) * part.middle - odd * square) / norm, part.projector))
            terms.append(((odd * part.middle - even + 1) / norm, part.offset))
        return sparse.apply(sparse.weighted_sum(terms), start)
