"""The state at a time: the start, or the steady state, carried through every stage on the way."""

from collections.abc import Mapping

import sympy

from symness.model.problem import Problem
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import mp
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.timeline import Instant, Timeline, instant
from symness.verification.case import Case, IfListed


def times(problem: Problem, _: Mapping[str, Tree]) -> list[sympy.Expr]:
    return [problem.own("t")] if problem.is_driven or problem.start is not None else []


def expected(case: Case) -> Tree:
    problem, reference = case.problem, Dynamics(case.problem)
    timeline, now = Timeline(reference), instant(problem, sympy.Add(*times(problem, case.options)), not problem.start)
    if problem.start is None:
        p = timeline.steady_at(now)
    else:
        p = timeline.carried(reference.start(), Instant(0, 0, sympy.S.Zero), now)
    listed, stage = (
        {*case.claimed.get("observables", ()), *case.claimed.get("variances", ())},
        problem.stages[now.stage],
    )
    observed = reference.observables(stage, timeline.clock(stage, now.elapsed), listed)
    means = {name: mp.fdot(values, p) for name, values in observed.items()}
    variances = {name: mp.fdot([(x - means[name]) ** 2 for x in values], p) for name, values in observed.items()}
    found: dict[str, Tree] = {
        "variances": variances,
        **({"magnetization": means.pop("magnetization")} if reference.n else {}),
    }
    found = {key: IfListed(x) for key, x in (*found.items(), ("observables", means))}  # 0.2.0 wrote none of these
    return {**reference.labels(case.full), "p": reference.listed(p, case.full), **found}
