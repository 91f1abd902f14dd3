"""The state at a time: the start, or the steady state, carried through every stage on the way."""

from collections.abc import Mapping

import sympy

from symness.model.problem import Problem
from symness.trees import Tree
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.timeline import Instant, Timeline, instant
from symness.verification.case import Case


def times(problem: Problem, _: Mapping[str, Tree]) -> list[sympy.Expr]:
    return [problem.own("t")] if problem.is_driven or problem.start is not None else []


def expected(case: Case) -> Tree:
    problem, reference = case.problem, Dynamics(case.problem)
    timeline, now = Timeline(reference), instant(problem, sympy.Add(*times(problem, case.options)), not problem.start)
    if problem.start is None:
        p = timeline.steady_at(now)
    else:
        p = timeline.carried(reference.start(), Instant(0, 0, sympy.S.Zero), now)
    return {**reference.labels(case.full), "p": reference.listed(p, case.full)}
