"""The state: the one that a period leaves unchanged, its series in the length of a step, and the one at a time."""

from dataclasses import replace

import sympy

from symness.model.problem import Problem
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import Scalar, mp
from symness.verification.brute_force.dense import taylor_terms
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import FEW_SPINS
from symness.verification.brute_force.timeline import Instant, instant
from symness.verification.case import Case, IfListed


def ness(case: Case) -> Tree:
    reference = Dynamics(case.problem, FEW_SPINS)
    return {**reference.labels(case.full), "p": reference.listed(reference.p, case.full)}


def equilibrium(case: Case) -> Tree:
    return ness(replace(case, problem=case.held))


def taylor(case: Case, variable: str) -> Tree:
    def steady(step: Scalar) -> list[Scalar]:
        mantissa, exponent = step.man_exp
        values = {**case.problem.values, variable: sympy.Integer(mantissa) * sympy.Integer(2) ** exponent}
        return Dynamics(replace(case.problem, values=values), 3).p

    reference = Dynamics(case.problem, 3)
    terms = taylor_terms(steady, case.options["taylor"], 1 if reference.n else 2)
    return {**reference.labels(case.full), "terms": [reference.listed(term, case.full) for term in terms]}


def times(problem: Problem, _: Tree) -> list[sympy.Expr]:
    return [problem.own("t")] if problem.is_driven or problem.start is not None else []


def at_time(case: Case) -> Tree:
    """Return the start, or the steady state, carried through every stage on the way."""
    problem, reference = case.problem, Dynamics(case.problem, FEW_SPINS)
    now = instant(problem, sympy.Add(*times(problem, case.options)), not problem.start)
    p = reference.steady_at(now) if problem.start is None else reference.carried(reference.start(), Instant(), now)
    listed, stage = (
        [*case.claimed.get("observables", ()), *case.claimed.get("variances", ())],
        problem.stages[now.stage],
    )
    observed = reference.observables(stage, reference.clock(stage, now.elapsed), set(listed))
    means = {name: mp.fdot(values, p) for name, values in observed.items()}
    variances = {name: mp.fdot([(x - means[name]) ** 2 for x in values], p) for name, values in observed.items()}
    found = {"magnetization": means.pop("magnetization")} if reference.n else {}
    later = {key: IfListed(x) for key, x in {"variances": variances, **found, "observables": means}.items()}
    return {**reference.labels(case.full), "p": reference.listed(p, case.full), **later}  # 0.2.0 wrote only p
