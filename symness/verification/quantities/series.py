"""The Taylor series of the steady state in the length of a step. The finite series is checked by its sum."""

from symness.trees import Tree
from symness.verification.brute_force.arithmetic import taylor_terms
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.case import Case


def taylor(case: Case, variable: str) -> Tree:
    reference = Dynamics(case.problem, 3)
    terms = taylor_terms(lambda x: reference.steady({variable: x}), case.options["taylor"], 1 if reference.n else 2)
    return {**reference.labels(case.full), "terms": [reference.listed(term, case.full) for term in terms]}
