"""What the theory asks of a number type, and all that follows from it for any drive."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import sympy

from symness.algebra.guarded import substitute
from symness.engines.moment import Moment
from symness.errors import InputError, listing
from symness.linear import matrix_series, sparse
from symness.linear.closed_classes import long_run, square_is_irreducible
from symness.linear.matrix_series import Series
from symness.linear.reduction import Reduction
from symness.linear.types import Matrix, N, Vector
from symness.model.drive import Stage
from symness.model.problem import Problem

_MAX_KEPT = 12
_MAX_WALKED = 300
_MAX_WALKED_PERIODS = 4
_T = TypeVar("_T")
Generate: TypeAlias = Callable[[Moment[Any]], Series[Any]]
Carry: TypeAlias = Callable[[list[Vector[N]], int], list[Vector[N]]]
"""Takes the terms of a series of vectors to at most so many terms of its image."""


def bordered(generator: Matrix[N], rows: Matrix[N]) -> Matrix[N]:
    """With one more state for each row, which gathers row·p."""
    columns = [*map(dict, generator), *({} for _ in rows)]
    for k, row in enumerate(rows, len(generator)):
        for state, x in row.items():
            columns[state][k] = x
    return columns


@dataclass
class Level:
    value: Any
    multiplicity: int
    coupled: int = 0
    """How many of its modes a uniform field excites."""
    factor: list[Any] | None = None
    """In a closed form, the irreducible polynomial of which it is a root."""
    is_proven: bool = True
    """False if it joins balls that overlap, and so may be several eigenvalues that are very close."""


class Mode(NamedTuple):
    value: Any
    right: list[Any]
    left: list[Any]


class Engine(ABC, Generic[N]):
    """Algebra is done on numbers. `show` turns one into a result, on which `log` and `decay` work too."""

    one: N

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._moments: dict[Stage, Moment[N]] = {}
        self._propagators: dict[Stage, Matrix[N]] = {}
        self.kept: dict[Hashable, Any] = {}
        """The last few things that may serve the next point of a sweep."""

    def keep(self, key: Hashable, value: Any) -> None:
        self.kept.pop(key, None)
        self.kept[key] = value
        if len(self.kept) > _MAX_KEPT:
            del self.kept[next(iter(self.kept))]

    def remembered(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        value: _T = self.kept[key] if key in self.kept else compute()
        self.keep(key, value)
        return value

    @abstractmethod
    def number(self, formula: sympy.Expr) -> N: ...

    def compose(self, first: Matrix[N], second: Matrix[N]) -> Matrix[N]:
        return sparse.compose(first, second)

    def power(self, series: Series[N], exponent: int, stochastic: bool = False) -> Series[N]:
        """In as many terms. Knowing that it is one `stochastic` matrix may save work."""
        return matrix_series.power(series, exponent, len(series), self.compose)

    def evolution(self, stage: Stage) -> Matrix[N]:
        """The propagator of a stage that is not a known number of steps."""
        raise NotImplementedError

    def ingredients(self, stage: Stage) -> Vector[N]:
        return [self.number(formula) for formula in self.problem.ingredients(stage)]

    def during(self, stage: Stage) -> Callable[[sympy.Expr], N]:
        return lambda formula: self.number(substitute(formula, stage.settings))

    def function(self, name: str, x: N) -> N:
        """exp or log."""
        raise NotImplementedError

    def moment(self, stage: Stage) -> Moment[N]:
        """Of a stage that does not vary."""
        key = replace(stage, steps=None, duration=None)
        if key not in self._moments:
            ingredients = self.ingredients(stage)
            self._moments[key] = Moment(self.problem, stage, ingredients, self.number, self.function, self.vanishes)
        return self._moments[key]

    def rates(self, stage: Stage) -> Matrix[N]:
        """W without its diagonal."""
        return self.moment(stage).rates

    def vanishes(self, x: N) -> bool:
        return bool(x == 0)  # type: ignore[comparison-overlap]

    def staying(self, stage: Stage, dt: N) -> Vector[N]:
        """The diagonal of U."""
        return [self.one - dt * sparse.total(column.values()) for column in self.rates(stage)]

    def step(self, stage: Stage) -> Matrix[N]:
        """U = I + dt W."""
        dt = self.number(stage.dt)
        matrix = [{j: dt * rate for j, rate in column.items()} for column in self.rates(stage)]
        for i, stay in enumerate(self.staying(stage, dt)):
            if not self.vanishes(stay):
                matrix[i][i] = stay
        return matrix

    def step_count(self, stage: Stage) -> int | None:
        steps = None if stage.steps is None else self.problem.value(stage.steps)
        return int(steps) if steps is not None and steps.is_Integer else None

    def propagator(self, stage: Stage) -> Matrix[N]:
        """U^γ, or exp(W τ), or its time-ordered form."""
        if stage not in self._propagators:
            self._propagators[stage] = self._mirror_image(stage) or self._propagator(stage)
        return self._propagators[stage]

    def _mirror_image(self, stage: Stage) -> Matrix[N] | None:
        original, mirror = self.problem.originals.get(stage), self.problem.model.reversal
        if original is None or mirror is None:
            return None
        return sparse.mirrored(self.propagator(original), mirror)

    def _propagator(self, stage: Stage) -> Matrix[N]:
        if self.problem.varies(stage):
            return self.integrate(stage, lambda moment: [moment.generator])[0]
        count = self.step_count(stage)
        return self.evolution(stage) if count is None else self.power([self.step(stage)], count, stochastic=True)[0]

    def flow(self, stage: Stage, build: Generate) -> Series[N]:
        """The propagator of a stage under another generator than W: tilted, leaky or bordered.

        `build` gives it, with its diagonal, as a series G_0 + s G_1 + ...; the result has as many terms.
        A step is I + dt G. A stage with steps must not vary: take it from `Problem.timeline`.
        """
        if self.problem.varies(stage):
            return self.integrate(stage, build)
        if (count := self.step_count(stage)) is None:
            return self.exponential(stage, build(self.moment(stage)))
        return self.power(self.step_under(stage, build), count)

    def carrier(self, stage: Stage, build: Generate, uses: float = 1) -> Carry[N]:
        """`flow`, for a caller that only applies it to vectors, about `uses` times."""
        return partial(matrix_series.apply, self.flow(stage, build))

    def flow_at_zero(self, stage: Stage, build: Generate) -> tuple[Matrix[N], Carry[N]]:
        """The first term of `flow`, and the `carrier` of all its terms."""
        series = self.flow(stage, build)
        return series[0], partial(matrix_series.apply, series)

    def step_under(self, stage: Stage, build: Generate) -> Series[N]:
        generator, dt = build(self.moment(stage)), self.number(stage.dt)
        self.staying(stage, dt)  # refuses too long a step
        step = [sparse.weighted_sum([(dt, term)]) for term in generator]
        step[0] = sparse.weighted_sum([(1, sparse.identity(len(step[0]), self.one)), (1, step[0])])
        step[0] = [{j: x for j, x in column.items() if not self.vanishes(x)} for column in step[0]]
        return step

    def exponential(self, stage: Stage, generator: Series[N]) -> Series[N]:
        """`flow` for a constant stage that is not a known number of steps."""
        raise NotImplementedError

    def integrate(self, stage: Stage, build: Generate) -> Series[N]:
        """`flow` for a stage that varies."""
        unset = listing(self.problem.unset(self.problem.period_formulas()))
        raise InputError(
            "rates that vary in continuous time have no closed form. "
            + (f"Set {unset}" if unset else "Leave out --exact")
            + " for certified numbers, or use discrete steps, or --expand for weak, fast or slow driving"
        )

    def integrals(self, stage: Stage, start: Vector[N], rows: Callable[[Moment[Any]], Matrix[Any]]) -> Vector[N]:
        """The sum over a stage of dt row·p(t), for each of the `rows`."""
        ending = self.flow(stage, lambda moment: [bordered(moment.generator, rows(moment))])[0]
        return sparse.apply(ending, [*start, *[self.one * 0] * (len(ending) - len(start))])[len(start) :]

    def irreducible_weights(self, flows: Matrix[N]) -> Vector[N]:
        return Reduction(flows).stationary(self.one)

    def visits(self, flows: Matrix[N], leak: Vector[N]) -> Callable[[Vector[N]], Vector[N]]:
        """Applies (diag(leak) - W)^-1, for a chain that leaks in the end from wherever it starts."""
        return Reduction(flows, leak).solve

    def stationary(self, flows: Matrix[N]) -> Vector[N]:
        """Unnormalised."""
        return long_run(flows, self.irreducible_weights, self.one, self.problem.model.states, self.problem.start)

    def through(self, stages: Sequence[Stage]) -> Matrix[N]:
        """The propagator of several stages in a row."""
        return self.chained([self.propagator(stage) for stage in stages])

    def chained(self, matrices: Sequence[Matrix[N]]) -> Matrix[N]:
        """The effect of one after another."""
        return reduce(self.compose, matrices)

    def advance(self, stage: Stage, vector: Vector[N]) -> Vector[N]:
        """Through a piece of the period, or any part of one."""
        count = self.step_count(stage)
        if count is not None and count <= _MAX_WALKED:
            step = self.step(stage)
            return reduce(lambda x, _: sparse.apply(step, x), range(count), vector)
        if stage in self.problem.timeline:
            return sparse.apply(self.propagator(stage), vector)
        return sparse.apply(self.remembered(stage, lambda: self._propagator(stage)), vector)

    def after_periods(self, periods: int, vector: Vector[N]) -> Vector[N]:
        if periods <= _MAX_WALKED_PERIODS:
            return reduce(lambda x, stage: self.advance(stage, x), self.problem.timeline * periods, vector)
        period = self.remembered("period", lambda: self.through(self.problem.timeline))
        power = self.remembered(("period", periods), lambda: self.power([period], periods, stochastic=True)[0])
        return sparse.apply(power, vector)

    def steady(self) -> Vector[N]:
        """Weights of p̃ = P U^γ p̃, Eq. (8); for a general drive, of the fixed point of one period."""
        if not self.problem.is_driven:
            return self.stationary(self.rates(self.problem.stages[0]))
        permutation = self.problem.closing_permutation
        period = sparse.relabelled(self.through(self.problem.solved_stages), permutation)
        if permutation is None:
            return self.stationary(period)
        # Half a period cannot tell a closed class from its mirror image.
        if square_is_irreducible(period):
            return self.irreducible_weights(period)
        return self.stationary(self.compose(period, period))


class FullEngine(Engine[N]):
    """An engine that serves every quantity, and not only the steady state."""

    @abstractmethod
    def show(self, x: N) -> Any: ...

    @abstractmethod
    def named(self, shown: Any, hint: str) -> Any:
        """An abbreviation for a result that is used more than once."""

    @abstractmethod
    def log(self, shown: Any) -> Any: ...

    @abstractmethod
    def decay(self, stage: Stage, shown_eigenvalue: Any) -> Any:
        """λ^γ, or exp(ζ τ)."""

    @abstractmethod
    def occupation(self, stage: Stage, start: Vector[N]) -> Vector[N]:
        """The integral of p(t) over a stage in continuous time."""

    @abstractmethod
    def solve(self, matrix: Sequence[Vector[N]], right: Sequence[Vector[N]]) -> list[Vector[N]]:
        """Works on scalars and on results alike."""

    @abstractmethod
    def imaginary(self, x: sympy.Expr) -> N:
        """i x, for the one frequency x of the problem."""

    @abstractmethod
    def conjugate(self, z: N) -> N: ...

    @abstractmethod
    def parts(self, z: N) -> tuple[N, N]: ...

    @abstractmethod
    def count(self, number: int) -> Any:
        """A whole number as a result."""

    @abstractmethod
    def multiplicities(self) -> list[Any]:
        """As results."""

    @abstractmethod
    def levels(self, symmetric: bool) -> Iterator[Level]:
        """The distinct eigenvalues of W in the first stage, from the largest down."""

    @abstractmethod
    def modes(self, level: Level) -> list[Mode]:
        """Eigenvectors on the model's own states. Certified ones have l·r = 1; closed forms are not normalised."""

    @abstractmethod
    def leading_eigenvalue(self, matrix: Matrix[N]) -> Any:
        """The largest, as a result, of an irreducible matrix with no negative entry off its diagonal."""

    @abstractmethod
    def eigenvalues(self, propagator: Matrix[N]) -> list[Any]:
        """All of them, as results, each as often as it is repeated."""

    def growth_terms(self, build: Generate) -> Vector[N] | None:
        """Those of ln λ(s) for a period under a tilted generator, if there is a shortcut to them."""
        return None

    def slowest_multiplier(self) -> Any:
        """The second of a period, if there is a shortcut to it, and else None."""

    @abstractmethod
    def by_modulus(self, found: list[Any]) -> list[Any]:
        """From the largest down."""

    def decay_rate(self, multiplier: Any) -> Any:
        """-ln|μ|."""
        raise NotImplementedError

    def quotient(self, top: Any, bottom: Any) -> Any:
        """Of two results; None if `bottom` is zero."""
        return None if bottom == 0 else top / bottom

    def limit(self, exceeded: bool, what: str) -> None:
        """Refuse a closed form that would be too large. Numbers have no such limit."""

    def charge(self, operations: float, what: str) -> None:
        """Refuse numbers that would take too long, before a loop of about that many multiplications."""

    def check_size(self, monomials: int, solves: int | None = None) -> None:
        """Likewise, by the size of the steady state, or of so many `solves` with the rates of the first stage."""

    def if_real(self, shown: Any) -> Any:
        """A result that may have come out complex, as a real one; None if it is known not to be."""
        return shown

    def all_positive(self, shown: Sequence[Any]) -> bool | None:
        """None where that depends on parameters."""
        return None

    def distribution(self, weights: Vector[N], full: bool) -> dict[str, list[Any]]:
        """Under the key `p`, or `weights` if they are left unnormalised."""
        return {"p": self.shown(self.spread(sparse.normalised(weights), full))}

    def shown(self, vector: Vector[N]) -> list[Any]:
        return [self.show(x) for x in vector]

    def resolvent(
        self, rates: Matrix[N], shift: N | None, p: Vector[N] | None = None
    ) -> Callable[[Vector[N]], Vector[N]]:
        """Applies (shift - W)^-1 to vectors that sum to zero; the shift may be None. Knowing W p = 0 may save work."""
        return Reduction(rates, None if shift is None else [shift] * len(rates)).solve

    def labels(self, full: bool = False) -> dict[str, Any]:
        if not full:
            return {"states": self.problem.model.states, "multiplicity": self.multiplicities()}
        graph = self.problem.model.spins_for("--full")
        return {"states": [graph.label(c) for c in range(len(graph.class_of))], "multiplicity": [1] * 2**graph.n}

    def spread(self, vector: Vector[N], full: bool) -> Vector[N]:
        """With `full`, each class's share divided among its configurations."""
        if not full:
            return vector
        model = self.problem.model
        class_of = model.spins_for("--full").class_of
        each = [x / int(size) for x, size in zip(vector, model.multiplicities(sympy.S.One))]
        return [each[index] for index in class_of]
