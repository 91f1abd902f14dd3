"""Where a moment falls in a drive."""

from itertools import accumulate
from typing import NamedTuple

import sympy

from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.numerics.constants import floor


class Instant(NamedTuple):
    periods: int = 0
    stage: int = 0
    elapsed: sympy.Expr = sympy.S.Zero
    """How far into its stage the instant lies: in whole steps if it has steps, and else in time."""


def _starts(problem: Problem) -> list[sympy.Expr]:
    """Return the time at which each stage begins, and then the next period."""
    return list(accumulate((problem.value(stage.length) for stage in problem.stages), initial=sympy.S.Zero))


def instant(problem: Problem, time: sympy.Expr, periodic: bool = True) -> Instant:
    """Return the moment of a time. A stage holds its beginning and not its end, and a jump comes after its instant."""
    *starts, period = _starts(problem)
    periods = floor(problem.value(time) / period)
    rest = sympy.expand_mul(problem.value(time) - periods * period)
    stage = max(k for k, start in enumerate(starts) if floor(rest - start) >= 0)
    now = [(n, k) for n in (periods - 1, periods) for k, x in enumerate(problem.stages) if x.is_jump]
    for n, k in now:
        is_behind = (periodic or n >= 0) and (n, k) < (periods, stage)
        if is_behind and floor(starts[k] + (n - periods) * period - rest) >= 0:
            return Instant(n, k)
    own, rest = problem.stages[stage], rest - starts[stage]
    return Instant(periods, stage, sympy.Integer(floor(rest / problem.value(own.dt))) if own.is_discrete else rest)


def cut_at(problem: Problem, time: sympy.Expr) -> tuple[int, list[Stage]]:
    """Return the whole periods before a time, and then the stages that begin before it, cut off there."""
    *starts, period = _starts(problem)
    periods = max(-floor(-problem.value(time) / period) - 1, 0)
    left = [sympy.expand_mul(problem.value(time) - periods * period - start) for start in starts]
    stages = [stage for stage, x in zip(problem.stages, left) if floor(-x) < 0]
    return periods, [*stages[:-1], *(x.lasting(left[len(stages) - 1] / problem.value(x.dt)) for x in stages[-1:])]


def open_steps(posed: Problem, there: Problem, time: sympy.Expr) -> sympy.Expr:
    """Return the steps of its stage that `time` holds near the values `there`, if that is left open; otherwise 0."""
    periods, number, _ = instant(there, time)
    starts, stage = _starts(posed), posed.stages[number]
    if stage.is_jump or not stage.is_discrete:
        return sympy.S.Zero
    skipped = periods * starts[-1] + starts[number] if posed.is_driven else 0
    steps = sympy.cancel((posed.value(time) - skipped) / posed.value(stage.dt))
    return sympy.S.Zero if steps.is_number else steps
