"""What the matrices of a reference do over time: propagators, paths through a stage, and the steady state."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import accumulate, combinations
from typing import NamedTuple

import sympy

from symness.algebra.guarded import substitute
from symness.model.drive import CLOCK, Stage
from symness.verification.brute_force.arithmetic import (
    Rows,
    Scalar,
    exponential,
    identity,
    image,
    in_turn,
    mp,
    null_vector,
    power,
    reachable,
    shifted,
    solve,
    transposed,
)
from symness.verification.brute_force.collocation import Collocation, zeros
from symness.verification.brute_force.reference import Reference
from symness.verification.brute_force.resolution import pulses


class Spell(NamedTuple):
    """A part of a stage over which the rates count as fixed."""

    stage: Stage
    clock: Mapping[str, Scalar]
    """The time into the stage, in the form that `changed` takes."""
    occupation: list[Scalar]
    """The integral of the state over this part."""


def _reached(change: Rows, start: list[Scalar]) -> list[Scalar]:
    """Return Abel's limit of the resolvent, which serves transient states and several closed classes too."""
    small = mp.sqrt(mp.eps)
    return solve(shifted(change, -1, small), [small * x for x in start])


class Dynamics(Reference):
    def propagator(self, stage: Stage, changed: Mapping[str, Scalar] | None = None) -> Rows:
        if self.problem.varies(stage):
            follow = self._follower(stage, changed or {})
            return transposed([follow(unit)[0][-1] for unit in identity(self.size)])
        return self._held(stage, self.generator(stage, changed), changed)

    def _held(self, stage: Stage, W: Rows, changed: Mapping[str, Scalar] | None = None) -> Rows:
        if not stage.is_discrete:
            return exponential(W, self.number(stage.length, changed))
        return power(shifted(W, self.number(stage.dt, changed), 1), self.steps(stage))

    def follow(self, stage: Stage, state: list[Scalar], every_step: bool = True) -> tuple[Rows, list[Spell]]:
        """The states from the start of a stage to its end, and the spells that make it up."""
        if self.problem.varies(stage):
            return self._follower(stage, {})(state)
        W, visited = self.generator(stage), [state]
        if not stage.is_discrete or not every_step:
            fed = [[*row, x] for row, x in zip(W, state)] + [[mp.zero] * (self.size + 1)]
            time = [row[-1] for row in self._held(stage, fed)[:-1]]
            return [state, [x + y for x, y in zip(state, image(W, time))]], [Spell(stage, {}, time)]
        dt = self.number(stage.dt)
        U = shifted(W, dt, 1)
        for _ in range(self.steps(stage)):
            visited.append(image(U, visited[-1]))
        return visited, [Spell(stage, {}, [dt * mp.fsum(column) for column in zip(*visited[:-1])])]

    def clocks(self, stage: Stage, changed: Mapping[str, Scalar] | None = None) -> list[dict[str, Scalar]]:
        """The time at the start of each step; in continuous time, at the start of the stage."""
        count, dt = (1, 0) if not stage.is_discrete else (self.steps(stage), self.number(stage.dt, changed))
        return [{**(changed or {}), CLOCK.name: mp.mpf(k) * dt} for k in range(count)]

    def _follower(
        self, stage: Stage, changed: Mapping[str, Scalar]
    ) -> Callable[[list[Scalar]], tuple[Rows, list[Spell]]]:
        """Return the function that does `follow` for a stage that changes with time."""
        if not stage.is_discrete:
            collocation = self.collocation(stage, changed)

            def continuously(state: list[Scalar]) -> tuple[Rows, list[Spell]]:
                end, nodes = collocation.follow(state)
                return [state, end], [Spell(stage, {CLOCK.name: t}, [w * x for x in p]) for t, w, p in nodes]

            return continuously
        dt, clocks = self.number(stage.dt, changed), self.clocks(stage, changed)
        steps = [shifted(self.generator(stage, clock), dt, 1) for clock in clocks]

        def stepwise(state: list[Scalar]) -> tuple[Rows, list[Spell]]:
            visited = list(accumulate(steps, lambda p, U: image(U, p), initial=state))
            return visited, [Spell(stage, clock, [dt * x for x in p]) for clock, p in zip(clocks, visited)]

        return stepwise

    def collocation(
        self,
        stage: Stage,
        changed: Mapping[str, Scalar],
        generator: Callable[[Mapping[str, Scalar]], Rows] | None = None,
        span: tuple[Scalar, Scalar] | None = None,
    ) -> Collocation:
        """Integrate the master equation, or a `generator` that is given the clock, over the stage or a `span`."""
        begin, end = span or (0, self.number(stage.extent, changed))
        length, formulas = end - begin, [jump.rate for jump in self.jumps(stage)]
        formulas += [*self.problem.model.watched, *self.energy_formulas(stage)]
        formulas = [substitute(x, stage.settings) for x in formulas]

        gaps = {x.args[0] for formula in formulas for x in formula.atoms(sympy.Abs)}
        choices = {x for formula in formulas for x in formula.atoms(sympy.Min, sympy.Max)}
        gaps |= {a - b for x in choices for a, b in combinations(x.args, 2)}

        def at(formula: sympy.Expr, t: Scalar) -> Scalar:
            return self.number(formula, {**changed, CLOCK.name: begin + t})

        corners = [t for gap in gaps if gap.has(CLOCK) for t in zeros(partial(at, gap), length)]
        for formula in {x for x in formulas if x.has(CLOCK)}:
            times = pulses(formula, partial(self.number, changed=changed), float(begin), float(end))
            corners += [mp.mpf(t) - begin for t in times]
        rates = generator or partial(self.generator, stage)
        return Collocation(lambda t: rates({**changed, CLOCK.name: begin + t}), length, corners)

    def period(self, changed: Mapping[str, Scalar] | None = None, part: Sequence[Stage] = ()) -> Rows:
        """The propagator of all the stages, or of `part` of them."""
        return in_turn(self.propagator(stage, changed) for stage in part or self.problem.stages)

    def steady(self, changed: Mapping[str, Scalar] | None = None) -> list[Scalar]:
        """The eigenvector for the eigenvalue 1 of P U^γ, or of a whole period."""
        problem, stages = self.problem, self.problem.stages
        if not problem.is_driven:
            change = self.generator(stages[0], changed)
        elif problem.is_halved and self.is_mirrored(changed):
            half = self.period(changed, stages[: len(stages) // 2])
            change = shifted([half[i] for i in self.reversal], 1, -1)
        else:
            change = shifted(self.period(changed), 1, -1)
        if self.n and problem.start is None:
            return null_vector(change)
        return _reached(change, self.start(changed) if problem.start else identity(self.size)[0])

    def start(self, changed: Mapping[str, Scalar] | None = None) -> list[Scalar]:
        """Return the distribution in which the chain begins."""
        problem = self.problem
        assert problem.start
        if problem.start.is_equilibrium:
            first = next(x for x in problem.stages if not x.is_jump)
            W = self.generator(first, {**(changed or {}), CLOCK.name: mp.zero})
            recurrent = min((reachable(W, [i]) for i in range(self.size)), key=len)
            found = dict(zip(recurrent, null_vector([[W[j][i] for i in recurrent] for j in recurrent])))
        else:
            found = {self.state(label): self.number(x, changed) for label, x in problem.start.weights.items()}
        return [found.get(i, mp.zero) for i in range(self.size)]

    @cached_property
    def p(self) -> list[Scalar]:
        """The steady state."""
        return self.steady()

    def is_mirrored(self, changed: Mapping[str, Scalar] | None = None) -> bool:
        """Whether the second half of the period is the first, reversed."""
        stages, P = self.problem.stages, self.reversal
        for first, second in zip(stages, stages[len(stages) // 2 :]):
            clock = {**(changed or {}), CLOCK.name: self.number(first.length, changed) / mp.pi}
            W, later = self.generator(first, clock), self.generator(second, clock)
            gaps = [later[P[j]][P[i]] - x for j, row in enumerate(W) for i, x in enumerate(row) if x]
            if first.timing != second.timing or mp.norm(gaps, 1) > mp.sqrt(mp.eps) * (1 + mp.norm(W[0], 1)):
                return False
        return True
