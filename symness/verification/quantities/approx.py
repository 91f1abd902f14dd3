"""The approximations of Eqs. (15)-(17), and their divergence from the steady state."""

from symness.trees import Tree
from symness.verification.brute_force.arithmetic import mp
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import CLASSES
from symness.verification.case import Case
from symness.verification.quantities.relation import paper_matrices


def expected(case: Case) -> Tree:
    reference, method = Dynamics(case.problem, CLASSES), case.options.get("method", "paper")
    W, U, P, p_eq = paper_matrices(reference)
    size, one = reference.size, mp.eye(reference.size)
    if method.startswith("neumann"):
        change = (U - p_eq * mp.ones(1, size)) * (P - one)
        p = P * p_eq + P * change * p_eq if method == "neumann" else mp.lu_solve(P + change, p_eq)
    else:
        values, right = mp.eig(W)
        left, order = right**-1, sorted(range(size), key=lambda k: -mp.re(values[k]))[1:]
        kept = [U * right[:, k] * left[k, :] for k in order[: case.options.get("modes", 1)]]
        if method == "paper":
            q = right[:, order[0]]
            each = mp.diag([mp.one / size for size in reference.sizes]) * q
            p = P * p_eq + P * U * q * (each.T * (P - one) * p_eq)[0] / (each.T * q)[0]
        else:
            p = mp.lu_solve(P - sum(kept[1:], kept[0]), p_eq)
    found = [mp.re(x) for x in p]
    kl = mp.fsum(x * mp.log(x / y) for x, y in zip(reference.steady(), found)) if min(found) > 0 else None
    valid = kl is not None if case.is_numbers else None
    return {**reference.labels(case.full), "p": reference.listed(found, case.full), "kl": kl, "valid": valid}
