"""What the matrices of a reference do over time: propagators, paths through a stage, and the steady state."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from itertools import accumulate, combinations
from typing import NamedTuple, TypeAlias

import sympy

from symness.algebra.guarded import substitute
from symness.model.drive import CLOCK, Stage
from symness.verification.brute_force import dense
from symness.verification.brute_force.arithmetic import Rows, Scalar, mp
from symness.verification.brute_force.collocation import Collocation, zeros
from symness.verification.brute_force.dense import image, null_vector, shifted
from symness.verification.brute_force.reference import Clock, Reference
from symness.verification.brute_force.resolution import pulses
from symness.verification.brute_force.timeline import Instant

Motion: TypeAlias = Callable[[Stage, Clock], Rows]
"""A linear equation of motion. It gives the matrix of a step if the stage has steps, and else the generator."""


class Spell(NamedTuple):
    """A part of a stage over which the rates count as fixed."""

    stage: Stage
    clock: Clock
    occupation: list[Scalar]
    """The integral of the state over this part."""


class Dynamics(Reference):
    def motion(self, stage: Stage, clock: Clock) -> Rows:
        """Return the `Motion` of the master equation: I + dt W, or W."""
        W = self.generator(stage, clock)
        return shifted(W, self.number(stage.dt), 1) if stage.is_discrete else W

    def clock(self, stage: Stage, elapsed: sympy.Expr) -> Clock:
        return {CLOCK.name: self.number(elapsed * stage.dt)}

    def clocks(self, stage: Stage) -> list[Clock]:
        """Return the time at the start of each step; in continuous time, at the start of the stage."""
        dt = self.number(stage.dt)
        return [{CLOCK.name: k * dt} for k in range(self.steps(stage) if stage.is_discrete else 1)]

    def propagator(self, stage: Stage, motion: Motion | None = None) -> Rows:
        """Return the propagator of a stage, under the master equation or another `motion`."""
        motion = motion or self.motion
        if not self.problem.varies(stage):
            if stage.is_discrete:
                return dense.power(motion(stage, {}), self.steps(stage))
            return dense.exponential(motion(stage, {}), self.number(stage.length))
        if stage.is_discrete:
            return dense.in_turn(motion(stage, clock) for clock in self.clocks(stage))
        return self.collocation(stage, motion).propagator()

    def period(self, part: Sequence[Stage] = ()) -> Rows:
        """Return the propagator of all the stages, or of `part` of them."""
        return dense.in_turn(map(self.propagator, part or self.problem.stages))

    def collocation(self, stage: Stage, motion: Motion, span: tuple[Scalar, Scalar] | None = None) -> Collocation:
        """Integrate over the stage or a `span` of it, on panels that end at each corner and pulse of its formulas."""
        begin, end = span or (0, self.number(stage.extent))
        formulas = [*self.problem.model.watched, *self.energy_formulas(stage), *(x.rate for x in self.jumps(stage))]
        formulas = [substitute(x, stage.settings) for x in formulas]

        gaps = {x.args[0] for formula in formulas for x in formula.atoms(sympy.Abs)}
        choices = {x for formula in formulas for x in formula.atoms(sympy.Min, sympy.Max)}
        gaps |= {a - b for x in choices for a, b in combinations(x.args, 2)}

        def at(formula: sympy.Expr, t: Scalar) -> Scalar:
            return self.number(formula, {CLOCK.name: begin + t})

        corners = [t for gap in gaps if gap.has(CLOCK) for t in zeros(partial(at, gap), end - begin)]
        for formula in {x for x in formulas if x.has(CLOCK)}:
            corners += [mp.mpf(t) - begin for t in pulses(formula, self.number, float(begin), float(end))]
        return Collocation(lambda t: motion(stage, {CLOCK.name: begin + t}), end - begin, corners)

    def follow(self, stage: Stage, state: list[Scalar], every_step: bool = True) -> tuple[Rows, list[Spell]]:
        """Return the states from the start of a stage to its end, and the spells that make it up."""
        varies, dt = self.problem.varies(stage), self.number(stage.dt)
        if varies and not stage.is_discrete:
            end, nodes = self.collocation(stage, self.motion).follow(state)
            return [state, end], [Spell(stage, {CLOCK.name: t}, [w * x for x in p]) for t, w, p in nodes]
        if varies:
            clocks = self.clocks(stage)
            visited = list(accumulate(clocks, lambda p, clock: image(self.motion(stage, clock), p), initial=state))
            return visited, [Spell(stage, clock, [dt * x for x in p]) for clock, p in zip(clocks, visited)]
        if stage.is_discrete and every_step:
            steps = [self.motion(stage, {})] * self.steps(stage)
            visited = list(accumulate(steps, lambda p, U: image(U, p), initial=state))
            return visited, [Spell(stage, {}, [dt * mp.fsum(column) for column in zip(*visited[:-1])])]
        W = self.generator(stage)
        fed = [[*row, x] for row, x in zip(W, state)] + [[mp.zero] * (self.size + 1)]
        matrix = self.propagator(stage, lambda *_: shifted(fed, dt, 1) if stage.is_discrete else fed)
        time = [row[-1] for row in matrix[:-1]]
        return [state, [x + y for x, y in zip(state, image(W, time))]], [Spell(stage, {}, time)]

    def _within(self, stage: Stage, begin: sympy.Expr, end: sympy.Expr, state: list[Scalar]) -> list[Scalar]:
        if begin == end:
            return state
        if not self.problem.varies(stage):
            return image(self.propagator(stage.lasting(end - begin)), state)
        if stage.is_discrete:
            clocks = self.clocks(stage)[int(begin) : int(end)]
            return reduce(lambda p, clock: image(self.motion(stage, clock), p), clocks, state)
        return self.collocation(stage, self.motion, (self.number(begin), self.number(end))).follow(state)[0]

    def carried(self, state: list[Scalar], begin: Instant, end: Instant) -> list[Scalar]:
        """Carry a state from one moment to a later one."""
        stages, value = self.problem.stages, self.problem.value
        if begin.periods < end.periods:
            state = self.carried(state, begin, Instant(begin.periods, len(stages) - 1, value(stages[-1].extent)))
            if between := end.periods - begin.periods - 1:
                with mp.extraprec(between.bit_length()):
                    state = image(dense.power(self.period(), between), state)
            begin = Instant(end.periods)
        for k in range(begin.stage, end.stage + 1):
            since = begin.elapsed if k == begin.stage else sympy.S.Zero
            state = self._within(stages[k], since, end.elapsed if k == end.stage else value(stages[k].extent), state)
        return state

    @cached_property
    def p(self) -> list[Scalar]:
        """The steady state: the eigenvector for the eigenvalue 1 of P U^γ, or of a whole period."""
        problem, stages = self.problem, self.problem.stages
        if not problem.is_driven:
            change = self.generator(stages[0])
        elif problem.is_halved and self._is_mirrored():
            half = self.period(stages[: len(stages) // 2])
            change = shifted([half[i] for i in self.reversal], 1, -1)
        else:
            change = shifted(self.period(), 1, -1)
        if self.n and problem.start is None:
            return null_vector(change)
        # Abel's limit of the resolvent serves transient states and several closed classes too.
        start, small = self.start() if problem.start else dense.identity(self.size)[0], mp.sqrt(mp.eps)
        return dense.solve(shifted(change, -1, small), [small * x for x in start])

    def steady_at(self, moment: Instant) -> list[Scalar]:
        return self.carried(self.p, Instant(moment.periods), moment)

    def start(self) -> list[Scalar]:
        """Return the distribution in which the chain begins."""
        problem = self.problem
        assert problem.start
        if problem.start.is_equilibrium:
            W = self.generator(next(x for x in problem.stages if not x.is_jump), {CLOCK.name: mp.zero})
            recurrent = min((dense.reachable(W, [i]) for i in range(self.size)), key=len)
            found = dict(zip(recurrent, null_vector(dense.restricted(W, recurrent))))
        else:
            found = {self.state(label): self.number(x) for label, x in problem.start.weights.items()}
        return [found.get(i, mp.zero) for i in range(self.size)]

    def _is_mirrored(self) -> bool:
        """Return whether the second half of the period is the first, reversed."""
        stages, P = self.problem.stages, self.reversal
        for first, second in zip(stages, stages[len(stages) // 2 :]):
            clock = {CLOCK.name: self.number(first.length) / mp.pi}
            W, later = self.generator(first, clock), self.generator(second, clock)
            gaps = [later[P[j]][P[i]] - x for j, row in enumerate(W) for i, x in enumerate(row) if x]
            if first.timing != second.timing or mp.norm(gaps, 1) > mp.sqrt(mp.eps) * (1 + mp.norm(W[0], 1)):
                return False
        return True
