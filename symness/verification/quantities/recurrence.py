"""The recurrence, run to its end, gives the steady state."""

from symness.trees import Tree
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.case import Case


def expected(case: Case) -> Tree:
    reference = Dynamics(case.problem)
    return {"p": reference.listed(reference.steady())}
