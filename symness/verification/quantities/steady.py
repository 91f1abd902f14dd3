"""The steady state: what one period leaves unchanged. Equilibrium is that of one stage, held for ever."""

from dataclasses import replace

from symness.trees import Tree
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.case import Case


def ness(case: Case) -> Tree:
    reference = Dynamics(case.problem)
    return {**reference.labels(case.full), "p": reference.listed(reference.steady(), case.full)}


def equilibrium(case: Case) -> Tree:
    return ness(replace(case, problem=case.held))
