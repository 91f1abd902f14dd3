"""The matrix X of Eq. (9), beside the steady state that Eq. (10) should give."""

from typing import Any

from symness.model.drive import CLOCK
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import mp, null_vector, shifted
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import CLASSES
from symness.verification.case import Case
from symness.verification.quantities.steady import ness


def paper_matrices(reference: Dynamics) -> tuple[Any, Any, Any, Any]:
    """Return W, U^γ, P and p_eq."""
    stages = reference.problem.stages
    half, W = reference.period(part=stages[: len(stages) // 2]), reference.generator(stages[0], {CLOCK.name: mp.zero})
    p_eq = null_vector(W if reference.problem.is_square_wave else shifted(half, 1, -1))
    return mp.matrix(W), mp.matrix(half), mp.matrix(reference.mirror()), mp.matrix(p_eq)


def expected(case: Case) -> Tree:
    _, U, P, p_eq = paper_matrices(Dynamics(case.problem, CLASSES))
    epsilon, one = -p_eq * mp.ones(1, P.rows), mp.eye(P.rows)
    X = (U - one + epsilon) ** -1 * (P - one)
    return {**ness(case), "p_eq": list(p_eq), "epsilon": epsilon.tolist(), "X": X.tolist()}
