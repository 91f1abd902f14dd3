"""Brute force in mpmath, from Eq. (2) as printed. It takes from a model only its graph, or its rates."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, TypeAlias

import sympy
from mpmath import mp

from symness.errors import LimitError
from symness.model.chain import Chain
from symness.model.drive import Stage
from symness.model.ising import Ising
from symness.model.problem import Problem

Rows: TypeAlias = list[list[Any]]
MAX_ALL_CONFIGURATIONS = 6
MAX_STATES = 420


@cache
def _compiled(formula: sympy.Expr) -> tuple[list[str], Callable[..., Any]]:
    symbols = sorted(formula.free_symbols, key=str)
    plain = sympy.symbols(f"x:{len(symbols)}")  # users' names never reach generated code
    function = sympy.lambdify(plain, formula.xreplace(dict(zip(symbols, plain))), "mpmath", docstring_limit=0)
    return [symbol.name for symbol in symbols], function


def check_size(unknowns: int, limit: int) -> None:
    if unknowns > limit:
        raise LimitError(f"brute force on {unknowns:,} unknowns is past the limit of {limit}; verify a smaller case")


def product(left: Rows, right: Rows) -> Rows:
    columns = [[(k, x) for k, x in enumerate(column) if x] for column in zip(*right)]
    return [[mp.fdot((row[k], x) for k, x in column if row[k]) for column in columns] for row in left]


def image(matrix: Rows, vector: Sequence[Any]) -> list[Any]:
    return [mp.fdot((x, y) for x, y in zip(row, vector) if x) for row in matrix]


def solve(matrix: Rows, right: Sequence[Any]) -> list[Any]:
    """Gaussian elimination with partial pivoting. Zeros are skipped, which mpmath's own solver does not do."""
    rows = [[*row, x] for row, x in zip(matrix, right)]
    for k in range(len(rows)):
        best = max(range(k, len(rows)), key=lambda i: abs(rows[i][k]))
        rows[k], rows[best] = rows[best], rows[k]
        pivot = [(j, x) for j, x in enumerate(rows[k]) if j > k and x]
        for row in rows[k + 1 :]:
            if row[k]:
                factor = row[k] / rows[k][k]
                for j, x in pivot:
                    row[j] -= factor * x
    found: list[Any] = []
    for k, row in reversed(list(enumerate(rows))):
        found.insert(0, (row[-1] - mp.fdot(row[k + 1 : -1], found)) / row[k])
    return found


def null_vector(matrix: Rows) -> list[Any]:
    """The one that sums to 1."""
    return solve([*matrix[:-1], [mp.one] * len(matrix)], [0] * (len(matrix) - 1) + [1])


def shifted(matrix: Rows, scale: Any, diagonal: Any) -> Rows:
    return [
        [scale * x + diagonal * (i == j) if x or i == j else x for j, x in enumerate(row)]
        for i, row in enumerate(matrix)
    ]


