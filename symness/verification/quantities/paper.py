"""The constructions of the paper. A rule for every n, run at one n, gives what the command of its name does."""

from dataclasses import replace
from typing import Any

from symness import limits
from symness.model.drive import CLOCK
from symness.model.numbers import counted
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import mp
from symness.verification.brute_force.dense import null_vector, shifted
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import CLASSES, EVERY_SPIN
from symness.verification.case import Case
from symness.verification.quantities import response, spectrum, state


def matrix(case: Case) -> Tree:
    """Return W, U = I + dt W and the reversal P."""
    reference = Dynamics(case.problem, EVERY_SPIN if case.full else CLASSES)
    stage, stages = case.stage, case.problem.stages
    found: dict[str, Tree] = {"states": reference.states(case.full), "W": reference.generator(stage)}
    if stage.is_discrete:
        found["U"] = reference.motion(stage, {})
        if case.problem.mirrored:
            found["U_minus"] = reference.motion(stages[stages.index(stage) - len(stages) // 2], {})
    if reference.reversal:
        found["P"] = reference.mirror()
    return found


def paper_matrices(reference: Dynamics) -> tuple[Any, Any, Any, Any]:
    """Return W, U^γ, P and p_eq."""
    stages = reference.problem.stages
    half, W = reference.period(stages[: len(stages) // 2]), reference.generator(stages[0], {CLOCK.name: mp.zero})
    p_eq = null_vector(W if reference.problem.is_square_wave else shifted(half, 1, -1))
    return mp.matrix(W), mp.matrix(half), mp.matrix(reference.mirror()), mp.matrix(p_eq)


def relation(case: Case) -> Tree:
    """Return the matrix X of Eq. (9), beside the steady state that Eq. (10) should give."""
    _, U, P, p_eq = paper_matrices(Dynamics(case.problem))
    epsilon, one = -p_eq * mp.ones(1, P.rows), mp.eye(P.rows)
    X = (U - one + epsilon) ** -1 * (P - one)
    return {**state.ness(case), "p_eq": list(p_eq), "epsilon": epsilon.tolist(), "X": X.tolist()}


def approx(case: Case) -> Tree:
    """Return an approximation of Eqs. (15)-(17), and its divergence from the steady state."""
    reference, method = Dynamics(case.problem), case.options.get("method", "paper")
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
    kl = mp.fsum(x * mp.log(x / y) for x, y in zip(reference.p, found)) if min(found) > 0 else None
    valid = kl is not None if case.is_numbers else None
    return {**reference.labels(case.full), "p": reference.listed(found, case.full), "kl": kl, "valid": valid}


def recurrence(case: Case) -> Tree:
    return {"p": state.ness(case)["p"]}


def rule_of_response(case: Case) -> Tree:
    found = response.expected(replace(case, options={}))
    return {key: found[key] for key in ("A", "B", "A_linear", "B_linear", "susceptibility")}


def rule_of_series(case: Case) -> Tree:
    order = counted("order", case.options.get("order", 2), 0, limits.TAYLOR_ORDER)
    return {"terms": state.taylor(replace(case, options={"taylor": order}), "dt")["terms"]}


def rule_of_spectrum(case: Case) -> Tree:
    rows = spectrum.expected(case)["eigenvalues"]
    return {"eigenvalues": [{key: row[key] for key in ("value", "multiplicity")} for row in rows]}
