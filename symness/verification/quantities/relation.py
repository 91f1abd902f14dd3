"""The matrix X of Eq. (9), beside the steady state that Eq. (10) should give."""

from typing import Any

from symness.trees import Tree
from symness.verification.brute_force.arithmetic import mp, null_vector
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import CLASSES
from symness.verification.case import Case
from symness.verification.quantities.steady import ness


def paper_matrices(reference: Dynamics) -> tuple[Any, Any, Any, Any]:
    """Return W, U^γ, P and p_eq."""
    stage = reference.problem.stages[0]
    W = reference.generator(stage)
    return (
        mp.matrix(W),
        mp.matrix(reference.propagator(stage)),
        mp.matrix(reference.mirror()),
        mp.matrix(null_vector(W)),
    )


def expected(case: Case) -> Tree:
    _, U, P, p_eq = paper_matrices(Dynamics(case.problem, CLASSES))
    epsilon, one = -p_eq * mp.ones(1, P.rows), mp.eye(P.rows)
    X = (U - one + epsilon) ** -1 * (P - one)
    return {**ness(case), "p_eq": list(p_eq), "epsilon": epsilon.tolist(), "X": X.tolist()}