class Reference:
    """On all 2^n configurations if n is at most `spins`, and otherwise on one from each class."""

    def __init__(self, problem: Problem, spins: int = MAX_ALL_CONFIGURATIONS) -> None:
        self.problem, model = problem, problem.model
        self.spins = model if isinstance(model, Ising) else None
        self.on_configurations = self.spins is not None and self.spins.graph.n <= (
            0 if problem.start and spins < 99 else spins
        )
        self.size = 2**self.spins.graph.n if self.spins and self.on_configurations else len(model.states)
        check_size(self.size, MAX_STATES)

    def index(self, configuration: int) -> int:
        assert self.spins
        return configuration if self.on_configurations else self.class_of(configuration)

    def class_of(self, configuration: int) -> int:
        assert self.spins
        graph = self.spins.graph
        return configuration.bit_count() if graph.kind == "complete" else graph.class_of[configuration]

    @cached_property
    def configurations(self) -> Sequence[int]:
        assert self.spins
        return range(self.size) if self.on_configurations else self.spins.graph.representatives

    @cached_property
    def sizes(self) -> list[Any]:
        if self.spins is None or self.on_configurations:
            return [1] * self.size
        graph = self.spins.graph
        counts = None if graph.kind == "complete" else Counter(graph.class_of)
        return [counts[k] if counts else int(sympy.binomial(graph.n, k)) for k in range(self.size)]

    @cached_property
    def reversal(self) -> list[int]:
        assert self.spins
        return [self.index(2**self.spins.graph.n - 1 - c) for c in self.configurations]

    @cached_property
    def _surroundings(self) -> list[list[tuple[int, sympy.Expr]]]:
        """For each configuration and spin: its sign, and the sum of its neighbours times their bonds."""
        assert self.spins
        graph, found = self.spins.graph, []
        for c in self.configurations:
            signs = [1 if c >> i & 1 else -1 for i in range(graph.n)]
            if graph.kind == "complete":
                by_sign = {s: sympy.Rational(sum(signs) - s, max(graph.n - 1, 1)) for s in (1, -1)}
                found.append([(s, by_sign[s]) for s in signs])
                continue
            sums = [sympy.S.Zero] * graph.n
            for i, j, strength in graph.edges:
                sums[i], sums[j] = sums[i] + strength * signs[j], sums[j] + strength * signs[i]
            found.append(list(zip(signs, sums)))
        return found

    @cached_property
    def _flips(self) -> list[tuple[int, int, sympy.Expr]]:
        assert self.spins
        model, (beta, h, J, dE) = self.spins, sympy.symbols("beta h J dE")

        @cache
        def rate(sign: int, neighbours: sympy.Expr) -> sympy.Expr:
            if model.rule_name == "glauber":
                return (1 - sign * sympy.tanh(beta * J * neighbours + beta * h)) / (2 * model.graph.n)  # Eq. (2)
            return model.rule.xreplace({dE: 2 * sign * (J * neighbours + h)}) / model.graph.n

        flips = Counter(
            (i, self.index(c ^ 1 << spin), *surrounding)
            for i, c in enumerate(self.configurations)
            for spin, surrounding in enumerate(self._surroundings[i])
        )
        return [(i, j, count * rate(sign, neighbours)) for (i, j, sign, neighbours), count in flips.items()]

    def rates(self, stage: Stage) -> Sequence[tuple[int, int, sympy.Expr]]:
        chain = stage.chain or self.problem.model
        return chain.rates if isinstance(chain, Chain) else self._flips

    def number(self, formula: sympy.Expr, changed: Mapping[str, Any] | None = None) -> Any:
        names, function = _compiled(formula)
        given = changed or {}
        return mp.convert(function(*(given[x] if x in given else self.number(self.problem.values[x]) for x in names)))

    def settings(self, stage: Stage, changed: Mapping[str, Any] | None = None) -> dict[str, Any]:
        return {**(changed or {}), **{name: self.number(x, changed) for name, x in stage.settings.items()}}

    def generator(self, stage: Stage, changed: Mapping[str, Any] | None = None) -> Rows:
        settings, W = self.settings(stage, changed), [[mp.zero] * self.size for _ in range(self.size)]
        value = cache(lambda formula: self.number(formula, settings))
        for source, target, formula in self.rates(stage):
            W[target][source] += value(formula)
            W[source][source] -= value(formula)
        return W

    def energies(self, stage: Stage) -> list[Any]:
        """Eq. (1)."""
        h, J = sympy.symbols("h J")
        formulas = [-sum(s * (J * neighbours / 2 + h) for s, neighbours in row) for row in self._surroundings]
        return [self.number(formula, self.settings(stage)) for formula in formulas]

    def magnetizations(self) -> list[Any]:
        return [mp.mpf(sum(sign for sign, _ in row)) / len(row) for row in self._surroundings]

    def observables(self, stage: Stage) -> dict[str, list[Any]]:
        settings = self.settings(stage)
        classes = [self.class_of(c) for c in self.configurations] if self.spins else range(self.size)
        own = self.problem.model.observables
        found = {name: [self.number(values[k], settings) for k in classes] for name, values in own.items()}
        return {"magnetization": self.magnetizations(), **found} if self.spins else found

    def entropy(self, p: Sequence[Any]) -> Any:
        return -mp.fsum(x * mp.log(x / size) for x, size in zip(p, self.sizes) if x > 0)

    def propagator(self, stage: Stage, changed: Mapping[str, Any] | None = None) -> Rows:
        W = self.generator(stage, changed)
        if stage.steps is None:
            exponential: Rows = mp.expm(mp.matrix(W) * self.number(stage.duration, changed)).tolist()
            return exponential
        result = U = shifted(W, self.number(stage.dt, changed), 1)
        for bit in bin(int(self.problem.value(stage.steps)))[3:]:
            result = product(result, result)
            result = product(result, U) if bit == "1" else result
        return result

    def steady(self, changed: Mapping[str, Any] | None = None) -> list[Any]:
        """The eigenvector for the eigenvalue 1 of P U^γ, or of a whole period."""
        problem, stages = self.problem, self.problem.stages
        if len(stages) == 1:
            change = self.generator(stages[0], changed)
        else:
            period = self.propagator(stages[0], changed)
            for stage in () if problem.is_halved else stages[1:]:
                period = product(self.propagator(stage, changed), period)
            change = shifted([period[i] for i in self.reversal] if problem.is_halved else period, 1, -1)
        if self.spins and problem.start is None:
            return null_vector(change)
        # Abel's limit of the resolvent serves transient states and several closed classes too.
        small, start = mp.sqrt(mp.eps), problem.model.states.index(problem.start) if problem.start else 0
        return solve(shifted(change, -1, small), [small * (i == start) for i in range(self.size)])

    def listed(self, p: Sequence[Any], full: bool = False) -> list[Any]:
        """A vector on these states, as an answer lists it."""
        if self.spins is None or (full and self.on_configurations):
            return list(p)
        if full:
            return [p[k] / self.sizes[k] for k in map(self.class_of, range(2**self.spins.graph.n))]
        summed = [mp.zero] * len(self.problem.model.states)
        for configuration, x in zip(self.configurations, p):
            summed[self.class_of(configuration)] += x
        return summed
