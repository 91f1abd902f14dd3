"""Moments in a drive, and the way from one to another."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import NamedTuple

import sympy

from symness.algebra.guarded import substitute
from symness.errors import InputError
from symness.model.drive import CLOCK, Stage
from symness.model.problem import Problem
from symness.verification.brute_force.arithmetic import Scalar, exponential, image, mp, power, shifted
from symness.verification.brute_force.dynamics import Dynamics

Point = Mapping[str, sympy.Expr]


class Instant(NamedTuple):
    periods: int
    stage: int
    elapsed: sympy.Expr
    """How far into its stage the instant lies: in whole steps if it has steps, and else in time."""


def _starts(problem: Problem) -> list[sympy.Expr]:
    """Return the time at which each stage begins, and then the next period."""
    return list(accumulate((problem.value(stage.length) for stage in problem.stages), initial=sympy.S.Zero))


def _floor(x: sympy.Expr) -> int:
    return int(sympy.floor(x if x.is_Rational else sympy.cancel(x).evalf(400)))


def instant(problem: Problem, time: sympy.Expr, periodic: bool = True) -> Instant:
    """Return the moment of a time. A stage holds its beginning and not its end, and a jump comes after its instant."""
    *starts, period = _starts(problem)
    periods = _floor(problem.value(time) / period)
    rest = sympy.expand_mul(problem.value(time) - periods * period)
    stage = max(k for k, start in enumerate(starts) if _floor(rest - start) >= 0)
    now = [(n, k) for n in (periods - 1, periods) for k, x in enumerate(problem.stages) if x.is_jump]
    for n, k in now:
        is_behind = (periodic or n >= 0) and (n, k) < (periods, stage)
        if is_behind and _floor(starts[k] + (n - periods) * period - rest) >= 0:
            return Instant(n, k, sympy.S.Zero)
    own, rest = problem.stages[stage], rest - starts[stage]
    return Instant(periods, stage, sympy.Integer(_floor(rest / problem.value(own.dt))) if own.is_discrete else rest)


def cut_at(problem: Problem, time: sympy.Expr) -> tuple[int, list[Stage]]:
    """Return the whole periods before a time, and then the stages that begin before it, cut off there."""
    *starts, period = _starts(problem)
    periods = max(-_floor(-problem.value(time) / period) - 1, 0)
    left = [sympy.expand_mul(problem.value(time) - periods * period - start) for start in starts]
    stages = [stage for stage, x in zip(problem.stages, left) if _floor(-x) < 0]
    return periods, [*stages[:-1], *(x.lasting(left[len(stages) - 1] / problem.value(x.dt)) for x in stages[-1:])]


def open_steps(posed: Problem, point: Point, time: sympy.Expr) -> sympy.Expr:
    """The formula for the steps of its stage that `time` holds near `point`, if that is left open; otherwise 0."""
    if not posed.timeline.discrete_stages:
        return sympy.S.Zero
    periods, stage, _ = instant(posed.at(point), time)
    starts, dt = _starts(posed), posed.stages[stage].dt
    if posed.stages[stage].is_jump or not posed.stages[stage].is_discrete:
        return sympy.S.Zero
    skipped = periods * starts[-1] + starts[stage] if posed.is_driven else 0
    steps = sympy.cancel((posed.value(time) - skipped) / posed.value(dt))
    return sympy.S.Zero if steps.is_number else steps


def on_whole_steps(
    posed: Problem,
    point: Point,
    times: Sequence[sympy.Expr],
    movable: Sequence[str],
    is_inside: Callable[[Point], bool],
) -> dict[str, sympy.Expr] | None:
    """Move the `times` of a point to a step, since a formula for any number of steps holds only there.

    They go to the next step if the result holds there, so that a stage of one step is checked at its end too.
    """
    for nearest in (lambda x: -_floor(-x), _floor):
        with suppress(InputError):
            moved = dict(point)
            for time in times:
                value = substitute(steps := open_steps(posed, moved, time), moved)
                if symbols := [x for x in map(sympy.Symbol, movable) if steps.has(x) and not value.is_integer]:
                    moved[symbols[-1].name] += (nearest(value) - value) / substitute(steps.diff(symbols[-1]), moved)
            if all(substitute(open_steps(posed, moved, x), moved).is_integer for x in times) and is_inside(moved):
                return moved
    return None


class Timeline:
    def __init__(self, reference: Dynamics) -> None:
        self.reference, self.stages = reference, reference.problem.stages

    def clock(self, stage: Stage, elapsed: sympy.Expr) -> dict[str, Scalar]:
        return {CLOCK.name: self.reference.number(elapsed * stage.dt)}

    def _within(self, stage: Stage, begin: sympy.Expr, end: sympy.Expr, state: list[Scalar]) -> list[Scalar]:
        reference, varies = self.reference, self.reference.problem.varies(stage)
        if begin == end:
            return state
        if not stage.is_discrete and varies:
            span = reference.number(begin), reference.number(end)
            return reference.collocation(stage, {}, span=span).follow(state)[0]
        if not stage.is_discrete:
            return image(exponential(reference.generator(stage), reference.number(end - begin)), state)
        runs = [(k, 1) for k in range(begin, end)] if varies else [(begin, int(end - begin))]
        for first, count in runs:
            step = shifted(reference.generator(stage, self.clock(stage, sympy.S(first))), reference.number(stage.dt), 1)
            state = image(power(step, count), state)
        return state

    def _in_period(self, begin: Instant, end: Instant | None, state: list[Scalar]) -> list[Scalar]:
        """Carry a state from `begin` to `end` within one period, or with no `end` to the period's end."""
        for k in range(begin.stage, len(self.stages) if end is None else end.stage + 1):
            stage = self.stages[k]
            whole = self.reference.problem.value(stage.extent)
            until = end.elapsed if end is not None and k == end.stage else whole
            state = self._within(stage, begin.elapsed if k == begin.stage else sympy.S.Zero, until, state)
        return state

    def carried(self, state: list[Scalar], begin: Instant, end: Instant) -> list[Scalar]:
        if begin.periods < end.periods:
            state, between = self._in_period(begin, None, state), end.periods - begin.periods - 1
            with mp.extraprec(between.bit_length()):
                state = image(power(self.reference.period(), between), state) if between else state
            begin = Instant(end.periods, 0, sympy.S.Zero)
        return self._in_period(begin, end, state)

    def steady_at(self, moment: Instant) -> list[Scalar]:
        return self._in_period(Instant(0, 0, sympy.S.Zero), moment, self.reference.p)
