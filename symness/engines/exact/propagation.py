"""Propagators in rational functions, and the choice of algorithm for the steady state."""

from collections.abc import Sequence
from functools import cache, partial, reduce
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
from symness.linear.types import Vector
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
        self._rational_eigenvalues = cache(self._linear_factors)

    def steady(self) -> Vector[Ratio]:
        """Return the steady state as polynomial weights in lowest terms."""
        report("deriving the closed form")
        factors, permutation = self.engine.factors(), self.problem.timeline.closing_permutation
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
        is_mirrored = is_reflection(self.problem.timeline.closing_permutation) and not others
        applies = is_mirrored and len(step) > 1 and is_birth_death(step)
        pays = len(step) <= _MAX_SHOT_STATES.get(gamma, 0)
        if not (applies and routes.takes("shooting", usually=pays) and self._irreducible(factors)):
            return None
        bonds = bonds_of(step)
        return bonds, primitive_kernel(meeting_conditions(len(step) - 1, gamma, along(bonds), self.engine.one))

    def _irreducible(self, factors: Factors) -> bool:
        patterns = [sparse.power(sparse.pattern(matrix), k, sparse.compose) for matrix, k in factors]
        period = sparse.relabelled(reduce(sparse.compose, patterns), self.problem.timeline.closing_permutation)
        return square_is_irreducible(period) if self.problem.is_halved else is_irreducible(period)

    def _beyond_radicals(self, stage: Stage, need: str) -> LimitError:
        kind = "for a symbolic number of steps" if stage.is_discrete else "in continuous time"
        return LimitError(
            f"{self.problem.model.title}: a closed form {kind} needs {need}. {USE_COMPACT}. Set every parameter to get "
            "certified numbers, or use a given number of discrete steps"
        )

    def exponential(self, stage: Stage, generator: MatrixSeries[Ratio]) -> MatrixSeries[Ratio]:
        if (size := self.problem.model.size) > limits.RADICAL_STATES and not self.engine.force:
            need = f"at most {limits.RADICAL_STATES} states, or --force, and there are {size}"
            raise self._beyond_radicals(stage, need)
        factors = spectral.characteristic_factors(self.engine.field, generator[0])
        if (degree := max(len(factor) - 1 for factor, _ in factors)) > 2:
            need = f"eigenvalues in square roots, and some are roots of an irreducible polynomial of degree {degree}"
            raise self._beyond_radicals(stage, need)
        dt = self.engine.number(stage.dt) if stage.is_discrete else None

        def ratio(k: int) -> Ratio:
            return (self.engine.number(stage.length) - (0 if dt is None else dt * (k - 1))) / k

        def after_exactly(k: int) -> Ratio:
            return self.engine.field.generator(sympy.S.Zero ** ((self.problem.value(stage.extent) - k) ** 2), "G_")

        return function_of(generator, factors, Decay(partial(self._even_and_odd, stage), ratio, dt, after_exactly))

    def _check_steps(self, stages: Sequence[Stage], repeats: int) -> None:
        counts = [(self.engine.step_count(stage) or 0) * repeats for stage in stages]
        if all(counts):
            factors = [(self.engine.widened(self.engine.step(x)), count) for x, count in zip(stages, counts)]
            self.engine.checked_size(factors, limits.ELIMINATION_MONOMIALS)
        else:
            self.engine.guard.limit(repeats > limits.EXACT_PERIODS, f"{repeats:,} periods")

    def advance(self, stage: Stage, vector: Vector[Ratio]) -> Vector[Ratio]:
        self._check_steps([stage], 1)
        return super().advance(stage, vector)

    def after_periods(self, periods: int, vector: Vector[Ratio]) -> Vector[Ratio]:
        if periods:
            self._check_steps(self.problem.timeline.pieces, periods)
        return super().after_periods(periods, vector)

    def _linear_factors(self, stage: Stage) -> list[Ratio]:
        """Return the eigenvalues of W that need no root."""
        factors = spectral.characteristic_factors(self.engine.field, self.engine.snapshot(stage).generator)
        return [-monic[0] for monic, _ in factors if len(monic) == 2]

    def _even_and_odd(self, stage: Stage, middle: Ratio, square: Ratio | None = None) -> tuple[Ratio, Ratio]:
        """Return C and S, such that a mode of the eigenvalue z = middle ± sqrt(square) decays by C + S (z - middle)."""
        engine, extent = self.engine, self.problem.value(stage.extent)
        field, results, decay = engine.field, engine.results, partial(engine.spectra.decay_factor, stage)
        others = self._rational_eigenvalues(stage) if square is None and not stage.is_discrete else []
        if pair := spectral.summands(middle, others):
            first, second = (self._even_and_odd(stage, others[k])[0] for k in pair)
            return first * second, engine.zero  # independent subunits: their decay factors multiply
        centre = results.named(results.value(middle), "zeta_" if square is None else "mu_")
        if square is None:
            even, odd = decay(centre), sympy.S.Zero
        elif not stage.is_discrete and (frequency := rational_root(results.value(-square))) is not None:
            size, (cosine, sine) = self._even_and_odd(stage, middle)[0], field.rotation(extent * frequency)
            return size * cosine, size * sine * engine.number(frequency) / -square
        else:
            root = sympy.sqrt(results.named(results.value(square), "Delta_"))
            if stage.is_discrete:
                upper, lower = decay(centre + root), decay(centre - root)
                even, odd = (upper + lower) / 2, (upper - lower) / (2 * root)
            else:
                even, odd = decay(centre) * sympy.cosh(extent * root), decay(centre) * sympy.sinh(extent * root) / root
        known = set(field.names)
        found = field.generator(even, "E_" if square is None else "C_"), field.generator(odd, "G_")
        field.small |= set(field.names) - known
        return found
