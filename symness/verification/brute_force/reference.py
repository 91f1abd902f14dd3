"""A model as dense matrices, from Eq. (2) as printed or from the user's rates.

No other file of this package looks inside a model.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from math import comb
from typing import TypeAlias

import sympy

from symness import limits
from symness.algebra.guarded import names_in
from symness.errors import InputError
from symness.model.base import Transition
from symness.model.chain import Chain
from symness.model.drive import CLOCK, Stage, StageKind
from symness.model.ising import Ising
from symness.model.problem import Problem
from symness.model.reactions import Reactions
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import Rows, Scalar, check_size, evaluated, mp
from symness.verification.brute_force.enumeration import enumerated

CLASSES, FEW_SPINS, EVERY_SPIN = 0, 6, 10**9
"""The numbers of spins up to which a `Reference` may be told to take all configurations."""
FEW_INTEGRATED_SPINS = 3
Clock: TypeAlias = Mapping[str, Scalar]
"""The time into a stage, under the name of `CLOCK`. It is empty where time plays no part."""
ByJump: TypeAlias = Mapping[tuple[int, int, str], Scalar]
"""A number for each source, target and channel."""


@lru_cache(maxsize=4096)
def _flip_rate(rule: sympy.Expr | None, n: int, count: int, sign: int, neighbours: sympy.Expr) -> sympy.Expr:
    """Return the rate at which one of `count` like spins flips. With no rule it is Eq. (2)."""
    beta, h, J, dE = sympy.symbols("beta h J dE")
    if rule is None:
        return count * (1 - sign * sympy.tanh(beta * J * neighbours + beta * h)) / (2 * n)
    return count * rule.xreplace({dE: 2 * sign * (J * neighbours + h)}) / n


class Reference:
    """A model's matrices, on all 2^n configurations if n is at most `spins`, and else on one from each class."""

    absorbing: Collection[int] = ()
    """The states whose rates of leaving count as zero."""

    def __init__(self, problem: Problem, spins: int = CLASSES, limit: int = limits.VERIFY_STATES) -> None:
        if isinstance(problem.model, Reactions):
            check_size(problem.model.size, limit)
            problem = replace(problem, model=enumerated(problem.model))
        self.problem, model = problem, problem.model
        self.spins = model if isinstance(model, Ising) else None
        self.n = self.spins.graph.n if self.spins else 0
        self.rule = self.spins.rule_name if self.spins else None
        """The name of a rule that is known to satisfy detailed balance."""
        self.is_all_to_all = self.spins is not None and self.spins.graph.kind == "complete"
        moves_classes = (problem.start is not None and spins != EVERY_SPIN) or problem.timeline.has_jumps
        spins = min(spins, FEW_INTEGRATED_SPINS) if spins == FEW_SPINS and problem.is_smooth else spins
        self.on_configurations = 0 < self.n <= spins and not moves_classes
        if self.on_configurations:
            self.size: int = 2 ** min(self.n, 64)
        else:
            self.size = self.n + 1 if self.is_all_to_all else len(model.states)
        check_size(self.size, limit)

    def check_drive(self) -> None:
        """Check the drive, since a saved result may have been edited."""
        stages = self.problem.stages
        for number, stage in enumerate(stages, 1):
            if stage.kind is StageKind.FOR_EVER and len(stages) > 1:
                raise InputError(f"stage {number} needs steps and dt, or a duration; save the result again")
        if self.problem.mirrored and (self.problem.model.reversal is None or len(stages) % 2):
            raise InputError("the drive is marked as mirrored, but has no two such halves; save the result again")

    def names(self, timed: bool = True, observed: bool = False) -> set[str]:
        """Return the names in the rates, even where one cancels; on request also in the lengths or observables."""
        model, found = self.problem.model, set[str]()
        watched = [*self.problem.model.watched, *model.energy_formulas] if observed else []
        for stage in self.problem.stages:
            found |= names_in(*(stage.chain or model).ingredients, *watched) - set(stage.settings)
            found |= names_in(*stage.settings.values(), *(stage.timing if timed else ()))
        return (found | names_in(*self.problem.start_formulas)) - {CLOCK.name}

    def has_corners(self) -> bool:
        models = [stage.chain or self.problem.model for stage in self.problem.stages]
        return any(x.has(sympy.Max, sympy.Min, sympy.Abs) for model in models for x in model.ingredients)

    def lost_digits(self) -> int:
        """Return the digits that 1 - tanh loses at low temperature, lest a small rate be rounded to zero."""
        beta, J, h = (self.problem.value(x) for x in sympy.symbols("beta J h"))
        if not (self.spins and beta.is_number and J.is_number and h.is_number):
            return 0
        return int(min(abs(self.number(beta)) * (abs(self.number(J)) + abs(self.number(h))), mp.mpf(3_000)))

    def states(self, full: bool = False) -> list[str]:
        """Return the labels of the states as a result lists them."""
        if self.spins and full:
            return ["".join("u" if c >> i & 1 else "d" for i in range(self.n)) for c in range(2**self.n)]
        return list(self.problem.model.states)

    def state(self, label: str) -> int:
        return self.problem.model.space.index(label)

    def labels(self, full: bool = False) -> dict[str, Tree]:
        states = self.states(full)
        return {"states": states, "multiplicity": [1] * len(states) if full else Reference(self.problem).sizes}

    def index(self, configuration: int) -> int:
        return configuration if self.on_configurations else self._class_of(configuration)

    def _class_of(self, configuration: int) -> int:
        assert self.spins
        graph = self.spins.graph
        return configuration.bit_count() if graph.kind == "complete" else graph.class_of[configuration]

    @cached_property
    def configurations(self) -> Sequence[int]:
        assert self.spins
        return range(self.size) if self.on_configurations else self.spins.graph.representatives

    @cached_property
    def sizes(self) -> list[int]:
        if self.spins is None or self.on_configurations:
            return [1] * self.size
        graph = self.spins.graph
        counts = None if graph.kind == "complete" else Counter(graph.class_of)
        return [counts[k] if counts else comb(graph.n, k) for k in range(self.size)]

    @cached_property
    def reversal(self) -> list[int]:
        """The permutation of the states under the reversal, or an empty list if the model has none."""
        if self.spins is None:
            return list(self.problem.model.reversal or ())
        return [self.index(2**self.spins.graph.n - 1 - c) for c in self.configurations]

    @cached_property
    def _surroundings(self) -> list[list[tuple[int, sympy.Expr]]]:
        """For each configuration and spin: its sign, and the sum of its neighbours times their bonds."""
        assert self.spins
        graph, found = self.spins.graph, list[list[tuple[int, sympy.Expr]]]()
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
    def _flips(self) -> list[Transition]:
        assert self.spins
        rule = None if self.rule == "glauber" else self.spins.rule
        flips = Counter(
            (i, self.index(c ^ 1 << spin), *surrounding)
            for i, c in enumerate(self.configurations)
            for spin, surrounding in enumerate(self._surroundings[i])
        )
        return [
            Transition(i, j, "rates", _flip_rate(rule, self.n, count, sign, near))
            for (i, j, sign, near), count in flips.items()
        ]

    def jumps(self, stage: Stage) -> Sequence[Transition]:
        model = self.problem.model_in(stage)
        return model.transitions if isinstance(model, Chain) else self._flips

    def number(self, formula: sympy.Expr, changed: Mapping[str, Scalar] | None = None) -> Scalar:
        """Evaluate a formula. `changed` holds numbers that replace the problem's values."""
        given = changed or {}
        return evaluated(formula, lambda x: given[x] if x in given else self.number(self.problem.values[x]))

    def steps(self, stage: Stage) -> int:
        return int(self.problem.value(stage.extent))

    def settings(self, stage: Stage, changed: Mapping[str, Scalar] | None = None) -> dict[str, Scalar]:
        return {**(changed or {}), **{name: self.number(x, changed) for name, x in stage.settings.items()}}

    def rates(self, stage: Stage, changed: Mapping[str, Scalar] | None = None) -> ByJump:
        value = cache(partial(self.number, changed=self.settings(stage, changed)))
        found: dict[tuple[int, int, str], Scalar] = {}
        for i, j, via, formula in self.jumps(stage):
            if i not in self.absorbing:
                found[i, j, via] = found[i, j, via] + value(formula) if (i, j, via) in found else value(formula)
        return found

    def generator(self, stage: Stage, changed: Mapping[str, Scalar] | None = None) -> Rows:
        W = [[mp.zero] * self.size for _ in range(self.size)]
        for (source, target, _), rate in self.rates(stage, changed).items():
            W[target][source] += rate
            W[source][source] -= rate
        return W

    def mirror(self) -> Rows:
        """Return the matrix P of the reversal."""
        return [[mp.mpf(i == j) for i in self.reversal] for j in range(self.size)]

    @cached_property
    def _spin_energies(self) -> list[sympy.Expr]:
        h, J = sympy.symbols("h J")
        return [-sympy.Add(*(s * (J * neighbours / 2 + h) for s, neighbours in row)) for row in self._surroundings]

    def energy_formulas(self, stage: Stage) -> Sequence[sympy.Expr]:
        """Return the energies of Eq. (1), or the user's own, or nothing if there are none."""
        if self.spins:
            return self._spin_energies
        return (stage.chain and stage.chain.energy_formulas) or self.problem.model.energy_formulas

    def energies(self, stage: Stage, clock: Clock) -> list[Scalar]:
        settings = self.settings(stage, clock)
        return [self.number(formula, settings) for formula in self.energy_formulas(stage)]

    def counter(self, name: str) -> dict[tuple[int, int, str], sympy.Expr]:
        """Return the weight of each jump that a counter counts."""
        return {jump[:3]: jump.rate for jump in self.problem.model.counters[name]}

    def magnetizations(self) -> list[Scalar]:
        return [mp.mpf(sum(sign for sign, _ in row)) / len(row) for row in self._surroundings]

    def observables(
        self, stage: Stage, clock: Clock | None = None, only: Collection[str] | None = None
    ) -> dict[str, list[Scalar]]:
        settings = self.settings(stage, clock)
        classes = [self._class_of(c) for c in self.configurations] if self.spins else range(self.size)
        own = {name: x for name, x in self.problem.model.observables.items() if only is None or name in only}
        found = {name: [self.number(values[k], settings) for k in classes] for name, values in own.items()}
        return {"magnetization": self.magnetizations(), **found} if self.spins else found

    def entropy(self, p: Sequence[Scalar]) -> Scalar:
        return -mp.fsum(x * mp.log(x / size) for x, size in zip(p, self.sizes) if x > 0)

    def listed(self, p: Sequence[Scalar], full: bool = False) -> list[Scalar]:
        """A vector on these states, as an answer lists it."""
        if self.spins is None or (full and self.on_configurations):
            return list(p)
        if full:
            return [p[k] / self.sizes[k] for k in map(self._class_of, range(2**self.spins.graph.n))]
        summed = [mp.zero] * len(self.problem.model.states)
        for configuration, x in zip(self.configurations, p):
            summed[self._class_of(configuration)] += x
        return summed
